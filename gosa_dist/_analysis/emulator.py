"""The method `emulator`: every index from a Gaussian process that is fitted to the sample."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from threadpoolctl import threadpool_limits

from gosa_dist._analysis import sample
from gosa_dist._analysis.emulated import Emulated
from gosa_dist._analysis.estimate import Estimate, Request, Subset
from gosa_dist._analysis.grids import Grids
from gosa_dist._analysis.layout import Layout, shuffled
from gosa_dist._analysis.marginals import Marginals, dependence
from gosa_dist._analysis.outskirts import Outskirts
from gosa_dist._analysis.runs import Floats
from gosa_dist._analysis.surrogate import Surrogate
from gosa_dist._contrasts import Undefined

_MOST_INPUTS = 100
_FEWEST_RUNS = 16
_POOR = 0.15  # the share of a goal's risk left unexplained, from which the emulator does not fit
_ROUGH = 0.02  # the same, for an emulator that also knows no more than `sample` does
_SPARSE = 100
_TOGETHER = 64  # components whose checks are in memory at once


def estimate(request: Request) -> Sequence[Estimate]:
    """Return first order, groups and total order, or those of `sample` if there is no emulator."""
    emulator, direct = Emulator(request), sample.estimate(request)
    if why := emulator.obstacle():
        for result in direct:
            result.warnings.append(
                f"The emulator cannot be used because {why}. The method sample took its place, "
                "and gives first order only."
            )
        return direct
    return [each.estimate for each in emulator.outcomes(request.subsets, direct)]


@dataclass(frozen=True)
class Outcome:
    """One goal's indices, and how the emulator did on held-out runs."""

    estimate: Estimate
    unexplained: float
    """The share of the goal's risk that it leaves, over all components."""
    fits: bool
    sparse: bool
    """Whether too few runs carry the goal for bins to do well."""

    @property
    def evidence(self) -> str:
        """The validation, in words."""
        share = f"{self.unexplained:.1%}" if self.unexplained >= 1e-3 else "under 0.1%"
        return f"on held-out runs it leaves {share} of this goal's loss unexplained"


