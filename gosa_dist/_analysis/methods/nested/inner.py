"""The risk that is left at each conditioning point, corrected for the optimism of its fit.

The even and the odd inner runs are independent of each other, on Sobol' points too. A fit to
one half has twice the error of a fit to both, which shows how large that error is.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gosa_dist._analysis.regression.bins import Bins
from gosa_dist._analysis.regression.curves import fit_curves
from gosa_dist._analysis.runs import Floats
from gosa_dist._contrasts import Pinball, Quadratic, Scorer

_ENOUGH = 12  # runs in a goal's tail, from which a point needs no help from its neighbours
_PER_BIN = 25  # the same, for a bin of points
_QUIET = 4000  # n2 * sqrt(points), from which a squared loss needs no help
_EMBEDDED = 2**22


@dataclass(frozen=True)
class Left:
    """Sums over each point's runs."""

    losses: Floats
    """(point, inner): each run's loss at the fit to all runs, and 0 for a missing run."""
    risk: Floats
    """(point,): their sum, corrected."""
    doubt: Floats
    """(point,): its absolute sum is how far off the correction may be."""
    carriers: float
    """Runs in the goal's tail that each fit rests on."""
    score: float
    """The risk with a penalty for noise, to choose among fits."""


def left_risk(scorer: Scorer, z: Floats, x: Floats | None, ordered: bool, points: int) -> Left:
    """Return the risk left in the (point, inner) runs z, a slab out of so many `points`.

    With the (point,) values x of a single input, neighbours share a fit where that scores
    better. Categories are not `ordered`: only equal ones are neighbours.
    """
    parts = (z, z[:, ::2], z[:, 1::2])
    best = _correct(scorer, z, [scorer.fit(part) for part in parts], z.shape[1])
    if x is None or not _needs_help(scorer, z, points):
        return best
    order = np.argsort(x, kind="stable")
    x = (x - x.min()) / (np.ptp(x) or 1.0)
    previous = np.inf
    for count in _ladder(x, z.size, scorer.tail, ordered):
        thetas = [_shared(scorer, part[order], x[order], count, x) for part in parts]
        shared = _correct(scorer, z, thetas, z.size / (count or len(np.unique(x))))
        if not shared.score < previous:
            break
        previous = shared.score
        if shared.score < best.score:
            best = shared
    return best


def _needs_help(scorer: Scorer, z: Floats, points: int) -> bool:
    n2 = z.shape[1]
    if not isinstance(scorer, Pinball) and z.size * scorer.size > _EMBEDDED:
        return False
    return (
        n2 * points**0.5 < _QUIET if isinstance(scorer, Quadratic) else n2 * scorer.tail < _ENOUGH
    )


def _ladder(x: Floats, runs: int, tail: float, ordered: bool) -> Iterator[int]:
    """Yield growing numbers of bins. 0 stands for a bin to each value."""
    values = len(np.unique(x))
    count = max(int(min(runs * tail / _PER_BIN, runs**0.5 / 3)), 2)
    while ordered and count <= values / 2:
        yield count
        count *= 2
    if values <= len(x) / 2:
        yield 0


def _shared(scorer: Scorer, z: Floats, x: Floats, count: int, at: Floats) -> Floats:
    """Return theta at `at`, from one curve through the runs of points sorted by x."""
    done = ~np.isnan(z)
    if done.sum() < 2:
        return np.full((len(at), scorer.size), np.nan)
    values = np.repeat(x, done.sum(axis=1))
    bins = Bins.cut(values, count) if count else Bins.by_value(values)
    return fit_curves(scorer, z[done], [bins], count > 0)[0].at(at)


def _correct(scorer: Scorer, z: Floats, thetas: list[Floats], runs_a_fit: float) -> Left:
    """Score the fits to all runs, to the even ones and to the odd ones."""
    whole, even, odd = thetas
    even, odd = (np.where(np.isnan(half), whole, half) for half in (even, odd))

    def scored(for_even: Floats, for_odd: Floats) -> Floats:
        first, second = scorer.loss(z[:, ::2], for_even), scorer.loss(z[:, 1::2], for_odd)
        return np.nansum(first, axis=1) + np.nansum(second, axis=1)

    losses = scorer.loss(z, whole)
    losses[np.isnan(z)] = 0
    fitted, halved = losses.sum(axis=1), scored(even, odd)
    jackknife, carriers = fitted - halved, runs_a_fit * scorer.tail
    if isinstance(scorer, Quadratic):
        # Here the jackknife is exact.
        score = (fitted + 1.5 * jackknife).sum()
        return Left(losses, fitted + jackknife, np.zeros_like(fitted), np.inf, score)
    with np.errstate(invalid="ignore"):
        crossed = (scored(odd, even) - halved) / 4
    # A quantile's rank is rounded, which upsets the jackknife more than it does the crossed
    # score. Other losses can be infinite at the other half's fit.
    optimism = crossed if isinstance(scorer, Pinball) else jackknife
    doubt = optimism * min(0.1 + 0.7 / carriers, 1)
    score = (fitted + optimism * (1.5 + min(1 / carriers, 2))).sum()
    return Left(losses, fitted + optimism, doubt, carriers, score)
