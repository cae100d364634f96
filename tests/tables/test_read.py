"""A table gives the clean file's runs however it was saved, or a message that names the cause."""

import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gosa_dist import GosaWarning, InputError
from gosa_dist._tables import delimited, read_table

RNG = np.random.default_rng(0)
RUNS = pd.DataFrame(
    {
        "débit": RNG.normal(1500, 400, 40).round(2),
        "gap": RNG.uniform(-2, 2, 40).round(3),
        "bolts": RNG.integers(4, 9, 40),
        "soil": RNG.choice(["clay", "sand", "None"], 40),
        "y": RNG.normal(0, 1, 40).round(5),
    }
)
NUMBERED = RUNS.assign(run=RUNS.index + 1)[["run", *RUNS]]
CSV = NUMBERED.to_csv(index=False)
HEADER, BODY = CSV.split("\n", 1)
FLOAT = r"-?\d+\.\d+"


@pytest.fixture
def read(tmp_path):
    def read(content, outputs=("y",), **options):
        path = tmp_path / "runs.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, outputs, **options)

    return read


def assert_clean(table):
    assert [name.lower() for name in table.x] == list(RUNS)[:-1]
    found = pd.concat([table.x, *table.y.values()], axis=1)
    assert found.values.tolist() == RUNS.values.tolist()


def numbers(text, write):
    return re.sub(FLOAT, lambda found: write(float(found[0])), text)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


ROWS = [list(NUMBERED), *NUMBERED.values.tolist()]
SEMICOLONS = CSV.replace(",", ";")
SPACES = CSV.replace(",", "   ")
GERMAN = str.maketrans(",.", ".,")
SAVED = {
    "plain": CSV,
    "no row numbers": RUNS.to_csv(index=False),
    "pandas index": RUNS.to_csv(),
    "pandas index twice": RUNS.rename_axis("Unnamed: 0").reset_index().to_csv(),
    "pandas to_string": RUNS.to_string(),
    "shuffled numbers": RUNS.set_axis(RNG.permutation(40)).to_csv(index_label="Lauf"),
    "filtered numbers": RUNS.set_axis(np.arange(40) * 7).to_csv(index_label="Sample ID"),
    "text labels": RUNS.set_axis([f"1_{k}" for k in range(40)]).to_csv(index_label="folder"),
    "timestamps": RUNS.set_axis(pd.date_range("2020", periods=40, freq="h")).to_csv(
        index_label="started"
    ),
    "R write.table": RUNS.to_csv(sep=" ", quoting=2, index_label=False),
    "numpy savetxt": "# " + SPACES,
    "numpy savetxt commas": "# " + CSV,
    "dakota": "%eval_id interface "
    + re.sub(r"(?m)^(\d+) ", r"\1 NO_ID ", SPACES.removeprefix("run")),
    "tabs": CSV.replace(",", "\t"),
    "tabs and spaces": CSV.replace(",", " \t\t"),
    "comma and tab": CSV.replace(",", ",\t"),
    "markdown": re.sub(r"(?m)^(.+)$", r"| \1 |", f"{HEADER}\n-,-,-,-,-,-\n{BODY}").replace(
        ",", " | "
    ),
    "excel": b"\xef\xbb\xbf" + (CSV + ",,,,,\n").replace("\n", ",\r\n").encode(),
    "unicode text": CSV.replace(",", "\t").encode("utf-16"),
    "old mac": CSV.replace("\n", "\r"),
    "doubled returns": CSV.replace("\n", "\r\r\n") + "\x1a",
    "quoted": NUMBERED.to_csv(index=False, quoting=1).replace(",", ", "),
    "sep line": "sep=;\n" + SEMICOLONS,
    "decimal comma": SEMICOLONS.replace(".", ","),
    "decimal comma and spaces": SPACES.replace(".", ","),
    "decimal comma in quotes": NUMBERED.to_csv(index=False, decimal=","),
    "thousands": numbers(CSV, lambda x: f'"{x:,}"'),
    "thousands points": numbers(SEMICOLONS, lambda x: f"{x:,}".translate(GERMAN)),
    "thousands spaces": numbers(SEMICOLONS, lambda x: f"{x:,}".replace(",", "\u202f")),
    "fortran": numbers(SPACES, lambda x: f"{x:.8E}".replace("E", "D")),
    "fortran touching": re.sub(r"(\d) +-", r"\1-", numbers(SPACES, lambda x: f"{x:.8E}")),
    "typographic minus": CSV.replace("-", "\u2212"),
    "unit in cells": re.sub(rf"(?m)^(\d+,{FLOAT})", r"\1 m3/s", CSV),
    "title": f"Flood study, run on 3 May\n\nRuns,40\n{CSV}",
    "title with spaces": f"Results for y of 40 runs\nseed 12\n{SPACES}",
    "title with commas": f'"Dyke, 3, 4",y\n{SEMICOLONS}',
    "group row": f",inputs,,,,outputs\n{CSV}",
    "units row": f"{HEADER}\n-,m3/s,mm,-,-,m\n{BODY}",
    "units in names": CSV.replace(",y\n", ",y [m]\n"),
    "comments": f"# a,b\n{CSV}".replace("\n7,", "\n# 7, again: 1,2,3,4,5,6,7\n\n7,"),
    "joined files": CSV.replace("\n21,", f"\n{HEADER}\n21,"),
    "totals": CSV + "\nMean,1500.1,0.1,6,,0.2\nStd. dev.,400,1,1,,1\nExported by me\n",
    "upper case": f"{HEADER.upper()}\n{BODY}",
    "remarks": NUMBERED.assign(note=["slow", "odd", "slow"] + [""] * 37).to_csv(index=False),
    "constant": NUMBERED.assign(g=9.81).to_csv(index=False),
    "json": NUMBERED.to_json(orient="records"),
    "json columns": NUMBERED.to_json(),
    "parquet": NUMBERED.astype({"soil": "category"}).set_index("run").to_parquet(),
    "xlsx": workbook(notes=[["Made by me"]], runs=[["Title"], [], *([None, *r] for r in ROWS)]),
    "xlsx text": workbook(runs=[[str(cell).replace(".", ",") for cell in row] for row in ROWS]),
}


