"""Studies in memory, with placed runs."""

import warnings

from scipy import stats

import gosa_dist as gosa
from benchmarks.in_memory import make_runs, place
from gosa_dist._analysis import indices
from gosa_dist._columns import Column
from gosa_dist._study import Law, read_inputs


def placed(function, d, goals, n1=32, more=48, spreads=None, **design):
    """Return the runs of a function of d centred normals."""
    quantiles = [stats.norm(0, spread).ppf for spread in spreads or [1] * d]
    return place(make_runs(function, quantiles, d, n1=n1, **design), function, goals, more)


def answer(runs, goals, **options):
    with warnings.catch_warnings(action="ignore", category=gosa.GosaWarning):
        return indices(runs, goals, allow_failed=True, **options)


def found(result):
    """Return the diagnostics by code."""
    return {each.code: each for each in gosa.diagnostics(result)}


def doubts(result):
    return {each.code for each in gosa.diagnostics(result) if each.severity == "doubt"}


def holds(result, name, true):
    return bool(((result[f"{name}_low"] <= true) & (true <= result[f"{name}_high"])).all())


def law_of(tables, correlation=None) -> tuple[Law, tuple[Column, ...]]:
    inputs = read_inputs(tables).values()
    return Law(list(inputs), correlation), tuple(each.column for each in inputs)
