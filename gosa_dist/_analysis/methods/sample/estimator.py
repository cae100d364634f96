"""The risk given each input.

For each input, the feature is fitted in ever finer bins until finer ones gain no more than
noise would. The loss of the runs at that fit, corrected for its optimism, is the risk.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gosa_dist._analysis.diagnostics import Diagnostic, diagnose
from gosa_dist._analysis.diagnostics.cautions import thin_sample
from gosa_dist._analysis.goals import undefined
from gosa_dist._analysis.intervals import bounded, margin
from gosa_dist._analysis.methods.contract import Estimate, Request, Risk
from gosa_dist._analysis.methods.sample.aliases import borrowed, effect
from gosa_dist._analysis.methods.sample.feature import feature
from gosa_dist._analysis.regression.bins import Bins
from gosa_dist._analysis.regression.curves import Curve, fit_curves, losses
from gosa_dist._analysis.runs import Floats
from gosa_dist._analysis.table.layout import Layout, shuffled
from gosa_dist._contrasts import Average, Scorer, Undefined

_FITTED = 2**17  # runs that fit a curve; any further ones only score it
_NUMBERS = 2**21  # the same limit on runs times the size of the feature
_CHUNK = 2**16
_SHOWN = 256
_FEWEST = 4


def estimate(request: Request) -> list[Estimate]:
    """Return the first-order indices. The inputs may depend on each other."""
    sample = _Sample(request)
    d, components = sample.x.shape[1], sample.y.shape[1]
    indices = np.full((len(request.goals), d, 3, components), np.nan)
    results = [Estimate() for _ in request.goals]
    for goal, result, index in zip(request.goals, results, indices, strict=True):
        reasons = {}
        for component, scorer in enumerate(goal.scorers):
            if scorer is not None:
                try:
                    index[..., component] = sample.indices(scorer, component)
                except Undefined as why:
                    reasons[component] = why
                result.features[component] = feature(scorer, sample.y[:, component], sample.layout)
        result.risks = {(k,): Risk.of_index(index[k]) for k in range(d)}
        if reasons:
            result.diagnostics.append(undefined(request.runs, list(reasons), reasons[min(reasons)]))
        result.diagnostics += sample.lone_categories()
        result.diagnostics += thin_sample(goal, sample.y, request.runs.output)
    return results


def conditional_features(request: Request) -> list[tuple[Floats, list[Floats | None]]]:
    """Return, for each input, sorted values (at,) and each component's theta (at, size)."""
    sample = _Sample(request)
    features: list[tuple[Floats, list[Floats | None]]] = []
    for column in sample.x.T:
        at = np.unique(column)
        features.append((at[np.unique(np.linspace(0, len(at) - 1, _SHOWN).astype(int))], []))
    for component, scorer in enumerate(request.goals[0].scorers):
        if scorer is None or len(sample.x) < _FEWEST:
            for _, thetas in features:
                thetas.append(None)
            continue
        z = scorer.prepare(sample.y[:, component])
        ends = _allowed(scorer, z)
        for (at, thetas), (source, fit) in zip(features, sample.fits(scorer, z), strict=True):
            thetas.append(np.clip(fit.smoothest.at(source.code(at)), *ends))
    return features


def _allowed(scorer: Scorer, z: Floats) -> tuple[Floats | float, Floats | float]:
    """Return the range of a mean, such as a probability. A straight piece can overshoot it."""
    if not isinstance(scorer, Average):
        return -np.inf, np.inf
    embedded = scorer.embed(np.quantile(z, np.linspace(0, 1, 1025), method="nearest"))
    return embedded.min(0), embedded.max(0)


