"""Gathers from a store what its report shows."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import xarray as xr

from gosa_dist._analysis import Runs, features, indices
from gosa_dist._analysis.dispatch import Analysis, analysis
from gosa_dist._analysis.goals import parse_goals
from gosa_dist._analysis.methods import CONDITIONAL
from gosa_dist._analysis.methods.contract import compute
from gosa_dist._analysis.portrait import portray
from gosa_dist._analysis.runs import is_done
from gosa_dist._campaign.reading import read_group, read_runs, with_kinds
from gosa_dist._campaign.records import stored_goals, stored_title
from gosa_dist._campaign.status import read_status
from gosa_dist._contrasts import Contrast, Exceedance, Mean, Quantile
from gosa_dist._errors import GosaError, GosaWarning, InputError
from gosa_dist._report.advice import method_of
from gosa_dist._report.claims import rank
from gosa_dist._report.content import Content, Output
from gosa_dist._report.doubts import in_doubt
from gosa_dist._report.features import DOTS
from gosa_dist._report.goals import mean_among
from gosa_dist._report.indices import read
from gosa_dist._report.leading import can_give_shapley, lacking, leading_kind, rare_goals
from gosa_dist._report.pictures import GOALS
from gosa_dist._report.values import component
from gosa_dist._store.arrays import Damaged
from gosa_dist._store.numbering import SAMPLE
from gosa_dist._store.store import Store

_LEVELS = (0.02, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.98)
_CARRIERS = {"sample": 20, "emulator": 11}  # runs beyond a level, below which it is not drawn
_FEWEST = 64  # runs, below which the sample alone is not drawn
_NUMBERS = 2**18  # runs times inputs that the further estimates read, over all outputs
_LEAST = 1024  # runs that they read in any case
_ILLUSTRATED = 4  # outputs that get further estimates
_STEPS = 5
_FEWEST_POINTS, _CONDITIONAL_RUNS = 8, 2**20  # of one step
_PORTRAYED = 12  # goals, over all outputs
_SLICED = 2  # inputs of a goal
_SINGLED_OUT = 3  # goals of a vector, each of which may cost a fit


def gather(
    store: Store,
    goals: Any = None,
    output: Any = None,
    method: str = "auto",
    *,
    total: bool = False,
    shapley: bool = False,
    allow_failed: bool = False,
    pictures: bool = True,
) -> Content:
    """An output whose runs give no indices is there too, with the reason.

    Without `pictures`, the estimates that only those show are not made.
    """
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
        added = [] if mean_among([each.label for each in contrasts]) else parse_goals("mean")
        try:
            made = _estimate(runs, [*contrasts, *added], method, allow_failed)
        except (InputError, Damaged):
            raise
        except GosaError as refusal:
            message = f"The report has no indices for {name}. {refusal}"
            warnings.warn(message, GosaWarning, stacklevel=2)
            outputs.append(Output(name, refusal=str(refusal)))
            continue
        part = Output(name, made.result, added="mean" * len(added), columns=runs.columns)
        outputs.append(part)
        pictured = [each.label for each in contrasts[:GOALS]]
        _portray(part, made, pictured[: _PORTRAYED - sum(len(each.portraits) for each in outputs)])
        if runs.dim and position < _ILLUSTRATED:
            _single_out(part, made, method)
        elif pictures and position < _ILLUSTRATED:
            size = _NUMBERS // len(runs.columns) // min(len(names), _ILLUSTRATED)
            _illustrate(part, made, _start(runs, size))
            part.runs = read_group(store, SAMPLE)[["inputs", name]].isel(run=slice(DOTS))
            part.runs.load(scheduler="threads")
    options = [f"--output={name}" for name in named]
    options += [f"--goal={contrast.label}" for contrast in asked or ()]
    options += [f"--method={method}"] * (method != "auto") + ["--allow-failed"] * allow_failed
    options += ["--total"] * total + ["--shapley"] * shapley
    outputs = outputs or [Output("any output", refusal="No run has succeeded.")]
    name = PurePosixPath(store.url).name.removesuffix(".zarr")
    return Content(name, stored_title(store.record), store.record, status, outputs, options)


def _estimate(runs: Runs, goals: Sequence[Contrast], method: str, allow_failed: bool) -> Analysis:
    made = analysis(runs, goals, method, allow_failed)
    if more := lacking(made.result, method):
        runs = with_kinds(runs, "total" in more, "shapley" in more)
        made = analysis(runs, goals, method, allow_failed)
    return made


def _portray(output: Output, made: Analysis, goals: Sequence[str]) -> None:
    """Add these goals' portraits, with slices of the inputs that are known to matter most."""
    result, request, answers = made
    for goal, answer in zip(request.goals, answers, strict=True):
        if (label := goal.contrast.label) in goals:
            output.portraits[label] = portray(request, goal, answer, _leading(result, label))
    if (law := request.runs.law) and law.correlation is not None:
        strongest = np.abs(np.triu(law.correlation, 1)).argmax()
        output.correlated = divmod(int(strongest), len(law.correlation))