@pytest.mark.parametrize("how", SAVED)
def test_the_same_runs_however_saved(read, how):
    assert_clean(read(SAVED[how]))


@pytest.mark.parametrize("how", [how for how in SAVED if "\n" in str(SAVED[how])])
def test_the_quick_way_through_a_long_table_reads_the_same(read, monkeypatch, how):
    gaps = re.sub(str(RUNS["y"][32]), "", SAVED[how])
    careful = read(gaps)
    monkeypatch.setattr(delimited, "HEAD", 15)
    quick = read(gaps)
    pd.testing.assert_frame_equal(quick.x, careful.x, check_exact=True)
    np.testing.assert_array_equal(list(quick.y.values()), list(careful.y.values()))
    assert quick.notes == careful.notes


def test_a_code_page(read):
    with pytest.warns(GosaWarning, match="read as cp1252.*--encoding"):
        assert_clean(read(CSV.encode("cp1252")))
    russian = CSV.replace("débit", "расход").encode("cp1251")
    with pytest.raises(InputError, match="line 1 .*--encoding"):
        read(russian)
    assert "расход" in read(russian, encoding="cp1251").x


@given(
    values=st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=3, max_size=6),
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
)
def test_every_digit_of_any_number_is_read(tmp_path_factory, values, dialect):
    path = tmp_path_factory.getbasetemp() / "digits.csv"
    frame = pd.DataFrame({"x": np.arange(len(values)) + 0.5, "y": values})
    frame.to_csv(path, index=False, sep=dialect[0], decimal=dialect[1])
    assert read_table(path, ["y"]).y["y"].tolist() == values


