"""Rows that failed or are no runs never give a wrong number silently, from a file or in Python."""

import csv
import io
import json
import re
import warnings
from itertools import product

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import gosa_dist as gosa
from gosa_dist._cli.app import app
from gosa_dist._tables import read_table
from gosa_dist._tables.measurements import Measurements
from gosa_dist._tables.sifting import Rules
from gosa_dist._tables.vectors import as_field

RNG = np.random.default_rng(3)
RUNS = pd.DataFrame(RNG.random((400, 3)), columns=list("abc")).eval("y = 2 * a + b")
BAD = RUNS.index.isin(RNG.choice(400, 8, replace=False))
SHARES = {"a": 0.8, "b": 0.2, "c": 0}
STUDY = "[inputs]\n" + "".join(f'{k} = {{ dist = "uniform", low = 0, high = 1 }}\n' for k in "abc")


@pytest.fixture
def save(tmp_path):
    def save(table, name="runs.csv"):
        text = table if isinstance(table, str) else table.to_csv(index=False)
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


@pytest.fixture
def analyze(save):
    def analyze(table, *options, code=0):
        """Return the first-order indices by input, and standard error."""
        arguments = ["analyze", save(table), "--output", "y", "--format", "json", *options]
        arguments += ["--method", "sample"] * ("--inputs" not in options)
        done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert done.exit_code == code, done.stderr
        rows = [row for row in json.loads(done.stdout or "[]") if row["output"] == "y"]
        return {row["input"]: row["estimate"] for row in rows}, done.stderr

    return analyze


def in_python(table, **options):
    """Return the first-order indices by input, and the diagnostics by code."""
    with warnings.catch_warnings(action="ignore", category=gosa.GosaWarning):
        result = gosa.analyze(table.drop(columns="y"), table["y"], **{"method": "sample"} | options)
    index = result.get("first_order_aggregate", result.first_order).sel(goal="mean")
    return index.to_series().to_dict(), {each.code: each for each in gosa.diagnostics(result)}


def near(shares=SHARES):
    return pytest.approx(shares, abs=0.06)


@pytest.mark.parametrize("code", [-9999, -1, 999.9, 1e30, float(np.float32(9.96921e36)), 123.25])
def test_a_failure_code_is_named_with_an_option_that_works(analyze, code):
    table = RUNS.assign(y=RUNS.y.mask(BAD, code))
    offer = re.search(r"use (--failure-value \S+)\.\n", analyze(table)[1])[1]
    indices, said = analyze(table, *offer.split())
    assert indices == near() and "8 of 400 runs failed" in said and "--failure-value" not in said
    found = in_python(table)[1]["failure_code"]
    assert (found.figures["value"], found.figures["count"]) == (code, 8)
    assert "failure_values=[" in found.message and "--" not in found.message
    assert in_python(table, failure_values=code)[0] == indices


def test_many_codes_must_be_accepted(analyze):
    table = RUNS.assign(y=(1300 + RUNS.y).mask(RUNS.c > 0.75, 0))
    assert "--failure-value 0, and accept so many with --allow-failed" in analyze(table)[1]
    assert "over 5%" in analyze(table, "--failure-value", "0", code=1)[1]
    assert analyze(table, "--failure-value", "0", "--allow-failed")[0] == near()
    assert "one number" in analyze(table, "--failure-value", "bad", code=2)[1]


FLAGS = {
    "failed_flag": BAD.astype(int),
    "Converged": ~BAD,
    "exit code": np.where(BAD, 139, 0),
    "run_failed": np.where(BAD, "yes", "no"),
    "state": np.where(BAD, "FAIL", "COMPLETE"),
    "status": np.where(BAD, 0, 1),
    "error": BAD,
}


@pytest.mark.parametrize("name", FLAGS)
def test_a_column_that_flags_failure_is_no_input(analyze, name):
    table = RUNS.assign(y=RUNS.y.mask(BAD, 1.5), **{name: FLAGS[name]})
    indices, said = analyze(table)
    assert indices == near() and "8 of 400 runs failed" in said
    assert analyze(table, "--input", "a,b,c")[0] == indices
    found, diagnostics = in_python(table)
    assert found == indices and diagnostics["failure_flag"].figures == {"column": name, "rows": 8}