class _Input:
    """One input of the runs that fit the curves: their order, and ever finer bins."""

    def __init__(self, values: Floats, category: bool) -> None:
        self.category = category
        self.low, self.span = values.min(), np.ptp(values) or 1.0
        self.common = None
        if category:
            levels, counts = np.unique(values, return_counts=True)
            self.common = levels[counts > 1]
        coded = self.code(values)
        self.order = np.argsort(coded, kind="stable")
        self.ladder = self._ladder(coded[self.order])

    def code(self, values: Floats) -> Floats:
        """Return values free of their units. Categories that only one run has become one."""
        scaled = (values - self.low) / self.span
        return scaled if self.common is None else np.where(np.isin(values, self.common), scaled, 2)

    def _ladder(self, x: Floats) -> list[Bins]:
        n, levels = len(x), 1 + np.count_nonzero(np.diff(x))
        ladder = [Bins.cut(x, 1)]
        count = 2 if n < 2**15 else 8
        while not self.category and count < levels and count <= max(min(n / 8, 4 * n**0.5), 2):
            ladder.append(Bins.cut(x, count))
            count *= 2
        if self.category or count >= levels:
            ladder.append(Bins.by_value(x))
        return list({len(bins): bins for bins in ladder}.values())


@dataclass(frozen=True)
class _Fit:
    """The curves of one input, from the constant to the finest, and the choice among them."""

    curves: list[Curve]
    even: bool
    tail: float
    aliases: Floats
    """For each curve, the index that it borrows from other inputs."""

    @cached_property
    def _best(self) -> int:
        # Very fine bins need stronger evidence: in them, Sobol' points alias other inputs.
        n = len(self.curves[0].bins.x)
        usual = max(16, n**0.5 / 4) * (2 if self.tail > 0.25 and n >= 512 else 1)
        costs = 2 * self.aliases * self.curves[0].risk
        costs += [c.risk + 2 * c.optimism * max(1, len(c.bins) / usual) for c in self.curves]
        return int(np.argmax(costs <= costs.min() + 1e-9 * self.curves[0].risk))

    @property
    def smoothest(self) -> Curve:
        """The curve that would predict new runs best."""
        return self.curves[self._best]

    @property
    def _chosen(self) -> int:
        constant, finer = self.curves[0], min(self._best + 1, len(self.curves) - 1)
        affordable = 0.2 * constant.risk / (len(constant.bins.x) * self.tail) ** 0.5
        noisy = len(self.smoothest.bins) >= 16 and self.curves[finer].optimism > affordable
        aliased = self.aliases[finer] > 2 * self.aliases[self._best] + 1e-9
        return self._best if noisy or aliased else finer

    @property
    def alias(self) -> float:
        """The index that the chosen curve borrows."""
        return float(self.aliases[self._chosen])

    @property
    def curve(self) -> Curve:
        """The curve for the index: one step finer, since noise is corrected and bias is not."""
        return self.curves[self._chosen]

    @property
    def noise(self) -> float:
        """The share of the optimism that these points have. Even ones have less than all."""
        if not self.even:
            return 1.0
        if self.curve is self.curves[-1] or self.aliases[self._chosen + 1] > self.alias:
            return 0.5
        finer = self.curves[self._chosen + 1]
        expected = finer.optimism - self.curve.optimism
        return float(np.clip(0.6 * (self.curve.risk - finer.risk) / max(expected, 1e-300), 0, 1))

    @property
    def overlooked(self) -> float:
        """The risk that the next finer curves remove beyond noise, though too little to win."""
        # Even points have little noise in wide bins, where a jump can still be hidden.
        noise = 0.5 if self.even and self._best and len(self.curve.bins) < 16 else 1.2
        risks = np.array([curve.risk + noise * curve.optimism for curve in self.curves])
        finer = (risks + self.aliases * self.curves[0].risk)[self._chosen + 1 :][:2]
        own = self.curve.risk + self.noise * self.curve.optimism
        return 1.5 * (own - finer.min(initial=own))

    def doubt(self, ratio: float) -> float:
        """Return the margin that the curve's own noise and bias leave in the risk."""
        scatter = 0.25 + 2.5 / len(self.curve.bins) ** 0.5
        return self.curve.optimism * scatter * min(0.15 + 2 * max(ratio**0.5, self.noise), 1)


