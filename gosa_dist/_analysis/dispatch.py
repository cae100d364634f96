"""From runs and goals to a result, by the method asked for."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import xarray as xr

from gosa_dist._analysis import kinds
from gosa_dist._analysis.answers import Answer, answers, complete_features
from gosa_dist._analysis.diagnostics import Diagnostic, diagnose
from gosa_dist._analysis.diagnostics.gaps import count
from gosa_dist._analysis.diagnostics.screening import screen
from gosa_dist._analysis.diagnostics.wording import emulator_limit
from gosa_dist._analysis.diagnostics.wording.audience import advice
from gosa_dist._analysis.goals import parse_goals, prepare_goals
from gosa_dist._analysis.methods import CONDITIONAL, METHODS, auto, rare
from gosa_dist._analysis.methods.contract import Goal, Request
from gosa_dist._analysis.methods.emulated.estimator import predicted_sample
from gosa_dist._analysis.result import to_dataset
from gosa_dist._analysis.runs import Floats, Runs, is_done
from gosa_dist._contrasts import Contrast
from gosa_dist._emulators import obstacle
from gosa_dist._errors import GosaError, GosaWarning, InputError, suggest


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
    return analysis(runs, goals, method, allow_failed, seed, scheduler).result


class Analysis(NamedTuple):
    """A result, with the fits that made it. The request's goals and the answers are in step."""

    result: xr.Dataset
    request: Request
    answers: list[Answer]


def analysis(
    runs: Runs,
    goals: str | Contrast | Iterable[str | Contrast],
    method: str,
    allow_failed: bool,
    seed: int | None = None,
    scheduler: Any = None,
) -> Analysis:
    contrasts = parse_goals(goals)
    check_method(method, runs)
    if seed is not None and not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"A seed must be a whole number from 0 up, not {seed!r}.")
    runs, about_extra = _with_usable_extra(runs, method)
    runs, about_runs = screen(runs, method, allow_failed, scheduler)
    shared = about_extra + about_runs
    wanted, seed = kinds.wanted(runs), int(runs.seed if seed is None else seed)
    subsets, chains = kinds.subsets(wanted, runs), kinds.sampled(wanted, runs)
    request = Request(runs, (), subsets, seed, scheduler, chains)
    prepared, found, y = _answered(request, contrasts, method)
    request = replace(request, goals=prepared)
    _warn("", shared)
    for goal, answer in zip(prepared, found, strict=True):
        real = (request.sample[1], len(request.training[1])) if runs.extra else (y, len(y))
        complete_features(answer, goal, *real)
        declined = rare.declined(request, goal.contrast)
        own = _merged([*goal.undefined, *declined, *answer.diagnostics, *_choices(goal)])
        _warn(f"{runs.output}, {goal.contrast.label}: ", own)
        answer.diagnostics = [each._replace(goal=goal.contrast.label) for each in own + shared]
    return Analysis(to_dataset(request, found, y, method), request, found)


def check_method(method: str, runs: Runs) -> None:
    """Refuse a method that is unknown, or that needs runs which the design does not have."""
    if method not in METHODS:
        raise InputError(f"Unknown method {method!r}. {suggest(str(method), METHODS)}")
    if method in CONDITIONAL and runs.conditional is None:
        raise InputError(
            f'The method "{method}" needs conditional runs, and '
            + advice(
                'there are none (n2 = 0). Use the method "auto", or add them to a campaign with '
                "`gosa extend --n2`.",
                'a table has none. Use the method "auto".',
            )
        )


def _with_usable_extra(runs: Runs, method: str) -> tuple[Runs, list[Diagnostic]]:
    """Return the runs with `extra` only if an emulator will be fitted to it, and a note of that."""
    if not (extra := runs.extra):
        return runs, []
    done, sample = is_done(extra.y), count(runs, False)
    limit = obstacle(sample.done + int(done.sum()), len(runs.columns))
    used = bool(done.any() and method in ("auto", "emulator") and not limit)
    if not (used or sample.pending) and sample.done < 2:
        why = f"there is none because {emulator_limit(limit)}" if limit else 'use the method "auto"'
        start = advice("Without a sample (n1)", "As the rows are not taken for a sample")
        raise GosaError(f"{start}, only the emulator can give indices: {why}.")
    counts = {"placed": done[extra.reused :].sum(), "reused": done[: extra.reused].sum()}
    found = [diagnose("extra_runs", **counts, used=used)] * bool(done.any())
    if not used and extra.pending and method in ("auto", "emulator"):
        found.append(diagnose("pending_runs", pending=extra.pending))
    return runs if used else replace(runs, extra=None), found


def _answered(
    request: Request, contrasts: list[Contrast], method: str
) -> tuple[tuple[Goal, ...], list[Answer], Floats]:
    """Return the goals, their answers, and the sample that made the ordinary ones' scorers."""
    runs = request.runs
    goals = tuple(filter(None, (rare.claim(request, each) for each in contrasts)))
    found = answers("rare", replace(request, goals=goals))
    if others := [each for each in contrasts if all(each is not goal.contrast for goal in goals)]:
        predicted = predicted_sample(request) if runs.extra else None
        own, y = prepare_goals(runs, others, method in CONDITIONAL, request.scheduler, predicted)
        found += _answers(replace(request, goals=own), method, obstacle(len(y), len(runs.columns)))
        goals += own
    else:
        y = request.training[1]
    order = sorted(range(len(goals)), key=lambda k: contrasts.index(goals[k].contrast))
    return tuple(goals[k] for k in order), [found[k] for k in order], y


def _answers(request: Request, method: str, limit: dict[str, int]) -> list[Answer]:
    """Return each goal's answer. `limit` is the emulator's that the runs break, if any."""
    defined = any(any(goal.scorers) for goal in request.goals)
    if method == "emulator" and limit:
        found = answers("sample", request)
        for answer in found if defined else ():
            answer.diagnostics.append(diagnose("emulator_unavailable", limit=limit))
        return found
    found = auto.choose(request) if method == "auto" and defined else answers(method, request)
    if defined and not any(any(each.indices["first_order"].methods) for each in found):
        raise GosaError(
            f'Too few conditioning points are done for the method "{method}". Resume or extend '
            'the campaign, or use the method "sample", which needs none.'
        )
    for answer in found if defined else ():
        if missing := [kind for kind, each in answer.indices.items() if not any(each.methods)]:
            said = diagnose("kinds_missing", missing, kinds=missing, method=method, limit=limit)
            # A study may ask for kinds that the method chosen now is known not to have.
            answer.diagnostics.append(
                said._replace(severity="note") if method == "sample" else said
            )
    return found


def _choices(goal: Goal) -> list[Diagnostic]:
    notes = list(dict.fromkeys(scorer.note for scorer in goal.scorers if scorer and scorer.note))
    return [diagnose("scorer_choice", choice=note, varies=len(notes) > 1) for note in notes[:1]]


def _merged(found: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Return each finding once, with all the kinds that it bears on."""
    merged: dict[tuple[str, str], Diagnostic] = {}
    for each in found:
        first = merged.get(key := (each.severity, each.message), each)
        merged[key] = first._replace(kinds=list(dict.fromkeys(first.kinds + each.kinds)))
    return list(merged.values())


def _warn(prefix: str, found: Iterable[Diagnostic]) -> None:
    for each in found:
        if each.severity != "note":
            warnings.warn(prefix + each.message, GosaWarning, stacklevel=5)
