import numpy as np
from scipy import special
from scipy.stats import qmc

from benchmarks.in_memory import make_runs

SLOPES = np.array([1.0, 2.0, 3.0])
SHARES = SLOPES**2 / (SLOPES @ SLOPES)


def linear(x):
    return x @ SLOPES


def jump(x):
    return x[:, 0] + 4 * (x[:, 1] + x[:, 2] > 1)


def normal_runs(function=linear, d=3, **design):
    """Return a campaign's runs on standard normal inputs."""
    return make_runs(function, special.ndtri, d, **design)


def normal_points(n, d=3):
    return special.ndtri(qmc.Sobol(d, rng=0).random(n))


def spread_index(share):
    """Return a quantile's index in a normal linear model, given the share of the variance."""
    return 1 - np.sqrt(1 - share)


def check(result, expected, tolerance, kind="first_order"):
    """Assert that the estimates are near, and that the intervals hold the true values.

    A 95% interval misses now and then, so each is stretched by half.
    """
    estimate, low, high = (result[kind + end].values for end in ("", "_low", "_high"))
    expected = np.broadcast_to(expected, estimate.shape)
    np.testing.assert_allclose(estimate, expected, atol=tolerance)
    assert (low <= estimate).all() and (estimate <= high).all()
    assert (expected >= estimate - 1.5 * (estimate - low) - 1e-4).all()
    assert (expected <= estimate + 1.5 * (high - estimate) + 1e-4).all()