class _Sample:
    def __init__(self, request: Request) -> None:
        self.x, self.y = shuffled(*request.sample, request.seed)
        self.columns = request.runs.columns
        self.layout = Layout(self.x, request.runs.sampler)
        self._independent = bool(
            (law := request.runs.law) and not (law.dependent or request.runs.failed)
        )
        self._inputs: dict[int, list[_Input]] = {}

    def fits(self, scorer: Scorer, z: Floats) -> list[tuple[_Input, _Fit]]:
        """Fit each input's curves to the first runs, which are a random choice."""
        count = min(len(z), _FITTED, max(_NUMBERS >> scorer.size.bit_length() - 1, 4096))
        if count not in self._inputs:
            self._inputs[count] = [
                _Input(values[:count], column.kind == "category")
                for values, column in zip(self.x.T, self.columns, strict=True)
            ]
        sources, even, fits = self._inputs[count], self.layout.even and count == len(z), []
        for source in sources:
            curves = fit_curves(scorer, z[source.order], source.ladder, not source.category)
            fits.append(_Fit(curves, even, scorer.tail, np.zeros(len(curves))))
        if even:
            self._find_aliases(sources, fits)
        return list(zip(sources, fits, strict=True))

    def _find_aliases(self, sources: list[_Input], fits: list[_Fit]) -> None:
        """Refit with what each input borrows: first from stronger inputs, then from all."""
        effects = np.zeros((len(fits), len(self.y)))
        total = effects.sum(0)
        ranking = np.argsort([fit.smoothest.risk + 4 * fit.smoothest.optimism for fit in fits])
        for k in np.tile(ranking, 2):
            curves, order = fits[k].curves, sources[k].order
            total -= effects[k]
            fits[k] = replace(fits[k], aliases=borrowed(curves, total[order], self._independent))
            effects[k] = effect(fits[k].smoothest, curves[0], order)
            total += effects[k]

    def indices(self, scorer: Scorer, component: int) -> Floats:
        """Return (input, 3): each estimate, and the ends of its interval."""
        n = len(self.y)
        if n < _FEWEST:
            raise Undefined(f"the method sample needs at least {_FEWEST} runs, and there are {n}")
        z = scorer.prepare(self.y[:, component])
        rows, overall, risk = [], None, 0.0
        for values, (source, fit) in zip(self.x.T, self.fits(scorer, z), strict=True):
            # Optimism lowers the loss of the runs that made a fit, and raises that of the rest.
            share = len(source.order) / n
            if overall is None:
                constant = fit.curves[0]
                overall = _score(scorer, z, constant, values)
                risk = overall.mean() + constant.optimism * (2 * share - 1) * (not fit.even)
                if not risk > 0:
                    raise Undefined("the loss is the same whatever is known of the inputs")
            known = _score(scorer, z, fit.curve, source.code(values))
            left = (known.mean() + fit.curve.optimism * (fit.noise * share + share - 1)) / risk
            influence = (known - left * overall) / risk
            ratio = self.layout.variance_ratio(influence)
            width = np.hypot(margin(influence, ratio), fit.doubt(ratio) / risk + fit.alias)
            above = width + fit.overlooked / risk
            rows.append(bounded(1 - left - fit.alias, width, above) * (len(fit.curves) > 1))
        return np.array(rows)

    def lone_categories(self) -> list[Diagnostic]:
        """Name the categorical inputs that have too many categories for the runs."""
        found = []
        for values, column in zip(self.x.T, self.columns, strict=True):
            if column.kind == "category":
                counts = np.unique(values, return_counts=True)[1]
                alone = int((counts == 1).sum())
                if alone > max(len(values) / 20, 1):
                    found.append(diagnose("lone_categories", input=column.name, count=alone))
        return found


def _score(scorer: Scorer, z: Floats, curve: Curve, x: Floats) -> Floats:
    """Return every run's loss at the curve."""
    step = max(_CHUNK // scorer.size, 256)
    parts = (slice(start, start + step) for start in range(0, len(z), step))
    return np.concatenate([losses(scorer, z[part], curve.at(x[part])) for part in parts])
