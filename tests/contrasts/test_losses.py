"""What the estimators rely on, for every contrast."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import gosa_dist as gosa
from gosa_dist._contrasts import parse_goal
from gosa_dist._contrasts.search import minimise

GOALS = [
    "mean",
    "quantile:0.9",
    "quantile-tail:0.5",
    "exceedance:2",
    "probability-tail:2",
    "density",
    "density-basis:6",
    "likelihood:normal-scale",
    "likelihood:exponential",
    "likelihood:poisson",
    "likelihood:bernoulli",
    gosa.Loss(lambda y, theta: abs(y - theta) ** 3 + y, name="cubic"),
]


def draw(goal, rng, shape):
    y = rng.gamma(2, size=shape)
    return {"likelihood:poisson": y.round(), "likelihood:bernoulli": 1.0 * (y > 2)}.get(goal, y)


@pytest.mark.parametrize("goal", GOALS, ids=str)
@settings(max_examples=5)
@given(seed=st.integers(0, 1000), n=st.integers(1, 30))
def test_a_fit_has_the_least_risk_and_skips_missing_runs(goal, seed, n):
    rng = np.random.default_rng(seed)
    scorer = parse_goal(goal).scorer(draw(goal, rng, 100))
    z = scorer.prepare(draw(goal, rng, (6, n)))
    theta = scorer.fit(z)
    least = scorer.risk(z, theta)
    rivals = np.roll(theta, 1, axis=0)
    for step in (1, 0.01):
        assert (least <= scorer.risk(z, theta + step * (rivals - theta)) + 1e-9).all()
    alone = z.reshape(-1, 1)
    np.testing.assert_allclose(scorer.loss(alone, scorer.fit(alone)), 0, atol=1e-9)
    holed = np.insert(z, n // 2, scorer.prepare(np.full(1, np.nan)), axis=1)
    np.testing.assert_allclose(scorer.fit(holed), theta, atol=1e-6)
    assert np.isnan(scorer.loss(holed, theta)[:, n // 2]).all()
    assert np.isnan(scorer.fit(np.full((1, 3), np.nan))).all()


def steps(y):
    at = np.linspace(2, y.max(), 4000)
    return np.trapezoid((y[:, None] >= at).var(axis=0), at)


def smoothed(y):
    at = np.linspace(-3, y.max() + 3, 1000)
    return np.trapezoid(stats.norm.pdf(y[:, None], at, 0.3).var(axis=0), at)


def cosines(y):
    angle = np.pi * (y - y.min()) / np.ptp(y)
    return sum(2 / np.ptp(y) * np.cos(order * angle).var() for order in (1, 2, 3))


def log_ratio(log_density, fit):
    return lambda y: np.mean(log_density(y, fit(y)) - log_density(y, fit(y).mean()))


@pytest.mark.parametrize(
    ("goal", "definition"),
    [
        ("mean", np.var),
        ("median", lambda y: np.abs(y - np.median(y)).mean() / 2),
        ("exceedance:2", lambda y: np.var(y >= 2)),
        ("probability-tail:2", steps),
        ("density:0.3", smoothed),
        ("density-basis:3", cosines),
        (
            "likelihood:normal-scale",
            log_ratio(lambda y, v: stats.norm.logpdf(y, 0, v**0.5), np.square),
        ),
        ("likelihood:exponential", log_ratio(lambda y, m: stats.expon.logpdf(y, 0, m), np.array)),
        ("likelihood:poisson", log_ratio(stats.poisson.logpmf, np.array)),
        ("likelihood:bernoulli", log_ratio(stats.bernoulli.logpmf, np.array)),
    ],
)
def test_the_risk_in_the_users_units_is_the_definitions(goal, definition):
    """An aggregate weighs a vector's components by it."""
    y = draw(goal, np.random.default_rng(0), 500)
    scorer = parse_goal(goal).scorer(y)
    z = scorer.prepare(y)
    assert scorer.risk(z, scorer.fit(z)) * np.exp(scorer.log_unit) == pytest.approx(
        definition(y), 0.003
    )


def test_a_run_on_the_threshold_reaches_it():
    scorer = gosa.Exceedance(2).scorer(y := np.array([1.0, 2, 2, 3]))
    assert scorer.feature(scorer.fit(scorer.prepare(y))) == 0.75


def test_the_search_finds_far_minima_and_stays_in_the_domain():
    best = np.array([1e-3, 1, 1e6])

    def risk(theta):
        return np.where(theta > 0, best / abs(theta + 1e-300) + np.log(abs(theta) + 1e-300), np.inf)

    np.testing.assert_allclose(minimise(risk, np.ones(3), 0.5, 60), best, rtol=1e-6)
