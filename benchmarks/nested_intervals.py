"""How often the intervals of `nested` hold the truth, and their half-width over the error.

    python -m benchmarks.nested_intervals [--seeds N] [--points N]... [--tuning] [--cache DIR]

Each cell has the coverage over four goals and all inputs or groups. Beside it is the median, over
those goals, of the mean half-width over the root mean square error. The exit status is 1 if a
coverage is under 90%. The true values share no code with the package.
"""

import argparse
import math
import sys
import tempfile
import warnings
from itertools import combinations
from pathlib import Path

import numpy as np
from scipy import special
from scipy.stats import qmc

from benchmarks.dependent_models import DEPENDENT, Dependent
from benchmarks.estimators import own
from benchmarks.in_memory import model_runs
from benchmarks.models import AWKWARD, ROUGH, STANDARD, feature, loss, true_indices
from benchmarks.tuning_models import TUNING
from gosa_dist import GosaWarning
from gosa_dist._analysis import indices

MODELS = (*STANDARD, *AWKWARD, *ROUGH, *DEPENDENT[:3])
DESIGN = {"n1": 1024, "n2": 64}
SLACK = {
    "first_order": 0.0002,
    "group_index": 0.001,
    "total_order": 0.001,
    "shapley": 0.001,
    "feature": 0,
}
"""The true values' own error, by kind."""


def design(model):
    """Return the kinds of index that the model is judged on, as design keys."""
    groups = [each for each in [(0, 1), (1, 2), (0, 2, 3)] if max(each) < model.d > len(each)]
    return {
        "groups": groups,
        "total": model.d <= 8,
        "shapley": not model.hidden and model.d <= 5,
        "correlation": getattr(model, "correlation", None),
    }


def double_loop(model, subset, outer, inner):
    """Yield (point, inner) outputs with the subset held, and the rest drawn given it."""
    width = len(model.distributions)
    order = [*subset, *(k for k in range(width) if k not in subset)]
    held, back = np.arange(width) < len(subset), np.argsort(order)
    points = np.split(qmc.Sobol(width, rng=1).random(outer), 32)
    for k, some in enumerate(points):
        block = np.roll(qmc.Sobol(width, rng=2 + k).random(inner), len(subset), axis=1)
        if isinstance(model, Dependent):
            root = np.linalg.cholesky(model.correlation[np.ix_(order, order)])
            z = np.where(held, special.ndtri(some)[:, None], special.ndtri(block)) @ root.T
            x = model.quantiles(special.ndtr(z[..., back]).reshape(-1, width))
        else:
            some, block = (model.quantiles(u[:, back]) for u in (some, block))
            x = np.where(held[back], some[:, None], block).reshape(-1, width)
        yield model.function(x).reshape(-1, inner)


def true_values(model):
    """Return each kind's (goal, row) true values."""
    every, asked = range(model.d), design(model)
    y = np.concatenate(list(double_loop(model, (), 32, 2**16))).ravel()
    features = [feature(goal, y) for goal in model.goals]
    risks = np.array([loss(g, y, f).mean() for g, f in zip(model.goals, features, strict=True)])
    shares = {(): np.ones(4), tuple(every): np.zeros(4)}
    if not isinstance(model, Dependent):
        shares |= {(k,): 1 - each for k, each in enumerate(true_indices(model, inner=2**13).T)}

    def left(subset):
        if (subset := tuple(sorted(subset))) not in shares:
            sums, sizes = np.zeros((2, 4)), (2**10, 2**12) if len(subset) == 1 else (2**11, 2**9)
            for y in double_loop(model, subset, *sizes):
                for g, goal in enumerate(model.goals):
                    thetas = features[g], feature(goal, y)[:, None]
                    sums[:, g] += [loss(goal, y, theta).mean() / 32 for theta in thetas]
            # The points' own risk is off, and the share that is left of it by as much.
            shares[subset] = sums[1] / risks + (sums[1] / sums[0]) ** 2 * (1 - sums[0] / risks)
        return shares[subset]

    def shapley(k):
        others = [j for j in every if j != k]
        return sum(
            (left(before) - left((*before, k))) / (model.d * math.comb(model.d - 1, size))
            for size in every
            for before in combinations(others, size)
        )

    found = {
        "first_order": [1 - left([k]) for k in every],
        "group_index": [1 - left(group) for group in asked["groups"]],
        "total_order": [left(set(every) - {k}) for k in every if asked["total"]],
        "shapley": [shapley(k) for k in every if asked["shapley"]],
        "feature": [features],
    }
    return {kind: np.transpose(rows) for kind, rows in found.items() if len(rows)}


