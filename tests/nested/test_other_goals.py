"""Goals without a published value, against quadrature that shares no code with the package."""

import re

import numpy as np
import pytest
from scipy import optimize, special, stats

import gosa_dist as gosa
from benchmarks.in_memory import make_runs
from tests.nested.helpers import assert_near, assert_same, exponential, nested, normal_runs

DESIGN = {"n1": 1024, "points": 128, "n2": 128}
MIDPOINTS = (np.arange(300) + 0.5) / 300


def model(x):
    return 1 + x[..., 0] + 2 * x[..., 0] * x[..., 1] ** 2


@pytest.fixture(scope="module")
def runs():
    return make_runs(model, lambda u: u, 2, **DESIGN)


def on_a_grid(least_risk, function=model):
    """Return both inputs' indices. `least_risk(y)` is a sample's risk, less the floor."""
    y = function(np.stack(np.meshgrid(MIDPOINTS, MIDPOINTS, indexing="ij"), axis=-1))
    return [
        1 - np.mean([least_risk(row) for row in rows]) / least_risk(y.ravel()) for rows in (y, y.T)
    ]


def test_basis_density(runs):
    result = nested(runs, "density-basis:5")
    low, high = map(float, re.search(r"on \[(.+), (.+)\]", result.note.item()).groups())
    assert (low, high) == (runs.y.min(), runs.y.max())

    def least_risk(y):
        scaled = (np.clip(y, low, high) - low) / (high - low)
        return sum(np.cos(order * np.pi * scaled).var() for order in range(6))

    assert_near(result, on_a_grid(least_risk), 0.005)
    assert np.trapezoid(result.feature_curve[0], result.feature_knots[0]) == pytest.approx(1)


def test_density_with_the_users_kernel(runs):
    def epanechnikov(u):
        return 0.75 * np.maximum(1 - u**2, 0)

    at = np.linspace(0.5, 4.5, 101)
    result = nested(runs, gosa.Density(0.4, kernel=epanechnikov))
    assert result.goal.item() == "density:0.4 (epanechnikov)"
    expected = on_a_grid(lambda y: epanechnikov((y[:, None] - at) / 0.4).var(axis=0).sum())
    assert_near(result, expected, 0.005)


def test_tails_of_a_skewed_output(runs):
    thresholds, levels = np.linspace(2.505, 3.995, 150), 0.7 + 0.3 * MIDPOINTS[1::3]

    def pinball(y):
        gap = y[:, None] - np.quantile(y, levels, method="inverted_cdf")
        return np.mean(gap * (levels - (gap <= 0)))

    expected = [
        on_a_grid(lambda y: (y[:, None] >= thresholds).var(axis=0).sum()),
        on_a_grid(pinball),
    ]
    assert_near(nested(runs, ["probability-tail:2.5", "quantile-tail:0.7"]), expected, 0.005)


def test_the_users_loss_without_a_minimiser(runs):
    def expectile(y, theta):
        return np.where(y > theta, 0.9, 0.1) * (y - theta) ** 2

    def fit(y):
        return optimize.minimize_scalar(lambda theta: expectile(y, theta).mean(), (1, 3))

    result = nested(runs, gosa.Loss(expectile))
    assert result.goal.item() == "expectile"
    assert_near(result, on_a_grid(lambda y: fit(y).fun), 0.005)
    assert result.feature.item() == pytest.approx(fit(runs.y).x, abs=0.01)


def test_the_users_loss_with_two_parameters_and_a_floor():
    runs = make_runs(model, lambda u: u, 2, n1=256, points=32, n2=128)
    goal = gosa.Loss(
        lambda y, theta: (y - theta[0]) ** 2 + (y**2 - theta[1]) ** 2 + 7 * y,
        lambda y: [y.mean(), (y**2).mean()],
        name="moments",
    )
    assert_near(nested(runs, goal), on_a_grid(lambda y: y.var() + (y**2).var()), 0.005)


def test_exponential_family(runs):
    def least_risk(y):
        return (stats.expon.logpdf(y, scale=y) - stats.expon.logpdf(y, scale=y.mean())).mean()

    assert_near(nested(runs, "likelihood:exponential"), on_a_grid(least_risk), 0.005)


@pytest.mark.parametrize(
    ("family", "function"),
    [
        ("poisson", lambda x: np.floor(3 * model(x)) - 3),
        ("bernoulli", lambda x: 1.0 * (model(x) > 2)),
    ],
)
def test_discrete_families(family, function):
    log_mass = getattr(stats, family).logpmf
    expected = on_a_grid(lambda y: (log_mass(y, y) - log_mass(y, y.mean())).mean(), function)
    runs = make_runs(function, lambda u: u, 2, **DESIGN)
    assert_near(nested(runs, f"likelihood:{family}"), expected, 0.007)


@pytest.mark.parametrize("minimiser", [None, lambda y: np.mean(y**2)])
def test_the_users_log_density_gives_the_papers_likelihood_example(minimiser):
    def centred_normal(y, variance):
        return -(y**2 / variance + np.log(2 * np.pi * variance)) / 2

    runs = normal_runs(lambda x: 2 * x[:, 0] + x[:, 1], 2, n1=512, points=64, n2=128)
    result = nested(runs, gosa.Likelihood(centred_normal, minimiser))
    assert_near(result, [0.3517, 0.0231], 0.01)
    assert_same(result, nested(runs, "likelihood:normal-scale"), 0.002)


def test_a_variance_kept_above_1_gives_another_index():
    """The paper writes the variance as theta**2 + 1, but its closed form lets it be any."""

    def log_density(y, theta):
        return stats.norm.logpdf(y, scale=np.sqrt(theta**2 + 1))

    goal = gosa.Likelihood(log_density, lambda y: np.sqrt(max(np.mean(y**2) - 1, 0)))
    runs = normal_runs(lambda x: x[:, 0] + x[:, 1], 2, n1=512, points=64, n2=128)
    assert_near(nested(runs, goal), [0.301, 0.301], 0.01)


def test_the_users_log_density_with_a_rate_matches_the_built_in_mean():
    runs = make_runs(
        lambda x: 1e4 * (x[:, 0] + 2 * x[:, 1]), exponential, 2, n1=256, points=32, n2=128
    )
    own = nested(runs, gosa.Likelihood(lambda y, rate: special.xlogy(1, rate) - rate * y))
    built_in = nested(runs, "likelihood:exponential")
    assert_same(own, built_in, 0.002)
    assert own.feature.item() * built_in.feature.item() == pytest.approx(1, rel=1e-4)
