import csv
import io
import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from gosa_dist import Campaign
from gosa_dist._cli.app import app
from tests.campaign.helpers import calls, write_study

SERIAL = '[outputs.y]\ngoals = ["mean", "quantile:0.9"]\n[cluster]\nkind = "serial"'
COLUMNS = ["output", "goal", "kind", "input", "estimate", "low", "high", "method"]


@pytest.fixture
def gosa(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def test_a_study_from_check_to_export(gosa, tmp_path):
    write_study(tmp_path, design="n1 = 256", more=SERIAL)
    checked = gosa("check", "study.toml")
    assert checked.exit_code == 0 and "256 runs take about" in checked.stdout
    assert calls(tmp_path) == [0] and not (tmp_path / "study.zarr").exists()

    ran = gosa("run", "study.toml", "--format", "json", "--method", "sample")
    rows = json.loads(ran.stdout)
    assert ran.exit_code == 0 and all(list(row) == COLUMNS for row in rows)
    mean = {row["input"]: row["estimate"] for row in rows if row["goal"] == "mean"}
    assert mean == pytest.approx({"a": 0.75, "b": 0.25}, abs=0.04)
    assert gosa("run", "study.toml", "--format", "json", "--method", "sample").stdout == ran.stdout

    assert gosa("extend", "study.zarr", "--n2", 8, "--points", 8, "--no-run").exit_code == 0
    status = json.loads(gosa("status", "study.zarr", "--format", "json").stdout)
    assert [status[key] for key in ("total", "done", "failed", "pending")] == [384, 256, 0, 128]
    assert gosa("resume", "study.zarr", "--method", "nested").exit_code == 0
    assert len(calls(tmp_path)) == 1 + 384

    table = gosa(
        "indices", "study.toml", "--goal", "median", "--method", "paper", "--format", "csv"
    )
    assert {row["method"] for row in csv.DictReader(io.StringIO(table.stdout))} == {"paper"}
    assert gosa("export", "study.zarr", "--to", "runs.csv").exit_code == 0
    assert len((tmp_path / "runs.csv").read_text().splitlines()) == len(calls(tmp_path))


@pytest.mark.parametrize(("every", "printed"), [(32, True), (4, False)])
def test_failed_runs_give_exit_status_3(gosa, tmp_path, every, printed):
    body = f"if run % {every} == 1: raise ValueError('\\x1b[2Jboom')\nreturn a"
    ran = gosa("run", write_study(tmp_path, body, more=SERIAL), "--method", "sample")
    assert ran.exit_code == 3 and bool(ran.stdout) == printed
    assert printed or "--allow-failed" in ran.stderr
    status = gosa("status", "study.zarr")
    assert f"{64 // every} failed: " in status.stdout and "boom" in status.stdout
    assert "\x1b" not in status.stdout + ran.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run nothing.toml", "nothing.toml"),
        ("run study.toml --goal quantile:95", "write 0.95"),
        ("run study.toml --method nestd", "Did you mean 'nested'"),
        ("run study.toml --method nested", "needs conditional runs"),
        ("run study.toml --cluster seriel", "Did you mean 'serial'"),
        ("run study.toml --cluster local --workers 0", "cluster.workers"),
        ("run study.toml --store model.py", "already exists"),
        ("resume nothing.zarr", "There is no campaign"),
        ("status .", "There is no campaign"),
        ("indices model.py", "There is no campaign"),
    ],
)
def test_bad_input_gives_exit_status_2_before_any_run(gosa, tmp_path, words, message):
    write_study(tmp_path, more=SERIAL)
    result = gosa(*words.split())
    assert (result.exit_code, result.stdout) == (2, "") and message in result.stderr
    assert not calls(tmp_path)


def test_a_broken_model_gives_exit_status_1_and_shows_why(gosa, tmp_path):
    write_study(tmp_path, "return 1 / 0", more=SERIAL)
    for word in ("check", "run"):
        result = gosa(word, "study.toml")
        assert result.exit_code == 1 and "ZeroDivisionError" in result.stderr


def test_help_status_and_workers_load_nothing_heavy(gosa, tmp_path):
    gosa("run", write_study(tmp_path, more=SERIAL), "--method", "sample")
    code = (
        "import sys; from gosa_dist._cli.app import app\n"
        "def loaded(*names): assert not (found := set(names) & set(sys.modules)), found\n"
        "app(['--help'], standalone_mode=False); loaded('numpy', 'pydantic')\n"
        "app(['status', 'study.zarr'], standalone_mode=False)\n"
        "loaded('scipy', 'pandas', 'xarray', 'dask', 'matplotlib')\n"
        "import gosa_dist._engine.worker; loaded('scipy.stats', 'xarray', 'sklearn')\n"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_an_extension_with_a_wrong_cluster_is_not_recorded(gosa, tmp_path):
    campaign = Campaign.from_study(write_study(tmp_path))
    ended = gosa("extend", campaign.store, "--n1", 128, "--cluster", "slrum")
    assert ended.exit_code == 2 and "Did you mean 'slurm'" in ended.stderr
    assert campaign.design.n1 == 64


def test_indices_of_a_study_file_are_for_its_present_goals(gosa, tmp_path):
    study = write_study(tmp_path, more=SERIAL)
    gosa("run", study, "--method", "sample")
    study.write_text(study.read_text().replace('"quantile:0.9"', '"median"'))
    for target, goal in ((study, "median"), ("study.zarr", "quantile:0.9")):
        rows = json.loads(gosa("indices", target, "--method", "sample", "--format", "json").stdout)
        assert {row["goal"] for row in rows} == {"mean", goal}
