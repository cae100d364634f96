"""Runs taken from earlier stores and tables."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gosa_dist as gosa
from gosa_dist._campaign.reading import read_runs
from gosa_dist._campaign.reuse import sources
from tests.campaign.helpers import CALLS, INPUTS, calls, command, make, plane, run, write_study

NARROW = INPUTS | {"a": {"dist": "normal", "mean": 0, "std": 0.5}}
SOILS = {"clay": 1.0, "sand": 2.0, "peat": 3.0}


def reusing(store, *reuse, inputs=NARROW, model=None, outputs=None, **design):
    design = gosa.Design(**{"n1": 0, **design}, reuse=reuse)
    return gosa.Campaign.create(store, inputs=inputs, model=model, design=design, outputs=outputs)


def table(path, rows=20, **more):
    a, b = np.random.default_rng(1).random((2, rows))
    pd.DataFrame({"b": b, "a": a, "y": a + 2 * b, **more}).to_csv(path, index=False)
    return path


@pytest.fixture
def wide(tmp_path):
    run(campaign := make(tmp_path / "wide.zarr"))
    CALLS.clear()
    return campaign


def test_a_narrower_range_is_answered_with_no_run_and_no_model(tmp_path):
    command("run", study := write_study(tmp_path), "--cluster", "serial", "--method", "sample")
    study.write_text(study.read_text().replace("std = 1", "std = 0.5"))
    with pytest.raises(gosa.InputError, match=r'reuse = \[".*study.zarr"\] in \[design\]'):
        gosa.Campaign.from_study(study)
    (narrow := tmp_path / "narrow.toml").write_text(
        study.read_text().partition("[model]")[0] + '[design]\nn1 = 0\nreuse = ["study.zarr"]'
    )
    assert "Reused: 64 runs of study.zarr" in command("check", narrow).stdout
    command("run", narrow)
    shutil.rmtree(tmp_path / "study.zarr")
    campaign = gosa.Campaign.from_study(narrow)
    status = run(campaign)
    assert (status.total, status.reused, status.state) == (0, 64, "finished")
    assert len(calls(tmp_path)) == 64 and run(gosa.Campaign.open(campaign.store)).reused == 64
    assert campaign.indices().first_order.values[0] == pytest.approx([3 / 7, 4 / 7], abs=0.02)
    assert "Reused: 64 earlier runs" in command("status", narrow).stdout
    with pytest.raises(gosa.InputError, match=r"no \[model\] section, and runs to make"):
        campaign.extend(placed=16)


def test_every_kind_of_run_is_taken_once(tmp_path):
    run(old := make(tmp_path / "old.zarr", n1=16, n2=2, points=2, placed=2))
    old.export(tmp_path / "old.csv")
    new = reusing(tmp_path / "new.zarr", old.store, tmp_path / "old.csv")
    reused = new.runs("reused").load()
    assert reused.sizes["run"] == 16 + 8 + 2 and new.runs().sizes["run"] == 0
    assert np.array_equal(reused.y, reused.inputs.values @ [1, 2])
    assert np.array_equal(xr.open_zarr(new.store, group="reused").y, reused.y)
    extra = read_runs(new._read(), "y").extra
    assert extra.reused == 26 and np.array_equal(extra.x, reused.inputs)
    for path in (tmp_path / "new.csv", tmp_path / "new.nc"):
        new.export(path)
        again = reusing(path.with_suffix(f"{path.suffix}.zarr"), new.store, path)
        xr.testing.assert_identical(again.runs("reused"), reused)


def test_placed_runs_start_from_the_reused_ones(tmp_path, wide):
    campaign = reusing(tmp_path / "s.zarr", wide.store, model=plane, placed=4)
    status = run(campaign)
    assert (status.total, status.done, status.reused, len(CALLS)) == (4, 4, 64, 4)
    extra = read_runs(campaign._read(), "y").extra
    assert np.array_equal(extra.x[64:], campaign.runs("placed").inputs)


def test_a_sample_that_repeats_reused_runs_is_warned_of_and_counts_once(tmp_path, wide):
    with pytest.warns(gosa.GosaWarning, match="sample makes runs again"):
        campaign = make(tmp_path / "s.zarr", n1=16, reuse=[wide.store])
    run(campaign)
    assert read_runs(campaign._read(), "y").extra.reused == 48


def test_a_store_of_another_model_is_refused_and_nothing_is_made(tmp_path, wide):
    def other(a, b):
        return a - b

    with pytest.raises(gosa.InputError, match="another model: the function differs.*gosa export"):
        reusing(tmp_path / "s.zarr", wide.store, model=other)
    run(second := make(tmp_path / "other.zarr", other, n1=4))
    with pytest.raises(gosa.InputError, match="other.zarr: its runs are of another model"):
        reusing(tmp_path / "s.zarr", wide.store, second.store)
    assert not (tmp_path / "s.zarr").exists()
    bare = reusing(tmp_path / "bare.zarr", wide.store)
    with pytest.raises(gosa.InputError, match="another model"):
        reusing(tmp_path / "s.zarr", bare.store, model=other)
    with pytest.raises(gosa.InputError, match="The model has changed"):
        run(gosa.Campaign.open(bare.store, model=other))


def test_constants_and_formulas_must_be_the_same(tmp_path):
    def model(a, b, length, area):
        return a + area

    derived = {"length": 5, "area": {"formula": "b * length"}}
    run(old := make(tmp_path / "old.zarr", model, INPUTS | derived, n1=8))
    old.export(tmp_path / "old.csv")
    for k, source in enumerate((old.store, tmp_path / "old.csv")):
        for change, message in (
            ({"length": 6}, "8 of its runs have another length .* 5 in place of 6"),
            ({"area": {"formula": "b * length + 0.01"}}, "another area"),
        ):
            with pytest.raises(gosa.InputError, match=message):
                reusing(tmp_path / "s.zarr", source, inputs=NARROW | derived | change)
        same = NARROW | derived | {"area": {"formula": "length*b"}}
        assert reusing(tmp_path / f"{k}.zarr", source, inputs=same).status().reused == 8
    with pytest.raises(gosa.InputError, match="the input length, which the study lacks"):
        reusing(tmp_path / "s.zarr", old.store)
    with pytest.raises(gosa.InputError, match="made without the input c"):
        reusing(tmp_path / "s.zarr", old.store, inputs=NARROW | derived | {"c": 1})
    with pytest.raises(gosa.InputError, match="every run has the same length"):
        reusing(tmp_path / "s.zarr", old.store, inputs=NARROW | derived | {"length": INPUTS["b"]})


def test_categories_go_by_label_and_inputs_by_name(tmp_path):
    inputs = {"a": INPUTS["a"], "soil": list(SOILS)}
    run(old := make(tmp_path / "old.zarr", lambda a, soil: a + 10 * SOILS[soil], inputs, n1=32))
    old.export(tmp_path / "old.csv")
    fewer = {"soil": ["peat", "clay"], "a": NARROW["a"]}
    reused = reusing(tmp_path / "s.zarr", old.store, inputs=fewer).runs("reused").load()
    assert reused.sizes["run"] == (old.runs().inputs.values[:, 1] != 1).sum()
    soil, a = reused.inputs.values.T
    assert np.array_equal(reused.y, a + np.where(soil == 0, 30, 10))
    with pytest.warns(gosa.GosaWarning, match="no value that soil can take: lines"):
        same = reusing(tmp_path / "t.zarr", tmp_path / "old.csv", inputs=fewer)
    xr.testing.assert_identical(same.runs("reused"), reused)


def test_vectors_keep_their_axis_and_failed_runs_stay_failed(tmp_path):
    def series(a, b, run):
        assert run != 3
        return {"path": [a, b, a + b], "t": [0, 0.1, 0.3], "peak": a}

    outputs = {"path": {"dim": "time", "axis": "t"}, "peak": {}}
    run(old := make(tmp_path / "old.zarr", series, outputs=outputs, n1=8))
    old.export(tmp_path / "old.csv")
    for k, source in enumerate((old.store, tmp_path / "old.csv")):
        new = reusing(
            tmp_path / f"{k}.zarr", source, model=series, outputs={"path": outputs["path"]}, n1=2
        )
        assert (run(new).done, new.status().failed, new.outputs) == (2, 0, ("path",))
        reused = xr.open_zarr(new.store, group="reused")
        xr.testing.assert_equal(reused.path, old.runs().path)
        assert reused.status.values.tolist() == [1, 1, 1, 2, 1, 1, 1, 1]


def test_a_source_may_gain_runs_but_not_change_those_that_were_taken(tmp_path):
    path, study = table(tmp_path / "runs.csv"), write_study(tmp_path, design="n1 = 2")
    run(gosa.Campaign.from_study(study))
    write_study(tmp_path, design='n1 = 2\nreuse = ["runs.csv"]')
    assert run(gosa.Campaign.from_study(study)).reused == 20
    path.write_text(path.read_text() + "0.5,0.25,1.25\n")
    campaign = gosa.Campaign.from_study(study)
    assert run(campaign).reused == 21
    path.write_text(path.read_text().replace("0.25,1.25", "0.25,1.5"))
    with pytest.raises(gosa.InputError, match="1 runs .* have since been changed or removed"):
        run(campaign)
    write_study(tmp_path, design="n1 = 2")
    with pytest.warns(gosa.GosaWarning, match="no longer names it"):
        assert run(gosa.Campaign.from_study(study)).reused == 21
    assert calls(tmp_path) == [0, 1]


def test_a_store_that_has_grown_gives_only_its_new_runs(tmp_path, wide):
    campaign = reusing(tmp_path / "s.zarr", wide.store)
    run(wide.extend(n1=70, n2=2, points=2))
    assert run(campaign).reused == run(campaign).reused == 78
    shutil.rmtree(wide.store)
    run(make(wide.store, seed=2))
    with pytest.raises(gosa.InputError, match="78 runs .* changed or removed"):
        run(campaign)


def test_a_column_that_may_be_an_input_is_warned_of(tmp_path):
    path = table(tmp_path / "runs.csv", heat=np.linspace(3, 5, 20) ** 2, case=np.arange(20))
    with pytest.warns(gosa.GosaWarning, match="does not name its columns heat. If one is an input"):
        assert reusing(tmp_path / "s.zarr", path).status().reused == 20


def test_wrong_sources_are_refused(tmp_path, wide, monkeypatch):
    path, empty = table(tmp_path / "runs.csv"), make(tmp_path / "empty.zarr")
    for source, keys, message in (
        ("gone.csv", {}, "gone.csv: there is no store or table at"),
        (tmp_path, {}, "no campaign at"),
        (empty.store, {}, "no run of it is done"),
        (wide.store, {"outputs": ["z"]}, "no output 'z'"),
        (path, {"outputs": ["z"]}, "no column 'z'"),
        (path, {"inputs": NARROW | {"c": INPUTS["b"]}}, "no column 'c'"),
        ("http://127.0.0.1/v1/campaigns/abc", {}, "gosa download"),
        (wide.store, {"placed": 16}, r"no \[model\] section"),
    ):
        with pytest.raises(gosa.InputError, match=message):
            reusing(tmp_path / "s.zarr", source, **keys)
    monkeypatch.setattr(sources, "MAX_RUNS", 19)
    for source in (wide.store, path):
        with pytest.raises(gosa.InputError, match="over the limit for reuse"):
            reusing(tmp_path / "s.zarr", source)
    assert not (tmp_path / "s.zarr").exists()


def test_damaged_reused_runs_are_never_read_and_are_copied_again(tmp_path, wide):
    campaign = reusing(tmp_path / "s.zarr", wide.store)
    Path(campaign.store, "reused/y/c/0").write_bytes(b"harmed")
    assert campaign.status().damaged == ["reused/y/c/0"]
    with pytest.raises(gosa.GosaError, match="reused/y/c/0 from a backup"):
        campaign.indices()
    shutil.move(wide.store, tmp_path / "away")
    with pytest.raises(gosa.GosaError, match="reused/y/c/0 is damaged"):
        run(campaign)
    shutil.move(tmp_path / "away", wide.store)
    with pytest.warns(gosa.GosaWarning, match="copied again"):
        assert run(gosa.Campaign.open(campaign.store)).reused == 64
    assert np.array_equal(campaign.runs("reused").y, wide.runs().y)
