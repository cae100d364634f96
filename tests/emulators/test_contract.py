"""What every emulator must do. A new one is tested here once it is in EMULATORS."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from gosa_dist._emulators import DRAWS, Training, at_points
from gosa_dist._emulators.choice import EMULATORS
from tests.sample.helpers import normal_points

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.parametrize("kind", EMULATORS)]
FRESH = np.random.default_rng(0).normal(size=(2000, 3))


def model(x):
    return np.column_stack([np.sin(x[:, 0]) + 0.4 * x[:, 1] * x[:, 2], np.abs(x[:, 1]) - 0.8])


def training(x, y, categories=()):
    y = y.reshape(len(x), -1)
    limits = np.tile([[-np.inf], [np.inf]], y.shape[1])
    return Training(x, y, np.isin(range(x.shape[1]), categories), limits)


@cache
def fitted(kind):
    x = normal_points(64)
    return kind(training(x, model(x)))


def size(errors):
    return np.sqrt((errors**2).reshape(-1, errors.shape[-1]).mean(0))


def test_it_predicts_every_component(kind):
    assert kind.name and kind.supports(training(FRESH, model(FRESH)))
    assert (size(at_points(fitted(kind).on, FRESH)[0] - model(FRESH)) < 0.15).all()


def test_held_out_errors_and_draws_do_not_hide_real_errors(kind):
    """They may be too large, since a fit to fewer runs is poorer."""
    drawn = at_points(fitted(kind).on, FRESH, range(1 + DRAWS))
    real = size(drawn[0] - model(FRESH))
    for told in (fitted(kind).held_out - model(normal_points(64)), drawn[1:] - drawn[0]):
        assert (real / 3 < size(told)).all() and (size(told) < real * 10).all()
    assert len(np.unique(drawn[:, 0, 0])) > DRAWS * 3 / 4


def test_held_out_runs_are_not_seen(kind):
    y = np.random.default_rng(0).normal(size=(64, 1))
    assert size(kind(training(normal_points(64), y)).held_out - y) > 0.9 * y.std()


def test_the_same_runs_and_seed_give_the_same_draws(kind):
    x = normal_points(32)
    runs = training(x, model(x)[:, 0])
    first, again, other = (
        at_points(kind(each).on, FRESH[:5], [0, 3]) for each in (runs, runs, replace(runs, seed=1))
    )
    assert (first == again).all() and (first[1] != other[1]).all()


def test_any_grid_gives_the_predictions_at_its_points(kind):
    """The grids differ in one input at a time, as those of a chain do."""
    rng, emulator = np.random.default_rng(0), fitted(kind)
    nodes, shapes = list(FRESH[:50].T), [(4, 1), (1, 6), (4, 6)]
    predict, at = emulator.on(nodes, slice(1, 2)), [rng.integers(50, size=each) for each in shapes]
    for _ in range(30):
        at = list(at)
        at[rng.integers(3)] = rng.integers(50, size=shapes[rng.integers(3)])
        columns = np.broadcast_arrays(*map(np.take, nodes, at))
        expected = at_points(emulator.on, np.reshape(columns, (3, -1)).T, [0, 5])[..., 1]
        found = predict(at, [0, 5])
        assert found.shape == (2, 1, *columns[0].shape)
        np.testing.assert_allclose(found.reshape(2, -1), expected, atol=1e-4)


def test_labels_have_no_order_and_a_constant_input_does_no_harm(kind):
    effects = np.array([1, -1, 0.5, -1.2, 0.7])
    codes, x = np.arange(84) % 5, np.zeros((84, 3))
    x[:, 0], x[:, 1] = (codes - 2) / 2**0.5, FRESH[:84, 0]
    y = effects[codes] + 0.3 * x[:, 1]
    emulator = kind(training(x[:64], y[:64], categories=[0]))
    np.testing.assert_allclose(at_points(emulator.on, x[64:])[0, :, 0], y[64:], atol=0.05)
