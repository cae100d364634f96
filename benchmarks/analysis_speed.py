"""How long the analysis takes, in CPU time, beside a sort of the same inputs.

python -m benchmarks.analysis_speed
"""

import time

import numpy as np

import gosa_dist as gosa
from benchmarks.in_memory import model_runs
from benchmarks.models import STANDARD
from gosa_dist._analysis import indices

FLOOD = STANDARD[3]
LIMIT = 20


def seconds(function, repeats=3):
    """Return the least CPU time of a call."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)


def report():
    """Print the times, and return whether `sample` is within its limit."""
    x = FLOOD.quantiles(np.random.default_rng(0).random((10**6, FLOOD.d)))
    y, columns = FLOOD.function(x), np.ascontiguousarray(x.T)
    sort = seconds(lambda: np.argsort(columns))
    spent = seconds(lambda: gosa.analyze(x, y, "quantile:0.95", method="sample"))
    print(f"argsort of 8 columns of a million runs: {sort:.2f} s")
    print(
        f"sample, a quantile's indices with their intervals: {spent:.2f} s, "
        f"{spent / sort:.1f} times the sort (limit {LIMIT})"
    )
    for count in (256, 4096):
        runs = model_runs(FLOOD, n1=count)
        auto = seconds(lambda runs=runs: indices(runs, FLOOD.goals), 2)
        print(f"auto, four goals on {count:,} runs of 8 inputs: {auto:.1f} s")
    return spent / sort <= LIMIT


if __name__ == "__main__":
    raise SystemExit(not report())
