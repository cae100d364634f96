"""A goal's feature as a function of one input: a straight piece in each bin."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gosa_dist._analysis.regression.bins import Bins
from gosa_dist._analysis.runs import Floats, Ints
from gosa_dist._contrasts import Average, Pinball, Quadratic, Scorer

_SPLITS = 3
_JUMP = 8  # a jump must gain as much as this many parameters would by chance


@dataclass(frozen=True)
class Curve:
    """A fitted feature, with its risk on the runs that fitted it."""

    bins: Bins
    values: Floats
    """(bin, size) at the bins' centres."""
    slopes: Floats
    risk: float
    optimism: float
    """How much too small `risk` is, if the runs are independent."""

    def at(self, x: Floats) -> Floats:
        """(n,) -> (n, size)."""
        bins = self.bins
        which = np.searchsorted(bins.lows[1:], x, "right")
        offsets = np.clip(x, bins.lows[which], bins.highs[which]) - bins.centres[which]
        return self.values[which] + self.slopes[which] * offsets[:, None]


def losses(scorer: Scorer, z: Floats, theta: Floats) -> Floats:
    """(n,), (n, size) -> (n,): each run's loss at its own parameter."""
    return scorer.loss(z[:, None], theta)[:, 0]


def fit_curves(scorer: Scorer, z: Floats, ladder: Sequence[Bins], sloped: bool) -> list[Curve]:
    """Fit z, sorted by the input, once for each way of binning it."""
    fitter: Callable[[Any, Floats], _Fitter] = _Fitter
    for kind, special in ((Average, _Averages), (Quadratic, _Squares), (Pinball, _Quantiles)):
        if isinstance(scorer, kind):
            fitter = special
    prepared = fitter(scorer, z)
    curves = [prepared.curve(bins, sloped) for bins in ladder]
    coarse = [curve for curve in curves if 8 <= len(curve.bins) <= 0.7 * len(z) ** 0.5]
    # A jump that falls near an edge of the finer bins shows only in the wider ones.
    for curve in coarse[:-3:-1] if sloped else ():
        if len(jumps := prepared.jumps(curve)):
            return [curves[0], *(prepared.curve(bins.split(jumps), True) for bins in ladder[1:])]
    return curves


