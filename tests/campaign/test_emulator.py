"""The emulator that users call."""

import io
import json
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gosa_dist as gosa
from tests.campaign.helpers import CALLS, INPUTS, command, make, run

UNIFORM = INPUTS["b"]
MIXED = {
    "a": UNIFORM,
    "L": 5,
    "grade": ["=soft", "007", True],
    "low": UNIFORM,
    "area": {"formula": "a * L"},
}
OUTPUTS = {"y": {"label": "load", "unit": "kN"}, "level": {"dim": "time"}}
POINTS = pd.DataFrame({"low": [0.2, 0.7, 0.5], "grade": ["007", "=soft", True], "a": 0.4})
TRUTH = np.array([3.2, 2.7, 4.5])


def beam(area, grade, low):
    y = area + low + ["=soft", "007", True].index(grade)
    return {"y": y, "level": [0, y, -y]}


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    campaign = make(tmp_path_factory.mktemp("beam") / "s.zarr", beam, MIXED, outputs=OUTPUTS)
    run(campaign)
    return campaign


@pytest.fixture(scope="module")
def emulator(campaign):
    return campaign.emulator("y")


def test_it_predicts_from_the_uncertain_inputs_in_any_form(emulator):
    with warnings.catch_warnings(action="error", category=gosa.GosaWarning):
        found = emulator.predict(POINTS.assign(L=5, area=2.0, remark="none"))
    assert emulator.inputs == ("a", "grade", "low") and found.attrs["unit"] == "kN"
    assert found.prediction.values == pytest.approx(TRUTH, abs=0.02)
    assert (found.prediction_low <= TRUTH).all() and (found.prediction_high >= TRUTH).all()
    assert not found.outside.any()
    rows = POINTS[list(emulator.inputs)].to_numpy()
    for x in (rows, rows.tolist(), {**POINTS.to_dict("list"), "a": 0.4}):
        xr.testing.assert_allclose(emulator.predict(x), found)
    for x in (POINTS.iloc[0], [0.4, "007", 0.2]):
        xr.testing.assert_allclose(emulator.predict(x), found.isel(point=[0]))


def test_a_vector_output_keeps_its_dimension(campaign):
    found = campaign.emulator("level").predict(POINTS).prediction
    assert found.dims == ("point", "time")
    assert found.values == pytest.approx(np.outer(TRUTH, [0, 1, -1]), abs=0.02)
    with pytest.raises(gosa.InputError, match="Name one"):
        campaign.emulator()


def test_points_beyond_the_runs_are_marked(emulator):
    with pytest.warns(gosa.GosaWarning, match="1 of 3 points lie outside the runs' range of a\\."):
        found = emulator.predict(POINTS.assign(a=[0.4, 1.5, 0.4]))
    assert found.outside.values.tolist() == [False, True, False]


@pytest.mark.parametrize(("name", "value", "own"), [("L", 6, 5), ("area", 3.0, 2.0)])
def test_a_constant_or_a_formula_is_not_varied_in_silence(emulator, name, value, own):
    for x in (POINTS.assign(**{name: value}), {**POINTS, name: value}):
        with pytest.warns(gosa.GosaWarning, match=f"{name} = {value} is ignored.* value {own}"):
            emulator.predict(x)


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (POINTS.drop(columns="a"), "Check a"),
        (POINTS.iloc[0].rename({"a": "b"}), "Check a"),
        (pd.concat([POINTS, POINTS["a"]], axis=1), "each once. Check a"),
        (POINTS[:0], "empty"),
        (POINTS.assign(a=np.nan), "'a' has the value nan. Give a finite number"),
        (POINTS.assign(a="wide"), "'a' has the value 'wide'"),
        (POINTS.assign(grade="hard"), "Give one of '=soft', '007', True"),
        (np.zeros((4, 2)), r"\(n, 3\) array of a, grade, low"),
        (np.zeros(6), r"\(n, 3\) array"),
        (np.zeros((2, 2, 3)), r"\(n, 3\) array"),
        ({"a": [0, 1], "grade": True, "low": [0, 1, 2]}, r"\(n, 3\) array"),
        (None, r"\(n, 3\) array"),
    ],
)
def test_bad_points_are_refused(emulator, x, message):
    with pytest.raises(gosa.InputError, match=message):
        emulator.predict(x)


