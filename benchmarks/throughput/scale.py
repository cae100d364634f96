"""Ten million vectorized runs of 8 inputs against one million, each with a driver of its own."""

import json
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import gosa_dist as gosa

MODEL = """\
import os, time

def simulate(x):
    if not os.path.exists("first"):
        with open("first", "w") as mark:
            mark.write(str(time.time()))
    return x.sum(axis=1)
"""
INPUTS = "".join(f'x{k} = {{ dist = "normal", mean = 0, std = 1 }}\n' for k in range(8))
STUDY = f'[inputs]\n{INPUTS}[model]\npython = "model.py:simulate"\nvectorized = true\n'
TARGETS = {"MB": 1.5, "s in all": 11, "s to start": 2, "s to resume": 2, "files": None}


def measure(folder):
    small, large = (_campaign(folder / str(runs), runs) for runs in (10**6, 10**7))
    return "; ".join(
        f"{large[name]:,.4g} against {small[name]:,.4g} {name}"
        + (f", {large[name] / small[name]:.2f} times (target: {target})" if target else "")
        for name, target in TARGETS.items()
    )


def _campaign(folder, runs):
    folder.mkdir()
    (folder / "model.py").write_text(MODEL)
    (folder / "study.toml").write_text(f"{STUDY}[design]\nn1 = {runs}\n")
    start, driver = _start(folder, "whole.zarr")
    found = {"MB": json.loads(driver.communicate()[0]), "s in all": time.time() - start}
    found["s to start"] = float((folder / "first").read_text()) - start
    found["files"] = sum(path.is_file() for path in (folder / "whole.zarr").rglob("*"))

    halved = gosa.Campaign.from_study(folder / "study.toml", folder / "halved.zarr")
    _, driver = _start(folder, "halved.zarr")
    while halved.status(verify=False).done < runs / 4:
        time.sleep(0.05)
    driver.send_signal(signal.SIGKILL)
    driver.communicate()
    assert halved.status(verify=False).pending
    time.sleep(1)  # for its workers to end
    start, driver = _start(folder, "halved.zarr")
    driver.communicate()
    found["s to resume"] = float((folder / "first").read_text()) - start
    assert halved.status(verify=False).done == runs
    return found


def _start(folder, store):
    (folder / "first").unlink(missing_ok=True)
    command = [sys.executable, "-m", __spec__.name, folder / "study.toml", folder / store]
    return time.time(), subprocess.Popen(
        command, cwd=Path(__file__).parents[2], stdout=subprocess.PIPE
    )


def _peak_megabytes():
    """Linux's own count, as `getrusage` starts from the parent's."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


if __name__ == "__main__":
    gosa.Campaign.from_study(*sys.argv[1:]).run(workers=2, progress=False)
    print(_peak_megabytes())
