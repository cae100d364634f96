"""What `auto` gets from 256 runs: every kind of index, the feature, and their intervals.

    python -m benchmarks.few_runs [--seeds N] [--only SECTION]... [--cache DIR]

Everything takes about an hour on one core. The exit status is 1 if a target is missed.
"""

import warnings
from dataclasses import replace

import numpy as np

from benchmarks import shapley_peers
from benchmarks.dependent_models import DEPENDENT, KINDS, true_features, true_kinds
from benchmarks.in_memory import model_runs
from benchmarks.models import AWKWARD, ROUGH, STANDARD, true_indices
from benchmarks.trials import GOALS, header, main, row
from gosa_dist import GosaWarning
from gosa_dist._analysis import indices

RUNS = 256
LIMITS = {"jump": 0.015, "noise": 0.04} | {model.name: 0.012 for model in ROUGH}
INDEPENDENT = (STANDARD[1], AWKWARD[0], *ROUGH)


def estimates(model, seed, kinds=KINDS[:1], table=False):
    """Return (3, goal, column): each kind's indices and then the feature, with their intervals."""
    every, sampler = len(kinds) > 1, "random" if table else "sobol"
    runs = model_runs(model, seed=seed, n1=RUNS, total=every, shapley=every, sampler=sampler)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GosaWarning)
        result = indices(replace(runs, law=None, sampler=None) if table else runs, model.goals)
    ends = ("", "_low", "_high")
    return np.array([np.column_stack([result[k + e] for k in (*kinds, "feature")]) for e in ends])


def _errors(trials, model, kinds=KINDS[:1], table=False):
    """Return (3, seed, goal, input) for each kind, and then the same for the feature."""
    true = true_kinds if len(kinds) > 1 else true_indices
    truth = trials.kept(f"{true.__name__} {model.name}", true, model).reshape(-1, 4, model.d)
    features = trials.kept(f"true_features {model.name}", true_features, model)
    name = f"{'table' if table else 'campaign'} {len(kinds)} {model.name}"
    found = [
        trials.kept(f"{name} {seed}", estimates, model, seed, kinds, table)
        for seed in range(trials.seeds)
    ]
    errors = np.stack(found, 1) - np.column_stack([*truth, features])
    return np.split(errors, model.d * np.arange(1, len(kinds) + 1), axis=-1)


def _row(name, errors, slack, digits=".4f"):
    """Print and return each goal's error, the coverage, and the half-width over the error."""
    error, low, high = errors
    size = np.sqrt((error**2).mean((0, 2)))
    covered = ((low <= slack) & (high >= -slack)).mean((0, 2))
    widths = ((high - low) / 2).mean((0, 2))[size > 0] / size[size > 0]
    cells = (f"{each:{digits}}" for each in size)
    row(name, *cells, f"{covered.mean():.0%}, {covered.min():.0%}", f"{np.median(widths):.1f}")
    return size, covered.mean(), np.median(widths)


def _header(first):
    header(first, *GOALS, "Coverage, least", "Width over error")


def first_order(trials):
    """First order: root mean square error, coverage, and the median half-width over the error."""
    _header("Model")
    models = ROUGH + AWKWARD + STANDARD
    found = [_row(model.name, _errors(trials, model)[0], 2e-4) for model in models]
    sizes, covered, widths = map(np.array, zip(*found, strict=True))
    limits = [[LIMITS.get(model.name, 1)] for model in models]
    print(f"\nThe median half-width is {np.median(widths):.1f} times the error.")
    return bool((sizes <= limits).all() and covered.min() >= 0.9 and np.median(widths) <= 3)


def features(trials):
    """The same for the mean, quantile or probability, in the output's units."""
    _header("Model")
    models = ROUGH + AWKWARD + STANDARD
    return min(_row(m.name, _errors(trials, m)[1], 1e-5, ".1e")[1] for m in models) >= 0.9


def dependent(trials):
    """Every kind of index with correlated inputs."""
    sizes, covered = _kinds(trials, DEPENDENT)
    return bool(sizes.max() <= 0.01 and covered.min() >= 0.9)


def tables(trials):
    """The same from tables of 256 random rows, from which the marginals and copula are read."""
    return bool(_kinds(trials, DEPENDENT[:3], table=True)[1].min() >= 0.9)


def independent(trials):
    """Every kind of index with independent inputs."""
    return bool(_kinds(trials, INDEPENDENT)[1].min() >= 0.9)


def _kinds(trials, models, table=False):
    _header("Model and kind")
    found = []
    for model in models:
        slack = 0 if getattr(model, "slopes", ()) else 5e-4  # the true values' own error
        for kind, errors in zip(KINDS, _errors(trials, model, KINDS, table), strict=False):
            found.append(_row(f"{model.name}, {kind}", errors, slack)[:2])
    return list(map(np.array, zip(*found, strict=True)))


def peers(trials):
    """Shapley effects for the mean, the one goal that other libraries have, from as many runs."""
    header("Model", "gosa-dist", *shapley_peers.PEERS)
    for model in (*DEPENDENT[:3], *INDEPENDENT):
        truth = trials.kept(f"true_kinds {model.name}", true_kinds, model)[2, 0]
        errors = [_errors(trials, model, KINDS)[2][0, :, 0]]
        for name, peer in shapley_peers.PEERS.items():
            seeds = range(trials.seeds)
            found = [trials.kept(f"{name} {model.name} {s}", peer, model, RUNS, s) for s in seeds]
            errors.append(found - truth)
        sizes = (np.sqrt((each**2).mean()) for each in errors)
        row(model.name, *("" if np.isnan(size) else f"{size:.4f}" for size in sizes))
    return True


if __name__ == "__main__":
    main(__doc__, [first_order, features, dependent, tables, independent, peers], seeds=10)