def _leading(result: xr.Dataset, goal: str) -> list[int]:
    kind = leading_kind(result, goal)
    return [] if in_doubt(result, goal, kind) else rank(read(result, goal, kind)).matter[:_SLICED]


def _single_out(output: Output, made: Analysis, method: str) -> None:
    """For each goal, portray the component that its leading input moves most."""
    result, runs = made.result, _first_order(made.request.runs, method in CONDITIONAL)
    (y,) = compute(None, runs.y[:DOTS])
    spread = y[is_done(y)].std(0) if is_done(y).any() else 1
    for goal in [each.contrast for each in made.request.goals[:_SINGLED_OUT]]:
        label, plain = goal.label, isinstance(goal, Mean | Quantile | Exceedance)
        if not (plain and label in output.portraits and (leader := _leading(result, label)[:1])):
            continue
        shares = read(result, label, leading_kind(result, label), components=True).low[leader[0]]
        c = int(np.nan_to_num(shares.ravel() * spread).argmax())
        with _quietly():
            _, request, (answer,) = analysis(runs.component(c), goal, method, allow_failed=True)
            drawn = {label: portray(request, request.goals[0], answer, leader)}
            output.components[label] = Output(
                output.name, component(result, c), columns=output.columns, portraits=drawn
            )


@contextmanager
def _quietly() -> Iterator[None]:
    """For further estimates. The result has already warned of what the runs lack."""
    with warnings.catch_warnings(action="ignore", category=GosaWarning), suppress(GosaError):
        yield


def _start(runs: Runs, size: int) -> Runs:
    """Return the runs that are done among the first so many of the sample, in memory."""
    size = 2 ** max(size, _LEAST).bit_length() // 2
    x, y = (part[:size].compute(scheduler="threads") for part in (runs.x, runs.y))
    done = np.isfinite(y)
    alone = replace(runs, x=x[done], y=y[done], failed=0, pending=0, extra=None)
    return _first_order(alone)


def _first_order(runs: Runs, conditional: bool = False) -> Runs:
    titles = {**runs.titles, "title": ""}  # it heads the page, and not each picture
    inner = runs.conditional if conditional else None
    return replace(runs, conditional=inner, groups=(), total=False, shapley=False, titles=titles)


def _illustrate(output: Output, made: Analysis, start: Runs) -> None:
    """Add the estimates that only the pictures show."""
    result, request, _ = made
    goals = [each.contrast for each in request.goals]
    goals = [each for each in goals if each.label not in rare_goals(result)][:GOALS]
    methods = {each.label: method_of(result, each.label, "first_order") for each in goals}
    n, emulated = len(start.y), "emulator" in methods.values()
    for method in CONDITIONAL:
        with _quietly():
            if own := [each for each in goals if methods[each.label] == method]:
                output.steps += _from_fewer_points(request.runs, own, method)
    with _quietly():
        # The very same runs find the emulator already fitted.
        runs, method = (_first_order(request.runs), "emulator") if emulated else (start, "sample")
        count = int(result["runs_used"]) if emulated else n
        levels = [f"quantile:{a}" for a in _LEVELS if min(a, 1 - a) * count >= _CARRIERS[method]]
        if len(levels) > 1 and not rare_goals(result):
            sweep = indices(runs, ["mean", *levels], method=method, allow_failed=True)
            output.sweep = sweep if sweep["first_order"].notnull().any() else None
        if n < _FEWEST:
            return
        # The bandwidth of "density", and so its index, changes with the runs.
        own = [g for g in goals if methods[g.label] == "sample" and g.label != "density"]
        own = [g for g in own if rank(read(result, g.label)).leaders]
        sizes = [size for size in (n >> k for k in range(_STEPS)) if size >= _FEWEST and own]
        output.steps += [_first(start, size, own) for size in sizes if size < result["runs_used"]]
        output.features = {
            goal.label: features(start, goal, method="sample")
            for goal in goals
            if not isinstance(goal, Mean | Quantile | Exceedance)
        }


def _from_fewer_points(runs: Runs, goals: Sequence[Contrast], method: str) -> Iterator[xr.Dataset]:
    """Yield what the campaign gave, or would have, with a half, a quarter... of its points."""
    runs, inner = _first_order(runs), runs.conditional
    assert inner
    for points in (inner.y.shape[1] >> k for k in range(1, _STEPS)):
        y = inner.y[:, :points]
        if points >= _FEWEST_POINTS and y.size <= _CONDITIONAL_RUNS:
            waiting = inner.waiting[:, :points]
            failed, pending = compute(
                None, (np.isnan(y) & ~waiting).sum((1, 2)), waiting.sum((1, 2))
            )
            cut = replace(inner, y=y, waiting=waiting, failed=failed, pending=pending)
            yield indices(replace(runs, conditional=cut), goals, method=method, allow_failed=True)


def _first(runs: Runs, size: int, goals: Sequence[Contrast]) -> xr.Dataset:
    return indices(replace(runs, x=runs.x[:size], y=runs.y[:size]), goals, method="sample")
