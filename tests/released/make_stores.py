"""Makes format-1.tar.xz with the first release:  python -m tests.released.make_stores

The archive has a project folder for each case, with its study, its model and its store. Beside
them is what that release read from the store: `status.json`, `stored.npz`, and `extended.npz`
after it had resumed and extended a copy. Afterwards only paths and the host's name are replaced,
and the leases are made to have expired.
"""

import gzip
import importlib
import json
import multiprocessing
import os
import shutil
import signal
import socket
import sys
import tarfile
from contextlib import chdir, suppress
from dataclasses import asdict
from pathlib import Path

import numpy as np
from scipy import stats

import gosa_dist as gosa
from tests.released.first_release import under_first_release

ARCHIVE = Path(__file__).with_name("format-1.tar.xz")
EXTENSIONS = {
    "finished": {"n1": 520, "n2": 2, "points": 4},
    "unfinished": {"n1": 400, "n2": 6},
    "failures": {"n1": 300, "points": 10},
    "nested": {"points": 68, "groups": [["a", "c"]]},
    "vector": {"n1": 300, "total": True},
    "categories": {"n1": 300, "n2": 4},
    "command": {"n1": 136},
    "function": {"n1": 300},
    "unstarted": {"n1": 300},
}

_NORMAL = '{ dist = "normal", mean = 0, std = 1 }'
_UNIFORM = '{ dist = "uniform", low = -1, high = 1 }'
_TWO = f"[inputs]\na = {_UNIFORM}\nb = {_UNIFORM}\n"
_PYTHON = '[model]\npython = "model.py:simulate"\n'
_LOG = '''import os
import time


def log(runs=1):
    """Leave a byte for each run, and signal the driver after so many if that is asked for."""
    with open(os.environ["RELEASED_CALLS"], "a") as calls:
        calls.write("." * runs)
        if str(calls.tell()) == os.environ.get("RELEASED_STOP_AFTER"):
            os.kill(*map(int, os.environ["RELEASED_SIGNAL"].split()))
            time.sleep(1)


'''
_PLANE = "def simulate(a, b):\n    log()\n    return a + 2 * b\n"
_PROJECTS = {
    "finished": (
        f"[inputs]\na = {_NORMAL}\nb = {_NORMAL}\n{_PYTHON}"
        '[outputs.y]\ngoals = ["mean", "quantile:0.9"]\n[design]\nn1 = 512\n',
        _PLANE,
    ),
    "unfinished": (f"{_TWO}{_PYTHON}[design]\nn1 = 256\nn2 = 4\npoints = 8\n", _PLANE),
    "failures": (
        f"{_TWO}{_PYTHON}[design]\nn1 = 256\nn2 = 8\npoints = 8\n",
        "def simulate(a, b, run):\n    log()\n"
        '    if run % 61 == 7:\n        raise ValueError("the solver diverged")\n'
        '    return float("nan") if run == 100 else a + 2 * b\n',
    ),
    "nested": (
        f"{_TWO}c = {_UNIFORM}\n{_PYTHON}"
        '[design]\nn1 = 256\nn2 = 8\npoints = 64\ngroups = [["b", "c"]]\ntotal = true\n',
        "def simulate(a, b, c):\n    log()\n    return a + b + 2 * b * c\n",
    ),
    "vector": (
        f'{_TWO}{_PYTHON}vectorized = true\n[outputs.level]\naxis = "t"\ndim = "time"\n'
        "[design]\nn1 = 256\nn2 = 4\npoints = 4\n",
        "def simulate(x):\n    log(len(x))\n    t = [0.5, 1.0, 2.0]\n"
        '    return {"level": x[:, :1] + x[:, 1:] * t, "t": t, "last": x @ [1, 2]}\n',
    ),
    "categories": (
        '[inputs]\nsoil = ["clay", "sand", "grès"]\n'
        'bolts = { dist = "integer", low = 1, high = 4 }\n'
        '"flow rate" = { dist = "discrete", values = [0.0, 2.0], probabilities = [0.75, 0.25] }\n'
        f"{_PYTHON}[design]\nn1 = 256\nn2 = 2\npoints = 4\n",
        "def simulate(soil, bolts, flow_rate):\n    log()\n"
        '    return {"clay": 0, "sand": 3, "grès": 0}[soil] + bolts + flow_rate\n',
    ),
    "unstarted": (f'{_TWO}{_PYTHON}[design]\nn1 = 256\nsampler = "random"\n', _PLANE),
}
_COMMAND = {
    "study.toml": f'seed = 7\n{_TWO}[model]\ncommand = ["awk", "-f", "model.awk"]\n'
    'templates = { "model.awk" = "model.awk.in" }\ntimeout = "5m"\n'
    "[outputs.y]\nregex = 'y = (\\S+)'\n[design]\nn1 = 128\n",
    "model.awk.in": 'BEGIN {\n    printf "." >> ENVIRON["RELEASED_CALLS"]\n'
    '    if ({{ run }} == 5) { print "no convergence" > "/dev/stderr"; exit 4 }\n'
    '    printf "y = %.17g\\n", ({{ a }}) + 2 * ({{ b }})\n}\n',
}


