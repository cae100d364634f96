"""gosa analyze gives the indices of `analyze`, and says what it made of the table."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import gosa_dist as gosa
from gosa_dist._cli.app import app
from gosa_dist._tables import index_rows

RNG = np.random.default_rng(0)
RUNS = pd.DataFrame({"a": RNG.normal(size=2000), "soil": RNG.choice(["clay", "sand"], 2000)})
RUNS["y"] = RUNS["a"] * 3**0.5 + 2 * (RUNS["soil"] == "clay")


@pytest.fixture
def analyze(tmp_path):
    def analyze(runs, *options, **saving):
        runs.to_csv(tmp_path / "runs.csv", **saving)
        arguments = ["analyze", str(tmp_path / "runs.csv"), "--method", "sample", *options]
        return CliRunner().invoke(app, arguments, catch_exceptions=False)

    return analyze


def test_a_saved_table_gives_the_indices_of_its_frame(analyze):
    options = ["--output", "Y", "--goal", "mean", "--goal", "median", "--format", "json"]
    done = analyze(RUNS, *options, sep=";", decimal=",", encoding="utf-16")
    rows = json.loads(done.stdout)
    result = gosa.analyze(RUNS[["a", "soil"]], RUNS["y"], ["mean", "median"], method="sample")
    assert rows == index_rows([result])
    assert [row["estimate"] for row in rows[:2]] == pytest.approx([0.75, 0.25], abs=0.04)
    assert "Inputs: a, soil (categories)." in done.stderr
    assert "column1 (numbers the rows)" in done.stderr


def test_columns_of_one_name_are_a_vector(analyze):
    runs = RUNS.rename(columns={"y": "h[t=0]"}).assign(**{"h[t=1.5]": RUNS["a"]})
    rows = json.loads(analyze(runs, "--output", "h", "--format", "json").stdout)
    found = {row["output"]: row["estimate"] for row in rows if row["input"] == "a"}
    assert found == pytest.approx({"h": 4 / 5, "h[t=0]": 3 / 4, "h[t=1.5]": 1}, abs=0.04)


def test_many_rows_left_out_must_be_allowed(analyze):
    runs = RUNS.assign(y=RUNS["y"].mask(RUNS.index < 200))
    refused = analyze(runs, "--output", "y")
    assert (refused.exit_code, refused.stdout) == (1, "")
    assert "no value for y: lines 2-201" in refused.stderr
    assert "--allow-failed" in refused.stderr
    assert "1,800 runs, with 200 more" in analyze(runs, "--output", "y", "--allow-failed").stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--ignore", "soyl"], "Did you mean 'soil'"),
        (["--input", "y"], "both an input and an output"),
        (["--sheet", "runs"], "is for a workbook"),
        (["--decimal", "dot"], "point or comma"),
        (["--delimiter", ",,"], "one character"),
        (["--encoding", "utf-9"], "not a text encoding"),
        (["--group", "a,b"], "no input 'b'"),
    ],
)
def test_a_bad_option_is_bad_input(analyze, options, message):
    refused = analyze(RUNS[:20], "--output", "y", *options)
    assert refused.exit_code == 2
    assert message in refused.stderr


def test_a_second_output_among_the_inputs_is_pointed_out(analyze):
    runs = RUNS.assign(cost=RUNS["a"] ** 2)
    assert "'a' and 'cost' depend on each other" in analyze(runs, "--output", "y").stderr
    for settled in (["--ignore", "cost"], ["--output", "cost"], ["--input", "a,cost"]):
        assert "depend on" not in analyze(runs, "--output", "y", *settled).stderr
