"""First order by the method sample when inputs depend on each other."""

import numpy as np
import pytest
from scipy import special
from scipy.stats import qmc

import gosa_dist as gosa
from benchmarks.sample_intervals import exact_first_order
from gosa_dist._analysis import indices
from tests.sample.helpers import check, normal_runs

pytestmark = pytest.mark.filterwarnings("error")
SLOPES = np.array([1.0, 1.0, 2.0])
CORRELATION = np.array([[1, 0, 0], [0, 1, 0.5], [0, 0.5, 1]])
MEAN, QUANTILE, RARE = [0.125, 0.5, 0.7812], [0.0646, 0.2929, 0.5323], [0.0026, 0.0533, 0.2392]


def test_the_closed_forms():
    found = exact_first_order(SLOPES, CORRELATION, 1e-3)[0]
    np.testing.assert_allclose(found, [MEAN, QUANTILE, QUANTILE, RARE], atol=1e-4)


@pytest.mark.parametrize(("sampler", "tolerance"), [("sobol", 0.005), ("random", 0.03)])
def test_a_gaussian_copula(sampler, tolerance):
    runs = normal_runs(lambda x: x @ SLOPES, n1=4096, sampler=sampler, correlation=CORRELATION)
    goals = ["mean", "median", "quantile:0.95"]
    check(indices(runs, goals, method="sample"), [MEAN, QUANTILE, QUANTILE], tolerance)
    check(
        gosa.analyze(runs.x, runs.y, goals, method="sample"), [MEAN, QUANTILE, QUANTILE], tolerance
    )


def test_a_rare_exceedance():
    runs = normal_runs(lambda x: x @ SLOPES, n1=2**16, correlation=CORRELATION)
    goal = gosa.Exceedance(-special.ndtri(1e-3) * 8**0.5)
    check(indices(runs, goal, method="sample"), RARE, 0.06)


def test_an_alias_is_removed_beside_a_correlated_pair():
    """At 2,048 Sobol' points, narrow bins of input 22 tell much about input 7."""
    matrix = np.eye(24)
    matrix[22, 23] = matrix[23, 22] = 0.6
    runs = normal_runs(lambda x: x[:, 7] + x[:, 23], 24, n1=2048, seed=1, correlation=matrix)
    expected = np.zeros(24)
    expected[[7, 22, 23]] = 0.5, 0.18, 0.5
    check(indices(runs, "mean", method="sample"), expected, 0.01)


@pytest.mark.parametrize("waves", [1, 16])
def test_a_column_that_is_a_function_of_another(waves):
    """Many waves look like an alias in a table of Sobol' points. The interval allows for both."""
    x = qmc.Sobol(6, rng=0).random(4096)
    x[:, 1] = np.cos(2 * np.pi * waves * x[:, 0])
    result = gosa.analyze(x, x[:, 1], method="sample")
    assert (result.first_order_high[0, :2] > 0.99).all()
    assert (result.first_order[0, 2:] < 0.01).all()
