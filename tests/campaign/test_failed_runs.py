"""Failed runs are data: counted, explained, located, and never a number."""

import numpy as np
import pytest
from scipy import stats

import gosa_dist as gosa
from gosa_dist._campaign.failures import locate
from gosa_dist._columns import Column
from tests.campaign.helpers import CALLS, calls, make, run, write_study


def fragile(a, b, run):
    CALLS.append(run)
    if b > 0.98:
        raise ValueError("the solver diverged")
    return np.nan if a < -2.4 else a + b


def test_failures_are_grouped_located_and_left_out(any_store):
    campaign = make(any_store, fragile, n1=1024)
    status = run(campaign)
    sample = campaign.runs().load()
    a, b = sample.inputs.values.T
    assert np.array_equal(sample.status == 2, (b > 0.98) | (a < -2.4))
    assert np.array_equal(sample.y.isnull(), sample.status == 2)
    first, second = status.failures
    assert first["count"] == (b > 0.98).sum() and first["where"].startswith("b from 0.98")
    assert "ValueError" in first["reason"] and "the solver diverged" in first["detail"]
    assert first["inputs"]["b"] == b[first["run"]] and second["where"].startswith("a from -")
    with pytest.warns(gosa.GosaWarning, match=f"{status.failed} .*failed"):
        assert campaign.indices(method="sample").attrs["runs_left_out"] == status.failed


def test_failed_runs_are_tried_again_only_when_asked(tmp_path):
    body = "if run % 4 == 1 and os.path.exists('broken'): raise OSError('no licence')\nreturn a"
    campaign = gosa.Campaign.from_study(write_study(tmp_path, body))
    (tmp_path / "broken").touch()
    assert run(campaign).failed == run(campaign).failed == 16 and len(calls(tmp_path)) == 64
    with pytest.raises(gosa.GosaError, match="allow_failed"):
        campaign.indices()
    assert run(campaign, retry_failed=True).failed == 16
    (tmp_path / "broken").unlink()
    status = run(campaign, retry_failed=True)
    assert (status.done, status.failed, status.failures) == (64, 0, [])
    assert calls(tmp_path)[64:] == 2 * list(range(1, 64, 4))


def test_if_the_first_runs_all_fail_it_stops_and_a_mended_model_just_goes_on(tmp_path):
    study = write_study(tmp_path, "return a + c", "n1 = 5000")
    with pytest.raises(gosa.GosaError, match="(?s)first 10 runs all failed.*name 'c'"):
        run(gosa.Campaign.from_study(study))
    assert len(calls(tmp_path)) == 10
    assert "all failed" in gosa.Campaign.open(tmp_path / "study.zarr").status().note
    write_study(tmp_path, "return a + b", "n1 = 5000")
    assert run(gosa.Campaign.from_study(study)).done == 5000


def test_a_small_campaign_whose_runs_all_fail_is_an_error(tmp_path):
    with pytest.raises(gosa.GosaError, match="Every run failed"):
        run(make(tmp_path / "s.zarr", lambda a, b: np.inf, n1=4))


def test_a_run_with_another_shape_fails_alone(tmp_path):
    campaign = make(tmp_path / "s.zarr", lambda a, b, run: [a] * (2 if run in (0, 40) else 3))
    (failure,) = run(campaign).failures
    assert failure["count"] == 2 and "2 values in this run, and 3 values" in failure["detail"]


def test_outputs_that_never_agree_or_cannot_be_stored_stop_the_campaign(tmp_path):
    with pytest.raises(gosa.GosaError, match="do not fit the store"):
        run(make(tmp_path / "a.zarr", lambda a, b, run: [a] * (2 + run)))
    with pytest.raises(gosa.GosaError, match="cannot be named 'status'"):
        run(make(tmp_path / "b.zarr", lambda a, b: {"status": a}))


def test_failures_are_not_blamed_on_an_innocent_input():
    random = np.random.default_rng(0)
    columns = (*(Column(f"x{k}") for k in range(7)), Column("steel", "category", ("A", "B", "C")))

    def draw(n):
        return np.column_stack(
            [stats.norm.rvs(size=(n, 7), random_state=random), random.integers(3, size=n)]
        )

    usual = draw(2000)
    said = {locate(columns, draw(n), usual) for n in (1, 2, 3, 10, 30, 300) for _ in range(15)}
    assert said == {"too few to tell", "in no particular range of any input"}
    assert locate(columns, usual[usual[:, 7] == 1][:30], usual).startswith("steel is B")
    mostly = np.vstack([usual[usual[:, 2] > 1.5], draw(20)])
    assert locate(columns, mostly, usual).startswith("mostly x2 from")
