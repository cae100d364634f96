"""Failed and pending runs are left out, and the result says so."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import gosa_dist as gosa
from tests.nested.helpers import (
    SLOPES,
    assert_near,
    assert_same,
    campaign,
    linear,
    nested,
    normal_runs,
    quietly,
)

GOALS = ["mean", "median"]
METHODS = ["nested", "paper"]


def failing_above(limit):
    return lambda x: np.where(x[:, 2] > limit, np.nan, linear(x))


def where_it_works(limit):
    """Return the mean's indices with the third input cut off at `limit`."""
    variances = SLOPES**2 * [1, 1, stats.truncnorm.var(-np.inf, limit)]
    return variances / variances.sum()


def test_a_few_failed_runs_are_left_out_and_counted(tmp_path):
    made = quietly(campaign, tmp_path, failing_above(2), n1=512, points=128, n2=32)
    status = made.status()
    with pytest.warns(gosa.GosaWarning, match=rf"{status.failed} of 12,800 runs failed \(2.\d+%\)"):
        result = made.indices("mean", method="nested")
    assert (result.runs_used, result.runs_left_out) == (status.done, status.failed)
    assert "left out" in result.note.item()
    assert_near(result, where_it_works(2), 0.01)


@pytest.mark.parametrize(("method", "within"), [("nested", 0.007), ("paper", 0.03)])
def test_many_failed_runs_are_refused_unless_allowed(method, within):
    runs = normal_runs(failing_above(0.5), n1=1024, points=1024)
    with pytest.raises(
        gosa.GosaError, match=r"over 5%.*gosa resume --retry-failed.*--allow-failed"
    ):
        nested(runs, "mean", method)
    with pytest.warns(gosa.GosaWarning, match="only the inputs for which the model works"):
        assert_near(nested(runs, "mean", method, allow_failed=True), where_it_works(0.5), within)


def test_the_refusal_for_a_table_does_not_speak_of_a_campaign():
    x = np.random.default_rng(0).normal(size=(100, 3))
    with pytest.raises(gosa.GosaError, match=r"over 5%.*Fill in those rows.*allow_failed") as error:
        gosa.analyze(x, failing_above(0.5)(x), ["mean"])
    assert "resume" not in str(error.value)


def with_pending(runs, pending):
    """Return the runs without those that the (subset, point, inner) mask marks."""
    inner = runs.conditional
    y = np.where(pending, np.nan, inner.y.compute(scheduler="sync"))
    counts = pending.sum(axis=(1, 2))
    failed = np.isnan(y).sum(axis=(1, 2)) - counts
    y = da.from_array(y, chunks=(1, 16, -1))
    inner = replace(inner, y=y, pending=counts, failed=failed, waiting=da.from_array(pending))
    return replace(runs, conditional=inner)


@pytest.mark.parametrize("method", METHODS)
def test_quick_runs_that_overtook_slow_ones_are_not_used(method):
    runs = normal_runs()
    slow = (runs.conditional.y.compute() > 0) & (np.arange(64) >= 32)[:, None]
    slow[:, 32, 0] = True
    with pytest.warns(gosa.GosaWarning, match=f"{slow.sum():,} runs are still pending"):
        result = nested(with_pending(runs, slow), GOALS, method)
    assert_same(result, nested(normal_runs(points=32), GOALS, method))


@pytest.mark.parametrize("method", METHODS)
def test_a_subset_that_has_not_begun_is_nan(method):
    runs = normal_runs(total=True)
    pending = np.zeros(runs.conditional.y.shape, bool)
    pending[-1] = True
    with pytest.warns(gosa.GosaWarning) as caught:
        result = nested(with_pending(runs, pending), "mean", method)
    assert any("1 of 6 subsets have too few finished" in str(each.message) for each in caught)
    assert result.total_order.isnull().values.tolist() == [[False, False, True]]
    assert result.first_order.notnull().all()


@settings(max_examples=15)
@given(st.sampled_from(METHODS), st.integers(0, 3 * 20 * 9), st.integers(0, 30), st.booleans())
def test_any_moment_of_a_campaign_gives_intervals_or_a_reason(method, done, window, failures):
    runs = normal_runs(failing_above(1.5 if failures else 9), n1=64, points=20, n2=9)
    order = np.arange(540) + np.random.default_rng(done).integers(0, window + 1, 540)
    runs = with_pending(runs, (order >= done).reshape(3, 20, 9))
    try:
        result = quietly(nested, runs, GOALS, method, allow_failed=True)
    except gosa.GosaError as error:
        result, reason = None, str(error)
    if result is None:
        assert "Too few conditioning points are done" in reason and done < 60
    else:
        inside = (result.first_order_low <= result.first_order) & (
            result.first_order <= result.first_order_high
        )
        assert (inside | (result.first_order.isnull() & result.note.str.contains("NaN"))).all()


@pytest.mark.parametrize("extension", [{"n1": 5000}, {"points": 64, "n2": 40, "total": True}])
def test_an_extended_campaign_keeps_its_indices_until_it_runs(tmp_path, extension):
    design = {"n1": 128, "points": 32, "n2": 16}
    made = campaign(tmp_path, **design)
    before = {method: made.indices(GOALS, method=method) for method in METHODS}
    made.extend(**extension)
    for method in METHODS:
        result = quietly(made.indices, GOALS, method=method)
        assert result.note.str.contains(f"{made.status().pending:,} runs are still pending").all()
        assert_same(before[method], result)


def test_a_campaign_with_no_runs_yet(tmp_path):
    made = gosa.Campaign.create(
        tmp_path / "study.zarr",
        inputs={name: stats.norm() for name in "abc"},
        model=gosa.PythonModel(linear, vectorized=True),
        outputs={"y": {}},
        design=gosa.Design(n1=16, n2=4),
    )
    with pytest.raises(gosa.GosaError, match="Run the campaign first"):
        made.indices("mean", method="nested")
