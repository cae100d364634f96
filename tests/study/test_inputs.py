"""Each way of giving a distribution yields that distribution, or a message with the fix."""

import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.stats._distr_params import distcont, distdiscrete

from gosa_dist import InputError
from gosa_dist._study import quantiles, read_inputs

U = (np.arange(2**14) + 0.5) / 2**14
LEVELS = np.array([0.0123, 0.3123, 0.6123, 0.9876])
SLOW = {"studentized_range", "levy_stable", "norminvgauss", "genhyperbolic", "gausshyper"}
EVERY = {n: args for n, args in distcont + distdiscrete if isinstance(n, str) and n not in SLOW}


def one(given):
    """Read an input, and then its record, as a resumed campaign does."""
    first = read_inputs({"x": given})["x"]
    again = read_inputs({"x": json.loads(json.dumps(first.record(), allow_nan=False))})["x"]
    assert again == first
    return again


@pytest.mark.parametrize(
    ("table", "mean", "std"),
    [
        ({"dist": "normal", "mean": 20, "std": 2}, 20, 2),
        ({"dist": " Normal", "mean": -1e-9, "std": 1e-12}, -1e-9, 1e-12),
        ({"dist": "uniform", "low": 2, "high": 5}, 3.5, 3 / 12**0.5),
        ({"dist": "uniform", "loc": 2, "scale": 5}, 4.5, 5 / 12**0.5),
        ({"dist": "triangular", "low": 1, "mode": 1, "high": 4}, 2, 0.5**0.5),
        ({"dist": "lognormal", "mean": 10, "std": 3}, 10, 3),
        ({"dist": "lognormal", "log_mean": 1, "log_std": 0.2}, math.exp(1.02), 0.56023),
        ({"dist": "loguniform", "low": 1, "high": math.e}, math.e - 1, 0.49197),
        ({"dist": "exponential", "rate": 4}, 0.25, 0.25),
        ({"dist": "exponential", "mean": 4}, 4, 4),
        ({"dist": "gumbel", "loc": 1013, "scale": 558}, 1335.086, 558 * math.pi / 6**0.5),
        ({"dist": "gumbel", "mean": 10, "std": 3}, 10, 3),
        ({"dist": "weibull", "shape": 1, "scale": 2, "loc": 5}, 7, 2),
        ({"dist": "gamma", "shape": 4, "scale": 2}, 8, 4),
        ({"dist": "gamma", "shape": 4, "rate": 2}, 2, 1),
        ({"dist": "gamma", "mean": 10, "std": 3}, 10, 3),
        ({"dist": "beta", "alpha": 2, "beta": 2, "low": 10, "high": 30}, 20, 20**0.5),
        ({"dist": "integer", "low": -1, "high": 2}, 0.5, 1.25**0.5),
        ({"dist": "discrete", "values": [10, 0], "probabilities": [0.25, 0.75]}, 2.5, 18.75**0.5),
        ({"dist": "histogram", "edges": [0, 1, 3], "weights": [1, 2]}, 1.5, 0.75**0.5),
    ],
)
def test_plain_names_give_the_stated_moments(table, mean, std):
    x = one(table).ppf(U)
    assert x.mean() == pytest.approx(mean, abs=std * 1e-3)
    assert x.std() == pytest.approx(std, rel=1e-3)


@pytest.mark.parametrize("name", EVERY)
def test_every_scipy_distribution_whole_and_truncated(name):
    frozen = getattr(stats, name)(*EVERY[name])
    item = one(frozen)
    assert item.table["dist"] == name
    assert item.column.kind == ("integer" if hasattr(frozen, "pmf") else "real")
    np.testing.assert_allclose(item.ppf(LEVELS), frozen.ppf(LEVELS), rtol=1e-9)
    assert np.isfinite(item.ppf([0, 1])).all()
    if not hasattr(frozen, "pmf"):
        cut = one(item.table | {"truncate": frozen.ppf([0.2, 0.7]).tolist()})
        np.testing.assert_allclose(frozen.cdf(cut.ppf(LEVELS)), 0.2 + LEVELS / 2, atol=1e-6)


def test_a_far_tail_that_only_one_of_scipys_inverses_reaches():
    frozen = stats.norminvgauss(1.25, 0.5)
    assert frozen.sf(one(frozen).ppf([1 - 1e-6])) == pytest.approx(1e-6, rel=1e-3)


def test_a_point_at_exactly_0_or_1_gives_no_infinite_input():
    inputs = read_inputs({"a": stats.norm(), "b": stats.halfnorm(), "c": stats.poisson(3)})
    x = quantiles(inputs, np.array([[0.0] * 3, [1.0] * 3]))
    assert np.isfinite(x).all()
    assert x[0, 0] < -8 < 8 < x[1, 0]
    assert x[0, 2] == 0


@given(st.floats(-40, 40), st.floats(0.01, 10) | st.just(math.inf))
def test_a_truncated_normal_is_scipys_truncnorm(start, width):
    bounds = [5 + 2 * start, 5 + 2 * (start + width)]
    x = one({"dist": "normal", "mean": 5, "std": 2, "truncate": bounds}).ppf(LEVELS)
    expected = stats.truncnorm(start, start + width, 5, 2).ppf(LEVELS)
    np.testing.assert_allclose(x, expected, atol=1e-6)


@pytest.mark.parametrize("table", [{"dist": "poisson", "mu": 3}, {"dist": "zipf", "a": 1.5}])
def test_a_truncated_count_keeps_both_bounds(table):
    values, counts = np.unique(one(table | {"truncate": [2, 5]}).ppf(U), return_counts=True)
    mass = getattr(stats, table["dist"])(list(table.values())[1]).pmf([2, 3, 4, 5])
    assert values.tolist() == [2, 3, 4, 5]
    np.testing.assert_allclose(counts / len(U), mass / mass.sum(), atol=1e-3)


