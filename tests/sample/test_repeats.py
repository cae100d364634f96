"""Tables whose rows are not independent runs, and tables that only look so."""

import itertools

import numpy as np
import pytest
from SALib.sample import sobol

import gosa_dist as gosa
from tests.sample.helpers import check

pytestmark = pytest.mark.filterwarnings("error")
SHARES = np.array([0.9, 0.1, 0, 0])


def model(x):
    return 3 * x[:, 0] + x[:, 1]


@pytest.mark.parametrize(("points", "times", "noise"), [(50, 10, 0.1), (100, 3, 0.3), (100, 2, 0)])
@pytest.mark.parametrize("method", ["auto", "sample"])
def test_replicates(points, times, noise, method):
    rng = np.random.default_rng(0)
    x = np.tile(rng.random((points, 4)), (times, 1))
    y = model(x) + noise * rng.normal(size=len(x))
    with pytest.warns(gosa.GosaWarning, match=f"{len(x)} rows hold only {points} independent"):
        result = gosa.analyze(x, y, method=method)
    with pytest.warns(gosa.GosaWarning):
        backwards = gosa.analyze(x[::-1], y[::-1], method=method)
    check(result, SHARES / (1 + noise**2 * 1.2), 0.15)
    assert result.runs_used == points
    np.testing.assert_allclose(backwards.first_order, result.first_order, atol=1e-9)


@pytest.mark.parametrize(("second_order", "kept", "error"), [(False, 128, 0.005), (True, 64, 0.05)])
def test_a_saltelli_table_is_read_as_its_base_matrices(second_order, kept, error):
    """Second-order rows tie the two matrices together, so a block then counts as one run."""
    problem = {"num_vars": 4, "names": list("abcd"), "bounds": [[0, 1]] * 4}
    x = sobol.sample(problem, 64, calc_second_order=second_order, seed=1)
    with pytest.warns(gosa.GosaWarning, match=f"only {kept} independent runs"):
        check(gosa.analyze(x, model(x)), SHARES, error)


def test_a_grid_is_no_repeat():
    x = np.array(list(itertools.product(np.linspace(0, 1, 9), repeat=4)))
    check(gosa.analyze(np.tile(x, (2, 1)), np.tile(model(x), 2), method="sample"), SHARES, 0.002)


@pytest.mark.parametrize("digits", [1, 2, 3])
def test_rounding_is_no_repeat(digits):
    x = np.random.default_rng(0).random((2000, 4)).round(digits)
    assert gosa.analyze(x, model(x), method="sample").runs_used == 2000


def test_an_input_that_follows_another_is_no_repeat():
    x = np.random.default_rng(0).random((2000, 4)).round(2)
    x[:, 2] = 1.8 * x[:, 1] + 32
    check(gosa.analyze(x, model(x), method="sample"), [0.9, 0.1, 0.1, 0], 0.03)
