"""The two real simulators among the examples, against their closed forms."""

import shutil
import subprocess
import tomllib

import numpy as np
import pytest

from gosa_dist._columns import Column
from gosa_dist._models import read_model
from tests.models.helpers import run
from tests.support import ROOT, need


def run_example(folder, rows):
    study = tomllib.loads((folder / "study.toml").read_text())
    columns = [Column(name) for name in study["inputs"]]
    return run(read_model(study["model"], folder), rows, columns, study["outputs"])


def test_the_circuit_overshoots_as_its_closed_form_says():
    need("ngspice")
    rows = np.random.default_rng(0).uniform([10, 0.9e-3, 0.8e-6], [30, 1.1e-3, 1.2e-6], (12, 3))
    ended = run_example(ROOT / "examples" / "rlc", rows)
    r, inductance, c = rows.T
    damping = r / 2 * np.sqrt(c / inductance)
    peak = 1 + np.exp(-np.pi * damping / np.sqrt(1 - damping**2))
    assert [ended.values[run]["vpeak"] for run in range(12)] == pytest.approx(peak, abs=1e-5)


def test_the_ball_cools_by_newtons_law_and_by_stefans(tmp_path):
    folder = shutil.copytree(ROOT / "examples" / "cooling", tmp_path / "cooling")
    subprocess.run([need("gfortran"), "-o", "cooling", "cooling.f90"], cwd=folder, check=True)
    rows = [[0.03, 25, 0, 1100, 290], [0.03, 0, 0.7, 1100, 0], [-1, 25, 0.7, 1100, 290]]
    ended = run_example(folder, rows)
    time = 60.0 * np.arange(1, 21)
    exposure = 6 / (7850 * 490 * 0.03) * time
    convection = 290 + 810 * np.exp(-25 * exposure)
    radiation = (1100.0**-3 + 3 * 0.7 * 5.670374419e-8 * exposure) ** (-1 / 3)
    assert ended.axes == {"temperature": time.tolist()}
    for values, expected in zip(ended.values.values(), (convection, radiation), strict=True):
        assert values["temperature"] == pytest.approx(expected, rel=1e-9)
        assert values["final"] == values["temperature"][-1]
    assert "the diameter must be positive" in ended.failures[2].detail