@pytest.mark.parametrize("command", [["analyze", "--output", "y"], ["predict", "s.zarr"]])
def test_results_never_overwrite_their_table(save, monkeypatch, command):
    path = save(RUNS)
    monkeypatch.chdir(path.parent)
    done = CliRunner().invoke(app, [*command, str(path), "--to", path.name])
    assert done.exit_code == 2 and "overwrite the table" in done.stderr
    assert path.read_text() == RUNS.to_csv(index=False)


def test_a_mistyped_value_of_a_flag_gets_a_warning(analyze):
    table = RUNS.assign(fin=np.where(BAD, "ko", "bien"))
    assert "No row has fin=k0, so" in analyze(table, "--failed-column", "fin=k0")[1]
    assert "No row" not in analyze(table[~BAD], "--failed-column", "fin=ko")[1]


def test_a_mistyped_column_is_found_without_its_unit(save):
    with pytest.raises(gosa.InputError, match="Did you mean 'Stress'"):
        read_table(save(RUNS.rename(columns={"y": "Stress [MPa]", "c": "steel"})), ["stres"])


def test_a_flag_of_any_name_can_be_named(analyze):
    table = RUNS.assign(y=RUNS.y + 50 * BAD, kaputt=BAD * 1, fin=np.where(BAD, "ko", "bien"))
    expected = analyze(table, "--failed-column", "kaputt", "--ignore", "fin")[0]
    assert expected == near()
    assert analyze(table, "--failed-column", "fin=ko", "--ignore", "kaputt")[0] == expected
    assert in_python(table.drop(columns="fin"), failed_column="kaputt")[0] == expected
    assert "the value that means failure" in analyze(table, "--failed-column", "fin", code=2)[1]
    assert "Did you mean 'kaputt'" in analyze(table, "--failed-column", "kaput", code=2)[1]


@pytest.mark.parametrize("name", ["failure", "valid", "status", "pump_failed"])
def test_an_input_with_a_name_like_a_flags_stays_one(name):
    table = RUNS.assign(y=RUNS.y + (RUNS.c > 0.5), **{name: 1 * (RUNS.c > 0.5)}).drop(columns="c")
    indices, found = in_python(table)
    between = table.groupby(name).y.transform("mean").var() / table.y.var()
    assert indices[name] == pytest.approx(between, abs=0.01) and "failed_runs" not in found


def test_a_flag_that_is_ignored_or_an_input_flags_nothing(analyze):
    table = RUNS.assign(failed=BAD * 1)
    assert "runs failed" not in analyze(table, "--ignore", "failed")[1]
    assert "failed" in analyze(table, "--input", "a,failed")[0]


def long_table(step="time", numbered=True):
    steps = pd.DataFrame({step: np.arange(6) / 2})
    table = RUNS[:200].rename_axis("run").reset_index(drop=not numbered).merge(steps, how="cross")
    return table.assign(y=table.y * table[step], stock=RNG.random(len(table)))


LONG = {
    "numbered": long_table(),
    "not numbered": long_table("[step]", numbered=False),
    "interleaved": long_table("Year").sort_values(["Year", "a"]),
    "shuffled, not numbered": long_table("t (s)", numbered=False).sample(frac=1, random_state=0),
    "any name": long_table("Schritt"),
    "dates": long_table().assign(time=lambda t: pd.to_datetime(t.time * 2, unit="D")),
}


@pytest.mark.parametrize("how", LONG)
def test_a_row_for_each_step(analyze, how):
    expected = pytest.approx(in_python(RUNS[:200])[0])
    indices, said = analyze(LONG[how])
    assert indices == expected and "1,200 rows are the time steps of 200 runs" in said
    assert "--steps last" in said and "--steps series" in said
    indices, found = in_python(LONG[how])
    assert indices == expected and 'steps="series"' in found["rows_are_steps"].message


def test_what_is_offered_for_steps_works(analyze, save):
    table, expected = LONG["numbered"], pytest.approx(in_python(RUNS[:200])[0])
    indices, said = analyze(table, "--steps", "last", "--input", "a,b,c")
    assert indices == expected and "Warning" not in said
    assert analyze(table, "--steps", "series")[0] == expected
    assert in_python(table, steps="series")[0] == expected
    series = read_table(save(table), ["y"], rules=Rules(steps="series")).y["y"]
    np.testing.assert_allclose(series, np.outer(RUNS.y[:200], series.columns))
    assert "time" in analyze(table, "--steps", "rows", "--ignore", "run")[0]
    odd = long_table("depth", numbered=False)
    assert "--step-column" in analyze(odd, "--steps", "last", code=2)[1]
    assert analyze(odd, "--step-column", "depth")[0] == expected


