"""What auto picks, and what the methods say when the runs cannot serve."""

import numpy as np
import pytest
from scipy import optimize, stats

import gosa_dist as gosa
from gosa_dist._analysis import indices
from gosa_dist._emulators.gp.kernel import _Likelihood
from tests.sample.helpers import SHARES, check, jump, linear, normal_points, normal_runs

pytestmark = pytest.mark.filterwarnings("error")


def dependent(n=256):
    x = normal_points(n)
    x[:, 1] += x[:, 0]
    return x, linear(x)


def test_a_campaign_without_conditional_runs_gives_every_index(tmp_path):
    campaign = gosa.Campaign.create(
        tmp_path / "study.zarr",
        inputs={name: stats.norm() for name in "abc"},
        model=gosa.PythonModel(linear, vectorized=True),
        design=gosa.Design(n1=64, groups=[("a", "b")], total=True),
    )
    campaign.run("serial", progress=False)
    result = campaign.indices("mean")
    check(result, SHARES, 0.003)
    check(result, SHARES, 0.005, "total_order")
    check(result, SHARES[:2].sum(), 0.005, "group_index")
    assert result.method.item() == "emulator"
    assert "auto picked emulator. The emulator fits: on held-out runs" in result.note.item()


def test_the_emulator_warns_of_a_jump_and_auto_passes_it_over():
    runs = normal_runs(jump, n1=256)
    with pytest.warns(gosa.GosaWarning, match="quantile:0.9: The emulator does not fit this goal"):
        poor = indices(runs, "quantile:0.9", method="emulator")
    result = indices(runs, "quantile:0.9")
    assert result.method.item() == "sample"
    assert "auto picked sample. The emulator does not fit" in result.note.item()
    assert (poor.first_order_low <= result.first_order_low).all()
    assert (poor.first_order_high >= result.first_order_high).all()


def test_the_emulator_is_validated_for_each_goal():
    """Slight noise is nothing to the mean, and everything where the output is otherwise flat."""
    x = normal_points(256, 2)
    y = 10 * np.maximum(x[:, 0], 0) + 0.1 * np.random.default_rng(0).normal(size=256)
    with pytest.warns(gosa.GosaWarning, match="exceedance:0: The emulator does not fit") as caught:
        gosa.analyze(x, y, ["mean", "exceedance:0"], method="emulator")
    assert len(caught) == 1


def test_pure_noise_has_no_index():
    y = np.random.default_rng(0).normal(size=256)
    with pytest.warns(gosa.GosaWarning, match="does not fit"):
        check(gosa.analyze(normal_points(256), y, method="emulator"), 0, 0.05)


def test_conditional_runs_serve_where_the_emulator_does_not_fit():
    result = indices(normal_runs(jump, n1=128, n2=64, total=True), "mean")
    assert set(result.first_order_method.values.flat) == {"nested"}
    assert set(result.total_order_method.values.flat) == {"nested"}


def test_a_poor_emulator_still_gives_total_order_with_a_warning():
    with pytest.warns(gosa.GosaWarning, match="does not fit"):
        result = indices(normal_runs(jump, n1=256, total=True), "median")
    assert "sample for first order, and emulator for groups and total order" in result.note.item()
    assert np.isfinite(result.total_order).all()


def test_dependent_inputs_rule_the_emulator_out():
    assert "'x1' and 'x2' depend on each other" in gosa.analyze(*dependent()).note.item()
    with pytest.warns(gosa.GosaWarning, match="cannot be used because it needs independent"):
        assert gosa.analyze(*dependent(), method="emulator").method.item() == "sample"
    with pytest.warns(gosa.GosaWarning, match="Groups and total order need .* depend on each"):
        assert "total_order" not in gosa.analyze(*dependent(), total=True)


def test_shares_of_a_whole_are_dependent():
    x = np.random.default_rng(0).dirichlet(np.ones(20), 200)
    assert "needs independent inputs" in gosa.analyze(x, x[:, 0]).note.item()


def test_the_emulator_does_not_reach_into_a_region_of_failures():
    runs = normal_runs(lambda x: np.where(x[:, 0] > 0, np.nan, x[:, 0] + x[:, 1]), 2, n1=512)
    with pytest.warns(gosa.GosaWarning, match="only the inputs for which the model works"):
        result = indices(runs, "mean", method="emulator", allow_failed=True)
    half = stats.halfnorm.var()
    check(result, np.array([half, 1]) / (half + 1), 0.02)


@pytest.mark.parametrize(
    ("shape", "why"), [((24, 13), "at least 26 runs"), ((300, 101), "at most 100 inputs")]
)
def test_limits_of_the_emulator(shape, why):
    x = np.random.default_rng(0).normal(size=shape)
    with pytest.warns(gosa.GosaWarning, match=f"{why}.* The method sample took its place"):
        gosa.analyze(x, x[:, 0], method="emulator")


@pytest.mark.parametrize("method", ["sample", "emulator", "auto"])
def test_a_level_that_the_runs_cannot_carry(method):
    with pytest.warns(gosa.GosaWarning, match="Too few runs for this goal.* 0.2 of the 200"):
        indices(normal_runs(n1=200), "quantile:0.999", method=method)


def test_an_undefined_goal_leaves_the_others():
    with pytest.warns(gosa.GosaWarning, match="no run reaches the threshold 99"):
        result = indices(normal_runs(n1=64), ["exceedance:99", "mean"])
    assert result.first_order[0].isnull().all()
    check(result.isel(goal=1), SHARES, 0.003)


def test_categories_with_one_run_each():
    y = np.random.default_rng(0).normal(size=100)
    with pytest.warns(gosa.GosaWarning, match="100 categories of 'name' have a single run each"):
        result = gosa.analyze({"name": [f"run {k}" for k in range(100)]}, y, method="sample")
    assert result.first_order.item() == 0


def test_gradient_of_the_likelihood():
    x = normal_points(32)
    u = np.exp(linear(x) / 4)[:, None]
    likelihood = _Likelihood(x, u - u.mean(), np.zeros(3, bool))
    at = np.array([0.3, -1, 0.5, 0.2, -0.4, 0, -3, 0.7])
    for function, point in ((likelihood, at[:-1]), (lambda p: likelihood.warped(u, p), at)):
        slopes = optimize.approx_fprime(point, lambda p, function=function: function(p)[0], 1e-6)
        np.testing.assert_allclose(function(point)[1], slopes, atol=1e-4)
