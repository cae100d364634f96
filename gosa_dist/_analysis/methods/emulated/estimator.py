"""Integrates the emulator over the inputs' law, and says how far the result can be trusted.

Each replicate scores the best function and one plausible draw on the same points. The spread of
the first is the error of integration, and the draws' departures are the emulator's error.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np
from threadpoolctl import threadpool_limits

from gosa_dist import _emulators
from gosa_dist._analysis.diagnostics import Diagnostic, diagnose
from gosa_dist._analysis.diagnostics.cautions import thin_sample
from gosa_dist._analysis.goals import undefined
from gosa_dist._analysis.methods.contract import Chains, Estimate, Goal, Request, Risk, Subset
from gosa_dist._analysis.methods.emulated import tuned
from gosa_dist._analysis.methods.emulated.grids import Grid, Grids, latin_orders
from gosa_dist._analysis.methods.emulated.scoring import Target
from gosa_dist._analysis.runs import Floats
from gosa_dist._analysis.table.copula import Inferred
from gosa_dist._analysis.table.layout import Layout, shuffled
from gosa_dist._contrasts import Undefined
from gosa_dist._emulators import DRAWS, Stack

_TOGETHER = 16  # components whose predictions are in memory at once
_BATCH = 2**15  # cells of small grids that are scored together
_OVERALL = 2**13  # points of a replicate with nothing known


def fitted(request: Request) -> Stack:
    """Return the emulators of the request's sample."""
    categories = np.array([column.kind == "category" for column in request.runs.columns])
    return _emulators.fit(*shuffled(*request.sample, request.seed), categories, request.seed)


def estimate(request: Request) -> list[Estimate]:
    """Return the risk of every subset asked for. The runs must be within the emulator's limits."""
    runs, stack = request.runs, fitted(request)
    # After failures the indices describe the runs that worked, and not the study's inputs.
    law, draws, checks = None if runs.failed else runs.law, [], []
    if law is None:
        x = shuffled(*request.sample, request.seed)[0][: 2**16]
        inferred = Inferred(x, runs.columns, Layout(x, runs.sampler).even)
        rng = np.random.default_rng(request.seed)
        law, checks = inferred.law, [inferred.check()]
        draws = [inferred.another(rng) for _ in range(DRAWS)]
    grids, components = Grids(law, draws, stack.noisy.any(), request.seed), len(stack.noisy)
    results = [_blank(request.subsets, components) for _ in request.goals]
    targets: list[list[Target]] = [[] for _ in request.goals]
    with threadpool_limits(1, "blas"):
        for start in range(0, components, _TOGETHER):
            part = slice(start, min(start + _TOGETHER, components))
            pairs = []
            for goal, result, own in zip(request.goals, results, targets, strict=True):
                for c in range(components)[part]:
                    if scorer := goal.scorers[c]:
                        with suppress(Undefined):
                            own.append(Target(stack, scorer, c))
                            pairs.append((own[-1], result))
            if pairs:
                _Integrator(request, stack, grids, part, pairs).run()
    for goal, result, own in zip(request.goals, results, targets, strict=True):
        result.diagnostics += checks + _verdict(request, stack, goal, own, result)
    return results


def _blank(subsets: Iterable[Subset], components: int) -> Estimate:
    zero = np.zeros(components)
    risks = {s: Risk(zero + np.nan, zero, zero, np.zeros((components, 2 * DRAWS))) for s in subsets}
    return Estimate(risks, noise=zero.copy())


