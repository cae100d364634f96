"""How long the analysis takes, in CPU time, beside a sort of the same inputs.

python -m benchmarks.analysis_speed
"""

import time
import warnings
from dataclasses import replace

import numpy as np

import gosa_dist as gosa
from benchmarks.dependent_models import linear
from benchmarks.in_memory import model_runs
from benchmarks.models import STANDARD
from gosa_dist._analysis import indices
from gosa_dist._emulators import choice

FLOOD = STANDARD[3]
LIMIT = 20


def seconds(function, repeats=3):
    """Return the least CPU time of a call."""
    times = []
    for _ in range(repeats):
        choice._kept.clear()
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)


def report():
    """Print the times, and return whether each is within its limit."""
    x = FLOOD.quantiles(np.random.default_rng(0).random((10**6, FLOOD.d)))
    y, columns = FLOOD.function(x), np.ascontiguousarray(x.T)
    sort = seconds(lambda: np.argsort(columns))
    spent = seconds(lambda: gosa.analyze(x, y, "quantile:0.95", method="sample"))
    print(f"argsort of 8 columns of a million runs: {sort:.2f} s")
    print(
        f"sample, a quantile's indices with their intervals: {spent:.2f} s, "
        f"{spent / sort:.1f} times the sort (limit {LIMIT})"
    )
    met = spent / sort <= LIMIT
    warnings.simplefilter("ignore", gosa.GosaWarning)
    for what, model, design, limit in (
        ("four goals", FLOOD, {}, 15),
        ("four goals", STANDARD[2], {}, 15),
        ("four goals", FLOOD, {"n1": 4096}, None),
        ("four goals", kinked(50), {}, None),
        ("Shapley effects of a quantile", kinked(10), {"shapley": True}, 20),
        ("Shapley effects of a quantile", kinked(10, 0.4), {"shapley": True}, 20),
        ("Shapley effects of a quantile", kinked(50), {"shapley": True}, 120),
        ("Shapley effects of a quantile", kinked(50, 0.4), {"shapley": True}, 120),
    ):
        runs = model_runs(model, **{"n1": 256, **design})
        goals = "quantile:0.95" if runs.shapley else model.goals
        spent = seconds(lambda runs=runs, goals=goals: indices(runs, goals), 1)
        print(
            f"auto, {what}, {len(runs.y):,} runs of {model.name} with {model.d} inputs: "
            f"{spent:.1f} s, {spent / sort:.0f} times the sort"
            + f" (limit {limit} s)"
            * bool(limit)
        )
        met &= spent <= (limit or spent)
    return met


def kinked(d, correlation=0.0):
    """Return a model that needs every emulator, with each input correlated to the next."""
    slopes, pairs = 0.85 ** np.arange(d), tuple((k, k + 1, correlation) for k in range(d - 1))
    model = linear("a correlated kink" if correlation else "a kink", slopes, pairs)
    return replace(model, function=lambda x: x @ slopes + np.abs(x[:, 0] - x[:, 2]), slopes=())


if __name__ == "__main__":
    raise SystemExit(not report())
