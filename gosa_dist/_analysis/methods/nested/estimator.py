"""Every inner run is scored, without and with the subset that it holds.

`inner` fits each conditioning point, `outer` averages over the points, and `ratio` divides.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import dask
import numpy as np

from gosa_dist._analysis.diagnostics import Diagnostic, diagnose
from gosa_dist._analysis.diagnostics.cautions import few_runs
from gosa_dist._analysis.diagnostics.records import JOINT
from gosa_dist._analysis.goals import undefined
from gosa_dist._analysis.methods.contract import Estimate, Feature, Goal, Request, Risk, Subset
from gosa_dist._analysis.methods.nested.extremes import beyond
from gosa_dist._analysis.methods.nested.outer import Plan, Risks, Target, replicated, risks
from gosa_dist._analysis.methods.nested.quadrature import Rule, marginals
from gosa_dist._analysis.methods.nested.ratio import Denominator, closed_index, lacking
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
    asked = list(filter(found.__contains__, request.subsets))
    for goal, result in zip(request.goals, estimates, strict=True):
        result.diagnostics += _design_doubts(request, goal, found)
        result.risks = {s: Risk.of_index(np.full((3, len(goal.scorers)), np.nan)) for s in asked}
    if not asked:
        return estimates
    plan, owners = _plan(request, found, estimates)
    sent = dask.delayed(plan, traverse=False)
    (scored,) = request.compute({subset: risks(block, sent) for subset, block in found.items()})
    for k, (target, result) in enumerate(zip(plan.targets, owners, strict=True)):
        try:
            each = {subset: or_raise(values[k]) for subset, values in scored.items()}
            _fill(result, plan, target, each, _denominators(runs, target, each, plan.pool))
        except Undefined as reason:
            result.diagnostics.append(undefined(runs, [target.component], reason))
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
        for c, scorer in enumerate(goal.scorers):
            try:
                if scorer:
                    targets.append(Target(scorer, c, scorer.fit(scorer.prepare(done[:, c]))))
                    owners.append(result)
            except Undefined as reason:
                result.diagnostics.append(undefined(runs, [c], reason))
    ordered = [column.kind != "category" for column in runs.columns]
    inputs = marginals(runs.law, ordered) if runs.law else []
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
    tail, pooled = target.scorer.tail, plan.pool
    overall = Denominator.pooled(list(denominators.values()))
    own = pooled.held < 0 if plan.shared else slice(None)
    unmet = beyond(target, pooled.y[own, target.component], pooled.family[own], overall.runs)
    lack = 0.0
    for subset, risk in result.risks.items():
        others = Denominator.pooled([part for key, part in denominators.items() if key != subset])
        own_risk, c = (
            Risk.of_index(closed_index(each[subset], others, tail, unmet)),
            target.component,
        )
        risk.share[c], risk.below[c], risk.above[c] = own_risk.share, own_risk.below, own_risk.above
        lack = max(lack, lacking(each[subset], others) / (others.value or 1))
    if lack > _MOST_LACKING:
        result.diagnostics.append(diagnose("points_miss_event", share=lack, limit=_MOST_LACKING))
    result.features[target.component] = Feature(target.theta, overall.value, overall.runs)
    result.diagnostics += _thin_doubts({subset: each[subset] for subset in result.risks}, tail)


def _thin_doubts(each: Mapping[Subset, Risks], tail: float) -> list[Diagnostic]:
    """Say where too few inner runs, or too few points, carry the goal."""
    found = []
    if thin := [subset for subset, own in each.items() if own.carriers < _FEWEST_CARRIERS]:
        n2, single = min(each[subset].n2 for subset in thin), min(map(len, thin)) == 1
        figures = {"n2": n2, "in_tail": n2 * tail, "needed": 2 * math.ceil(2 / tail - 1e-6)}
        kinds = ("first_order",) * single + JOINT
        found.append(diagnose("few_inner_runs", kinds, **figures, first_order=single))
    rare = [own.points for own in each.values() if own.grouped and own.silent > 0.5]
    points = min(rare, default=math.inf)
    if points * tail < _CARRYING_POINTS:
        needed = math.ceil(4 * _CARRYING_POINTS / tail - 1e-6)
        figures = {"points": points, "in_tail": points * tail, "needed": needed}
        found.append(diagnose("few_points_in_tail", JOINT, **figures))
    return found


def _design_doubts(
    request: Request, goal: Goal, blocks: Mapping[Subset, Block]
) -> list[Diagnostic]:
    runs = request.runs
    stored = set(runs.conditional.subsets if runs.conditional else ()) & set(request.subsets)
    used = [blocks[subset] for subset in stored if subset in blocks]
    found = []
    if missing := len(stored) - len(used):
        found.append(diagnose("subsets_unfinished", missing=missing, subsets=len(stored)))
    if not used:
        return found
    if (points := min(block.points for block in used)) < _ADVISED_POINTS:
        found.append(diagnose("few_points", points=points, needed=_ADVISED_POINTS))
    if runs.sampler == "random":
        return found + few_runs(goal, min(block.n2 for block in used), "n2")
    return found + few_runs(goal, min(block.points * block.n2 for block in used), "points × n2")
