"""gosa analyze --inputs: the rows need be no sample, as a study gives the inputs' law."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest

from tests.campaign.helpers import command

STUDY = """
title = "Three loads"
[inputs]
a = { dist = "uniform", low = 0, high = 1, unit = "kN" }
b = { dist = "triangular", low = 0, mode = 0.5, high = 1 }
c = ["thin", "thick"]
"""
VARIANCES = np.array([9 / 12, 4 / 24, 1 / 4])


@pytest.fixture
def analyze(tmp_path):
    def analyze(*options, study=STUDY, highest=2, code=0, **saving):
        levels = np.linspace(-1, highest, 7)
        runs = pd.DataFrame(product(levels, levels, ["thick", "thin"]), columns=list("abc"))
        runs[["a", "b"]] += np.random.default_rng(0).uniform(-0.2, 0.2, (len(runs), 2))
        runs["y"] = 3 * runs.a + 2 * runs.b + (runs.c == "thick")
        runs.to_csv(tmp_path / "runs.csv", index=False, **saving)
        (tmp_path / "study.toml").write_text(study)
        files = [tmp_path / "runs.csv", "--inputs", tmp_path / "study.toml"]
        return command("analyze", *files, "--output", "y", *options, code=code)

    return analyze


def test_a_grid_over_wider_ranges(analyze):
    options = ["--format", "json", "--group", "a,c", "--decimal", "comma"]
    rows = json.loads(analyze(*options, sep=";", decimal=",").stdout)
    shares = VARIANCES / VARIANCES.sum()
    assert [row["estimate"] for row in rows] == pytest.approx([*shares, 1 - shares[1]], abs=0.005)


def test_a_whole_study_lends_its_captions_and_needs_no_model_here(analyze):
    more = '[model]\npython = "absent.py:f"\n[outputs.y]\nunit = "mm"\n[design]\nn1 = 64\n'
    shown = analyze(study=STUDY + more).stdout
    assert shown.startswith("Three loads") and "a (kN)" in shown and "y (mm)" in shown


def test_rows_that_miss_part_of_a_range(analyze):
    shown = " ".join(analyze(highest=0.4).output.split())
    assert "lies where no run is, in 'a' and 'b'" in shown


def test_a_table_without_one_of_the_inputs(analyze):
    done = analyze(study=STUDY + 'd = { dist = "normal", mean = 0, std = 1 }', code=2)
    assert "it has no column 'd'" in done.output