def test_time_as_an_input_is_no_step():
    grid = pd.DataFrame(product(range(5), repeat=3), columns=["a", "b", "time"])
    sample = RUNS.rename(columns={"c": "time"}).assign(case=RUNS.index % 3)
    for table in (grid.eval("y = a + time"), sample, sample.sort_values(["case", "time"])):
        assert "time" in in_python(table)[0]


CSV = RUNS.to_csv(index=False)
LEVELS = pd.MultiIndex.from_tuples([(name, 0) for name in RUNS])


def wrapped(text, end="\n"):
    csv.writer(file := io.StringIO(), lineterminator=end).writerows(zip(text.splitlines()))
    return file.getvalue()


SAVED = {
    "two levels": RUNS.set_axis(LEVELS, axis=1).to_csv(),
    "two levels, no index": RUNS.set_axis(LEVELS, axis=1).to_csv(index=False),
    "two levels, named index": RUNS.set_axis(LEVELS, axis=1).rename_axis("run").to_csv(),
    "column numbers": CSV.replace("\n", "\n1,2,3,4\n", 1),
    "units with 1": CSV.replace("\n", "\nm3/s,1,kg,1\n", 1),
    "wrapped": wrapped(CSV),
    "wrapped with quotes": wrapped(RUNS.to_csv(index=False, quoting=1), ";;\r\n"),
    "header wrapped": '"a,""b"",""c"",""y"""\n' + CSV.split("\n", 1)[1],
    "remarks left off": CSV.replace("y\n", "y,remark\n").replace("\n0.5", ",slow\n0.5"),
}


@pytest.mark.parametrize("how", SAVED)
def test_just_the_runs_are_read(save, how):
    table = read_table(save(SAVED[how]), ["y"])
    assert table.x.assign(**table.y).values.tolist() == RUNS.values.tolist()


def test_a_second_header_names_a_vectors_components(save):
    names = pd.MultiIndex.from_tuples([("a", ""), ("b", ""), ("h", 0.5), ("h", 1.5)])
    table = read_table(save(RUNS.set_axis(names, axis=1)), ["h"])
    assert table.y["h"].columns.tolist() == [0.5, 1.5] and len(table.x) == 400


@pytest.mark.parametrize("delimiter", ",;\t ")
@pytest.mark.parametrize("line", [3, 401])
def test_a_short_row_is_left_out_and_named(save, delimiter, line):
    lines = RUNS.assign(chain=7.5).to_csv(index=False, sep=delimiter).splitlines()
    lines[line - 1] = lines[line - 1].split(delimiter, 1)[1]
    table = read_table(save("\n".join(lines)), ["y"], inputs=["a", "b"])
    assert np.flatnonzero(table.y["y"].isna()).tolist() == [line - 2]
    assert table.notes[1:] == [f"Left out, with too few cells: line {line}."]


@pytest.mark.parametrize("space", " \xa0\u202f")
@pytest.mark.parametrize("delimiter", ",;\t ")
def test_a_space_for_thousands_is_one_number_or_an_error(save, space, delimiter):
    y = np.round(1100 + 2000 * RUNS.y, 1)
    cells = [f"{value:,}".replace(",", space) for value in y]
    rows = zip(map(str, range(17, 2817, 7)), map(str, RUNS.a), cells, strict=True)
    path = save("\n".join(map(delimiter.join, [("n", "a", "y"), *rows])))
    if space == delimiter:
        with pytest.raises(gosa.InputError, match="on line 2 may be one number or two"):
            read_table(path, ["y"])
    else:
        assert read_table(path, ["y"]).y["y"].tolist() == y.tolist()
    assert in_python(RUNS.assign(c=cells))[0]["c"] > 0.95


@pytest.mark.parametrize("stray", ["wet clay ", " wet clay", "wet  clay", "wet clay\xa0"])
def test_labels_that_differ_by_white_space_are_one_category(analyze, stray):
    clean = RUNS.assign(c=np.where(RUNS.a > 0.5, "wet clay", "sand"))
    table = clean.assign(c=clean.c.mask((RUNS.a > 0.5) & (RUNS.b > 0.5), stray))
    expected, said = analyze(clean)
    assert "white space" not in said + analyze(clean.to_csv(index=False).replace(",", ", "))[1]
    indices, said = analyze(table)
    assert indices == expected and f"{stray!r}" in said and "white space" in said
    indices, found = in_python(table)
    assert indices == expected and "labels_joined" in found


