"""One subset's risks: scored slab by slab, and then averaged over its conditioning points."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import dask
import numpy as np

from gosa_dist._analysis.methods.nested.inner import Left, left_risk
from gosa_dist._analysis.methods.nested.quadrature import Marginal, Rule, rules, unseen
from gosa_dist._analysis.methods.nested.tails import Tail, split
from gosa_dist._analysis.reducer import Block, Pool
from gosa_dist._analysis.runs import Floats, Ints
from gosa_dist._contrasts import Scorer, Undefined, or_raise

_KEPT = 2**14  # points whose scores are kept one by one; beyond, those of stretches of points
_STRETCHES = 64
_COLUMNS = 256
_REPLICATES = 8


@dataclass(frozen=True)
class Target:
    """A contrast, its component of the output, and its unconditional parameter."""

    scorer: Scorer
    component: int
    theta: Floats

    def losses(self, y: Floats) -> Floats:
        """Return the loss of this component's outputs at theta, and 0 for a missing run."""
        z = self.scorer.prepare(y)
        return np.where(np.isnan(z), 0, self.scorer.loss(z, self.theta))


@dataclass(frozen=True)
class Plan:
    """What the subsets have in common."""

    targets: Sequence[Target]
    ordered: Sequence[bool]
    """For each input, False if it is a category."""
    marginals: Sequence[Marginal]
    """For each input, or empty if they are not known."""
    shared: bool
    """Whether every point has the same inner runs."""
    pool: Pool


@dataclass(frozen=True)
class Risks:
    """The mean loss without and with the subset. A failed run counts as no loss in both."""

    means: Floats
    """(2,)."""
    deviations: Floats
    """(2, k): independent contributions to their errors."""
    freedom: float
    """Degrees of freedom in the deviations, at most."""
    doubt: float
    """The bias that the second mean may have."""
    silent: float
    """The share of the points whose outputs differ, and yet leave no loss."""
    grouped: bool
    """Whether several inputs are held. Their points cannot borrow runs for the tails."""
    free: float
    """The share of the inputs that are not held."""
    carriers: float
    """Runs in the goal's tail that each conditional fit rests on."""
    points: int
    n2: int