def test_categories_reach_the_model_as_written():
    item = one({"dist": "categorical", "values": ["clay", True, 3], "weights": [2, 1, 1]})
    values = [item.column.decode(held) for held in item.ppf([0.1, 0.49, 0.51, 0.9])]
    assert list(map(repr, values)) == ["'clay'", "'clay'", "True", "3"]
    numbers = one([8, 2.5, 4])
    assert [numbers.column.decode(held) for held in numbers.ppf([0.1, 0.5, 0.9])] == [2.5, 4, 8]


class Ramp(stats.rv_continuous):
    def _cdf(self, x):
        return x**2

    def _ppf(self, u):
        return np.sqrt(u)


@pytest.mark.parametrize(
    "thing",
    [
        stats.Normal(mu=3, sigma=2),
        2 * stats.truncate(stats.Normal(), lb=0) + 1,
        stats.exp(stats.Normal(mu=1, sigma=0.5)),
        stats.make_distribution(stats.gamma)(a=2.0),
        stats.Mixture([stats.Normal(mu=-2, sigma=1), stats.Normal(mu=2, sigma=1)]),
        stats.rv_histogram(([1, 3], [0, 1, 2]))(),
        Ramp(a=0, b=1, name="norm")(),
    ],
    ids=["new", "cut", "exp", "made", "mixture", "histogram", "subclass"],
)
def test_other_scipy_objects_become_plain_data(thing):
    np.testing.assert_allclose(thing.cdf(one(thing).ppf(LEVELS)), LEVELS, atol=2e-6)


def test_an_input_is_described_and_pickled():
    item = one({"dist": "normal", "std": 2, "mean": 20, "truncate": [0, math.inf]})
    assert item.describe() == "normal(mean=20, std=2) truncated to [0, inf]"
    assert pickle.loads(pickle.dumps(item)).ppf([0.5]) == item.ppf([0.5])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"dist": "uniform", "low": 2, "high": 1}, r"low \(2.0\) must be below high.*Swap"),
        ({"dist": "uniform", "low": 1, "high": 1}, "both 1.0"),
        ({"dist": "loguniform", "low": -1, "high": 1}, "needs low above 0"),
        ({"dist": "triangular", "low": 0, "mode": 3, "high": 1}, "mode .* must lie between"),
        ({"dist": "normal", "mean": 0, "std": 0}, "std must be above 0"),
        ({"dist": "normal", "mean": 0, "sigma": 1}, "Did you mean 'std'"),
        ({"dist": "normal", "mean": 0}, "add std"),
        ({"dist": "normal", "mean": "20", "std": 1}, "without quotes"),
        ({"dist": "normal", "mean": math.nan, "std": 1}, "finite"),
        ({"dist": "normal", "mean": True, "std": 1}, "must be a number"),
        ({"dist": "normal", "mean": 0, "std": 1, "min": 0}, "truncate = "),
        ({"dist": "normal", "mean": 0, "std": 1, "truncate": [1, 0]}, "lower bound first"),
        ({"dist": "uniform", "low": 0, "high": 1, "truncate": [2, 3]}, "leaves no probability"),
        ({"dist": "nromal", "mean": 0, "std": 1}, "Did you mean 'normal'"),
        ({"dist": "gaussian", "mean": 0, "std": 1}, "Did you mean 'normal'"),
        ({"distribution": "normal"}, "Did you mean 'dist'"),
        ({"dist": "lognormal", "mu": 0, "sigma": 1}, "log_mean and log_std are those of ln X"),
        ({"dist": "lognormal", "mean": 1, "log_std": 1}, "cannot be mixed"),
        ({"dist": "lognormal", "mean": 1, "std": 1e200}, "Check its parameters"),
        ({"dist": "integer", "low": 0.5, "high": 3}, "whole number"),
        ({"dist": "binom", "n": 2.5, "p": 0.5}, "outside what binom allows"),
        ({"dist": "zipf", "a": 1.5}, "Give truncate"),
        ({"dist": "pareto", "b": 1e-3}, "no finite value"),
        ({"dist": "categorical", "values": ["a", "a"]}, "'a' twice"),
        ({"dist": "categorical", "values": ["a", "b"], "weights": [1]}, "needs 2"),
        ({"dist": "categorical", "values": ["a", "b"], "probabilities": [1, 1]}, "add up to 2"),
        ({"dist": "categorical", "values": ["a", "b"], "truncate": [0, 1]}, "no order"),
        ([0, 1], "could be a range or two values"),
        ("3.5", "Write a number without quotes"),
        (stats.norm, "give the distribution its parameters"),
        (stats.norm([0, 1], 1), "must be a number"),
        (stats.multivariate_normal([0, 0]), "one-dimensional"),
    ],
)
def test_a_mistake_names_the_input_and_the_fix(given, message):
    with pytest.raises(InputError, match=f"^inputs.flow rate: .*{message}"):
        read_inputs({"flow rate": given})


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ([], "there are none"),
        ([""], "Give it a name"),
        (["a\n"], "control character"),
        (["débit", "de\u0301bit"], "two inputs are named 'débit'"),
        ([f"x{k}" for k in range(1001)], "limit of 1,000"),
    ],
)
def test_bad_names_are_refused(names, message):
    with pytest.raises(InputError, match=message):
        read_inputs(dict.fromkeys(names, stats.norm()))
