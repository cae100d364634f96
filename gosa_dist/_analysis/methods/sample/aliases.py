"""Effects that one input borrows from another on Sobol' points.

In some pairs of dimensions, a narrow bin of one input holds only part of the other's range. A
fit in such bins then shows the other input's effect, though the inputs are independent.
"""

from collections.abc import Sequence

import numpy as np

from gosa_dist._analysis.regression.curves import Curve
from gosa_dist._analysis.runs import Floats, Ints

_COARSE = 4  # bins in which real dependence shows, and an alias hardly ever


def effect(curve: Curve, constant: Curve, order: Ints) -> Floats:
    """Return a number for each run that follows the curve, and has its index as its variance."""
    gain = 1 - (curve.risk + curve.optimism) / constant.risk if constant.risk > 0 else 0
    values = np.zeros(len(order))
    if gain > 0 and len(curve.bins) > 1:
        bins, centred = curve.bins, curve.values - curve.values.mean(0)
        direction = np.linalg.svd(centred, full_matrices=False)[2][0]
        direction *= np.sign(direction[np.abs(direction).argmax()])
        values[order] = bins.spread(centred @ direction)
        values[order] += bins.spread(curve.slopes @ direction) * bins.offsets
        values = (values - values.mean()) * (gain / (values.var() or 1)) ** 0.5
    return values


def borrowed(curves: Sequence[Curve], others: Floats, independent: bool) -> Floats:
    """Return, for each curve, the index that its bins take from the `others`' summed effects.

    Unless the inputs are known to be `independent`, what shows in wide bins is taken as real.
    """
    n, spread = len(others), others.var()
    shares = np.zeros(len(curves))
    for which, bins in enumerate(curve.bins for curve in curves):
        between = bins.counts @ bins.means(others) ** 2 / n
        shares[which] = max(between - 1.5 * spread * (len(bins) - 1) / n, 0)
    coarse = np.array([1 < len(curve.bins) <= _COARSE for curve in curves])
    return shares if independent or (coarse.any() and not shares[coarse].any()) else 0 * shares