@pytest.mark.parametrize(
    ("cell", "value"),
    [("1.25D-02", 0.0125), ("0.125-101", 1.25e-102), ("12.5%", 0.125), ("５.", 5), ("TRUE", 1)],
)
def test_odd_numbers(read, cell, value):
    assert read(f"x,y\n0.5,{cell}\n0.7,0.1\n").y["y"][0] == value


@pytest.mark.parametrize(
    "cell", ["", "NaN", "-inf", "1e999", "******", "#DIV/0!", "-1.#IND00", "NA", "FAILED", "hung"]
)
def test_a_row_without_an_output_is_left_out_and_named(read, cell):
    table = read(re.sub(r"(?m)^([13],.*,).*$", rf"\g<1>{cell}", CSV))
    assert np.flatnonzero(table.y["y"].isna()).tolist() == [0, 2]
    assert table.notes[-1] == "Left out, with no value for y: lines 2, 4."


def test_a_row_with_a_missing_input_or_a_failed_status_is_left_out(read):
    runs = NUMBERED.assign(Status="ok")
    runs.loc[3, "gap"], runs.loc[5:7, "Status"] = np.nan, "Timed out"
    table = read(runs.to_csv(index=False))
    assert np.flatnonzero(table.y["y"].isna()).tolist() == [3, 5, 6, 7]
    assert table.notes == [
        "Inputs: débit, gap, bolts, soil (categories). To change that, use --input or --ignore.",
        "Not taken as inputs: run (numbers the rows), Status (says how the run ended).",
        "Left out, as failed: lines 7-9.",
        "Left out, with no value for gap: line 5.",
    ]


def test_a_short_row_between_spaces_does_not_shift_its_cells(read):
    table = read("a y b\n0.1 0.2 0.3\n0.4 0.6\n0.7 0.8 0.9\n0.2 0.1 0.5\n", inputs=["a"])
    assert table.y["y"].isna().tolist() == [False, True, False, False]


def test_choosing_columns(read):
    assert list(read(CSV, ignore=["GAP", "soil,bolts"]).x) == ["débit"]
    assert list(read(CSV, inputs=["soil", "run"]).x) == ["soil", "run"]
    two = read(CSV, ["y", "gap"])
    assert (list(two.x), list(two.y)) == (["débit", "bolts", "soil"], ["y", "gap"])


def test_dakotas_other_responses_are_no_inputs(read):
    rows = "".join(f"{k} NO_ID {k % 3} {k / 7} {k / 9} {k / 11}\n" for k in range(1, 9))
    table = read(f"%eval_id interface x1 response_fn_1 y mass\n{rows}")
    assert list(table.x) == ["x1"]


def test_integer_inputs_are_not_taken_for_row_numbers(read):
    runs = RUNS.assign(n=RNG.permutation(4000)[:40], case=RNG.integers(1, 4, 40))
    assert list(read(runs.to_csv(index=False)).x)[-2:] == ["n", "case"]


def test_a_slip_in_a_category_is_mended_aloud_and_two_common_spellings_stay_apart(read):
    table = read(CSV.replace(",clay,", ",Clay.,", 1))
    assert_clean(table)
    assert "'Clay.' is read as 'clay'" in table.notes[-1]
    assert set(read(CSV.replace("sand", "CLAY")).x["soil"]) == {"clay", "CLAY", "None"}


def test_columns_without_a_header_go_by_position(read):
    with pytest.raises(InputError, match="No header was found.*column1"):
        read(BODY)
    assert read(BODY, ["column6"]).y["column6"].tolist() == RUNS["y"].tolist()
    counted = pd.DataFrame(RUNS[["débit", "gap", "y"]].values).to_csv()
    assert read(counted, ["2"]).y["2"].tolist() == RUNS["y"].tolist()


@pytest.mark.parametrize("mark", ",.")
def test_a_mark_that_could_be_thousands_is_asked_about(read, mark):
    text = f"x;y\n5;1{mark}234\n3;987\n9;2{mark}500\n"
    with pytest.raises(InputError, match=f"'1{mark}234' on line 2 .*--decimal comma"):
        read(text)
    as_decimal, as_thousands = ("comma", "point") if mark == "," else ("point", "comma")
    assert read(text, decimal=as_decimal).y["y"].tolist() == [1.234, 987, 2.5]
    assert read(text, decimal=as_thousands).y["y"].tolist() == [1234, 987, 2500]


