"""Puts labels on the estimates."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from gosa_dist._analysis.aggregate import Shares
from gosa_dist._analysis.estimate import Estimate, Goal, Request, Subset
from gosa_dist._analysis.gaps import count
from gosa_dist._analysis.runs import Floats, Runs

Variables = dict[str, tuple[tuple[str, ...], Any]]
Fits = dict[int, tuple[Floats, float]]

_ENDS = ("", "_low", "_high")


def complements(d: int) -> list[Subset]:
    """Return, for each input, the subset of every other input."""
    return [tuple(j for j in range(d) if j != k) for k in range(d)]


def to_dataset(
    request: Request, estimates: Sequence[Estimate], y: Floats, asked: str
) -> xr.Dataset:
    """Return the result. `y` is the (n, component) sample that the goals were held on."""
    runs, goals = request.runs, request.goals
    names = [column.name for column in runs.columns]
    singles = [(k,) for k in range(len(names))]
    fits = [_fit(goal, estimate, y) for goal, estimate in zip(goals, estimates, strict=True)]
    shares = [
        Shares.of(goal, fit, y, estimate.fitted_on if estimate.fitted else len(y))
        for goal, fit, estimate in zip(goals, fits, estimates, strict=True)
        if runs.y.ndim > 1
    ]
    coords: dict[str, Any] = {"goal": [goal.contrast.label for goal in goals], "input": names}
    variables = _kind("first_order", "input", singles, request, estimates, shares)
    groups = [tuple(sorted(group)) for group in runs.groups]
    if _served(groups, estimates, asked):
        coords["group"] = ["+".join(names[k] for k in group) for group in runs.groups]
        variables |= _kind("group_index", "group", groups, request, estimates, shares)
    if runs.total and _served(others := complements(len(names)), estimates, asked):
        variables |= _kind("total_order", "input", others, request, estimates, shares)
    picked = [_joined(each.method.get(single) for single in singles) or asked for each in estimates]
    used = {name for each in estimates for name in each.method.values()}
    counts = count(runs, bool(used & {"nested", "paper"}))
    totals = {"runs_used": counts.done, "runs_left_out": counts.failed}
    variables |= _features(goals, fits)
    variables["method"] = (("goal",), picked)
    variables["note"] = (("goal",), [_note(*pair) for pair in zip(goals, estimates, strict=True)])
    variables["warning"] = (("goal",), [" ".join(each.warnings) for each in estimates])
    variables |= {name: ((), value) for name, value in totals.items()}
    method = _joined(name for each in picked for name in each.split("+"))
    attrs = {"output": runs.output, "method": method, **totals, "seed": request.seed}
    return label_components(xr.Dataset(variables, coords, attrs), runs)


def label_components(result: xr.Dataset, runs: Runs) -> xr.Dataset:
    """Give the dimension "_component" its name and coordinate, or drop it for a scalar output."""
    if runs.y.ndim == 1:
        return result.squeeze("_component")
    dim = runs.dim or f"{runs.output}_index"
    if dim in result.variables or dim in result.dims:
        dim = f"{runs.output}_{dim}"
    axis = np.arange(runs.y.shape[1]) if runs.axis is None else runs.axis
    return result.rename(_component=dim).assign_coords({dim: axis}).assign_attrs(dim=dim)


def padded(rows: Sequence[Floats]) -> Floats:
    """Stack arrays of different lengths, with NaN at the end of the shorter ones."""
    stack = np.full((len(rows), *np.max([row.shape for row in rows], axis=0)), np.nan)
    for target, row in zip(stack, rows, strict=True):
        target[tuple(map(slice, row.shape))] = row
    return stack


def _served(subsets: Sequence[Subset], estimates: Sequence[Estimate], asked: str) -> bool:
    """Whether the result has this kind of index. An undefined or pending one is there, as NaN."""
    if not subsets or (asked == "sample" and not any(each.index for each in estimates)):
        return False
    if asked in ("nested", "paper") or not any(each.index for each in estimates):
        return True
    return any(not subset or subset in each.index for subset in subsets for each in estimates)


def _kind(
    name: str,
    dim: str,
    subsets: Sequence[Subset],
    request: Request,
    estimates: Sequence[Estimate],
    shares: Sequence[Shares],
) -> Variables:
    """Return one kind of index: its estimates, intervals, aggregates and methods."""
    values = np.full((3, len(estimates), len(subsets), len(request.goals[0].held)), np.nan)
    for g, (goal, estimate) in enumerate(zip(request.goals, estimates, strict=True)):
        defined = np.array([held is not None for held in goal.held])
        for s, subset in enumerate(subsets):
            index = estimate.index.get(subset, np.nan if subset else 0.0)
            values[:, g, s] = np.where(defined, index, np.nan)
    if name == "total_order":
        values = 1 - values[[0, 2, 1]]
    variables: Variables = {
        name + end: (("goal", dim, "_component"), part)
        for end, part in zip(_ENDS, values, strict=True)
    }
    if shares:
        sums = np.stack([each.aggregate(values[:, g]) for g, each in enumerate(shares)], axis=1)
        for end, part in zip(_ENDS, sums, strict=True):
            variables[f"{name}_aggregate{end}"] = (("goal", dim), part)
    methods = [[each.method.get(subset or (0,), "") for subset in subsets] for each in estimates]
    variables[f"{name}_method"] = (("goal", dim), methods)
    return variables


def _fit(goal: Goal, estimate: Estimate, y: Floats) -> Fits:
    """Return theta and the risk of each component that has an index."""
    fits = dict(estimate.fitted)
    for component, held in enumerate(goal.held):
        if held and component not in fits:
            z = held.prepare(y[:, component])
            theta = held.fit(z)
            fits[component] = theta, float(held.risk(z, theta)) if y.shape[1] > 1 else 1.0
    return fits


def _features(goals: Sequence[Goal], fits: Sequence[Fits]) -> Variables:
    numbers, bandwidths = np.full((2, len(goals), len(goals[0].held)), np.nan)
    curves = [[np.empty((2, 0)) for _ in goal.held] for goal in goals]
    for g, goal in enumerate(goals):
        for c, held in enumerate(goal.held):
            if held and held.knots is None:
                numbers[g, c] = held.feature(fits[g][c][0])
            elif held:
                curves[g][c] = np.array([held.knots, held.feature(fits[g][c][0])])
                bandwidths[g, c] = held.bandwidth or np.nan
    variables: Variables = {"feature": (("goal", "_component"), numbers)}
    stack = padded([padded(row) for row in curves]).transpose(2, 0, 3, 1)
    if stack.size:
        for name, part in zip(("feature_knots", "feature_curve"), stack, strict=True):
            variables[name] = (("goal", "knot", "_component"), part)
    if not np.isnan(bandwidths).all():
        variables["bandwidth"] = (("goal", "_component"), bandwidths)
    return variables


def _note(goal: Goal, estimate: Estimate) -> str:
    choices = list(dict.fromkeys(held.note for held in goal.held if held and held.note))
    each = " for the first component; each has its own" if len(choices) > 1 else ""
    sentences = [f"{choice}{each}." for choice in choices[:1]]
    return " ".join(dict.fromkeys([*estimate.warnings, *sentences, *estimate.notes]))


def _joined(names: Iterable[str | None]) -> str:
    return "+".join(dict.fromkeys(filter(None, names)))
