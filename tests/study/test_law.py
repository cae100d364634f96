"""The joint law, against closed forms and rejection sampling."""

import pickle

import numpy as np
import pytest
from scipy import stats

from gosa_dist._study import Law, read_inputs

COIN = {"dist": "discrete", "values": [0, 1], "weights": [3, 1]}
MATRIX = np.array([[1, 0.8, 0.7, 0.3], [0.8, 1, 0.6, 0.5], [0.7, 0.6, 1, 0.2], [0.3, 0.5, 0.2, 1]])


def make(marginals, correlation=None):
    inputs = read_inputs({f"x{k}": given for k, given in enumerate(marginals)})
    return Law(list(inputs.values()), correlation)


def uniforms(*shape, seed=0):
    return np.random.default_rng(seed).random(shape)


def test_an_input_in_no_correlation_is_its_own_quantile_function():
    matrix = np.eye(3)
    matrix[0, 2] = matrix[2, 0] = 0.5
    law = pickle.loads(pickle.dumps(make([stats.norm(), stats.gamma(2), stats.norm()], matrix)))
    u, v = uniforms(2, 100, 3)
    assert np.array_equal(law.sample(u)[:, 1], law.marginals[1].ppf(u[:, 1]))
    assert np.array_equal(law.given((0,), u, v)[:, 1], law.marginals[1].ppf(v[:, 1]))
    assert np.array_equal(law.given((1, 2), u, v)[:, 1:], law.sample(u)[:, 1:])
    assert law.dependent
    assert Law(law.marginals, np.eye(3)).correlation is None


def test_normal_inputs_follow_the_closed_conditional_law():
    law, u = make([stats.norm()] * 4, MATRIX), uniforms(100_000, 4)
    assert np.corrcoef(law.sample(u).T) == pytest.approx(MATRIX, abs=0.01)
    held, free = [1, 3], [0, 2]
    x = law.given(held, np.tile([0.9, 0.2, 0.6, 0.99], (len(u), 1)), u)
    weights = MATRIX[free][:, held] @ np.linalg.inv(MATRIX[held][:, held])
    assert x[:, free].mean(axis=0) == pytest.approx(weights @ x[0, held], abs=0.01)
    left = MATRIX[free][:, free] - weights @ MATRIX[held][:, free]
    assert np.cov(x[:, free].T) == pytest.approx(left, abs=0.01)


def test_scores_take_the_smallest_shapes_and_agree_with_runs():
    matrix = np.eye(5)
    matrix[0, 1] = matrix[1, 0] = matrix[1, 2] = matrix[2, 1] = 0.5
    law = make([COIN, *[stats.norm()] * 4], matrix)
    points, u = uniforms(3, 1, 5), uniforms(1, 7, 5, seed=1)
    held, free, both = (3, 1), (1, 7), (3, 7)
    for subset, shapes in {
        (): [free] * 5,
        (0, 3): [held, both, free, held, free],
        (0, 1, 2, 3, 4): [held] * 5,
    }.items():
        z = law.scores_given(subset, law.scores(points), u)
        assert [each.shape for each in z] == shapes
        x = law.given(subset, *(np.broadcast_to(v, (3, 7, 5)).reshape(-1, 5) for v in (points, u)))
        assert np.broadcast_to(z[1], both).ravel() == pytest.approx(x[:, 1])


@pytest.mark.parametrize("held", [[0], [1], [0, 1], [0, 3], [0, 1, 3]])
def test_holding_discrete_inputs_agrees_with_rejection(held):
    law = make([COIN, stats.poisson(1), stats.norm(), stats.norm()], MATRIX)
    point = np.array([[0.72, 0.2, 0.5, 0.8]])
    many = law.sample(uniforms(300_000, 4))
    kept = many[np.abs(many - law.sample(point))[:, held].max(axis=1) < 0.1]
    x = law.given(held, point.repeat(20_000, axis=0), uniforms(20_000, 4, seed=1))
    assert len(kept) > 2000
    assert stats.ks_2samp(x[:, 2], kept[:, 2]).pvalue > 0.01


def test_a_run_does_not_depend_on_its_batch():
    law = make([COIN, stats.poisson(1), stats.norm(), stats.norm()], MATRIX)
    u, v = uniforms(2, 40, 4)
    one_by_one = [law.given((0, 1), u[[k]], v[[k]])[0] for k in range(40)]
    assert np.array_equal(law.given((0, 1), u, v), one_by_one)


@pytest.mark.parametrize(
    "given",
    [
        COIN,
        {"dist": "integer", "low": -2, "high": 4},
        {"dist": "poisson", "mu": 3, "loc": 0.1},
        {"dist": "poisson", "mu": 3, "truncate": [30, 40]},
        {"dist": "zipf", "a": 3, "truncate": [2, 50]},
    ],
)
def test_a_cell_is_where_the_value_stays(given):
    item, u = read_inputs({"x": given})["x"], uniforms(200)
    low, high = item.cell(u)
    for end, inward in ((low, 1e-9), (high, -1e-9)):
        assert np.array_equal(item.ppf(end + inward), item.ppf(u))
        inner = (end > 1e-6) & (end < 1 - 1e-6)
        assert (item.ppf(end - inward) != item.ppf(u))[inner].all()