class _Fitter:
    """Fits any contrast. Subclasses use what they know of theirs.

    A bin's slope comes from its neighbours' values, so a bin costs the fit one parameter.
    """

    def __init__(self, scorer: Scorer, z: Floats) -> None:
        self.scorer, self.z = scorer, z

    def curve(self, bins: Bins, sloped: bool) -> Curve:
        values, flat, optimism = self.flat(bins)
        slopes, total = np.zeros_like(values), flat
        if sloped and len(bins) > 1:
            tilted, trend, total, tilted_optimism = self.tilted(bins, values, flat, optimism)
            # Beside a jump, or in a tail that levels off, the neighbours mislead.
            keep = total <= flat + tilted_optimism / 2
            values = np.where(keep[:, None], tilted, values)
            slopes = np.where(keep[:, None], trend, 0.0)
            total, optimism = np.where(keep, total, flat), np.where(keep, tilted_optimism, optimism)
        n = len(self.z)
        return Curve(bins, values, slopes, float(total.sum() / n), float(optimism.sum() / n))

    def jumps(self, curve: Curve) -> Ints:
        """Return the runs at which the feature jumps.

        A bin with a jump does better with its two neighbours' values, one on either side.
        """
        bins, values = curve.bins, curve.values
        own = self.total(bins, values, curve.slopes)
        before, after = (
            losses(self.scorer, self.z, bins.spread(np.roll(values, step, 0))) for step in (1, -1)
        )
        enough = _JUMP * curve.optimism * len(self.z) / len(bins)
        # No cut does better than to give each run the better side.
        hopeful = own - bins.sums(np.minimum(before, after)) > enough
        found = []
        for which in np.flatnonzero((hopeful & np.isfinite(bins.sums(before + after)))[1:-1]) + 1:
            inside = slice(bins.starts[which], bins.starts[which + 1])
            total = after[inside].sum() + np.cumsum(before[inside] - after[inside])[:-1]
            total[np.diff(bins.x[inside]) == 0] = np.inf
            if own[which] - total.min() > enough:
                # Of cuts that are equal but for rounding, the first.
                found.append(inside.start + 1 + np.argmax(total <= total.min() + 1e-9 * own[which]))
        return np.array(found, np.int64)

    def flat(self, bins: Bins) -> tuple[Floats, Floats, Floats]:
        """Return each bin's parameter, summed loss and optimism."""
        values = self.fit(bins)
        total = self.total(bins, values)
        return values, total, self.optimism(bins, total)

    def tilted(
        self, bins: Bins, values: Floats, flat: Floats, optimism: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Return each bin's parameter, slope, summed loss and optimism."""
        slopes = self.slopes(bins, values)
        total = self.total(bins, values, slopes)
        with np.errstate(invalid="ignore"):
            return values, slopes, total, optimism * np.fmin(total / (flat + 1e-300), 1)

    def fit(self, bins: Bins) -> Floats:
        return bins.apply(self.scorer.fit, self.z)

    def slopes(self, bins: Bins, values: Floats) -> Floats:
        return bins.slopes(values)

    def total(self, bins: Bins, values: Floats, slopes: Floats | None = None) -> Floats:
        theta = bins.spread(values)
        if slopes is not None:
            theta += bins.spread(slopes) * bins.offsets[:, None]
        return bins.sums(losses(self.scorer, self.z, theta))

    def optimism(self, bins: Bins, total: Floats) -> Floats:
        """Return what fitting random halves of each bin apart would gain: one more parameter."""
        rng = np.random.default_rng(0)
        starts = np.union1d(bins.starts, bins.starts + bins.counts // 2)
        halves = Bins(np.arange(float(len(self.z))), starts)
        which = bins.spread(np.arange(float(len(bins))))
        gain = np.zeros(len(bins))
        for _ in range(_SPLITS):
            mixed = type(self)(self.scorer, self.z[np.argsort(which + rng.random(len(which)))])
            gain += total - mixed.total(halves, mixed.fit(halves)).reshape(-1, 2).sum(1)
        return np.maximum(gain / _SPLITS, 0)


class _Averages(_Fitter):
    def __init__(self, scorer: Average, z: Floats) -> None:
        super().__init__(scorer, z)
        self.embedded = scorer.embed(z)

    def fit(self, bins: Bins) -> Floats:
        return bins.means(self.embedded)

    def slopes(self, bins: Bins, values: Floats) -> Floats:
        """Return slopes that keep each piece well inside the outputs' range, and so allowed."""
        room = np.minimum(values - self.embedded.min(0), self.embedded.max(0) - values)
        reach = np.maximum(bins.highs - bins.centres, bins.centres - bins.lows)[:, None]
        limit = 0.9 * np.maximum(room, 0) / np.where(reach > 0, reach, np.inf)
        return np.clip(bins.slopes(values), -limit, limit)


class _Squares(_Averages):
    """Every loss follows from each bin's moments."""

    def __init__(self, scorer: Average, z: Floats) -> None:
        super().__init__(scorer, z)
        self.squares = (self.embedded**2).sum(1)

    def flat(self, bins: Bins) -> tuple[Floats, Floats, Floats]:
        values = self.fit(bins)
        total = np.maximum(bins.sums(self.squares) - bins.counts * (values**2).sum(1), 0)
        return values, total, total / (bins.counts - 1)

    def tilted(
        self, bins: Bins, values: Floats, flat: Floats, optimism: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        slopes = bins.slopes(values)
        moments = bins.sums(self.embedded * bins.offsets[:, None])
        gain = (slopes * (2 * moments - slopes * bins.sums(bins.offsets**2)[:, None])).sum(1)
        total = np.maximum(flat - gain, 0)
        return values, slopes, total, total / (bins.counts - 1)


class _Quantiles(_Fitter):
    scorer: Pinball

    def flat(self, bins: Bins) -> tuple[Floats, Floats, Floats]:
        values, optimism = self._fit(bins, self.z)
        return values, self.total(bins, values), optimism

    def tilted(
        self, bins: Bins, values: Floats, flat: Floats, optimism: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        # A trend widens a bin's runs and so moves its quantile: fit again without it.
        for _ in range(2):
            trend = bins.spread(bins.slopes(values) @ self.scorer.weights) * bins.offsets
            values, optimism = self._fit(bins, self.z - trend)
        slopes = bins.slopes(values)
        return values, slopes, self.total(bins, values, slopes), optimism

    def _fit(self, bins: Bins, z: Floats) -> tuple[Floats, Floats]:
        both = bins.apply(self._quantiles_and_optimism, z)
        return both[:, :-1], both[:, -1]

    def _quantiles_and_optimism(self, rows: Floats) -> Floats:
        """Optimism is half of what leaving each run out adds, from the spacing of the runs."""
        levels, ordered = self.scorer.levels, np.sort(rows, axis=1)
        count = (~np.isnan(rows)).sum(1, keepdims=True)
        variance = count * levels * (1 - levels)
        rank, reach = np.ceil(count * levels - 1e-9) - 1, np.ceil(np.sqrt(variance))
        low, high = np.maximum(rank - reach, 0), np.minimum(rank + reach, count - 1)
        below, value, above = (
            np.take_along_axis(ordered, at.astype(int), 1) for at in (low, rank.clip(0), high)
        )
        optimism = np.maximum(variance, 2 * abs(levels - 0.5)) * (above - below) / (high - low) / 2
        return np.column_stack([value, optimism @ self.scorer.weights])
