"""A goal's feature as a function of one input: a straight piece in each bin.

A bin's slope comes from its neighbours' values, so a bin costs the fit one parameter.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from gosa_dist._analysis.regression.bins import Bins
from gosa_dist._analysis.runs import Floats, Ints
from gosa_dist._contrasts import Average, Pinball, Quadratic, Scorer

_HALVINGS = 3  # random ones, whose mean has a third of the variance of one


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


def fit_curves(scorer: Scorer, z: Floats, ladder: Sequence[Bins], sloped: bool) -> list[Curve]:
    """Fit z, sorted by the input, once for each way of binning it."""
    z = scorer.embed(z) if isinstance(scorer, Quadratic) else z  # once, since that can be slow
    return [_curve(scorer, z, bins, sloped and len(bins) > 1) for bins in ladder]


def jumps(scorer: Scorer, z: Floats, curve: Curve, parameters: float) -> Ints:
    """Return the runs at which a jump gains more than so many `parameters` would by chance.

    A bin with a jump does better with its two neighbours' values, one on either side.
    """
    bins, values = curve.bins, curve.values
    own = bins.sums(losses(scorer, z, curve.at(bins.x)))
    before, after = (losses(scorer, z, bins.spread(np.roll(values, by, 0))) for by in (1, -1))
    # A parameter gains more by chance where the loss is high.
    chance, usual = parameters * curve.optimism * len(z) / len(bins), curve.risk * bins.counts
    limits, found = np.minimum(own - chance, own * usual / (usual + chance + 1e-300)), []
    # No cut does better than to give each run the better side.
    hopeful = (bins.sums(np.minimum(before, after)) < limits) & (bins.sums(before + after) < np.inf)
    for which in np.flatnonzero(hopeful[1:-1]) + 1:
        inside = slice(bins.starts[which], bins.starts[which + 1])
        total = after[inside].sum() + np.cumsum(before[inside] - after[inside])[:-1]
        total[np.diff(bins.x[inside]) == 0] = np.inf
        if total.min() < limits[which]:
            # Of cuts that are equal but for rounding, the first.
            found.append(inside.start + 1 + np.argmax(total <= total.min() + 1e-9 * own[which]))
    return np.array(found, np.int64)


def losses(scorer: Scorer, z: Floats, theta: Floats) -> Floats:
    """(n,), (n, size) -> (n,): each run's loss at its own parameter. z may be embedded."""
    if z.ndim == 2:
        return np.einsum("nk,nk->n", gaps := z - theta, gaps)
    return scorer.loss(z[:, None], theta)[:, 0]


def _curve(scorer: Scorer, z: Floats, bins: Bins, sloped: bool) -> Curve:
    values, total, optimism = _constants(scorer, z, bins)
    slopes = np.zeros_like(values)
    if sloped:
        tilted, reference, noise = values, total, optimism
        # A trend widens a bin's runs and so moves its quantile: fit again without it.
        for _ in range(2 * isinstance(scorer, Pinball)):
            trend = bins.spread(bins.slopes(tilted).mean(1)) * bins.offsets
            tilted, reference, noise = _constants(scorer, z - trend, bins)
        tilts = bins.slopes(tilted)
        theta = bins.spread(tilted) + bins.spread(tilts) * bins.offsets[:, None]
        left = bins.sums(losses(scorer, z, theta))
        noise = noise * np.fmin(left, reference) / (reference + 1e-300)
        # Beside a jump, or in a tail that levels off, the neighbours mislead.
        keep = left <= total + noise / 2
        values[keep], slopes[keep] = tilted[keep], tilts[keep]
        total[keep], optimism[keep] = left[keep], noise[keep]
    return Curve(bins, values, slopes, float(total.sum() / len(z)), float(optimism.sum() / len(z)))


def _constants(scorer: Scorer, z: Floats, bins: Bins) -> tuple[Floats, Floats, Floats]:
    """Return each bin's parameter, its summed loss, and the optimism of that sum."""
    if isinstance(scorer, Pinball):
        both = bins.apply(partial(_quantiles, scorer.levels), z)
        return both[:, :-1], _total(scorer, z, bins, both[:, :-1]), both[:, -1]
    values = bins.means(z) if isinstance(scorer, Quadratic) else _fit(scorer, z, bins)
    total = _total(scorer, z, bins, values)
    if isinstance(scorer, Quadratic):
        return values, total, total / (bins.counts - 1)
    # To fit random halves of a bin apart gains what one more parameter does.
    rng, which = np.random.default_rng(0), bins.spread(np.arange(float(len(bins))))
    halves = Bins(bins.x, np.union1d(bins.starts, bins.starts + bins.counts // 2))
    mixed = (z[np.argsort(which + rng.random(len(z)))] for _ in range(_HALVINGS))
    apart = np.mean([_total(scorer, m, halves, _fit(scorer, m, halves)) for m in mixed], 0)
    return values, total, np.maximum(total - apart.reshape(-1, 2).sum(1), 0)


def _fit(scorer: Scorer, z: Floats, bins: Bins) -> Floats:
    return bins.means(scorer.embed(z)) if isinstance(scorer, Average) else bins.apply(scorer.fit, z)


def _total(scorer: Scorer, z: Floats, bins: Bins, values: Floats) -> Floats:
    return bins.sums(losses(scorer, z, bins.spread(values)))


def _quantiles(levels: Floats, rows: Floats) -> Floats:
    """Return each row's quantiles, and last their optimism, from Siddiqui's sparsity estimate."""
    ordered, count = np.sort(rows, axis=1), (~np.isnan(rows)).sum(1, keepdims=True)
    variance = count * levels * (1 - levels)
    rank, reach = np.ceil(count * levels - 1e-9) - 1, np.ceil(np.sqrt(variance))
    low, high = np.maximum(rank - reach, 0), np.minimum(rank + reach, count - 1)
    below, value, above = (
        np.take_along_axis(ordered, at.astype(int), 1) for at in (low, rank.clip(0), high)
    )
    # The second term is for a bin so small that its quantile is its most extreme run.
    optimism = np.maximum(variance, 2 * abs(levels - 0.5)) * (above - below) / (high - low) / 2
    return np.column_stack([value, optimism.mean(1)])
