"""The reducer's peak memory for `nested` on a store of 10**7 runs, and on one of 10**8.

    python -m benchmarks.reducer_memory [--grow points|n2|n1] [--folder DIR]

One real campaign is run, reduced in a fresh process, extended tenfold and reduced again.
The store takes about 1 GB, and is deleted afterwards.
"""

import argparse
import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy import stats

import gosa_dist as gosa

SLOPES = np.array([1.0, 2.0, 3.0, 4.0])
GOALS = ["mean", "quantile:0.95"]
LIMIT = 1.5
# The design of 10**7 runs, and the extension that makes 10**8 of it.
GROWTH = {
    "points": ({"n1": 32_768, "points": 2_442, "n2": 1_024}, {"points": 24_420}),
    "n2": ({"n1": 32_768, "points": 2_442, "n2": 1_024}, {"n2": 10_240}),
    "n1": ({"n1": 40_000, "n2": 64}, {"n1": 400_000}),
}


def linear(x):
    return x @ SLOPES


def peak_megabytes():
    """Return this process's peak. Linux's getrusage would count the parent's memory too."""
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def reduce(store):
    """Return the peak memory, the CPU seconds and the largest error of the indices."""
    start = time.process_time()
    result = gosa.Campaign.open(store).indices(GOALS, method="nested")
    shares = SLOPES**2 / (SLOPES @ SLOPES)
    error = np.abs(result.first_order.values - [shares, 1 - np.sqrt(1 - shares)]).max()
    return peak_megabytes(), time.process_time() - start, error


def measure(campaign):
    """Finish the campaign, print a row, and return the reducer's peak memory."""
    runs = campaign.run("serial", progress=False).done
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        peak, seconds, error = fresh.submit(reduce, campaign.store).result()
    print(f"{runs:>12,} {peak:>8.0f} {seconds:>6.1f} {error:>14.5f}", flush=True)
    return peak


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--grow", choices=GROWTH, default="points")
    parser.add_argument("--folder", help="where the store goes; by default a temporary folder")
    options = parser.parse_args()
    design, extension = GROWTH[options.grow]
    print(f"{'runs':>12} {'peak MB':>8} {'CPU s':>6} {'largest error':>14}")
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        campaign = gosa.Campaign.create(
            Path(folder, "memory.zarr"),
            inputs={name: stats.norm() for name in "abcd"},
            model=gosa.PythonModel(linear, vectorized=True),
            design=design,
        )
        small = measure(campaign)
        large = measure(campaign.extend(**extension))
    print(f"Peak memory grew {large / small:.2f} times; the limit is {LIMIT}.")
    raise SystemExit(large / small >= LIMIT)


if __name__ == "__main__":
    main()