@dataclass(frozen=True)
class _Shape:
    subset: tuple[int, ...]
    points: int
    n2: int

    @property
    def stretch(self) -> int:
        many = self.points > _KEPT
        return 2 ** ((self.points // _STRETCHES).bit_length() - 1) if many else 1


@dataclass(frozen=True)
class _Scores:
    rows: Floats
    """(3, stretch): sums of the loss without the subset, of that with it, and of the doubt."""
    columns: Floats
    """(2, group): sums of both losses over the points, for groups of inner runs."""
    carriers: float
    silent: int
    """Points whose outputs differ, and yet leave no loss."""


@dataclass(frozen=True)
class _Slab:
    x: Floats
    sizes: Floats
    """(stretch,) points in each."""
    scores: list[_Scores | Undefined]


def risks(block: Block, plan: Any) -> Any:
    """Return a delayed list: each target's `Risks`, or why it has none. `plan` is delayed."""
    shape = _Shape(block.subset, block.points, block.n2)
    return dask.delayed(_average)(block.map(_score_slab, plan, shape), plan, shape)


def replicated(deviations: Floats) -> Floats:
    """Sum deviations over stretches of Sobol' points, within which they partly cancel."""
    n = deviations.shape[-1]
    step = 2 ** max((n // _REPLICATES).bit_length() - 1, 0)
    return np.add.reduceat(deviations, np.arange(0, n, step), axis=-1)


def _score_slab(y: Floats, x: Floats, plan: Plan, shape: _Shape) -> _Slab:
    starts = np.arange(0, max(len(y) - shape.stretch, 0) + 1, shape.stretch)
    single = x[:, 0] if len(shape.subset) == 1 and not plan.shared else None
    scores: list[_Scores | Undefined] = []
    for target in plan.targets:
        try:
            ordered = plan.ordered[shape.subset[0]]
            scores.append(_score(target, y, single, ordered, shape.points, starts))
        except Undefined as reason:
            scores.append(reason)
    kept = x if shape.stretch == 1 else x[:0].copy()
    return _Slab(kept, np.diff(starts, append=len(y)).astype(float), scores)


def _score(
    target: Target, y: Floats, x: Floats | None, ordered: bool, points: int, starts: Ints
) -> _Scores:
    y = y[..., target.component]
    overall, left = _losses(target, y, x, ordered, points)
    rows = np.add.reduceat([overall.sum(axis=1), left.risk, left.doubt], starts, axis=1)
    groups = np.arange(y.shape[1]) % _COLUMNS
    columns = [np.bincount(groups, losses.sum(axis=0)) for losses in (overall, left.losses)]
    varies = np.fmax.reduce(y, axis=1) > np.fmin.reduce(y, axis=1)
    silent = varies & (left.losses.max(axis=1) <= 1e-12 * overall.mean())
    return _Scores(rows, np.array(columns), left.carriers, int(silent.sum()))


def _losses(
    target: Target, y: Floats, x: Floats | None, ordered: bool, points: int
) -> tuple[Floats, Left]:
    """Return the loss of the (point, inner) runs y without the subset, and with it."""
    overall = target.losses(y)
    left = left_risk(target.scorer, target.scorer.prepare(y), x, ordered, points)
    if not (np.isfinite(overall).all() and np.isfinite(left.risk).all()):
        raise Undefined("the loss of a conditional run is not finite")
    return overall, left


def _average(slabs: Sequence[_Slab], plan: Plan, shape: _Shape) -> list[Risks | Undefined]:
    outer = _Outer(slabs, plan, shape)
    found: list[Risks | Undefined] = []
    for target, *parts in zip(plan.targets, *(slab.scores for slab in slabs), strict=True):
        try:
            found.append(outer.risks(target, [or_raise(part) for part in parts]))
        except Undefined as reason:
            found.append(reason)
    return found


class _Outer:
    """The mean over one subset's conditioning points."""

    def __init__(self, slabs: Sequence[_Slab], plan: Plan, shape: _Shape) -> None:
        self.plan, self.shape = plan, shape
        self.sizes = np.concatenate([slab.sizes for slab in slabs])
        self.rules: list[Rule] = []
        self.tails: list[Tail] = []
        self.unseen = 0.0
        if plan.marginals and shape.stretch == 1:
            x = np.concatenate([slab.x for slab in slabs])
            inputs = [plan.marginals[k] for k in shape.subset]
            if len(inputs) == 1:
                inputs[0], self.tails = split(x[:, 0], inputs[0], plan.pool, *shape.subset)
            self.rules, self.unseen = rules(x, inputs), unseen(x, inputs)

    def risks(self, target: Target, parts: Sequence[_Scores]) -> Risks:
        """Return the risks from the scores of each slab."""
        shape, grouped = self.shape, len(self.shape.subset) > 1
        rows = np.hstack([part.rows for part in parts]) / (self.sizes * shape.n2)
        plain = rows @ self.sizes / self.sizes.sum()
        influence = rows[1] - rows[0] * (plain[1] / plain[0] if plain[0] else 0)
        # Some weights can be negative, and a rare event may fall on just those.
        usable = [rule for rule in self.rules if rule.weights @ rows[0] >= plain[0] / 8]
        usable.sort(key=lambda rule: (rule.deviations(influence) ** 2).sum())
        rule = usable[0] if usable else Rule.plain(self.sizes)
        means, deviations = rows[:2] @ rule.weights, rule.deviations(rows[:2])
        if self.plan.shared:
            counts = np.bincount(np.arange(shape.n2) % _COLUMNS).astype(float)
            columns = sum(part.columns for part in parts) / (counts * shape.points)
            deviations = np.hstack([deviations, Rule.plain(counts).deviations(columns)])
        elif grouped:
            deviations = replicated(deviations)
        risks = Risks(
            means,
            deviations,
            freedom=len(self.sizes) - rule.basis.shape[1],
            doubt=np.hypot(plain[2], 2 * self.unseen * np.abs(influence).max()),
            silent=sum(part.silent for part in parts) / shape.points,
            grouped=grouped,
            free=1 - len(shape.subset) / len(self.plan.ordered),
            carriers=min(part.carriers for part in parts),
            points=shape.points,
            n2=shape.n2,
        )
        return self._with_tails(target, risks) if usable else risks

    def _with_tails(self, target: Target, risks: Risks) -> Risks:
        inside = 1 - sum(tail.mass for tail in self.tails)
        means, deviations, doubt = inside * risks.means, [inside * risks.deviations], risks.doubt
        for tail in self.tails:
            y, ordered = tail.y[..., target.component], self.plan.ordered[self.shape.subset[0]]
            overall, left = _losses(target, y, tail.x, ordered, len(y))
            means = means + tail.mass * np.array([overall.sum(), left.risk.sum()]) / y.size
            doubt += tail.mass * abs(left.doubt.sum()) / y.size
            family = np.unique(tail.family.ravel(), return_inverse=True)[1]
            sums = [np.bincount(family, (v - v.mean()).ravel()) for v in (overall, left.losses)]
            deviations.append(tail.mass * np.array(sums) / y.size)
        return replace(risks, means=means, deviations=np.hstack(deviations), doubt=doubt)
