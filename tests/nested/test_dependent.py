"""Dependent inputs: first order, total order and Shapley effects, against closed forms."""

import math
from itertools import combinations

import numpy as np
import pytest
from scipy import special

from benchmarks.in_memory import make_runs
from tests.nested.helpers import assert_near, nested

pytestmark = pytest.mark.filterwarnings("ignore:.*depend")

CORRELATION = np.array([[1, 0, 0], [0, 1, 0.5], [0, 0.5, 1]])
KINDS = ("first_order", "total_order", "shapley")
MEAN = [[0.125, 0.5, 0.7812], [0.125, 0.0938, 0.375], [0.125, 0.2969, 0.5781]]
QUANTILE = [[0.0646, 0.2929, 0.5323], [0.3536, 0.3062, 0.6124], [0.1821, 0.2726, 0.5454]]
SETTINGS = [
    ("nested", {"n1": 1024, "points": 128, "n2": 64}, 0.01),
    # All points share 256 inner runs, which leaves a standard error of about 0.035.
    ("nested", {"n1": 1024, "points": 512, "n2": 256, "sampler": "random"}, 0.1),
    ("paper", {"n1": 2048, "points": 2048, "n2": 64}, 0.04),
]


def dependent_runs(function, quantiles=special.ndtri, correlation=CORRELATION, **design):
    kinds = {"total": True, "shapley": True}
    return make_runs(function, quantiles, 3, correlation=correlation, **kinds, **design)


def from_risks(left):
    """Return the three kinds of index, from the share of the risk that each subset leaves."""
    others = [[j for j in range(3) if j != k] for k in range(3)]
    shapley = [
        sum(
            (left(list(before)) - left([*before, k])) / (3 * math.comb(2, size))
            for size in range(3)
            for before in combinations(others[k], size)
        )
        for k in range(3)
    ]
    return np.array([[1 - left([k]) for k in range(3)], list(map(left, others)), shapley])


def explained(slopes, known, correlation=CORRELATION):
    """Return the variance of the mean of slopes @ scores, given some scores."""
    covariances = (correlation @ slopes)[known]
    return covariances @ np.linalg.solve(correlation[np.ix_(known, known)], covariances)


def assert_indices(result, expected, within, suffix=""):
    """`expected` is (kind, ...). Nearly every interval must hold its value too."""
    held = []
    for kind, values in zip(KINDS, expected, strict=True):
        assert_near(result, values, within, kind + suffix)
        low, high = (result[kind + suffix + end].values.squeeze() for end in ("_low", "_high"))
        held.append((low - 1e-4 <= values) & (values <= high + 1e-4))
    assert np.mean(held) >= 0.85


@pytest.mark.parametrize(("method", "design", "within"), SETTINGS)
def test_a_sum_of_correlated_normals(method, design, within):
    runs = dependent_runs(lambda x: x @ [1, 1, 2], **design)
    result = nested(runs, ["mean", "median", "quantile:0.9"], method)
    assert_indices(result, np.swapaxes([MEAN, QUANTILE, QUANTILE], 0, 1), within)
    np.testing.assert_allclose(result.shapley.sum("input"), 1)


@pytest.mark.parametrize(("method", "design", "within"), SETTINGS[::2])
def test_a_product_of_lognormals_with_an_input_that_it_ignores(method, design, within):
    correlation = np.array([[1, -0.4, 0.3], [-0.4, 1, 0.7], [0.3, 0.7, 1]])
    slopes, every = np.array([0.2, 0.4, 0]), [0, 1, 2]
    runs = dependent_runs(
        lambda x: x[:, 0] ** 0.2 * x[:, 1] ** 0.4,
        lambda u: np.exp(special.ndtri(u)),
        correlation,
        **design,
    )
    whole = explained(slopes, every, correlation)

    def variance(known):
        return 1 - np.expm1(explained(slopes, known, correlation)) / np.expm1(whole)

    def deviation(known):
        """The mean absolute deviation of a lognormal is its mean times erf(sigma / sqrt 2)."""
        left = max(whole - explained(slopes, known, correlation), 0)
        return math.erf((left / 2) ** 0.5) / math.erf((whole / 2) ** 0.5)

    expected = np.stack([from_risks(variance), from_risks(deviation)], axis=1)
    assert (expected[0, :, 2] > 0.4).all() and (expected[1, :, 2] < 1e-6).all()
    assert_indices(nested(runs, ["mean", "median"], method), expected, 2 * within)


@pytest.mark.parametrize(("method", "design", "within"), SETTINGS[::2])
def test_a_vector_output(method, design, within):
    slopes = np.array([[1.0, 1, 2], [3, -2, 0]])
    result = nested(dependent_runs(lambda x: x @ slopes.T, **design), "mean", method)
    variances = np.array([explained(each, [0, 1, 2]) for each in slopes])
    expected = from_risks(lambda known: 1 - [explained(each, known) for each in slopes] / variances)
    assert_indices(result, expected, within)
    assert_indices(result, expected @ variances / variances.sum(), within, "_aggregate")
