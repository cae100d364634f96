"""`gosa run` on worker processes, with the real simulators among the examples."""

import json
import shutil
import signal
import subprocess
from collections import Counter

import numpy as np
import pytest
import xarray as xr

import gosa_dist as gosa
from tests.campaign.helpers import calls, driver
from tests.support import ROOT, need, wait_for
from tests.support import gosa as command


def example(name, folder, changes):
    skipped = shutil.ignore_patterns("*.zarr", "*.work")
    shutil.copytree(ROOT / "examples" / name, folder, dirs_exist_ok=True, ignore=skipped)
    text = (folder / "study.toml").read_text()
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    (folder / "study.toml").write_text(f"{text}\n[cluster]\nworkers = 2\n")
    return folder / "study.toml"


def overshoot(inputs):
    r, inductance, c = (inputs.sel(input=name).values for name in "RLC")
    damping = r / 2 * np.sqrt(c / inductance)
    return 1 + np.exp(-np.pi * damping / np.sqrt(1 - damping**2))


def test_stored_peaks_are_the_circuits_closed_form(tmp_path):
    need("ngspice")
    study = example("rlc", tmp_path, {"n1 = 1024": "n1 = 64\nn2 = 4\npoints = 4"})
    ended = command("run", study, "--format", "json", "--method", "sample")
    assert ended.returncode == 0, ended.stderr
    means = {r["input"]: r["estimate"] for r in json.loads(ended.stdout) if r["goal"] == "mean"}
    assert means["R"] > 0.6 > 0.25 > max(means["L"], means["C"])
    sample = xr.open_zarr(tmp_path / "study.zarr", group="sample")
    inner = gosa.Campaign.open(tmp_path / "study.zarr").runs("conditional")
    assert (sample.vpeak.shape, inner.vpeak.shape) == ((64,), (3, 4, 4))
    for runs in (sample, inner):
        assert runs.vpeak.values == pytest.approx(overshoot(runs.inputs), abs=1e-5)


def test_an_interrupted_circuit_study_calls_ngspice_only_for_what_is_missing(tmp_path):
    need("ngspice")
    (tmp_path / "calls").touch()
    (tmp_path / "hold").touch()
    # While `hold` exists, runs from 40 on wait, so that the interrupt finds work left.
    (tmp_path / "counted.sh").write_text(
        'while [ "$1" -ge 40 ] && [ -e "$2/hold" ]; do sleep 0.1; done\n'
        'echo "$1" >> "$2/calls"\nexec ngspice -b rlc.cir\n'
    )
    counted = json.dumps(["sh", str(tmp_path / "counted.sh"), "{{ run }}", str(tmp_path)])
    study = example("rlc", tmp_path, {"1024": "64", '["ngspice", "-b", "rlc.cir"]': counted})
    campaign = gosa.Campaign.from_study(study)
    with driver("run", study, cwd=tmp_path) as process:
        wait_for(lambda: campaign.status().done >= 16)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    done = np.flatnonzero(campaign.runs().status.values == 1).tolist()
    before = calls(tmp_path)
    assert 16 <= len(done) <= 40 and len(before) <= len(done) + 2

    (tmp_path / "hold").unlink()
    for _ in range(2):
        assert command("resume", campaign.store, "--method", "sample").returncode == 0
        assert Counter(calls(tmp_path)[len(before) :]) == Counter(set(range(64)) - set(done))
    runs = campaign.runs()
    assert runs.vpeak.values == pytest.approx(overshoot(runs.inputs), abs=1e-5)


def test_a_fortran_time_series_gives_indices_over_time(tmp_path):
    study = example("cooling", tmp_path, {"n1 = 512": "n1 = 128"})
    subprocess.run([need("gfortran"), "-o", "cooling", "cooling.f90"], cwd=tmp_path, check=True)
    ended = command("run", study, "--method", "sample", "--goal", "mean")
    assert ended.returncode == 0, ended.stderr
    runs = xr.open_zarr(tmp_path / "study.zarr", group="sample")
    assert runs.time.values.tolist() == [60.0 * k for k in range(1, 21)]
    assert np.array_equal(runs.temperature.isel(time=-1), runs.final)
    result = gosa.Campaign.open(tmp_path / "study.zarr").indices("mean", "temperature", "sample")
    first = result.first_order.sel(goal="mean")
    # The ball forgets how hot it started, and the air's grip decides the end.
    start = first.sel(input="start temperature")
    assert start.sel(time=60) > 0.2 > 0.1 > start.sel(time=1200)
    assert first.sel(time=1200).idxmax("input") == "h"