def test_several_sheets_with_the_output_are_asked_about(read):
    book = workbook(old=ROWS[:9], new=ROWS)
    with pytest.raises(InputError, match="'old', 'new' .*--sheet"):
        read(book)
    assert_clean(read(book, sheet="New"))


REFUSED = {
    "it is empty": "\n \n",
    "no rows of numbers": HEADER,
    "no column 'y'. Did you mean 'yy'": CSV.replace(",y\n", ",yy\n"),
    "could be 'y' .column 3. and 'y' .column 6.": CSV.replace("gap", "y"),
    "two columns are named 'gap'": CSV.replace("bolts", "gap"),
    "'about 1550.29' on line 2, which is not a number": CSV.replace("\n1,", "\n1,about "),
    "both a decimal point .* and a decimal comma": SEMICOLONS.replace("1550.29", "1550,29"),
    "line 2 has 9 cells.*decimal comma": CSV.replace(".", ","),
    "line 4 opens a quotation mark": CSV.replace("\n3,", '\n3,"'),
    "line 42 starts a second table": CSV + NUMBERED.iloc[:, ::-1].to_csv(index=False),
    "header has 7 names.*in quotes": SPACES.replace("gap", "air gap"),
    "the output 'y' holds no numbers": CSV.replace("soil,y", "y,z"),
    "no column is left as an input": NUMBERED[["run", "y"]].to_csv(index=False),
    "Formulas count only once": workbook(runs=[["x", "y"], [0.5, "=A2"], [0.7, "=A3"]]),
    "cannot be read as an .xlsx": SAVED["xlsx"][:900],
    "cannot be read as Parquet": SAVED["parquet"][:900],
    "cannot be read as JSON": SAVED["json"][:900],
    "an .xls workbook": b"\xd0\xcf\x11\xe0" + bytes(99),
    "not a text file": bytes(range(256)),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_refusal_names_the_cause(read, message):
    with pytest.raises(InputError, match=message):
        read(REFUSED[message])


@given(st.lists(st.tuples(st.integers(0, 400), st.text(',;"\t #.\n-ey²', max_size=3)), max_size=5))
def test_a_damaged_table_is_read_or_refused(tmp_path_factory, edits):
    text = CSV[:400]
    for at, new in edits:
        text = text[:at] + new + text[at + 2 :]
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text(text, encoding="utf-8")
    try:
        table = read_table(path, ["y"])
    except InputError as error:
        outcome = str(error)
    else:
        outcome = table.notes[0]
    assert outcome.startswith(("damaged.csv: ", "Inputs: "))


@pytest.mark.parametrize("statistics", [["sum"], ["mean"], ["mean", "std"], []])
def test_sums_and_means_without_a_label_are_no_runs(tmp_path, statistics):
    runs = pd.DataFrame(np.random.default_rng(0).normal(size=(120, 3)), columns=["a", "b", "y"])
    runs = (runs - runs.mean()) * [1, 1, 50] + [0, 5, 300]
    below = [runs.agg(name) for name in statistics]
    pd.concat([runs, pd.DataFrame(below).round(4)]).to_csv(tmp_path / "t.csv", index=False)
    table = read_table(tmp_path / "t.csv", ["y"])
    assert np.array_equal(table.y["y"], runs.y)
    assert any("Skipped, as no runs: line" in note for note in table.notes) == bool(statistics)


def test_shuffled_integers_named_n_are_an_input(tmp_path):
    n = np.random.default_rng(0).permutation(np.arange(10, 130))
    pd.DataFrame({"n": n, "a": np.sin(n), "y": n / 3}).to_csv(tmp_path / "t.csv", index=False)
    assert list(read_table(tmp_path / "t.csv", ["y"]).x) == ["n", "a"]
