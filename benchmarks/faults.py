"""Kill a campaign at random moments, and show that it loses and repeats nothing.

    python -m benchmarks.faults [--kills 100] [--seed 0] [--store s3://BUCKET/PATH.zarr]

The model logs each call. At every kill, the runs that the store holds as done are noted with
the log's length; no later line of the log may name one of them.
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import psutil

import gosa_dist as gosa
from gosa_dist._store.numbering import number

MODEL = """\
import math, os, time

def simulate(a, b, run, seed):
    folder = os.environ.get("FAULTS_FOLDER")
    if folder and os.path.exists(f"{folder}/slow"):
        time.sleep(0.05)
    if folder:
        with open(f"{folder}/calls", "a") as log:
            log.write(f"{run} {time.time()} {os.getpid()}\\n")
    return {"y": math.sin(a) * b + seed % 1000 / 1e4, "path": [a, a + b, a * b]}
"""
STUDY = """\
seed = 7
[inputs]
a = {{ dist = "normal", mean = 0, std = 1 }}
b = {{ dist = "uniform", low = 1, high = 2 }}
[model]
python = "model.py:simulate"
[design]
n1 = {n1}
n2 = 8
points = {points}
[cluster]
workers = 5    # on two Dask workers
"""


@dataclass
class Findings:
    runs: int
    kills: Counter = field(default_factory=Counter)
    committed_then_repeated: int = 0
    repeated: int = 0
    oldest_lost: float = 0.0
    """Seconds from the end of a run to the kill that lost it, at most."""
    survivors: int = 0
    identical: bool = False


class Trial:
    def __init__(self, folder, kills, store=None):
        self.folder, self.log = folder, folder / "calls"
        (folder / "model.py").write_text(MODEL)
        (folder / "study.toml").write_text(STUDY.format(n1=48 * kills, points=6 * kills))
        self.log.touch()
        self.store = store or str(folder / "study.zarr")
        self.driver = None
        self.marks = []
        self.killed_at = {}

    def start(self):
        command = [sys.executable, "-m", "gosa_dist", "run", "study.toml", "--store", self.store]
        self.driver = psutil.Popen(
            [*command, "--method", "sample"],
            cwd=self.folder,
            env={**os.environ, "FAULTS_FOLDER": str(self.folder)},
            stdout=subprocess.DEVNULL,
            stderr=(self.folder / "driver.log").open("a"),
        )

    def wait_for_a_call(self):
        size = self.log.stat().st_size
        while self.log.stat().st_size == size:
            if self.driver.poll() is not None:
                raise RuntimeError(f"The driver ended:\n{(self.folder / 'driver.log').read_text()}")
            time.sleep(0.02)

    def kill(self, what, chance):
        """Kill, and return how many of the driver's processes outlive it."""
        workers, everyone = self.driver.children(), self.driver.children(recursive=True)
        victims = {
            "driver": [self.driver],
            "worker": chance.sample(workers, min(len(workers), 1)),
            "workers": workers,
            "both": [self.driver, *workers],
            "everything": [self.driver, *everyone],
        }[what]
        doomed = [each.pid for victim in victims for each in _below(victim)]
        self.killed_at = dict.fromkeys(doomed, time.time()) | self.killed_at
        for victim in victims:
            with suppress(psutil.NoSuchProcess):
                victim.kill()
        if self.driver not in victims:
            return 0
        self.driver.wait()
        self.driver = None
        return len(outliving(everyone))

    def mark(self):
        with suppress(gosa.InputError):  # killed before the store was made
            self.marks.append((committed(self.store), len(self.calls())))

    def calls(self):
        lines = self.log.read_text().splitlines(keepends=True)
        whole = (line.split() for line in lines if line[-1] == "\n")
        return [(int(run), float(when), int(pid)) for run, when, pid in whole]


def _below(process):
    with suppress(psutil.NoSuchProcess):
        return process.children(recursive=True)
    return []


def outliving(processes, seconds=30):
    """Return those of the processes that have not ended after a while."""
    end = time.monotonic() + seconds
    while (processes := list(filter(_runs, processes))) and time.monotonic() < end:
        time.sleep(0.05)
    return processes


def _runs(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def committed(store):
    campaign = gosa.Campaign.open(store)
    done = {name: campaign.runs(name).status.values == 1 for name in ("sample", "conditional")}
    return {run for name, mask in done.items() for run in number(name, np.nonzero(mask)).tolist()}


def fault_campaign(folder, kills, seed, store=None):
    chance, trial = random.Random(seed), Trial(folder, kills, store)
    found = Findings(runs=144 * kills)
    kinds = ["driver", "worker", "both", "workers", "everything"]
    (folder / "slow").touch()
    try:
        for k in range(kills):
            if trial.driver is None:
                trial.start()
            if chance.random() < 0.15:
                time.sleep(chance.uniform(0, 3))  # perhaps while starting up
            else:
                trial.wait_for_a_call()
                time.sleep(chance.uniform(0, 1.5))
            what = kinds[k % len(kinds)] if kills < 20 else chance.choice(kinds)
            found.kills[what] += 1
            found.survivors += trial.kill(what, chance)
            trial.mark()
        (folder / "slow").unlink()
        if trial.driver is None:
            trial.start()
        if trial.driver.wait():
            raise RuntimeError(f"The last driver failed:\n{(folder / 'driver.log').read_text()}")
    finally:
        if trial.driver and trial.driver.poll() is None:
            trial.driver.kill()
    _count_repeats(trial, found)
    calm = gosa.Campaign.from_study(folder / "study.toml", folder / "calm.zarr")
    calm.run("serial", progress=False)
    shaken = gosa.Campaign.open(trial.store)
    found.identical = shaken.status().done == found.runs and all(
        shaken.runs(group).identical(calm.runs(group)) for group in ("sample", "conditional")
    )
    return found


def _count_repeats(trial, found):
    calls = trial.calls()
    runs = [run for run, *_ in calls]
    found.repeated = len(runs) - len(set(runs))
    found.committed_then_repeated = len(
        {run for done, length in trial.marks for run in done.intersection(runs[length:])}
    )
    last = {run: position for position, run in enumerate(runs)}
    lost = [call for position, call in enumerate(calls) if position < last[call[0]]]
    ages = [trial.killed_at.get(pid, when) - when for _, when, pid in lost]
    found.oldest_lost = max([0.0, *ages])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--store")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        found = fault_campaign(Path(folder), options.kills, options.seed, options.store)
    print(f"Kills: {options.kills}, {dict(found.kills)}")
    print(f"Runs: {found.runs:,}; calls beyond that: {found.repeated:,}")
    print(f"Committed runs that ran again: {found.committed_then_repeated}")
    print(f"Oldest finished run that a kill lost: {found.oldest_lost:.2f} s")
    print(f"Processes that outlived their driver: {found.survivors}")
    print(f"Identical to an undisturbed campaign: {found.identical}")
    sys.exit(bool(found.committed_then_repeated or found.survivors or not found.identical))


if __name__ == "__main__":
    main()
