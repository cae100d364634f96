"""Closed forms and published values, for `nested` and for `paper`."""

import numpy as np
import pytest
from scipy import special, stats

from benchmarks.in_memory import make_runs, model_runs
from benchmarks.models import STANDARD
from tests.nested.helpers import SLOPES, assert_near, exponential, linear, nested, normal_runs

ISHIGAMI = STANDARD[1]


@pytest.fixture(
    params=[
        ("nested", {"n1": 2048, "points": 256, "n2": 128}, 0.007),
        ("paper", {"n1": 4096, "points": 4096, "n2": 128}, 0.03),
    ],
    ids=lambda param: param[0],
)
def setting(request):
    """A method, a design that suits it, and the error that it must stay within."""
    return request.param


def test_example_1_quantiles_of_a_difference_of_exponentials(setting):
    method, design, within = setting
    levels = np.array([0.05, 0.3, 0.5, 0.95])
    least = np.minimum(levels, 1 - levels)
    risk = least * (1 - np.log(2 * least))
    expected = np.transpose([1 + a * np.log(a) / risk for a in (levels, 1 - levels)])
    assert expected[-1] == pytest.approx([0.7049, 0.0929], abs=1e-4)
    runs = make_runs(lambda x: x[:, 0] - x[:, 1], exponential, 2, **design)
    result = nested(runs, [f"quantile:{level}" for level in levels], method)
    assert_near(result, expected, within)
    assert result.feature[-1] == pytest.approx(np.log(10), abs=0.03)


@pytest.mark.parametrize(("rate", "expected"), [(0.3, [0.1150, 0.5798]), (1.3, [0.4537, 0.2828])])
def test_example_2_exceedance_of_a_sum_of_exponentials(setting, rate, expected):
    method, design, within = setting
    runs = make_runs(lambda x: x[:, 0] + x[:, 1] / rate, exponential, 2, **design)
    assert_near(nested(runs, "exceedance:2", method), expected, within)


@pytest.mark.parametrize(("theta", "expected"), [(1, [0.1257, 0.1257]), (2, [0.3517, 0.0231])])
def test_likelihood_example(setting, theta, expected):
    method, design, within = setting
    runs = normal_runs(lambda x: theta * x[:, 0] + x[:, 1], 2, **design)
    result = nested(runs, "likelihood:normal-scale", method)
    assert_near(result, expected, within)
    assert result.feature.item() == pytest.approx(1 + theta**2, rel=0.01)


def test_ishigami_has_an_input_that_only_a_quantile_shows(setting):
    method, design, within = setting
    result = nested(model_runs(ISHIGAMI, **design), ["mean", "quantile:0.95"], method)
    assert_near(result, [[0.3139, 0.4424, 0], [0.309, 0.132, 0.252]], within)


def test_linear_normal_model_for_quantiles_and_tails(setting):
    method, design, within = setting
    goals = ["median", "quantile:0.9", "quantile-tail:0.8", "probability-tail:0"]
    left = np.sqrt(1 - SLOPES**2 / (SLOPES @ SLOPES))
    assert_near(nested(normal_runs(**design), goals, method), [1 - left] * 4, within)


@pytest.mark.parametrize(
    ("method", "points", "within", "bandwidth"),
    [*(("nested", 128, 0.007, width) for width in (0.5, 3, None)), ("paper", 1024, 0.03, 3)],
)
def test_linear_normal_model_for_the_density(method, points, within, bandwidth):
    runs = normal_runs(n1=2048, points=points)
    result = nested(runs, f"density:{bandwidth}" if bandwidth else "density", method)
    width = result.bandwidth.item()
    assert width == pytest.approx(bandwidth or 0.9 * 14**0.5 * 2048**-0.2, rel=0.03)
    overall, given = (1 / np.sqrt(variance + width**2) for variance in (14, 14 - SLOPES**2))
    assert_near(result, (given - overall) / (1 / width - overall), within)
    smoothed = stats.norm.pdf(result.feature_knots, scale=1 / overall)
    np.testing.assert_allclose(result.feature_curve, smoothed, atol=0.004)


