"""The method `sample`: first-order indices from the unconditional runs alone.

For each input, the feature is fitted in ever finer bins until finer ones gain no more than
noise would. The loss of the runs at that fit, corrected for its optimism, is the risk.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gosa_dist._analysis.aliases import borrowed, effect
from gosa_dist._analysis.bins import Bins
from gosa_dist._analysis.curves import Curve, fit_curves, losses
from gosa_dist._analysis.estimate import Estimate, Request
from gosa_dist._analysis.layout import Layout, shuffled
from gosa_dist._analysis.runs import Floats
from gosa_dist._analysis.uncertainty import bounded, margin
from gosa_dist._contrasts import Average, Held, Undefined

_FITTED = 2**17  # runs that fit a curve; any further ones only score it
_NUMBERS = 2**21  # the same limit on runs times the size of the feature
_CHUNK = 2**16
_SHOWN = 256
_FEWEST = 4


def estimate(request: Request) -> Sequence[Estimate]:
    """Return the first-order indices. The inputs may depend on each other."""
    sample = _Sample(request)
    d, components = sample.x.shape[1], sample.y.shape[1]
    indices = np.full((len(request.goals), d, 3, components), np.nan)
    results = [Estimate() for _ in request.goals]
    for goal, result, index in zip(request.goals, results, indices, strict=True):
        for component, held in enumerate(goal.held):
            if held is not None:
                try:
                    index[..., component] = sample.indices(held, component)
                except Undefined as why:
                    result.warnings.append(f"No index: {why}.")
        for k in range(d):
            result.put((k,), "sample", index[k])
        result.warnings = [*dict.fromkeys(result.warnings), *sample.warnings()]
    return results


def conditional_features(request: Request) -> list[tuple[Floats, list[Floats | None]]]:
    """Return, for each input, sorted values (at,) and each component's theta (at, size)."""
    sample = _Sample(request)
    features: list[tuple[Floats, list[Floats | None]]] = []
    for column in sample.x.T:
        at = np.unique(column)
        features.append((at[np.unique(np.linspace(0, len(at) - 1, _SHOWN).astype(int))], []))
    for component, held in enumerate(request.goals[0].held):
        if held is None or len(sample.x) < _FEWEST:
            for _, thetas in features:
                thetas.append(None)
            continue
        z = held.prepare(sample.y[:, component])
        ends = _allowed(held, z)
        for (at, thetas), (source, fit) in zip(features, sample.fits(held, z), strict=True):
            thetas.append(np.clip(fit.smoothest.at(source.code(at)), *ends))
    return features


def _allowed(held: Held, z: Floats) -> tuple[Floats | float, Floats | float]:
    """Return the range of a mean, such as a probability. A straight piece can overshoot it."""
    if not isinstance(held, Average):
        return -np.inf, np.inf
    embedded = held.embed(np.quantile(z, np.linspace(0, 1, 1025), method="nearest"))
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
        self._independent = request.runs.sampler is not None and not request.runs.failed
        self._inputs: dict[int, list[_Input]] = {}

    def fits(self, held: Held, z: Floats) -> list[tuple[_Input, _Fit]]:
        """Fit each input's curves to the first runs, which are a random choice."""
        count = min(len(z), _FITTED, max(_NUMBERS >> held.size.bit_length() - 1, 4096))
        if count not in self._inputs:
            self._inputs[count] = [
                _Input(values[:count], column.kind == "category")
                for values, column in zip(self.x.T, self.columns, strict=True)
            ]
        sources, even, fits = self._inputs[count], self.layout.even and count == len(z), []
        for source in sources:
            curves = fit_curves(held, z[source.order], source.ladder, not source.category)
            fits.append(_Fit(curves, even, held.tail, np.zeros(len(curves))))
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

    def indices(self, held: Held, component: int) -> Floats:
        """Return (input, 3): each estimate, and the ends of its interval."""
        n = len(self.y)
        if n < _FEWEST:
            raise Undefined(f"the method sample needs at least {_FEWEST} runs, and there are {n}")
        z = held.prepare(self.y[:, component])
        rows, overall, risk = [], None, 0.0
        for values, (source, fit) in zip(self.x.T, self.fits(held, z), strict=True):
            # Optimism lowers the loss of the runs that made a fit, and raises that of the rest.
            share = len(source.order) / n
            if overall is None:
                constant = fit.curves[0]
                overall = _score(held, z, constant, values)
                risk = overall.mean() + constant.optimism * (2 * share - 1) * (not fit.even)
                if not risk > 0:
                    raise Undefined("the loss is the same whatever is known of the inputs")
            known = _score(held, z, fit.curve, source.code(values))
            left = (known.mean() + fit.curve.optimism * (fit.noise * share + share - 1)) / risk
            influence = (known - left * overall) / risk
            ratio = self.layout.variance_ratio(influence)
            width = np.hypot(margin(influence, ratio), fit.doubt(ratio) / risk + fit.alias)
            above = width + fit.overlooked / risk
            rows.append(bounded(1 - left - fit.alias, width, above) * (len(fit.curves) > 1))
        return np.array(rows)

    def warnings(self) -> list[str]:
        """Name the categorical inputs that have too many categories for the runs."""
        found = []
        for values, column in zip(self.x.T, self.columns, strict=True):
            if column.kind == "category":
                counts = np.unique(values, return_counts=True)[1]
                alone = int((counts == 1).sum())
                if alone > max(len(values) / 20, 1):
                    found.append(
                        f"{alone:,} categories of {column.name!r} have a single run each and were "
                        "taken as one, so its index may be too small. Merge categories, or make "
                        "more runs."
                    )
        return found


def _score(held: Held, z: Floats, curve: Curve, x: Floats) -> Floats:
    """Return every run's loss at the curve."""
    step = max(_CHUNK // held.size, 256)
    parts = (slice(start, start + step) for start in range(0, len(z), step))
    return np.concatenate([losses(held, z[part], curve.at(x[part])) for part in parts])
