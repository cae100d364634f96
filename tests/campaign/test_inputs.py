"""Campaigns with correlations, measurements, constants, formulas and labels."""

import json
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gosa_dist as gosa
from gosa_dist._campaign.records import stored_captions, stored_columns, stored_title
from gosa_dist._report.recipe import study_file
from gosa_dist._tables import read_table
from tests.campaign.helpers import CALLS, INPUTS, assert_same_runs, make, run

NORMAL = INPUTS["a"]
MIXED = {
    "a": NORMAL,
    "L": 5,
    "cells": {"formula": "ceil(abs(slope)) + L"},
    "b": INPUTS["b"],
    "slope": {"formula": "(a - b) / 2"},
    "mesh": {"value": "fine"},
}
STUDY = """title = "Dyke at km 12"
[inputs]
L = 5000
a = { dist = "normal", mean = 0, std = 1, label = "peak flow", unit = "m³/s" }
slope = { formula = "(a - k) / L", unit = "m/m" }
k = { dist = "empirical", file = "survey.csv" }
z = { dist = "uniform", low = 0, high = 1 }
[[correlations]]
between = ["k", "z"]
file = "survey.csv"
[[correlations]]
between = ["a", "z"]
pearson = 0.3
[model]
python = "model.py:simulate"
[outputs.y]
label = "level"
[design]
n1 = 16
n2 = 4
points = 2
shapley = true
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "survey.csv").write_text("k,z\n1.5,1\n2,3\n2,2\n4,2.5\n5,6\n3,0\n")
    (tmp_path / "model.py").write_text("def simulate(slope, z):\n    return slope + z\n")
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def by_name(slope, cells, mesh):
    return slope + 10 * len(range(cells)) + 100 * (mesh == "fine")


def by_column(x):
    return x[:, 4] + 10 * x[:, 2] + 20 * x[:, 1]


DRIVER = """import sys
got = {line.split()[1]: line.split()[0] for line in open(sys.argv[1])}
y = float(got["slope"]) + 10 * int(got["cells"]) + 100 * (got["mesh"] == "fine")
print(y, file=open(sys.argv[2], "w"))
"""
SCRIPT = "print({{ slope }} + 10 * len(range({{ cells:d }})) + 100 * ('{{ mesh }}' == 'fine'))"


@pytest.mark.parametrize(
    "model",
    [
        by_name,
        gosa.PythonModel(by_column, vectorized=True),
        gosa.CommandModel([sys.executable, "-Sc", SCRIPT], outputs={"y": r"(\S+)"}),
        gosa.CommandModel([sys.executable, "-Sc", DRIVER], outputs={"y": {}}, dakota=True),
    ],
    ids=["function", "vectorized", "command", "dakota"],
)
def test_the_model_gets_constants_and_formulas(tmp_path, model):
    campaign = make(tmp_path / "s.zarr", model, MIXED, n1=4, n2=2, points=1)
    assert run(campaign).done == 8
    for group in ("sample", "conditional"):
        runs = campaign.runs(group)
        a, b = np.moveaxis(runs["inputs"].values, -1, 0)
        slope = (a - b) / 2
        assert runs["y"].values == pytest.approx(slope + 10 * np.ceil(abs(slope)) + 150)
        assert np.array_equal(runs["derived_inputs"].sel(derived_input="slope"), slope)


def test_exports_show_what_the_model_got_and_read_back_without_it(tmp_path):
    campaign = make(tmp_path / "s.zarr", by_name, MIXED, n1=16)
    run(campaign)
    for name in ("runs.csv", "runs.nc"):
        campaign.export(tmp_path / name)
        assert list(read_table(tmp_path / name, ["y"]).x) == ["a", "b"]
    table = pd.read_csv(tmp_path / "runs.csv")
    assert list(table) == ["run", "a", "b", "status", "y", "L", "cells", "slope", "mesh"]
    assert set(table["mesh"]) == {"fine"}
    assert table["y"].to_numpy() == pytest.approx(table["slope"] + 10 * table["cells"] + 100)
    assert campaign.runs("conditional")["derived_inputs"].shape == (0, 0, 0, 4)


def rooted(root, run):
    CALLS.append(run)
    return root


def test_a_formula_without_a_number_fails_that_run_alone(tmp_path):
    inputs = {"a": NORMAL, "root": {"formula": "2 * inner"}, "inner": {"formula": "sqrt(a)"}}
    campaign = make(tmp_path / "s.zarr", rooted, inputs)
    status = run(campaign)
    (failure,) = status.failures
    assert (status.done, status.failed, len(CALLS)) == (32, 32, 32)
    assert failure["reason"].startswith("the formula of the input inner gives NaN")
    assert f"with a = {failure['inputs']['a']!r}" in failure["detail"]


def misspelt(area, lenght=1.0):
    return area * lenght


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"x": {"formula": "y"}, "y": {"formula": "x + a"}}, "form a cycle"),
        ({"x": {"formula": "a + bb"}}, "inputs.x: the formula uses the unknown name 'bb'"),
        ({"x": {"formula": "1 / (k - 2)"}, "k": 2}, "gives inf in every run"),
        ({"x": {"formula": "a", "dist": "normal"}}, "either dist or formula"),
        ({"x": {"formular": "a"}}, "Did you mean 'formula'"),
        ({"x": "a / 2"}, "formula ="),
        ({"x": float("nan")}, "finite number"),
        ({"x": {**NORMAL, "unit": 3}}, "inputs.x: unit must be text"),
        ({"a": 1}, "nothing varies"),
        ({"length": 2, "area": {"formula": "a * length"}}, "Did you mean 'lenght'"),
    ],
)
def test_mistakes_are_refused_before_any_store(tmp_path, more, message):
    with pytest.raises(gosa.InputError, match=message):
        make(tmp_path / "s.zarr", misspelt, {"a": NORMAL, **more})
    assert not (tmp_path / "s.zarr").exists()


def test_conditional_runs_follow_the_conditional_law(tmp_path):
    campaign = gosa.Campaign.create(
        tmp_path / "s.zarr",
        inputs={"a": NORMAL, "b": NORMAL},
        correlations=[{"between": ["a", "b"], "pearson": 0.8}],
        model=gosa.PythonModel(lambda x: x[:, 1], vectorized=True),
        design={"n1": 8, "n2": 1024},
    )
    run(campaign)
    a = campaign.runs()["inputs"].sel(input="a").values
    b = campaign.runs("conditional")["y"].sel(subset="a").values
    assert b.mean(axis=1) == pytest.approx(0.8 * a, abs=0.005)
    assert b.std(axis=1) == pytest.approx(np.full(8, 0.6), abs=0.01)


def test_the_store_alone_resumes_and_its_study_file_gives_the_same_runs(study, tmp_path):
    first = gosa.Campaign.from_study(study)
    (tmp_path / "survey.csv").unlink()
    study.unlink()
    assert run(gosa.Campaign.open(first.store)).done == 16 + 2 * 4 * 6
    recorded = gosa.Campaign.open(first.store)._read().record.study
    (tmp_path / "again.toml").write_text(study_file(recorded))
    again = gosa.Campaign.from_study(tmp_path / "again.toml")
    run(again)
    assert_same_runs(first, again)
    assert again._read().record.study == recorded


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("study.toml", "0.3", "0.2", "a and z was pearson = 0.3, and is now pearson = 0.2"),
        ("study.toml", "pearson", "normal", "and is now normal = 0.3"),
        ("study.toml", "5000", "4000", "the value of L was 5000, and is now 4000"),
        ("study.toml", "a - k", "a + k", "the formula of slope was"),
        ("survey.csv", "1.5", "1.6", "the distribution of k"),
        ("survey.csv", "3,0", "3,4", "the correlation of k and z"),
    ],
)
def test_a_changed_study_is_refused(study, file, old, new, message):
    gosa.Campaign.from_study(study)
    edit(study.with_name(file), old, new)
    with pytest.raises(gosa.InputError, match=message):
        gosa.Campaign.from_study(study)


def test_new_words_take_effect_at_once_and_cost_nothing(study):
    def words(campaign):
        record = campaign._read().record
        column = stored_columns(record)[0]
        return stored_title(record), column.label, column.unit, *stored_captions(record, "y")

    first = gosa.Campaign.from_study(study)
    run(first)
    assert words(first) == ("Dyke at km 12", "peak flow", "m³/s", "level", "")
    edit(study, "km 12", "km <13>")
    edit(study, 'label = "peak flow", unit = "m³/s"', 'label = "flow"')
    edit(study, 'label = "level"', 'unit = "m"')
    edit(study, "(a - k) / L", "(a-k)/L")
    edit(study, '["a", "z"]', '["z", "a"]')
    second, expected = gosa.Campaign.from_study(study), ("Dyke at km <13>", "flow", "", "", "m")
    assert words(second) == expected and second.status().pending == 0
    assert "km &lt;13&gt;" in second._repr_html_()
    run(second)
    opened = gosa.Campaign.open(first.store)
    assert words(opened) == expected and len(opened._read().record.history) == 1


def test_only_a_store_that_needs_them_has_the_newer_keys(study, tmp_path):
    def root(campaign):
        with open(f"{campaign.store}/zarr.json") as file:
            return json.load(file)["attributes"]

    plain, newer = root(make(tmp_path / "plain.zarr")), root(gosa.Campaign.from_study(study))
    assert [*plain["study"]] == ["seed", "inputs", "model", "outputs", "design", "cluster"]
    assert [*plain["study"]["design"]] == ["n1", "n2", "points", "groups", "total", "sampler"]
    assert (plain["generator"]["version"], newer["generator"]["version"]) == (1, 2)
    assert newer["format_version"] == 1
    assert "upgrade gosa-dist to read this store" in newer["study"]["design"]


def summed(run, **inputs):
    CALLS.append(run)
    return sum(inputs.values())


@pytest.mark.parametrize(("d", "n2", "added"), [(4, 2, 10), (5, 2, 25), (6, 2, 0), (4, 0, 0)])
def test_shapley_adds_every_subset_of_few_inputs_and_moves_no_run(tmp_path, d, n2, added):
    inputs = {f"x{k}": NORMAL for k in range(d)}
    campaign = make(tmp_path / "s.zarr", summed, inputs, n1=2, n2=n2)
    made = run(campaign).done
    shutil.copytree(tmp_path / "s.zarr", tmp_path / "before.zarr")
    run(campaign.extend(shapley=True))
    assert len(CALLS) == len(set(CALLS)) == made + added * 2 * n2
    assert campaign.extend(n1=3).design.shapley
    before = gosa.Campaign.open(tmp_path / "before.zarr").runs("conditional")
    now = campaign.runs("conditional").isel(subset=slice(d), point=slice(2))
    xr.testing.assert_identical(now, before)
