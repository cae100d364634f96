"""The method `nested`: every inner run is scored, without and with the subset that it holds.

`inner` fits each conditioning point, `outer` averages over the points, and `ratio` divides.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import dask
import numpy as np

from gosa_dist._analysis.estimate import Estimate, Goal, Request, Subset
from gosa_dist._analysis.extremes import beyond
from gosa_dist._analysis.goals import too_few, undefined_message
from gosa_dist._analysis.outer import Plan, Risks, Target, replicated, risks
from gosa_dist._analysis.quadrature import Rule, marginals
from gosa_dist._analysis.ratio import Denominator, closed_index, lacking
from gosa_dist._analysis.reducer import Block, Pool, blocks, pool
from gosa_dist._analysis.runs import Runs
from gosa_dist._contrasts import Undefined, or_raise

_FEWEST_POINTS = 2
_ADVISED_POINTS = 16
_FEWEST_CARRIERS = 1.5
_CARRYING_POINTS = 4  # in the goal's tail, where the other points leave no loss
_MOST_LACKING = 0.1  # of the risk
_ODD_HARMS = 64  # n2 below which unequal halves of Sobol' points upset the correction


def estimate(request: Request) -> list[Estimate]:
    """Return the closed index of each subset that has enough conditional runs."""
    runs, found = request.runs, usable_blocks(request)
    estimates = [Estimate() for _ in request.goals]
    for goal, result in zip(request.goals, estimates, strict=True):
        result.warnings += _design_warnings(request, goal, found)
        for subset in filter(found.__contains__, request.subsets):
            result.put(subset, "nested", np.full((3, len(goal.held)), np.nan))
    if not any(result.index for result in estimates):
        return estimates
    plan, owners = _plan(request, found, estimates)
    sent = dask.delayed(plan, traverse=False)
    (scored,) = request.compute({subset: risks(block, sent) for subset, block in found.items()})
    for k, (target, result) in enumerate(zip(plan.targets, owners, strict=True)):
        try:
            each = {subset: or_raise(values[k]) for subset, values in scored.items()}
            _fill(result, plan, target, each, _denominators(runs, target, each, plan.pool))
        except Undefined as reason:
            result.warnings.append(undefined_message(runs, [target.component], reason))
    return estimates


def usable_blocks(request: Request) -> dict[Subset, Block]:
    """Return the runs of the subsets asked for, and of each input, which give the denominator."""
    runs, found = request.runs, {}
    singles = tuple((k,) for k in range(len(runs.columns)))
    for subset, block in blocks(runs, singles + request.subsets, request.scheduler).items():
        if runs.sampler == "sobol" and block.n2 % 2 and block.n2 < _ODD_HARMS:
            block = replace(block, y=block.y[:, :-1])
        if block.points >= _FEWEST_POINTS:
            found[subset] = block
    return found


def _plan(
    request: Request, found: Mapping[Subset, Block], estimates: Sequence[Estimate]
) -> tuple[Plan, list[Estimate]]:
    """Fit the unconditional parameters. Return the plan, and the result of each of its targets."""
    runs, shared = request.runs, request.runs.sampler == "random"
    # Random inner runs are the same at every point, so they add little to a sample of their size.
    adds = not shared or any(block.n2 > len(runs.y) - runs.pending for block in found.values())
    pooled = pool(runs, found if adds else {}, request.scheduler)
    done, targets, owners = pooled.done, [], []
    for goal, result in zip(request.goals, estimates, strict=True):
        for c, held in enumerate(goal.held):
            try:
                if held:
                    targets.append(Target(held, c, held.fit(held.prepare(done[:, c]))))
                    owners.append(result)
            except Undefined as reason:
                result.warnings.append(undefined_message(runs, [c], reason))
    ordered = [column.kind != "category" for column in runs.columns]
    inputs = marginals(runs.quantiles, ordered) if runs.quantiles else []
    return Plan(targets, ordered, inputs, shared, pooled), owners


def _denominators(
    runs: Runs, target: Target, each: Mapping[Subset, Risks], pooled: Pool
) -> dict[Subset, Denominator]:
    """Return estimates of the unconditional risk whose errors are about independent."""
    losses = target.losses(pooled.y[pooled.held < 0, target.component])
    if runs.pending:
        # The pool has dropped the failed runs with the pending ones.
        losses *= 1 - runs.failed / (len(runs.y) - runs.pending)
    deviations = Rule.plain(np.ones(len(losses))).deviations(losses)
    if runs.sampler == "random":
        return {(): Denominator(len(losses), losses.mean(), deviations)}
    return {(): Denominator(len(losses), losses.mean(), replicated(deviations))} | {
        subset: Denominator(own.points * own.n2, own.means[0], own.deviations[0])
        for subset, own in each.items()
        if len(subset) == 1
    }


def _fill(
    result: Estimate,
    plan: Plan,
    target: Target,
    each: Mapping[Subset, Risks],
    denominators: Mapping[Subset, Denominator],
) -> None:
    """Put one component's indices into the result."""
    tail, pooled = target.held.tail, plan.pool
    overall = Denominator.pooled(list(denominators.values()))
    own = pooled.held < 0 if plan.shared else slice(None)
    unmet = beyond(target, pooled.y[own, target.component], pooled.family[own], overall.runs)
    lack = 0.0
    for subset, index in result.index.items():
        others = Denominator.pooled([part for key, part in denominators.items() if key != subset])
        index[:, target.component] = closed_index(each[subset], others, tail, unmet)
        lack = max(lack, lacking(each[subset], others) / (others.value or 1))
    if lack > _MOST_LACKING:
        result.warnings.append(
            "The conditioning points of some subsets miss a rare event that other runs show, and "
            "with it much of this goal's risk. Where an interval is wide, do not trust the "
            "estimate in it. Raise points."
        )
    result.fitted[target.component] = target.theta, overall.value
    result.fitted_on = overall.runs
    result.warnings += _thin_warnings({subset: each[subset] for subset in result.index}, tail)


