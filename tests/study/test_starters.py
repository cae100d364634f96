"""The studies that users start from: that of gosa init, the flood example and the reference's."""

import json
import re
import tomllib

import pandas as pd
import pytest
from typer.testing import CliRunner

from gosa_dist import Campaign
from gosa_dist._cli.app import app
from gosa_dist._study import Study, read_inputs
from tests.support import ROOT


def gosa(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def indices(study, store):
    options = ["--cluster", "serial", "--method", "sample", "--format", "json"]
    done = gosa("run", study, "--store", store, *options)
    assert done.exit_code == 0, done.stderr
    return {(row["goal"], row["input"]): row["estimate"] for row in json.loads(done.stdout)}


def test_the_study_of_init_runs_as_it_is(tmp_path):
    assert gosa("init", tmp_path / "new").exit_code == 0
    found = indices(tmp_path / "new" / "study.toml", tmp_path / "runs.zarr")
    assert len(found) == 9
    assert None not in found.values()
    # In a product, an input's share is near that of its squared coefficient of variation.
    assert found["mean", "load"] == pytest.approx(0.0625 / 0.0825, abs=0.03)


def test_the_lines_that_init_comments_out_work(tmp_path):
    gosa("init", study := tmp_path / "beam.toml")
    text = re.sub(r"(?m)^python = .*", "", study.read_text())
    study.write_text(re.sub(r"(?m)^# (?=\w+ = |\[\[)", "", text))
    names = tomllib.loads(study.read_text())["inputs"]
    (tmp_path / "beam.in.template").write_text(" ".join("{{ " + name + " }}" for name in names))
    loaded = Study.load(study)
    assert (len(loaded.inputs), loaded.model.timeout, loaded.design.total) == (8, 600, True)
    assert loaded.law.dependent and len(loaded.columns) == 10


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "model.py").write_text("mine")
    assert gosa("init", tmp_path).exit_code == 0
    assert "model2.py" in Study.load(tmp_path / "study.toml").model.describe()
    (tmp_path / "study.toml").write_text("mine")
    refused = gosa("init", tmp_path)
    assert (refused.exit_code, "exists" in refused.stderr) == (2, True)
    assert {(tmp_path / name).read_text() for name in ("model.py", "study.toml")} == {"mine"}


def test_the_flood_example_gives_the_indices_found_by_quadrature(tmp_path):
    found = indices(ROOT / "examples" / "flood" / "study.toml", tmp_path / "flood.zarr")
    expected = {"mean": [0.448, 0.152, 0.142, 0.212], "quantile:0.95": [0.33, 0.139, 0.06, 0.073]}
    for goal, values in expected.items():
        estimates = [found[goal, name] for name in ("Q", "Ks", "Zv", "Hd")]
        assert estimates == pytest.approx(values, abs=0.04)


def test_the_second_flood_study_has_the_surveys_values_and_correlation(tmp_path):
    folder = ROOT / "examples" / "flood"
    survey = pd.read_csv(folder / "survey.csv", comment="#")
    campaign = Campaign.from_study(folder / "correlated.toml", tmp_path / "flood.zarr")
    assert campaign.run("serial", progress=False).done == 1024
    x = campaign.runs()["inputs"].to_pandas()
    assert set(x["Ks"]) == set(survey["Ks"]) and campaign.design.shapley
    ranks = x.corr("spearman")
    assert ranks["Q"]["Ks"] == pytest.approx(0.5, abs=0.01)
    assert ranks["Zv"]["Zm"] == pytest.approx(survey.corr("spearman")["Zv"]["Zm"], abs=0.01)


def test_the_inputs_in_the_reference_are_valid():
    page = (ROOT / "docs" / "reference" / "study-file.md").read_text(encoding="utf-8")
    tables = [tomllib.loads(block) for block in re.findall(r"(?s)```toml\n(.*?)```", page)]
    given = [table["inputs"] for table in tables if isinstance(table.get("inputs"), dict)]
    assert sum(len(read_inputs(inputs)) for inputs in given) >= 10


def test_the_page_on_inputs_prints_what_it_shows(tmp_path):
    page = (ROOT / "docs" / "inputs.md").read_text(encoding="utf-8")
    for name, text in re.findall(r"(?s)```\w+ file=(\S+)\n(.*?)```", page):
        (tmp_path / name).write_text(text, encoding="utf-8")
    checked = gosa("check", tmp_path / "study.toml")
    assert checked.exit_code == 0, checked.stderr
    for part in re.findall(r"(?s)```text\n(.*?)```", page)[0].split("...\n"):
        assert part in checked.stdout
