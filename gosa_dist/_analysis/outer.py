"""One subset's risks: scored slab by slab, and then averaged over its conditioning points."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import dask
import numpy as np

from gosa_dist._analysis.inner import left_risk
from gosa_dist._analysis.quadrature import Marginals, Rule
from gosa_dist._analysis.reducer import Block
from gosa_dist._analysis.runs import Floats
from gosa_dist._contrasts import Held, Undefined

_KEPT = 2**14  # points whose scores are kept one by one; beyond, those of stretches of points
_STRETCHES = 64
_COLUMNS = 256
_REPLICATES = 16


@dataclass(frozen=True)
class Target:
    """A contrast, its component of the output, and its unconditional parameter."""

    held: Held
    component: int
    theta: Floats


@dataclass(frozen=True)
class Risks:
    """The mean loss without and with the subset. A failed run counts as no loss in both."""

    means: Floats
    """(2,)."""
    deviations: Floats
    """(2, k): independent contributions to their errors."""
    doubt: float = 0.0
    """The bias that the second may have."""
    carriers: float = np.inf
    """Runs in the goal's tail that each conditional fit rests on."""
    shift: Any = 0.0
    """(2,): what the weights changed."""
    freedom: float = np.inf


@dataclass(frozen=True)
class _Plan:
    targets: Sequence[Target]
    ordered: Sequence[bool]
    shared: bool
    """Whether every point has the same inner runs."""
    marginals: Marginals | None
    points: int
    stretch: int


@dataclass(frozen=True)
class _Scores:
    rows: Floats
    """(3, stretch): sums of the loss without the subset, of that with it, and of the doubt."""
    columns: Floats
    """(2, group): sums of both losses over the points, for groups of inner runs."""
    carriers: float


_Slab = tuple[Floats, Floats, list[_Scores | str]]


def risks(
    block: Block,
    targets: Sequence[Target],
    ordered: Sequence[bool],
    shared: bool,
    marginals: Marginals | None,
) -> Any:
    """Return a delayed list: for each target its `Risks`, or the reason why it has none."""
    stretch = 1 if block.points <= _KEPT else 2 ** ((block.points // _STRETCHES).bit_length() - 1)
    plan = dask.delayed(
        _Plan(
            targets,
            [ordered[k] for k in block.subset],
            shared,
            marginals.take(block.subset) if marginals else None,
            block.points,
            stretch,
        ),
        traverse=False,
    )
    return dask.delayed(_average)(block.map(_score_slab, plan), plan, block.n2)


def _score_slab(y: Floats, x: Floats, start: int, plan: _Plan) -> _Slab:
    """Return the held values that are kept, the points in each stretch, and each target's scores."""
    starts = np.arange(0, max(len(y) - plan.stretch, 0) + 1, plan.stretch)
    scores: list[_Scores | str] = []
    for target in plan.targets:
        try:
            scores.append(_score(target, y[..., target.component], x, plan, starts))
        except Undefined as reason:
            scores.append(str(reason))
    sizes = np.diff(starts, append=len(y)).astype(float)
    return x if plan.stretch == 1 else x[:0].copy(), sizes, scores


def _score(target: Target, y: Floats, x: Floats, plan: _Plan, starts: np.ndarray) -> _Scores:
    held = target.held
    z = held.prepare(y)
    overall = held.loss(z, target.theta)
    overall[np.isnan(z)] = 0
    single = x[:, 0] if x.shape[1] == 1 and not plan.shared else None
    left = left_risk(held, z, single, plan.ordered[0], plan.points)
    rows = np.add.reduceat([overall.sum(axis=1), left.risk, left.doubt], starts, axis=1)
    if not np.isfinite(rows).all():
        raise Undefined("the loss of a conditional run is not finite")
    groups = np.arange(z.shape[1]) % _COLUMNS
    columns = [np.bincount(groups, losses.sum(axis=0)) for losses in (overall, left.losses)]
    return _Scores(rows, np.array(columns), left.carriers)


def _average(slabs: Sequence[_Slab], plan: _Plan, n2: int) -> list[Risks | str]:
    x, sizes = (np.concatenate([slab[part] for slab in slabs]) for part in (0, 1))
    rule = Rule.plain(sizes)
    if len(x) and plan.marginals:
        rule = Rule.calibrated(x, plan.ordered, plan.marginals)
    found: list[Risks | str] = []
    for parts in zip(*(slab[2] for slab in slabs), strict=True):
        reasons = [part for part in parts if isinstance(part, str)]
        found.append(reasons[0] if reasons else _risks(parts, rule, sizes, plan, n2))
    return found


def _risks(parts: Sequence[_Scores], rule: Rule, sizes: Floats, plan: _Plan, n2: int) -> Risks:
    rows = np.hstack([part.rows for part in parts]) / (sizes * n2)
    plain = rows @ sizes / sizes.sum()
    if not rule.weights @ rows[0] > plain[0] / 2:
        # Some weights can be negative, and a rare event may fall on just those.
        rule = Rule.plain(sizes)
    means, deviations = rows[:2] @ rule.weights, rule.deviations(rows[:2])
    freedom = len(sizes) - rule.basis.shape[1]
    if plan.shared:
        counts = np.bincount(np.arange(n2) % _COLUMNS)
        columns = sum(part.columns for part in parts) / (counts * sizes.sum())
        deviations = np.hstack([deviations, Rule.plain(counts).deviations(columns)])
    elif len(plan.ordered) > 1 and len(sizes) >= 4 * _REPLICATES:
        deviations = replicated(deviations)
    carriers = min(part.carriers for part in parts)
    return Risks(means, deviations, abs(plain[2]), carriers, means - plain[:2], freedom)


def replicated(deviations: Floats) -> Floats:
    """Sum deviations over stretches of Sobol' points, within which they partly cancel."""
    n = deviations.shape[-1]
    step = 2 ** max((n // _REPLICATES).bit_length() - 1, 0)
    return np.add.reduceat(deviations, np.arange(0, n, step), axis=-1)
