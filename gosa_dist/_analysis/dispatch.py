"""From runs and goals to a result, by the method asked for."""

import warnings
from collections.abc import Iterable, Sequence
from importlib import import_module
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from gosa_dist._analysis.cautions import dominant_runs, unseen_values
from gosa_dist._analysis.designs import no_sample
from gosa_dist._analysis.estimate import Estimate, Request, Subset
from gosa_dist._analysis.gaps import check_gaps
from gosa_dist._analysis.goals import hold_goals, parse_goals, too_few
from gosa_dist._analysis.repeats import without_repeats
from gosa_dist._analysis.result import complements, to_dataset
from gosa_dist._analysis.runs import Runs
from gosa_dist._contrasts import Contrast
from gosa_dist._errors import GosaError, GosaWarning, InputError, suggest

METHODS = ("auto", "sample", "emulator", "nested", "paper")
"""Each is a module of this package, with a function `estimate`."""
NESTED = ("nested", "paper")


def indices(
    runs: Runs,
    goals: str | Contrast | Iterable[str | Contrast],
    *,
    method: str = "auto",
    allow_failed: bool = False,
    seed: int | None = None,
    scheduler: Any = None,
) -> xr.Dataset:
    """Return the indices of one output for each goal, with their 95% intervals."""
    contrasts = parse_goals(goals)
    check_method(method, runs)
    if seed is not None and not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"A seed must be a whole number from 0 up, not {seed!r}.")
    gaps = check_gaps(runs, method, allow_failed)
    design = no_sample(runs)
    runs, repeats = without_repeats(runs)
    held, y = hold_goals(runs, contrasts, method in NESTED, scheduler)
    request = Request(
        runs, held, _subsets(runs), int(runs.seed if seed is None else seed), scheduler
    )
    estimates = _estimate(request, method)
    unseen = design + repeats + unseen_values(runs, scheduler)
    for message in gaps + unseen:
        warnings.warn(message, GosaWarning, stacklevel=3)
    for goal, estimate in zip(held, estimates, strict=True):
        if set(estimate.method.values()) - {*NESTED, "exact"}:
            few = too_few(goal, len(y), "runs of the sample", "n1")
            estimate.warnings += few or dominant_runs(goal, y, runs.output)
        estimate.warnings = list(dict.fromkeys([*goal.undefined, *estimate.warnings]))
        for message in estimate.warnings:
            warnings.warn(f"{runs.output}, {goal.contrast.label}: {message}", GosaWarning, 3)
        estimate.warnings += unseen
        estimate.notes += gaps
    return to_dataset(request, estimates, y, method)


def check_method(method: str, runs: Runs) -> None:
    """Refuse a method that is unknown, or that needs runs which the design does not have."""
    if method not in METHODS:
        raise InputError(f"Unknown method {method!r}. {suggest(str(method), METHODS)}")
    if method in NESTED and runs.conditional is None:
        raise InputError(
            f'The method "{method}" needs conditional runs, and there are none (n2 = 0). '
            'Use the method "auto", or add them to a campaign with `gosa extend --n2`.'
        )


def _subsets(runs: Runs) -> tuple[Subset, ...]:
    singles = [(k,) for k in range(len(runs.columns))]
    groups = [tuple(sorted(group)) for group in runs.groups]
    others = complements(len(singles)) if runs.total else []
    return tuple(dict.fromkeys(subset for subset in singles + groups + others if subset))


def _estimate(request: Request, method: str) -> Sequence[Estimate]:
    if not any(held for goal in request.goals for held in goal.held):
        return [Estimate() for _ in request.goals]
    estimates = import_module(f"{__package__}.{method}").estimate(request)
    if method in NESTED and not any(estimate.index for estimate in estimates):
        raise GosaError(
            f'Too few conditioning points are done for the method "{method}". Resume or extend '
            'the campaign, or use the method "sample", which needs none.'
        )
    everything = tuple(range(len(request.runs.columns)))
    if everything in request.subsets and method != "sample":
        for goal, estimate in zip(request.goals, estimates, strict=True):
            if everything not in estimate.index:
                estimate.put(everything, "exact", np.ones((3, len(goal.held))))
                estimate.notes.append(
                    "The group of every input has the index 1 if the model has no noise."
                )
    return estimates
