"""Stores and results that the first release made. make_stores.py says how."""

import json
import shutil
import sys
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import gosa_dist as gosa
from tests.released.make_stores import ARCHIVE, EXTENSIONS, values

pytestmark = pytest.mark.filterwarnings("ignore::gosa_dist.GosaWarning")

STARTED = [name for name in EXTENSIONS if name != "unstarted"]
PLANE = [1 / 5, 4 / 5]
SOBOL = {"nested": [3 / 10, 3 / 10, 0], "categories": [8 / 16, 5 / 16, 3 / 16]}


@pytest.fixture(scope="module")
def projects(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture
def project(name, projects, tmp_path, monkeypatch):
    """Work in a copy of a project's folder, and return a function that counts the model's runs."""
    folder = shutil.copytree(projects / name, tmp_path / name)
    (tmp_path / "calls").touch()
    monkeypatch.setenv("RELEASED_CALLS", str(tmp_path / "calls"))
    monkeypatch.chdir(folder)
    monkeypatch.syspath_prepend(folder)
    yield lambda: (tmp_path / "calls").stat().st_size
    sys.modules.pop("released_function", None)


def opened(projects, name):
    return gosa.Campaign.open(projects / name / "study.zarr")


def assert_runs(campaign, file, *, whole=True, tolerance=1e-12):
    """Compare with recorded runs, or with as many of them as the campaign has."""
    found = values(campaign)
    with np.load(file) as recorded:
        for key, expected in recorded.items():
            if whole or key.startswith("sample") or campaign.design.n2:
                actual = found[key]
                expected = expected if whole else expected[tuple(map(slice, actual.shape))]
                assert actual.shape == expected.shape, key
                if expected.dtype.kind == "f":
                    np.testing.assert_allclose(actual, expected, tolerance, tolerance, err_msg=key)
                else:
                    np.testing.assert_array_equal(actual, expected, err_msg=key)


@pytest.mark.parametrize("name", EXTENSIONS)
def test_a_store_opens_whole(projects, name):
    campaign = opened(projects, name)
    status = dict(campaign.status(verify=True))
    recorded = json.loads((projects / name / "status.json").read_text())
    for key in ("total", "done", "failed", "pending", "state", "damaged"):
        assert status[key] == recorded[key], key
    for failure, expected in zip(status["failures"], recorded["failures"], strict=True):
        for key in ("reason", "count", "run", "inputs", "detail", "folder"):
            assert failure[key] == expected[key], key
    assert_runs(campaign, projects / name / "stored.npz", tolerance=0)


def test_the_stores_hold_pending_and_failed_runs_in_both_groups(projects):
    for group in ("sample", "conditional"):
        assert set(opened(projects, "unfinished").runs(group).status.values.flat) == {0, 1}
        assert set(opened(projects, "failures").runs(group).status.values.flat) == {1, 2}


@pytest.mark.parametrize("name", STARTED)
def test_the_indices_agree_with_closed_forms(projects, name):
    campaign = opened(projects, name)
    result = campaign.indices("mean", "last" if name == "vector" else "y", "sample")
    np.testing.assert_allclose(result.first_order[0], SOBOL.get(name, PLANE), atol=0.06)


def test_the_stored_goals_by_the_default_method(projects):
    result = opened(projects, "finished").indices()
    assert list(result.goal.values) == ["mean", "quantile:0.9"]
    quantile = 1 - np.sqrt(1 - np.array(PLANE))  # at any level, for a sum of normal inputs
    np.testing.assert_allclose(result.first_order, [PLANE, quantile], atol=0.04)


def test_conditional_runs_give_groups_and_total_order(projects):
    result = opened(projects, "nested").indices("mean", method="nested").sel(goal="mean")
    np.testing.assert_allclose(result.first_order, SOBOL["nested"], atol=0.1)
    np.testing.assert_allclose(result.total_order, [0.3, 0.7, 0.4], atol=0.1)
    np.testing.assert_allclose(result.group_index.sel(group="b+c"), 0.7, atol=0.1)


def test_a_vector_output_has_indices_along_its_axis(projects):
    result = opened(projects, "vector").indices("mean", "level", "sample").sel(goal="mean")
    assert result.time.values.tolist() == [0.5, 1, 2]
    np.testing.assert_allclose(result.first_order.sel(input="a"), [0.8, 0.5, 0.2], atol=0.06)
    np.testing.assert_allclose(result.first_order_aggregate, [3 / 8.25, 5.25 / 8.25], atol=0.06)


@pytest.mark.parametrize("name", STARTED)
def test_a_store_reports_and_exports(projects, name, tmp_path):
    campaign = opened(projects, name)
    status, sample = campaign.status(), campaign.runs()
    output = "level" if name == "vector" else "y"
    html = campaign.report(goals="mean", output=output, method="sample")
    assert "</html>" in html and all(failure["reason"][:12] in html for failure in status.failures)
    campaign.export(tmp_path / "runs.csv")
    rows = pd.read_csv(tmp_path / "runs.csv")
    for state in ("done", "failed", "pending"):
        assert (rows.status == state).sum() == status[state]
    column = "last" if name == "vector" else "y"
    np.testing.assert_allclose(rows[column][rows.run.notna()], sample[column], atol=1e-12)
    if name == "categories":
        assert set(rows.soil) == {"clay", "sand", "grès"} and set(rows.bolts) == {1, 2, 3, 4}


@pytest.mark.parametrize("name", EXTENSIONS)
def test_a_store_resumes_and_extends_with_the_same_points_and_no_run_twice(name, project):
    campaign = gosa.Campaign.open("study.zarr")
    before = campaign.status()
    assert campaign.run("serial", progress=False).pending == 0
    assert project() == before.pending
    assert_runs(campaign, "extended.npz", whole=False)
    after = campaign.extend(**EXTENSIONS[name]).run("serial", progress=False)
    assert after.total > before.total and project() == after.total - before.done - before.failed
    assert_runs(campaign, "extended.npz")


@pytest.mark.parametrize("name", ["unfinished", "categories", "command"])
def test_a_study_file_still_matches_its_store(name, project):
    campaign = gosa.Campaign.from_study("study.toml")
    pending = campaign.status().pending
    assert campaign.run("serial", progress=False).state == "finished" and project() == pending
    assert_runs(campaign, "extended.npz", whole=False)


@pytest.mark.parametrize("name", ["vector", "command"])
def test_a_store_goes_on_with_its_own_copy_of_the_model(name, project):
    for path in Path().glob("model.*"):
        path.unlink()
    campaign = gosa.Campaign.open("study.zarr").extend(**EXTENSIONS[name])
    campaign.run("serial", progress=False)
    assert_runs(campaign, "extended.npz")


@pytest.mark.parametrize("name", ["finished", "categories"])
def test_an_old_study_file_gives_the_same_runs_in_a_new_store(name, project):
    campaign = gosa.Campaign.from_study("study.toml", "new.zarr")
    campaign.run("serial", progress=False)
    assert_runs(campaign, "stored.npz")


def saved(projects, stem):
    return xr.load_dataset(next(projects.glob(f"*/{stem}.nc")))


def draws(plot, *arguments, **options):
    ax = Figure().add_subplot()
    return plot(*arguments, **options, ax=ax) is ax and ax.has_data()


@pytest.mark.parametrize("stem", ["scalar", "nested", "vector", "doubtful"])
def test_a_saved_result_is_summarised_and_drawn(projects, stem):
    result = saved(projects, stem)
    index = result.get("first_order_aggregate", result.first_order).sel(goal="mean", input="b")
    summary = gosa.summary(result)
    assert f"{float(index):.3f}" in str(summary) and "<table" in summary._repr_html_()
    assert draws(gosa.plot.bars, result, "mean") and draws(gosa.plot.ranking, result)


def test_the_other_plots_take_saved_results(projects):
    scalar, nested = saved(projects, "scalar"), saved(projects, "nested")
    assert draws(gosa.plot.levels, scalar)
    assert draws(gosa.plot.convergence, [saved(projects, "doubtful"), scalar], "mean")
    assert draws(gosa.plot.series, saved(projects, "vector"), "mean")
    assert draws(gosa.plot.features, saved(projects, "features"), "b")
    assert all(draws(gosa.plot.bars, nested, "mean", kind=k) for k in ("total_order", "group"))


def test_a_saved_doubt_still_withholds_the_conclusion(projects):
    result = saved(projects, "doubtful")
    assert "no conclusion" in str(gosa.summary(result.sel(goal=["quantile:0.999"]))).lower()
    assert "no conclusion" not in str(gosa.summary(result.sel(goal=["mean"]))).lower()