def test_first_and_total_order_of_the_mean_agree_with_scipy():
    peer = stats.sobol_indices(
        func=lambda x: ISHIGAMI.function(x.T), n=2**15, dists=ISHIGAMI.distributions, rng=0
    )
    result = nested(model_runs(ISHIGAMI, n1=4096, points=1024, n2=32, total=True), "mean")
    assert_near(result, peer.first_order, 0.007)
    assert_near(result, peer.total_order, 0.007, "total_order")


def test_groups_and_total_order_of_a_linear_normal_model(setting):
    method, design, within = setting
    slopes = np.array([1.0, 2.0, 3.0, 0.0])
    groups = [(2, 0), (1, 3), (0, 1, 2, 3)]
    runs = normal_runs(lambda x: x @ slopes, 4, total=True, groups=groups, **design)
    result = nested(runs, ["mean", "median", "quantile:0.9"], method)
    assert list(result.group) == ["x3+x1", "x2+x4", "x1+x2+x3+x4"]
    left = np.array([4, 10, 0]) / 14
    assert_near(result, [1 - left, 1 - left**0.5, 1 - left**0.5], within, "group_index")
    share = slopes**2 / 14
    assert_near(result, [share, share**0.5, share**0.5], within, "total_order")


def test_a_vector_output_by_component_and_in_aggregate(setting):
    method, design, within = setting
    slopes = np.array([[1.0, 2, 3], [10, 0, 5], [0, 1, 0.5]])
    runs = normal_runs(lambda x: x @ slopes.T + [0, 100, -5], total=True, **design)
    result = nested(runs, ["mean", "median"], method)
    assert result.first_order.dims == ("goal", "input", "t")
    variance = (slopes**2).sum(axis=1)
    # For the mean a risk is a variance; for the median, a multiple of its root.
    risk = np.array([variance, variance**0.5])[:, None]
    given = np.array([(variance - slopes.T**2) ** power for power in (1, 0.5)])
    rest = np.array([(slopes.T**2) ** power for power in (1, 0.5)])
    assert_near(result, 1 - given / risk, within)
    assert_near(result, 1 - given.sum(-1) / risk.sum(-1), within, "first_order_aggregate")
    assert_near(result, rest.sum(-1) / risk.sum(-1), within, "total_order_aggregate")


def test_integers_and_categories():
    effects = np.array([0.0, 3.0, -1.0, 1.0])

    def quantiles(u):
        return np.column_stack(
            [np.floor(4 * u[:, 0]), np.floor(6 * u[:, 1]), special.ndtri(u[:, 2])]
        )

    def model(x):
        return effects[x[:, 0].astype(int)] + x[:, 1] + x[:, 2]

    kinds = ["category", "integer", "real"]
    runs = make_runs(model, quantiles, 3, n1=512, points=50, n2=64, kinds=kinds)
    variances = np.array([effects.var(), np.arange(6).var(), 1])
    assert_near(nested(runs, "mean"), variances / variances.sum(), 0.007)


def test_a_single_input_explains_everything():
    result = nested(normal_runs(lambda x: x[:, 0] ** 3, 1, total=True), ["mean", "median"])
    assert_near(result, [1, 1], 1e-9)
    assert_near(result, [1, 1], 1e-9, "total_order")


@pytest.mark.parametrize("goal", ["mean", "median"])
def test_few_inner_runs_leave_little_bias(goal):
    """Uncorrected, 8 noisy runs a point put an idle input's index near 1/8."""
    rng = np.random.default_rng(0)

    def noisy(x):
        return linear(x * [0, 0, 1]) + 3 * rng.standard_normal(len(x))

    runs = normal_runs(noisy, n1=8192, points=8192, n2=8, groups=[(0, 1), (1, 2)])
    result, share = nested(runs, goal), 0.5 if goal == "mean" else 1 - 0.5**0.5
    assert_near(result, [0, 0, share], 0.007)
    assert_near(result, [0, share], 0.015, "group_index")
