"""How much 50 clients that poll for status slow a running campaign.

    python -m benchmarks.service_polling [--rounds N] [--seconds S]

A real service drives one campaign of 50 ms sleeps on two local workers. Spells with and without
clients alternate. Each run returns the time at which it ended, so the rate in a spell is read
from the store afterwards, and no polling is needed to measure it. The clients share the machine.
"""

import argparse
import os
import re
import secrets
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import gosa_dist as gosa

CLIENTS = 50
LIMIT = 0.05
# Seconds between a client's requests. `wait()` goes from 0.1 to 2, and the page takes 1.
PAUSES = {"no clients": None, "every 1 s": 1.0, "every 0.1 s": 0.1, "no pause": 0.0}
MODEL = """
import time

def simulate(x):
    time.sleep(0.05)
    return time.time()
"""
STUDY = """
inputs.x = { dist = "uniform", low = 0, high = 1 }
model.python = "model.py:simulate"
design.n1 = 1_048_576
"""


@contextmanager
def service(folder, token):
    """Start `gosa serve`, and give its URL."""
    log = folder / "service.log"
    options = ["--root", folder / "root", "--port", "0", "--workers", "2"]
    with log.open("w") as file:
        process = subprocess.Popen(
            [sys.executable, "-m", "gosa_dist", "serve", *options],
            stderr=file,
            env={**os.environ, "GOSA_TOKEN": token},
        )
    try:
        while not (found := re.search(r" at (http\S+)\n", log.read_text())):
            if process.poll() is not None:
                sys.exit(log.read_text())
            time.sleep(0.1)
        yield found[1]
    finally:
        process.terminate()
        process.wait()


def spell(handles, pause, seconds):
    """Return the spell's start and end, and how long each of its requests took."""
    start = time.time()
    end, waits = start + seconds, []

    def poll(k):
        time.sleep(pause * k / len(handles))
        while (asked := time.time()) < end:
            if (state := handles[k].status().state) != "running":
                sys.exit(f"The campaign is {state}.")
            waits.append(time.time() - asked)
            time.sleep(max(0, min(asked + pause, end) - time.time()))

    if pause is None:
        time.sleep(seconds)
    else:
        with ThreadPoolExecutor(len(handles)) as threads:
            list(threads.map(poll, range(len(handles))))
    return start, end, waits


def measure(folder, rounds, seconds):
    """Return the spells of each kind, and the times at which runs ended."""
    (folder / "model.py").write_text(MODEL)
    (folder / "study.toml").write_text(STUDY)
    token, spells = secrets.token_hex(), {name: [] for name in PAUSES}
    with service(folder, token) as url:
        campaign = gosa.Client(url, token).submit(folder / "study.toml")
        handles = [gosa.Client(url, token).open(campaign.id) for _ in range(CLIENTS)]
        while (status := campaign.status()).done < 200:
            if status.state != "running":
                sys.exit(f"The campaign is {status.state}: {status.note}")
            time.sleep(1)
        for k in range(rounds):
            for name in list(PAUSES)[:: (-1) ** k]:  # back and forth, so that a drift cancels
                spells[name].append(spell(handles, PAUSES[name], seconds))
        time.sleep(5)  # for the last spell's runs to reach the store
        campaign.cancel()
        return spells, campaign.runs().y.values


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rounds", type=int, default=4)
    parser.add_argument("--seconds", type=float, default=6, help="of one spell")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        spells, ends = measure(Path(folder), asked.rounds, asked.seconds)

    seconds = asked.rounds * asked.seconds
    rates = {
        name: sum(np.count_nonzero((start <= ends) & (ends < end)) for start, end, _ in found)
        / seconds
        for name, found in spells.items()
    }
    slower = {name: 1 - rate / rates["no clients"] for name, rate in rates.items()}
    print(f"{CLIENTS} clients    runs/s  slower  requests/s  median ms")
    for name, found in spells.items():
        waits = [wait for *_, some in found for wait in some]
        row = f"{name:<12} {rates[name]:>7.2f}"
        if waits:
            row += f" {slower[name]:>7.1%} {len(waits) / seconds:>11.0f}"
            row += f" {1000 * np.median(waits):>10.1f}"
        print(row)
    if max(slower.values()) >= LIMIT:
        sys.exit(f"Polling slows the campaign by {LIMIT:.0%} or more.")


if __name__ == "__main__":
    main()