def cached_truth(model, folder):
    """Return `true_values`, which are kept in the folder."""
    folder.mkdir(parents=True, exist_ok=True)
    if not (path := folder / f"{model.name}.npz").exists():
        np.savez(path, **true_values(model))
    with np.load(path) as stored:
        return dict(stored)


def errors(model, truth, points, seeds):
    """Return, by kind, the errors of the estimates and of both ends: (3, seed, goal, row)."""
    found = {kind: np.empty((3, seeds, *true.shape)) for kind, true in truth.items()}
    for seed in range(seeds):
        runs = model_runs(model, seed=seed, points=points, **DESIGN, **design(model))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GosaWarning)
            result = indices(runs, model.goals, method="nested", scheduler="sync")
        for kind, true in truth.items():
            ends = [result[kind + end] for end in ("", "_low", "_high")]
            found[kind][:, seed] = np.reshape(ends, (3, *true.shape)) - true
    return found


def judge(kind, found):
    """Return the coverage, and the median over goals of the half-width over the error."""
    value, low, high = found
    error, half = np.sqrt((value**2).mean((0, 2))), (high - low).mean((0, 2)) / 2
    # A goal that is met exactly, such as a median on an atom, has no error to compare with.
    ratio = np.median(half[error > 0] / error[error > 0])
    return ((low <= SLACK[kind]) & (high >= -SLACK[kind])).mean(), ratio


def main():
    """Print a table for each number of conditioning points."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=12)
    parser.add_argument("--points", type=int, action="append")
    parser.add_argument("--tuning", action="store_true", help="use the models that are tuned on")
    parser.add_argument("--cache", type=Path, default=Path(tempfile.gettempdir(), "gosa-truths"))
    options, worst = parser.parse_args(), 1.0
    for points in options.points or (16, 32, 64):
        print(f"\n{f'{points} points':16}" + "".join(f"{kind:>14}" for kind in SLACK))
        cells = {kind: [] for kind in SLACK}
        for model in TUNING if options.tuning else MODELS:
            found = errors(model, cached_truth(model, options.cache), points, options.seeds)
            row = {kind: judge(kind, each) for kind, each in found.items()}
            _print(model.name, row)
            for kind, cell in row.items():
                cells[kind].append(cell)
        _print("median", {kind: np.median(each, axis=0) for kind, each in cells.items()})
        ends = {kind: (np.min(each, 0)[0], np.max(each, 0)[1]) for kind, each in cells.items()}
        _print("worst", ends)
        worst = min(worst, *(coverage for coverage, _ in ends.values()))
    if not options.points:
        squares = [
            (
                own("nested", model, 2**16, seed)[0]
                - cached_truth(model, options.cache)["first_order"]
            )
            ** 2
            for model in (TUNING if options.tuning else STANDARD)
            for seed in range(options.seeds)
        ]
        error = np.sqrt(np.mean([each.mean(axis=1) for each in squares], axis=0))
        print("\nFirst order's error from 65,536 runs, by goal:", *(f"{e:.4f}" for e in error))
    return int(worst < 0.9)


def _print(name, row):
    cells = ("{:.1%} {:4.1f}".format(*row[kind]) if kind in row else "" for kind in SLACK)
    print(f"{name:16}" + "".join(f"{cell:>14}" for cell in cells), flush=True)


if __name__ == "__main__":
    sys.exit(main())
