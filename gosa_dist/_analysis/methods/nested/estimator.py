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
from gosa_dist._analysis.methods.nested import outer, tuned
from gosa_dist._analysis.methods.nested.plan import Means, Plan, Target
from gosa_dist._analysis.methods.nested.quadrature import LEVELS, Rule
from gosa_dist._analysis.methods.nested.ratio import interval, share_left
from gosa_dist._analysis.reducer import Block, blocks, pool
from gosa_dist._analysis.runs import Runs
from gosa_dist._contrasts import Undefined, or_raise


def estimate(request: Request) -> list[Estimate]:
    """Return the risk of each subset that has enough conditional runs."""
    runs, found = request.runs, _usable_blocks(request)
    estimates = [Estimate() for _ in request.goals]
    asked = [subset for subset in request.subsets if subset in found]
    for goal, result in zip(request.goals, estimates, strict=True):
        result.diagnostics += _design_doubts(request, goal, found)
        for subset in asked:
            share, below, above = np.full((3, len(goal.scorers)), np.nan)
            joint = np.zeros((len(goal.scorers), tuned.BATCHES + 1))
            result.risks[subset] = Risk(share, below, above, joint)
    if not asked:
        return estimates
    plan, owners = _plan(request, found, estimates)
    sent = dask.delayed(plan, traverse=False)
    (scored,) = request.compute({key: outer.means(block, sent) for key, block in found.items()})
    for k, (target, result) in enumerate(zip(plan.targets, owners, strict=True)):
        try:
            _fill(result, runs, plan, target, {key: or_raise(v[k]) for key, v in scored.items()})
        except Undefined as reason:
            result.diagnostics.append(undefined(runs, [target.component], reason))
    return estimates


def _usable_blocks(request: Request) -> dict[Subset, Block]:
    """Return the runs of the subsets asked for, and of each input, which give the denominator."""
    runs, found = request.runs, {}
    singles = tuple((k,) for k in range(len(runs.columns)))
    for subset, block in blocks(runs, singles + request.subsets, request.scheduler).items():
        if runs.sampler == "sobol" and block.n2 % 2 and block.n2 < tuned.EVEN_HALVES:
            block = replace(block, y=block.y[:, :-1])
        if block.points > 1:
            found[subset] = block
    return found


def _plan(
    request: Request, found: Mapping[Subset, Block], estimates: Sequence[Estimate]
) -> tuple[Plan, list[Estimate]]:
    """Fit the unconditional parameters. Return the plan, and the result of each of its targets."""
    runs, law, shared = request.runs, request.runs.law, request.runs.sampler == "random"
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
    nodes = [each.ppf(LEVELS) for each in law.marginals] if law else []
    correlation = law.correlation if law and law.correlation is not None else np.eye(len(ordered))
    return Plan(targets, pooled, shared, ordered, nodes, correlation), owners


def _overall(runs: Runs, plan: Plan, target: Target, each: Mapping[Subset, Means]) -> Means:
    """Return the means without a subset, over the sample and the runs that hold one input."""
    rows = target.losses(target.scorer.prepare(plan.pool.y[plan.pool.held < 0, target.component]))
    if runs.pending:
        # The pool has dropped the failed runs with the pending ones.
        rows *= 1 - runs.failed / (len(runs.y) - runs.pending)
    n, singles = rows.shape[1], [own for subset, own in each.items() if len(subset) == 1]
    values, errors = n * rows.mean(axis=1), n * Rule.plain(np.ones(n)).errors(rows)
    for own in singles:
        worth = min(own.points, own.n2) // len(singles) if plan.shared else own.points * own.n2
        values, errors = values + worth * own.values[:2], errors + worth * own.errors[:2]
        n += worth
    if not values[0] > 0:
        raise Undefined("no conditional run has any loss")
    return Means(values / n, errors / n, n, 1, min(own.freedom for own in each.values()))


def _fill(
    result: Estimate, runs: Runs, plan: Plan, target: Target, each: Mapping[Subset, Means]
) -> None:
    """Put one component's risks and feature into the result."""
    overall, c, tail = _overall(runs, plan, target, each), target.component, target.scorer.tail
    z = target.scorer.prepare(plan.pool.done[:, c])
    largest, missed = target.losses(z)[0].max(), 0.0
    for subset, risk in result.risks.items():
        own, lack = share_left(each[subset], overall, tail, largest)
        risk.share[c], risk.below[c], risk.above[c] = own.share, own.below, own.above
        risk.joint[c], missed = own.joint, max(missed, lack)
    if missed > tuned.MISSED:
        result.diagnostics.append(diagnose("points_miss_event", share=missed, limit=tuned.MISSED))
    # Shared inner runs add little to a random sample, whose own interval is exact.
    ends = None if plan.shared else interval(target, overall, z, len(z) / len(plan.pool.y))
    result.features[c] = Feature(target.theta, overall.values[0], overall.points, ends)
    result.diagnostics += _tail_doubts({subset: each[subset] for subset in result.risks}, tail)


def _tail_doubts(each: Mapping[Subset, Means], tail: float) -> list[Diagnostic]:
    """Say where too few inner runs, or too few points, lie in the goal's tail."""
    found = []
    if thin := [subset for subset, own in each.items() if own.in_tail < tuned.RUNS_IN_TAIL]:
        n2, single = min(each[subset].n2 for subset in thin), min(map(len, thin)) == 1
        figures = {"n2": n2, "in_tail": n2 * tail, "needed": 2 * math.ceil(2 / tail - 1e-6)}
        kinds = ("first_order",) * single + JOINT
        found.append(diagnose("few_inner_runs", kinds, **figures, first_order=single))
    points = min((own.points for own in each.values() if own.flat > 0.5), default=math.inf)
    if points * tail < tuned.POINTS_IN_TAIL:
        needed = math.ceil(4 * tuned.POINTS_IN_TAIL / tail - 1e-6)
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
    if (points := min(block.points for block in used)) < tuned.POINTS:
        found.append(diagnose("few_points", points=points, needed=tuned.POINTS))
    if runs.sampler == "random":
        return found + few_runs(goal, min(block.n2 for block in used), "n2")
    return found + few_runs(goal, min(block.points * block.n2 for block in used), "points × n2")
