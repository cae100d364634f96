"""The risk that is left at each conditioning point, corrected for the optimism of its fit.

The even and the odd inner runs are independent of each other, on Sobol' points too. A fit to
one half has twice the squared error of a fit to both, which shows how large that error is.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gosa_dist._analysis.methods.nested import tuned
from gosa_dist._analysis.regression.bins import Bins
from gosa_dist._analysis.regression.curves import fit_curves
from gosa_dist._analysis.runs import Floats
from gosa_dist._contrasts import Pinball, Quadratic, Scorer

_EMBEDDED = 2**22  # numbers that a shared curve with many knots may hold in memory


@dataclass(frozen=True)
class Fit:
    """The conditional features' loss on the runs that fitted them."""

    losses: Floats
    """(point, inner), and 0 for a missing run."""
    optimism: Floats
    """(point,): how much too small the mean of a point's losses is."""
    in_tail: float
    """Runs in the goal's tail that each feature rests on. Infinite if `optimism` is unbiased."""

    @property
    def bias(self) -> Floats:
        """(point,): the size of the next term in the optimism's expansion in 1 / `in_tail`."""
        return self.optimism / max(self.in_tail, 1)

    @property
    def held_out(self) -> float:
        """The risk that these features may have on new runs, as Akaike's criterion gives it."""
        return float(self.losses.mean() + (2 * self.optimism + self.bias).mean())


def fit(scorer: Scorer, z: Floats, x: Floats | None, ordered: bool) -> Fit:
    """Fit the (point, inner) runs z.

    With the (point,) values x of a single input, neighbours share a regression curve where that
    predicts better. Categories are not `ordered`: only equal ones are neighbours.
    """
    parts = (z, z[:, ::2], z[:, 1::2])
    best = _scored(scorer, z, [scorer.fit(part) for part in parts], z.shape[1])
    fits = isinstance(scorer, Pinball) or z.size * scorer.size <= _EMBEDDED
    if x is None or not fits or z.shape[1] * scorer.tail >= tuned.POOLING:
        return best
    x, previous = (x - x.min()) / (np.ptp(x) or 1.0), np.inf
    for count in _bin_counts(x, z.size, scorer.tail, ordered):
        thetas = [_curve(scorer, part, x, count) for part in parts]
        shared = _scored(scorer, z, thetas, z.size / (count or len(np.unique(x))))
        if not shared.held_out < previous:
            break
        previous, best = shared.held_out, min(best, shared, key=lambda each: each.held_out)
    return best


def _bin_counts(x: Floats, runs: int, tail: float, ordered: bool) -> Iterator[int]:
    """Yield growing numbers of bins. 0 stands for a bin to each value."""
    values = len(np.unique(x))
    count = max(int(min(runs * tail / tuned.PER_BIN, runs ** (1 / 3))), 2)
    while ordered and count <= values / 2:
        yield count
        count *= 2
    if values <= len(x) / 2:
        yield 0


def _curve(scorer: Scorer, z: Floats, x: Floats, count: int) -> Floats:
    """Return theta at each point, from one curve through the runs of all."""
    order = np.argsort(x, kind="stable")
    done = ~np.isnan(z[order])
    if done.sum() < 2:
        return np.full((len(x), scorer.size), np.nan)
    values = np.repeat(x[order], done.sum(axis=1))
    bins = Bins.cut(values, count) if count else Bins.by_value(values)
    return fit_curves(scorer, z[order][done], [bins], count > 0)[0].at(x)


def _scored(scorer: Scorer, z: Floats, thetas: list[Floats], runs_a_fit: float) -> Fit:
    """Score the fits to all runs, to the even ones and to the odd ones."""
    whole, even, odd = (np.where(np.isnan(each), thetas[0], each) for each in thetas)

    def risk(for_even: Floats, for_odd: Floats) -> Floats:
        first, second = scorer.loss(z[:, ::2], for_even), scorer.loss(z[:, 1::2], for_odd)
        return (np.nansum(first, axis=1) + np.nansum(second, axis=1)) / z.shape[1]

    losses = np.where(np.isnan(z), 0, scorer.loss(z, whole))
    # A quantile's rank is rounded, which upsets the jackknife more than it does cross-validation.
    # Other losses can be infinite at the other half's fit.
    if isinstance(scorer, Pinball):
        optimism = (risk(odd, even) - risk(even, odd)) / 4
    else:
        optimism = losses.mean(axis=1) - risk(even, odd)
    in_tail = np.inf if isinstance(scorer, Quadratic) else runs_a_fit * scorer.tail
    return Fit(losses, optimism, in_tail)
