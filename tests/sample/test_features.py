"""The feature and its interval, from the runs alone."""

import numpy as np
import pytest
from scipy import stats

import gosa_dist as gosa
from gosa_dist._analysis.methods.sample.feature import feature
from gosa_dist._contrasts import parse_goal


def interval(goal, y):
    return feature(parse_goal(goal).scorer(y), y).interval


@pytest.mark.parametrize(
    ("law", "goal", "truth"),
    [
        (stats.lognorm(1.5), "mean", np.exp(1.125)),
        (stats.pareto(2.5), "mean", 5 / 3),
        (stats.poisson(0.03), "mean", 0.03),
        (stats.poisson(2), "quantile:0.95", 5),
        (stats.cauchy(), "quantile:0.99", stats.cauchy.ppf(0.99)),
    ],
)
def test_skewed_and_tied_outputs(law, goal, truth):
    low, high = np.transpose(
        [interval(goal, y) for y in 1.0 * law.rvs((200, 256), random_state=0) if y.any()]
    )
    assert ((low <= truth + 1e-12) & (truth <= high + 1e-12)).mean() >= 0.92


@pytest.mark.parametrize(("goal", "low", "step"), [("exceedance:3", 0, 1), ("mean", 2, 5)])
def test_two_values_get_the_exact_binomial_interval(goal, low, step):
    exact = np.array(stats.binomtest(2, 300).proportion_ci())
    np.testing.assert_allclose(interval(goal, np.repeat([2.0, 7.0], [298, 2])), low + step * exact)


def test_sorted_rows_do_not_narrow_the_interval_of_the_users_own_loss():
    y = np.sort(np.random.default_rng(0).normal(size=400))
    low, high = interval(gosa.Loss(lambda y, theta: (y - theta) ** 2, np.mean), y)
    assert 0.05 < (high - low) / 2 < 0.2


def test_a_quantile_beyond_the_runs_gets_a_bound():
    x = np.random.default_rng(0).random((500, 1))
    with pytest.warns(gosa.GosaWarning) as heard:
        result = gosa.analyze(x, x[:, 0], "quantile:0.9999", method="sample")
    assert any("it is at least" in str(each.message) for each in heard)
    assert result.feature.isnull().all() and result.feature_high.item() == np.inf
    assert 0.98 < result.feature_low.item() <= x.max()