def test_advice_names_only_what_exists_where_it_is_given(analyze):
    table = pd.concat([RUNS[:12]] * 5).assign(y=lambda t: t.y + RNG.normal(0, 0.01, 60))
    said = analyze(table, "--goal", "quantile:0.9")[1]
    assert "--category" in said and "rows or more" in said
    assert not re.search("dtype|n1|Python|=True", said)
    indices, said = analyze(table, "--category", "a,b", "--category", "c")
    assert "independent runs" not in said and indices["c"] > 0.99
    assert "name it in categories" in in_python(table)[1]["repeated_rows"].message
    assert in_python(table, categories=list("abc"))[0] == pytest.approx(indices)


def test_the_rules_for_rows_hold_under_a_studys_inputs(analyze, save):
    table = RUNS[:80].assign(failed=0)
    table.loc[3, "y"], table.loc[5, "y"], table.loc[7, ["y", "failed"]] = -9999, -1, (55, 1)
    study = save(STUDY + "[outputs.y]\nfailure_values = [-1]\n", "study.toml")
    indices, said = analyze(table, "--inputs", study, "--failure-value", "-9999")
    assert indices == pytest.approx(SHARES, abs=0.005) and "3 of 80 runs failed" in said
    assert in_python(table, inputs=study, failure_values=[-9999], method="auto")[0] == indices


@pytest.mark.filterwarnings("ignore:Reusing")
def test_a_reused_table_is_read_by_the_same_rules(save, tmp_path):
    table = long_table()[:360].assign(crashed=lambda t: 1 * ((t.run == 4) & (t.time == 1)))
    table.loc[table.run.isin([7, 8, 9]), "y"] = -999
    path = save(table.drop(columns="stock").round(3).to_csv(index=False, sep=";", decimal=","))
    entry = {"file": path, "decimal": "comma", "step_column": "time"}
    inputs = {name: {"dist": "uniform", "low": 0, "high": 1} for name in "abc"}
    with pytest.warns(gosa.GosaWarning, match="time steps of 60 runs"):
        campaign = gosa.Campaign.create(
            store=tmp_path / "s.zarr", inputs=inputs, design=gosa.Design(n1=0, reuse=[entry])
        )
    assert np.isfinite(campaign.runs("reused").y).sum() == 59
    with pytest.warns(gosa.GosaWarning) as heard:
        campaign.indices()
    assert any("failure_values = [-999] under [outputs.y]" in str(w.message) for w in heard)


def test_replicates_that_are_numbered_as_runs_are_no_steps():
    table = long_table("iteration", numbered=False).assign(RunId=range(1200))
    assert "rows_are_steps" not in in_python(table)[1]


def test_the_steps_of_too_few_runs_are_refused(analyze):
    assert "time steps of only 3 runs" in analyze(long_table()[:18], code=2)[1]


def test_a_column_that_the_given_inputs_lack_is_pointed_out(save):
    x = RUNS[:30].rename(columns={"y": "d"})
    with pytest.warns(gosa.GosaWarning, match="columns d have no distribution"):
        gosa.analyze(x, x.d, inputs=save(STUDY, "study.toml"))


def test_the_cells_of_a_field_keep_their_dimensions(save):
    cells = {f"y[x={i},z={j}]": RUNS.a * i + RUNS.b * j for i in (1, 2) for j in (0, 0.5, 1)}
    path = save(RUNS[["a", "b"]].assign(**cells))
    field = as_field(read_table(path, ["y"]).y["y"])
    result = gosa.analyze(RUNS[["a", "b"]], field, method="sample")
    assert result.first_order.sel(input="a", x=2, z=1).item() == pytest.approx(0.8, abs=0.06)


def test_a_list_of_numbers_with_spaces_for_thousands_is_not_split(save):
    path = save("2 367.2\n145.1\n1 897.0\n1 020.5\n")
    with pytest.raises(gosa.InputError, match="'2 367.2' on line 1 may be one number or two"):
        Measurements(path, [1])
    assert Measurements(path, [1], delimiter="tab").rows([1]).sum() == pytest.approx(5429.8)


def test_a_slip_at_one_step_costs_no_input():
    table = long_table()
    table.loc[2, "b"] = 0.5
    assert list(in_python(table)[0]) == list("abc")