class Emulator:
    """The emulator of one request. Nothing is fitted until `outcomes` is called."""

    def __init__(self, request: Request) -> None:
        self.request, self.runs = request, request.runs
        self.x, self.y = shuffled(*request.sample, request.seed)
        # After failures the indices describe the runs that worked, and not the study's inputs.
        self.known = None if self.runs.failed else self.runs.quantiles

    def obstacle(self, false_alarm: float = 0.002) -> str | None:
        """Return why there can be no emulator. `false_alarm` is that of the test of dependence."""
        n, d = self.x.shape
        if d > _MOST_INPUTS:
            return f"it takes at most {_MOST_INPUTS} inputs, and there are {d:,}"
        if n < (fewest := max(_FEWEST_RUNS, 2 * d)):
            return f"it needs at least {fewest} runs, and there are {n}"
        if not self.known and (found := dependence(self.x, self.runs.columns, false_alarm)):
            among = " among the runs that worked" if self.runs.failed else ""
            return f"it needs independent inputs, and {found}{among}"
        return None

    def outcomes(self, subsets: Sequence[Subset], direct: Sequence[Estimate]) -> list[Outcome]:
        """Return each goal's indices of `subsets`. `direct` are those of the method `sample`."""
        goals, d, components = self.request.goals, self.x.shape[1], self.y.shape[1]
        subsets = [subset for subset in subsets if len(subset) < d or d == 1]
        indices = np.full((len(goals), len(subsets), 3, components), np.nan)
        results = [Estimate() for _ in goals]
        unexplained = np.full((len(goals), components), np.nan)
        # More threads gain little on matrices of this size, and lose much on a busy machine.
        with threadpool_limits(1, "blas"):
            for start in range(0, components, _TOGETHER):
                checks = self._checks(range(start, min(start + _TOGETHER, components)))
                self._integrate(checks, subsets, indices)
                for (g, c), check in checks.items():
                    unexplained[g, c] = check.unexplained
                    results[g].fitted[c] = check.fitted
        for result, values in zip(results, indices, strict=True):
            for subset, index in zip(subsets, values, strict=True):
                result.put(subset, "emulator", index)
        return [self._judge(g, results[g], unexplained[g], direct[g]) for g in range(len(goals))]

    @cached_property
    def _marginals(self) -> Marginals:
        return Marginals(self.x, self.runs.columns, Layout(self.x, self.runs.sampler).even)

    @cached_property
    def _grids(self) -> Grids:
        categories = np.array([column.kind == "category" for column in self.runs.columns])
        surrogate = Surrogate(self.x, self.y, categories)
        return Grids(surrogate, self.known or self._marginals, self.request.seed)

    @cached_property
    def _outskirts(self) -> Outskirts:
        return Outskirts(self._grids)

    def _checks(self, components: range) -> dict[tuple[int, int], Emulated]:
        """Return, by goal and component, those that the emulator can serve."""
        checks, marginals = {}, None if self.known else self._marginals
        for c in components:
            for g, goal in enumerate(self.request.goals):
                with suppress(Undefined):
                    if held := goal.held[c]:
                        checks[g, c] = Emulated(self._grids, self._outskirts, held, c, marginals)
        return checks

    def _integrate(
        self, checks: dict[tuple[int, int], Emulated], subsets: Sequence[Subset], indices: Floats
    ) -> None:
        """Fill in `indices`, and drop from `checks` those that turn out to have none."""
        for s, subset in enumerate(subsets):
            grid = self._grids.of(subset)
            for g, c in list(checks):
                try:
                    indices[g, s, :, c] = checks[g, c].index(subset, grid)
                except Undefined:
                    indices[g, ..., c] = np.nan
                    del checks[g, c]

    def _judge(self, g: int, result: Estimate, unexplained: Floats, direct: Estimate) -> Outcome:
        """Validate one goal. Where the emulator is poor, its intervals take in the sample's."""
        tails = np.array([held.tail if held else 0 for held in self.request.goals[g].held])
        defined, sparse = tails > 0, bool(tails.max() * len(self.y) < _SPARSE)
        lost = defined & np.isnan(unexplained)
        unexplained = np.where(lost, 1.0, np.minimum(unexplained, 1))
        singles = [subset for subset in result.index if subset in direct.index]
        own, plain = (
            sum((np.ptp(each.index[s], axis=0) for s in singles), np.zeros(len(defined)))
            for each in (result, direct)
        )
        poor = unexplained >= np.where(own > plain * (2 if sparse else 1), _ROUGH, _POOR)
        for subset in singles:
            index, other = result.index[subset], direct.index[subset]
            both = [index[0], np.fmin(index[1], other[1]), np.fmax(index[2], other[2])]
            index[:] = np.where(lost, other, np.where(poor, both, index))
        overall = float(unexplained[defined].mean()) if defined.any() else 0.0
        outcome = Outcome(result, overall, bool(poor.sum() <= defined.sum() / 10), sparse)
        result.fitted_on = len(self.y) / max(overall, 0.01)
        if poor.any():
            result.warnings.append(_misfit(unexplained, int(poor.sum())))
        if lost.any():
            result.warnings.append(
                "Where the emulator's predictions give this goal no index, first order comes from "
                "the method sample, and groups and total order are NaN."
            )
        if defined.any() and not poor.any():
            result.notes.append(f"The emulator fits: {outcome.evidence}.")
        if not self.known:
            result.notes.append(
                "The emulator takes the inputs to be independent; the runs do not contradict that."
            )
        return outcome


def _misfit(unexplained: Floats, poor: int) -> str:
    count = len(unexplained)
    where, most = (f" in {poor:,} of {count:,} components", "up to ") if count > 1 else ("", "")
    return (
        f"The emulator does not fit this goal{where}: on held-out runs it leaves "
        f"{most}{np.nanmax(unexplained):.0%} of the loss unexplained, as a jump, noise or too few "
        "runs would. Its intervals are widened. Raise n1, or use the method sample for first "
        "order and nested for groups and total order."
    )