def _thin_warnings(each: Mapping[Subset, Risks], tail: float) -> list[str]:
    """Say where too few inner runs, or too few points, carry the goal."""
    messages = []
    if thin := [subset for subset, own in each.items() if own.carriers < _FEWEST_CARRIERS]:
        n2 = min(each[subset].n2 for subset in thin)
        which = "the indices" if min(map(len, thin)) == 1 else "group and total-order indices"
        messages.append(
            f"n2 = {n2:,} is too small for this goal: a conditional fit rests on about "
            f"{n2 * tail:.2g} runs, so {which} may be biased. Raise n2 to "
            f"{2 * math.ceil(2 / tail - 1e-6):,} or more."
        )
    rare = [own.points for own in each.values() if own.grouped and own.silent > 0.5]
    points = min(rare, default=math.inf)
    if points * tail < _CARRYING_POINTS:
        messages.append(
            f"{points:,} conditioning points are too few for this goal's group and total-order "
            f"indices, which rest on about {points * tail:.2g} of them. Raise points to "
            f"{math.ceil(4 * _CARRYING_POINTS / tail - 1e-6):,} or more."
        )
    return messages


def _design_warnings(request: Request, goal: Goal, found: Mapping[Subset, Block]) -> list[str]:
    runs = request.runs
    stored = set(runs.conditional.subsets if runs.conditional else ()) & set(request.subsets)
    used = [found[subset] for subset in stored if subset in found]
    messages = []
    if missing := len(stored) - len(used):
        messages.append(
            f"{missing:,} of {len(stored):,} subsets have too few finished conditioning points, "
            "so their indices are NaN. Resume the campaign, or raise points."
        )
    if not used:
        return messages
    if (points := min(block.points for block in used)) < _ADVISED_POINTS:
        messages.append(
            f"{points} conditioning points are too few to trust the intervals. Raise points to "
            f"{_ADVISED_POINTS} or more."
        )
    if runs.sampler == "random":
        return messages + too_few(goal, min(block.n2 for block in used), "inner runs", "n2")
    fewest = min(block.points * block.n2 for block in used)
    return messages + too_few(goal, fewest, "runs of a subset", "points × n2")
