"""One subset's mean losses: scored slab by slab, and then averaged over its points."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import dask
import numpy as np

from gosa_dist._analysis.methods.nested import inner, tuned
from gosa_dist._analysis.methods.nested.plan import Means, Plan, Target
from gosa_dist._analysis.methods.nested.quadrature import MASSES, Rule, calibrated
from gosa_dist._analysis.methods.nested.strata import Stratum, unreached
from gosa_dist._analysis.reducer import Block
from gosa_dist._analysis.runs import Floats
from gosa_dist._contrasts import Undefined, or_raise

_KEPT = 2**14  # points whose scores are kept one by one; beyond, those of stretches of points


@dataclass(frozen=True)
class _Scores:
    rows: Floats
    """(4, stretch): the means of `Means.values` over each stretch of points."""
    columns: Floats
    """(4, batch): the errors that inner runs bring which all points share, times the points."""
    in_tail: float
    flat: int


_Slab = tuple[Floats, Floats, list[_Scores | Undefined]]
"""The values held, the points in each stretch, and each target's scores."""


def means(block: Block, plan: Any) -> Any:
    """Return a delayed list: each target's `Means`, or why it has none. `plan` is delayed."""
    stretch = 2 ** (block.points.bit_length() - 7) if block.points > _KEPT else 1
    slabs = block.map(_score_slab, plan, block.subset, stretch)
    return dask.delayed(_average)(slabs, plan, block.subset, block.n2)


def _score_slab(y: Floats, x: Floats, plan: Plan, subset: Sequence[int], stretch: int) -> _Slab:
    starts = np.arange(0, max(len(y) - stretch, 0) + 1, stretch)
    single = x[:, 0] if len(subset) == 1 and not plan.shared else None
    scores: list[_Scores | Undefined] = []
    for target in plan.targets:
        try:
            scores.append(_score(target, y, single, plan.ordered[subset[0]], starts))
        except Undefined as reason:
            scores.append(reason)
    return x if stretch == 1 else x[:0].copy(), np.diff(starts, append=len(y)) * 1.0, scores


def _score(target: Target, y: Floats, x: Floats | None, ordered: bool, starts: Any) -> _Scores:
    y = y[..., target.component]
    z = target.scorer.prepare(y)
    (overall, score), fit = target.losses(z), inner.fit(target.scorer, z, x, ordered)
    left, bias = fit.losses + fit.optimism[:, None], np.broadcast_to(fit.bias[:, None], z.shape)
    table = np.array([overall, score, left, bias])
    if not np.isfinite(table).all():
        raise Undefined("the loss of a conditional run is not finite")
    rows = np.add.reduceat(table.mean(axis=2), starts, axis=1) / np.diff(starts, append=len(y))
    varies = np.fmax.reduce(y, axis=1) > np.fmin.reduce(y, axis=1)
    flat = varies & (fit.losses.max(axis=1) <= 1e-12 * overall.mean())
    columns = Rule.plain(np.ones(y.shape[1])).errors(table.sum(axis=1))
    return _Scores(rows, columns, fit.in_tail, int(flat.sum()))


def _average(
    slabs: Sequence[_Slab], plan: Plan, subset: Sequence[int], n2: int
) -> list[Means | Undefined]:
    xs, stretches, scores = zip(*slabs, strict=True)
    x, sizes = np.concatenate(xs), np.concatenate(stretches)
    rule, points = Rule.plain(sizes), int(sizes.sum())
    strata: list[Stratum] = []
    if plan.nodes and len(x):
        masses, rest = unreached(x[:, 0], subset[0], plan) if len(subset) == 1 else (MASSES, [])
        if better := calibrated(x, [plan.nodes[k] for k in subset], masses):
            rule, strata = better, rest
    batches = min(tuned.BATCHES, n2) if plan.shared else tuned.BATCHES
    freedom = min(len(sizes) - rule.basis.shape[1], batches - 1)

    def average(target: Target, parts: Sequence[_Scores]) -> Means:
        rows = np.hstack([part.rows for part in parts]) * (1 - sum(each.mass for each in strata))
        values, errors = rows @ rule.weights, rule.errors(rows)
        if plan.shared:
            errors += sum(part.columns for part in parts) / points
        for each in strata:
            pairs = np.arange(len(each.x))
            rows = each.mass * _score(target, each.y, each.x, plan.ordered[subset[0]], pairs).rows
            values += rows.mean(axis=1)
            errors += Rule.plain(np.ones(len(pairs))).errors(rows[:, each.order])
        in_tail, flat = min(part.in_tail for part in parts), sum(part.flat for part in parts)
        flat *= len(subset) > 1  # a single input's strata show where its loss lies
        return Means(values, errors, points, n2, freedom, in_tail, flat / points)

    found: list[Means | Undefined] = []
    for target, *parts in zip(plan.targets, *scores, strict=True):
        try:
            found.append(average(target, [or_raise(part) for part in parts]))
        except Undefined as reason:
            found.append(reason)
    return found