def values(campaign):
    """Return every variable and coordinate of the runs, by a name with its group and dimensions."""
    found = {}
    for group in ("sample", "conditional")[: 2 if campaign.design.n2 else 1]:
        for name, variable in campaign.runs(group).variables.items():
            data = variable.values
            key = f"{group} {name}({', '.join(variable.dims)})"
            found[key] = data if data.dtype.kind in "fiu" else np.array(data.tolist(), str)
    return found


def _run(store):
    return gosa.Campaign.open(store).run("serial", progress=False)


def _run_until(number, runs):
    """Let a driver in another process get a signal after so many runs."""
    Path(os.environ["RELEASED_CALLS"]).write_text("")
    driver = multiprocessing.get_context("spawn").Process(target=_stopped, args=(number, runs))
    driver.start()
    driver.join()


def _stopped(number, runs):
    os.environ.update(RELEASED_SIGNAL=f"{os.getpid()} {number}", RELEASED_STOP_AFTER=str(runs))
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    with suppress(KeyboardInterrupt):
        _run("study.zarr")


def _create(name):
    if name == "function":
        Path("released_function.py").write_text(_LOG + _PLANE)
        sys.path.insert(0, os.getcwd())
        return gosa.Campaign.create(
            "study.zarr",
            inputs={"a": stats.norm(3, 1), "b": stats.Normal(mu=0, sigma=1)},
            model=importlib.import_module("released_function").simulate,
            design=gosa.Design(n1=256),
        )
    files = _COMMAND
    if name != "command":
        study, model = _PROJECTS[name]
        files = {"study.toml": f"seed = 7\n{study}", "model.py": _LOG + model}
    for file, text in files.items():
        Path(file).write_text(text, "utf-8")
    return gosa.Campaign.from_study("study.toml")


def _make(name):
    campaign = _create(name)
    if name != "unstarted":
        _run("study.zarr")
    if name == "unfinished":  # by Ctrl-C, and then by a kill, which leaves its lease behind
        campaign.extend(n1=384, points=16)
        _run_until(signal.SIGINT, 40)
        _run_until(signal.SIGKILL, 5)
    _anonymise(Path("study.zarr"))
    Path("status.json").write_text(json.dumps(dict(campaign.status()), indent=1))
    np.savez("stored.npz", **values(campaign))
    if name == "finished":
        goals = ["mean", "quantile:0.5", "quantile:0.9", "density"]
        campaign.indices(goals, method="sample").to_netcdf("scalar.nc")
        campaign.features("quantile:0.9", method="sample").to_netcdf("features.nc")
    if name == "nested":
        campaign.indices(["mean", "median"], method="nested").to_netcdf("nested.nc")
    if name == "vector":
        campaign.indices(["mean", "median"], "level", "sample").to_netcdf("vector.nc")
    if name == "failures":  # too few runs, so the result carries warnings
        campaign.indices(["mean", "quantile:0.999"], method="sample").to_netcdf("doubtful.nc")
    copy = shutil.copytree("study.zarr", "copy.zarr")
    _run(copy)
    extended = gosa.Campaign.open(copy).extend(**EXTENSIONS[name])
    _run(copy)
    np.savez("extended.npz", **values(extended))
    for spare in ("copy.zarr", "copy.work", "study.work", "__pycache__"):
        shutil.rmtree(spare, ignore_errors=True)


def _anonymise(store):
    from gosa_dist._store.record import Record

    here = os.getcwd()
    for path in (store / "zarr.json", store / "_gosa/root.json"):
        record = Record.read(path.read_bytes(), str(store))
        record = Record(**json.loads(json.dumps(asdict(record)).replace(here, "/project")))
        path.write_text(
            json.dumps(json.loads(path.read_text()) | {"attributes": record.attributes()})
        )
    for path in store.glob("_gosa/failures/*"):
        lines = gzip.decompress(path.read_bytes())
        path.write_bytes(gzip.compress(lines.replace(here.encode(), b"/project")))
    for path in store.glob("_gosa/lease/*"):
        lease = json.loads(path.read_text().replace(here, "/project"))
        path.write_text(json.dumps(lease | {"host": "example", "namespace": 0, "renewed": 0.0}))


def _without_owner(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


def main():
    os.environ["RELEASED_CALLS"] = os.path.abspath("calls")
    for name in EXTENSIONS:
        os.mkdir(name)
        with chdir(name):
            _make(name)
    private = [os.getcwd(), sys.prefix, str(ARCHIVE.parents[2]), f'"{socket.gethostname()}"']
    for path in (path for name in EXTENSIONS for path in Path(name).rglob("*") if path.is_file()):
        data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        assert not [text for text in private if text.encode() in data], path
    with tarfile.open(ARCHIVE, "w:xz") as archive:
        for name in EXTENSIONS:
            archive.add(name, filter=_without_owner)


if __name__ == "__main__":
    under_first_release(main)
