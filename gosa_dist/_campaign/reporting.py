"""Gathers from a store what its report shows."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import xarray as xr

from gosa_dist._analysis import Runs, features, indices
from gosa_dist._analysis.goals import parse_goals
from gosa_dist._campaign.reading import read_group, read_runs, with_kinds
from gosa_dist._campaign.records import stored_goals, stored_title
from gosa_dist._campaign.status import read_status
from gosa_dist._contrasts import Contrast
from gosa_dist._errors import GosaError, GosaWarning, InputError
from gosa_dist._report.content import Content, Output
from gosa_dist._report.features import DOTS
from gosa_dist._report.goals import mean_among
from gosa_dist._report.leading import can_give_shapley, lacking, rare_goals
from gosa_dist._report.page import page
from gosa_dist._report.pictures import GOALS
from gosa_dist._store.arrays import Damaged
from gosa_dist._store.numbering import SAMPLE
from gosa_dist._store.store import Store

_LEVELS = (0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98)
_CARRIERS = {"sample": 20, "auto": 11}  # runs beyond a level, below which it is not drawn
_FEWEST = 64  # runs, below which the sample alone is not drawn
_NUMBERS = 2**18  # runs times inputs that the further estimates read, over all outputs
_LEAST = 1024  # runs that they read in any case
_ILLUSTRATED = 4  # outputs that get further estimates
_STEPS = 5
_EMULATED = 1024  # runs up to which an emulator is quick to fit, and the sample alone is rough


def report(
    store: Store,
    goals: Any,
    output: Any,
    method: str,
    *,
    total: bool,
    shapley: bool,
    allow_failed: bool,
) -> str:
    """Return the report's HTML. An output whose runs give no indices is reported as such."""
    asked = None if goals is None else parse_goals(goals)
    status = read_status(store, verify=False)
    if status.total and not (status.done or status.failed):
        raise GosaError("No run is done, so there is nothing to report. Run the campaign first.")
    named = [output] if isinstance(output, str) else list(dict.fromkeys(output or ()))
    names = named or list(store.layout.outputs)
    outputs = []
    for position, name in enumerate(names):
        runs = read_runs(store, name)
        done = len(runs.y) - runs.failed - runs.pending
        leads = (
            runs.law and runs.law.dependent and can_give_shapley(method, done, len(runs.columns))
        )
        runs = with_kinds(runs, total, bool(shapley or leads))
        contrasts = asked or parse_goals(stored_goals(store.record, name))
        if not mean_among([contrast.label for contrast in contrasts]):
            contrasts = [*contrasts, *parse_goals("mean")]
        outputs.append(part := _estimate(runs, contrasts, method, allow_failed))
        if part.result is not None and runs.dim is None and position < _ILLUSTRATED:
            size = _NUMBERS // len(runs.columns) // min(len(names), _ILLUSTRATED)
            start = _start(runs, size)
            # Only the very same runs find the emulator already fitted.
            fitted = "emulator" in part.result.attrs["method"] and len(start.y) == done
            ordinary = [c for c in contrasts if c.label not in rare_goals(part.result)]
            _illustrate(part, start, ordinary[:GOALS], fitted and not runs.failed)
            part.runs = read_group(store, SAMPLE)[["inputs", name]].isel(run=slice(DOTS))
            part.runs.load(scheduler="threads")
    options = [f"--output={name}" for name in named]
    options += [f"--goal={contrast.label}" for contrast in asked or ()]
    options += [f"--method={method}"] * (method != "auto") + ["--allow-failed"] * allow_failed
    options += ["--total"] * total + ["--shapley"] * shapley
    outputs = outputs or [Output("any output", refusal="No run has succeeded.")]
    title = stored_title(store.record) or PurePosixPath(store.url).name.removesuffix(".zarr")
    return page(Content(title, store.record, status, outputs, options))


def _estimate(runs: Runs, goals: Sequence[Contrast], method: str, allow_failed: bool) -> Output:
    try:
        result = indices(runs, goals, method=method, allow_failed=allow_failed)
        if more := lacking(result, method):
            runs = with_kinds(runs, "total" in more, "shapley" in more)
            result = indices(runs, goals, method=method, allow_failed=allow_failed)
        return Output(runs.output, result)
    except (InputError, Damaged):
        raise
    except GosaError as refusal:
        message = f"The report has no indices for {runs.output}. {refusal}"
        warnings.warn(message, GosaWarning, stacklevel=2)
        return Output(runs.output, refusal=str(refusal))


def _start(runs: Runs, size: int) -> Runs:
    """Return the runs that are done among the first so many of the sample, in memory."""
    size = 2 ** max(size, _LEAST).bit_length() // 2
    x, y = (part[:size].compute(scheduler="threads") for part in (runs.x, runs.y))
    done = np.isfinite(y)
    alone: dict[str, Any] = {"conditional": None, "groups": (), "total": False, "shapley": False}
    alone["titles"] = {**runs.titles, "title": ""}  # it heads the page, and not each picture
    return replace(runs, x=x[done], y=y[done], failed=0, pending=0, **alone)


def _illustrate(output: Output, runs: Runs, goals: Sequence[Contrast], emulated: bool) -> None:
    """Add the further estimates. The result has already warned of what these runs lack."""
    n = len(runs.y)
    if n < _FEWEST or not goals:
        return
    with warnings.catch_warnings(), suppress(GosaError):
        warnings.simplefilter("ignore", GosaWarning)
        method = "auto" if emulated and n <= _EMULATED else "sample"
        levels = [f"quantile:{a}" for a in _LEVELS if min(a, 1 - a) * n >= _CARRIERS[method]]
        sweep = indices(runs, ["mean", *levels], method=method)
        output.sweep = sweep if sweep["first_order"].notnull().any() else None
        sizes = [n >> halvings for halvings in range(_STEPS) if n >> halvings >= _FEWEST]
        output.steps = [_first(runs, size, goals) for size in sizes]
        output.features = {goal.label: features(runs, goal, method="sample") for goal in goals}


def _first(runs: Runs, size: int, goals: Sequence[Contrast]) -> xr.Dataset:
    return indices(replace(runs, x=runs.x[:size], y=runs.y[:size]), goals, method="sample")
