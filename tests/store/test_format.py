"""What the store looks like from outside, now and in later releases."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import gosa_dist as gosa
from gosa_dist._store.store import open_blobs
from tests.campaign.helpers import assert_same_runs, make, run, write_study

FIXTURES = Path(__file__).parent / "fixtures"


def series(x):
    return {"peak": x[:, 0], "débit": x[:, :1] * np.arange(5) + x[:, 1:], "t": [0, 0.5, 1, 2, 4]}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("consolidated", [None, False])
def test_plain_xarray_opens_both_groups(any_store, consolidated):
    inputs = {"flow rate": {"dist": "uniform", "low": 0, "high": 1}, "débit": [1, 2, 3]}
    model = gosa.PythonModel(series, vectorized=True)
    outputs = {"peak": {}, "débit": {"dim": "time", "axis": "t"}}
    campaign = make(any_store, model, inputs, outputs=outputs, n2=4, points=3)
    run(campaign)
    campaign.extend(n1=70)
    sample, inner = (
        xr.open_zarr(any_store, group=group, consolidated=consolidated).load()
        for group in ("sample", "conditional")
    )
    assert sample.inputs.dims == ("run", "input") and list(sample.input) == list(inputs)
    assert sample.status.values.tolist() == [1] * 64 + [0] * 6
    assert np.array_equal(sample.peak[:64], sample.inputs.sel(input="flow rate")[:64])
    assert sample.peak[64:].isnull().all() and sample.time.values.tolist() == [0, 0.5, 1, 2, 4]
    assert inner["débit"].dims == ("subset", "point", "inner", "time")
    assert (inner.peak.sel(subset="flow rate") == sample.peak.values[:3, None]).all()


def test_a_campaign_without_runs_reads_as_nan(tmp_path):
    sample = xr.open_zarr(make(tmp_path / "s.zarr").store, group="sample")
    assert sample.y.isnull().all() and sample.inputs.notnull().all() and not sample.status.any()


def test_nothing_overwrites_what_exists(any_store):
    run(make(any_store))
    with pytest.raises(gosa.InputError, match="already exists, and nothing overwrites it"):
        make(any_store)
    assert gosa.Campaign.open(any_store).status().done == 64
    blobs = open_blobs(any_store + "-other")
    blobs.put("notes.txt", b"mine")
    with pytest.raises(gosa.InputError, match="already exists"):
        make(blobs.url)
    with pytest.raises(gosa.InputError, match="There is no campaign at"):
        gosa.Campaign.open(blobs.url)
    assert blobs.keys() == ["notes.txt"]


def test_a_newer_format_and_an_edited_root_are_refused(tmp_path):
    store = Path(make(tmp_path / "s.zarr").store)
    text = (store / "zarr.json").read_text()
    (store / "zarr.json").write_text(text.replace('"format_version": 1', '"format_version": 3'))
    with pytest.raises(gosa.InputError, match="format version 3, newer .* Upgrade"):
        gosa.Campaign.open(store)
    for harmed in (text.replace('"seed": 1', '"seed": 2'), text[:100]):
        (store / "zarr.json").write_text(harmed)
        with pytest.raises(gosa.GosaError, match="root.* is damaged or was edited. Copy"):
            gosa.Campaign.open(store)
    shutil.copy(store / "_gosa/root.json", store / "zarr.json")
    assert gosa.Campaign.open(store).status().pending == 64


def test_credentials_do_not_reach_the_store(any_store, tmp_path):
    cluster = '[cluster]\nkind = "slurm"\nwalltime = "1h"\nsetup = ["export TOKEN=hunter2"]'
    study = write_study(tmp_path, model='env = { API_TOKEN = "hunter2" }', more=cluster)
    run(gosa.Campaign.from_study(study, any_store))
    blobs = open_blobs(any_store)
    everything = b"".join(blobs.get(key) for key in blobs.keys(""))
    assert b"hunter2" not in everything and b"for-tests" not in everything
    assert json.loads(blobs.get("zarr.json"))["attributes"]["study"]["seed"] == 1


def test_a_released_store_opens_whole_and_goes_on(tmp_path):
    """The fixture is fixtures/study.toml, run with n1 = 48 and then extended to its own design."""
    old = gosa.Campaign.open(shutil.copytree(FIXTURES / "format-1.zarr", tmp_path / "old.zarr"))
    status = old.status()
    assert (status.total, status.done, status.failed, status.damaged) == (112, 94, 2, [])
    assert "too hot" in status.failures[0]["reason"] + status.failures[0]["detail"]
    sample = old.runs().load()
    done = sample.isel(run=sample.status == 1)
    assert np.array_equal(done.power, done.inputs[:, 0] * done.inputs[:, 1])
    assert run(old).done + old.status().failed == 112
    new = gosa.Campaign.from_study(FIXTURES / "study.toml", tmp_path / "new.zarr")
    run(new)
    for group in ("sample", "conditional"):
        xr.testing.assert_allclose(old.runs(group), new.runs(group), rtol=1e-12)
    assert old.indices("mean", "power", "sample").first_order.sel(input="current") > 0.85


def test_a_released_store_with_placed_and_reused_runs_opens_whole_and_goes_on(tmp_path):
    """The fixture has n1 = 8, reuses format-1.zarr, and was stopped in the second of 3 rounds."""
    old = gosa.Campaign.open(shutil.copytree(FIXTURES / "format-2.zarr", tmp_path / "old.zarr"))
    status = old.status()
    assert (status.total, status.pending, status.round, status.reused) == (20, 8, 2, 96)
    chosen = old.runs("placed").inputs.values[:8]
    assert run(old).pending == 0 and np.array_equal(old.runs("placed").inputs[:8], chosen)
    for group in ("placed", "reused"):
        runs = old.runs(group).load()
        done = runs.isel(run=runs.status == 1)
        assert done.power.size
        np.testing.assert_allclose(done.power, done.inputs[:, :2].prod("input"), rtol=1e-14)


def test_a_moved_store_resumes_from_its_own_copy_of_the_model(tmp_path):
    (tmp_path / "project").mkdir()
    campaign = gosa.Campaign.from_study(write_study(tmp_path / "project"))
    moved = shutil.move(campaign.store, tmp_path / "moved.zarr")
    shutil.rmtree(tmp_path / "project")
    run(gosa.Campaign.open(moved))
    calm = make(tmp_path / "calm.zarr")
    run(calm)
    assert_same_runs(gosa.Campaign.open(moved), calm)
