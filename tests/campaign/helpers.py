"""Small campaigns whose calls can be counted."""

import subprocess
from contextlib import contextmanager

import psutil
import xarray as xr
from typer.testing import CliRunner

import gosa_dist as gosa
from gosa_dist._cli.app import app
from tests.support import GOSA

INPUTS = {
    "a": {"dist": "normal", "mean": 0, "std": 1},
    "b": {"dist": "uniform", "low": 0, "high": 1},
}
CALLS = []


def plane(a, b, run):
    CALLS.append(run)
    return a + 2 * b


def make(store, model=plane, inputs=INPUTS, seed=1, outputs=None, **design):
    """Create a campaign, and start counting calls afresh."""
    CALLS.clear()
    design = gosa.Design(**{"n1": 64, **design})
    return gosa.Campaign.create(
        store, inputs=inputs, model=model, design=design, seed=seed, outputs=outputs
    )


def run(campaign, **options):
    return campaign.run("serial", progress=False, **options)


def command(*words, code=0):
    """Run the command line in this process, where the emulator's fits are kept."""
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def assert_same_runs(one, other):
    for group in ("sample", "conditional"):
        xr.testing.assert_identical(one.runs(group), other.runs(group))


def write_study(folder, body="return a + 2 * b", design="n1 = 64", model="", more=""):
    """Write a study whose model logs each call's run number to the file `calls`."""
    (folder / "calls").touch()
    (folder / "model.py").write_text(
        "import os, signal, subprocess, time\n"
        "def simulate(a, b, run):\n"
        "    with open('calls', 'a') as log:\n"
        "        log.write(f'{run}\\n')\n" + "".join(f"    {line}\n" for line in body.splitlines())
    )
    (folder / "study.toml").write_text(
        'seed = 1\n[inputs]\na = { dist = "normal", mean = 0, std = 1 }\n'
        'b = { dist = "uniform", low = 0, high = 1 }\n'
        f'[model]\npython = "model.py:simulate"\n{model}\n[design]\n{design}\n{more}\n'
    )
    return folder / "study.toml"


def calls(folder):
    return list(map(int, (folder / "calls").read_text().split()))


@contextmanager
def driver(*arguments, cwd, **options):
    """Run the command line in the background, with its messages in driver.log."""
    with (cwd / "driver.log").open("w") as log:
        command = [*GOSA, *map(str, arguments)]
        process = psutil.Popen(command, cwd=cwd, stdout=subprocess.DEVNULL, stderr=log, **options)
    try:
        yield process
    finally:
        if process.poll() is None:
            process.kill()
        process.wait()