def fragile(a, b, run):
    CALLS.append(run)
    return a + 2 * b / (run % 4 != 3)


def test_it_needs_runs_and_tells_of_those_that_are_missing(tmp_path):
    campaign = make(tmp_path / "s.zarr", fragile, n1=16)
    with pytest.raises(gosa.GosaError, match=r"Run (or extend )?the campaign"):
        campaign.emulator()
    run(campaign)
    with pytest.raises(gosa.GosaError, match="at least 16 runs, and there are 12"):
        campaign.emulator()
    run(campaign.extend(n1=40))
    with pytest.warns(gosa.GosaWarning) as caught:
        emulator = campaign.extend(n1=48).emulator()
    assert [str(each.message)[:17] for each in caught] == ["10 of 40 runs fai", "8 runs are still "]
    assert emulator.predict([[0.1, 0.5]]).prediction.item() == pytest.approx(1.1, abs=0.01)
    assert len(CALLS) == 40


def test_the_command_reads_any_table_and_gives_a_row_for_each_point(campaign, tmp_path):
    table = tmp_path / "points.csv"
    table.write_text("LOW;grade;a [m]\n0,2;007;0,4\n0,7;'=soft;0,4\n0,5;true;0,4\n")
    asked = ("predict", campaign.store, table)
    text = command(*asked, "--format", "csv", "--to", tmp_path / "out.json").stdout
    rows = pd.read_csv(io.StringIO(text), dtype={"grade": str})
    assert " ".join(rows) == "a grade inputs.low output estimate low high outside"
    assert rows["grade"][:3].tolist() == ["007", "'=soft", "True"]
    assert rows["output"][2:6].tolist() == ["y", *(f"level[time={k}]" for k in range(3))]
    expected = [*TRUTH, *np.outer(TRUTH, [0, 1, -1]).flat]
    assert rows["estimate"].tolist() == pytest.approx(expected, abs=0.02)
    saved = json.loads((tmp_path / "out.json").read_text())
    assert saved == json.loads(command(*asked, "--format", "json").stdout)
    for name in ("out.nc", "out.xlsx", "out.parquet"):
        shown = command(*asked, "--output", "y", "--to", tmp_path / name).stdout
    assert shown.startswith("y (load, kN): predictions") and len(shown.splitlines()) == 7
    assert xr.load_dataset(tmp_path / "out.nc").prediction.values == pytest.approx(TRUTH, abs=0.02)


def test_the_command_keeps_a_last_row_that_is_the_mean_of_the_others(campaign, tmp_path):
    steps = [(a, low) for a in (0.3, 0.5, 0.7) for low in (0.3, 0.5, 0.7)] + [(0.5, 0.5)]
    table = tmp_path / "points.csv"
    table.write_text("a,low,grade\n" + "".join(f"{a},{low},=soft\n" for a, low in steps))
    rows = command("predict", campaign.store, table, "--output", "y", "--format", "json").stdout
    assert [(row["a"], row["inputs.low"]) for row in json.loads(rows)] == steps


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,grade\n0.5,007\n", "no column 'low'"),
        ("a,grade,low\n0.5,007,0.5\n0.5,007,\n", "'low' has '' on line 3. Give a number"),
        ("a,grade,low\n0.5,hard,0.5\n", "'hard' on line 2. Give one of"),
        ("a,grade,low,a\n0.5,007,0.5,1\n", "one column named exactly 'a'"),
    ],
)
def test_the_command_names_the_cell_at_fault(campaign, tmp_path, text, message):
    (tmp_path / "points.csv").write_text(text)
    assert message in command("predict", campaign.store, tmp_path / "points.csv", code=2).stderr
