"""Row order, offsets and units change no index, and the seed makes results repeatable."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import gosa_dist as gosa
from tests.sample.helpers import normal_points, normal_runs

ENDS = ["first_order", "first_order_low", "first_order_high"]


def table(n):
    """Return runs with a smooth, a tied and a skewed input."""
    x = normal_points(n)
    x[:, 1], x[:, 2] = x[:, 1].round(), np.exp(x[:, 2] / 2)
    return x, np.sin(x[:, 0]) + x[:, 1] * x[:, 2] / 2


def analyzed(x, y, method, threshold=0.5):
    goals = ["mean", "quantile:0.8", gosa.Exceedance(threshold)]
    return gosa.analyze(x, y, goals, method=method)[ENDS].to_array().values


@pytest.fixture(scope="module")
def by_sample():
    return analyzed(*table(256), "sample")


@given(
    seed=st.integers(0, 1000),
    powers=st.lists(st.integers(-100, 100), min_size=4, max_size=4),
    offset=st.floats(-1e4, 1e4),
)
def test_sample(by_sample, seed, powers, offset):
    x, y = table(256)
    order, units = np.random.default_rng(seed).permutation(256), 10.0 ** np.array(powers)
    x, y = (x[order] + offset) * units[:3], (y[order] + offset) * units[3]
    changed = analyzed(x, y, "sample", (0.5 + offset) * units[3])
    np.testing.assert_allclose(changed, by_sample, atol=1e-6)


def test_emulator():
    x, y = table(128)
    plain = analyzed(x, y, "emulator")
    order = np.argsort(y)
    np.testing.assert_allclose(analyzed(x[order], y[order], "emulator"), plain, atol=1e-9)
    changed = analyzed(x * [1e-9, 3, 1e12] + [0, 273.15, 0], 1.8 * y + 1e6, "emulator", 1e6 + 0.9)
    np.testing.assert_allclose(changed, plain, atol=1e-5)


def test_rows_sorted_by_the_output_do_not_leak_into_a_tied_input():
    rng = np.random.default_rng(0)
    x, y = rng.integers(0, 3, (3000, 1)), np.sort(rng.normal(size=3000))
    assert gosa.analyze(x, y, ["mean", "median"], method="sample").first_order.max() < 0.005


def test_the_seed_repeats_a_result():
    x, y = table(64)
    first, again, other = (gosa.analyze(x, y, method="emulator", seed=seed) for seed in (1, 1, 2))
    xr.testing.assert_identical(first, again)
    assert not first.first_order.equals(other.first_order)


def test_a_goal_does_not_depend_on_the_others_asked():
    runs = normal_runs(n1=128)
    alone = gosa.analyze(runs.x, runs.y, "median")
    together = gosa.analyze(runs.x, runs.y, ["exceedance:2", "median"])
    xr.testing.assert_allclose(alone[ENDS], together[ENDS].sel(goal=["median"]))