class _Integrator:
    """Fills in the results of some targets, whose components are in `part`."""

    def __init__(
        self,
        request: Request,
        stack: Stack,
        grids: Grids,
        part: slice,
        pairs: Sequence[tuple[Target, Estimate]],
    ) -> None:
        self.request, self.stack, self.grids, self.part = request, stack, grids, part
        self.results, self._predict = dict(pairs), stack.on(grids.nodes, part)
        # The time of a goal grows as the root of the work that each point takes.
        self.work = max(len(stack.noisy) / 2, 1) * max(grids.d / 12, 1)

    def run(self) -> None:
        targets, d = list(self.results), self.grids.d
        for shape, some in self._by_shape(targets, lambda t: (1, self._overall(t))).items():
            found = list(self._predictions(some, self.grids.of((), *shape)))
            for i, target in enumerate(some):
                try:
                    y = np.concatenate([each[i] for each, _ in found])[:, :, 0]
                    self.results[target].features[target.component] = target.start(y)
                except Undefined:
                    targets.remove(target)
        everything = tuple(range(d))
        sizes = np.bincount(list(map(len, self.request.subsets)), minlength=d + 1).clip(1)
        for subset in dict.fromkeys([*self.request.subsets, everything]):
            quiet = [
                t for t in targets if subset == everything and not self.stack.noisy[t.component]
            ]
            found_risks = dict.fromkeys(quiet, Risk(np.zeros(()), np.zeros(()), np.zeros(())))
            others = [target for target in targets if target not in found_risks]
            shapes = self._by_shape(others, lambda t: self._shape(t, len(subset), sizes))  # noqa: B023
            for shape, some in shapes.items():
                scores = self._scores(some, self.grids.of(subset, *shape))
                found_risks |= {t: t.risk(each) for t, each in zip(some, scores, strict=True)}
            for target, risk in found_risks.items():
                self._put(self.results[target], target.component, subset, risk)
        if self.request.chains:
            self._chains(targets)

    def _put(self, result: Estimate, c: int, subset: Subset, found: Risk) -> None:
        if len(subset) == self.grids.d:
            result.noise[c] = found.share  # type: ignore[index]
        if risk := result.risks.get(subset):
            risk.share[c] = found.share
            if risk.joint is not None and found.joint is not None:
                risk.joint[c] = found.joint

    def _chains(self, targets: Sequence[Target]) -> None:
        d, components = self.grids.d, len(self.stack.noisy)
        replicates = DRAWS if d * d * components < 1000 else DRAWS // 2
        squares = max(4096 // (replicates * d * d * components), 1)
        orders = latin_orders(replicates, squares, d, self.request.seed)

        def shape(target: Target) -> tuple[int, int]:
            cells = tuned.CELLS / (self.work * target.cost) ** 0.5 / orders.size
            return max(_power(cells / target.inner), 2), target.inner

        for size, some in self._by_shape(targets, shape).items():
            scores = self._scores(some, self.grids.along(orders, *size))
            for target, each in zip(some, scores, strict=True):
                left = np.moveaxis(each[..., 1].reshape(*orders.shape[:2], d + 1, 2), -1, 0)
                # Each replicate's chains start from their own overall risk, so effects add up.
                start = left[..., :1].mean(2, keepdims=True)
                shares, scale = left / start.mean(1, keepdims=True), start / start.mean(1)[:, None]
                shares -= (scale - 1) * self._usual(shares, orders)
                result = self.results[target]
                if result.chains is None:
                    result.chains = Chains(orders, np.full((*left.shape, components), np.nan))
                result.chains.shares[..., target.component] = shares

    @staticmethod
    def _usual(shares: Floats, orders: np.ndarray) -> Floats:
        """Return what each chain would be if every input had its mean gain."""
        gains = np.take_along_axis(-np.diff(shares), np.argsort(orders)[None], -1).mean((1, 2))
        return 1 - np.pad(gains[:, orders].cumsum(-1), [(0, 0)] * 3 + [(1, 0)])

    def _overall(self, target: Target) -> int:
        return max(_power(_OVERALL / (self.work * target.cost) ** 0.5), target.inner, 512)

    def _shape(self, target: Target, size: int, counts: np.ndarray) -> tuple[int, int]:
        """Return the conditioning and the inner points of one replicate."""
        cells = min(tuned.CELLS / max(counts[size], 8), tuned.SUBSET_CELLS) / DRAWS
        cells /= max(len(self.stack.noisy) / 2, 1) ** 0.75 * target.cost**0.75
        # Integration need not be much more exact than the emulator is.
        cells /= np.clip(self.stack.inexact, 1, 4) ** (1 if size == 1 else 0.5)
        if size == 1:
            m = 32 if cells > 2**12 else 16
            return m, max(_power(cells / m), target.inner)
        k = max(target.inner, 64 if size >= self.grids.d - 1 else 128)
        return max(_power(cells / k), 16), k

    @staticmethod
    def _by_shape(
        targets: Iterable[Target], shape: Callable[[Target], tuple[int, int]]
    ) -> dict[tuple[int, int], list[Target]]:
        """Group targets by their grids' shape, which no other goal has a say in."""
        found = defaultdict(list)
        for target in targets:
            found[shape(target)].append(target)
        return found

    def _scores(self, targets: Sequence[Target], grids: Iterator[Grid]) -> Floats:
        """Return (target, grid, 2, 2), as `Target.score` does."""
        parts = []
        for each, batch in self._predictions(targets, grids):
            weights = np.array([grid.weights for grid in batch])
            replicates = np.array([grid.replicate for grid in batch])
            parts.append(
                [t.score(y, weights, replicates) for t, y in zip(targets, each, strict=True)]
            )
        return np.concatenate(parts, axis=1)

    def _predictions(
        self, targets: Sequence[Target], grids: Iterator[Grid]
    ) -> Iterator[tuple[list[Floats], list[Grid]]]:
        """Yield batches of grids, with each target's (grid, 2, m, k) predictions on them."""
        blends = [(t.component, t.weights) for t in targets]
        for first in grids:
            m, k = len(first.weights), first.k
            batch = [first, *islice(grids, max(_BATCH // (m * k) - 1, 0))]
            y = np.empty((len(targets), len(batch), 2, m, k))
            for g, grid in enumerate(batch):
                draws = [0, 1 + grid.replicate]
                for f, at in enumerate(grid.at):
                    some = slice(f, f + 1) if len(grid.at) > 1 else slice(None)
                    for own, found in zip(
                        y, self._predict(at, draws[some], grid.noise, blends), strict=True
                    ):
                        own[g, some] = found
            yield list(y), batch


def _power(count: float) -> int:
    """Return the largest power of 2 that is at most `count`, or 1."""
    return 2 ** max(int(count).bit_length() - 1, 0)


def _verdict(
    request: Request, stack: Stack, goal: Goal, targets: Sequence[Target], result: Estimate
) -> list[Diagnostic]:
    """Say how the emulator did on held-out runs, and whether it can stand in for missing ones."""
    found, n = [], len(request.sample[1])
    if lost := [c for c, each in enumerate(goal.scorers) if each and c not in result.features]:
        why = Undefined("the emulator's predictions do not vary for this goal")
        found.append(undefined(request.runs, lost, why))
    if not targets:
        return found
    unexplained = np.array([target.unexplained for target in targets])
    if poor := int((unexplained >= tuned.POOR).sum()):
        figures = {"unexplained": unexplained.max(), "limit": tuned.POOR, "count": poor}
        misfit = diagnose("emulator_misfit", **figures, components=len(goal.scorers))
        useless = unexplained.mean() >= tuned.USELESS
        found.append(misfit.replace(severity="doubt") if useless else misfit)
    else:
        shares = zip(stack.emulators, np.mean([t.weights for t in targets], axis=0), strict=True)
        weights = {emulator.name: share for emulator, share in shares if share}
        figures = {"unexplained": unexplained.mean(), "weights": weights}
        found.append(diagnose("emulator_fit", **figures, noisy=stack.noisy.any()))
    # Where not one run is expected, no run can check the emulator.
    if not all(
        max(t.unexplained, t.error) < tuned.TRUSTED and t.scorer.tail * n >= 1 for t in targets
    ):
        found += thin_sample(goal, request.sample[1], request.runs.output)
    return found
