"""Many one-dimensional minimisations at once, for losses with no closed-form minimiser.

SciPy's element-wise solvers stop at a value that is not finite. Here such a value marks the
edge of the parameter's domain, which users need not state.
"""

from collections.abc import Callable

import numpy as np

from gosa_dist._contrasts.base import Floats

_GOLDEN = (3 - 5**0.5) / 2


def minimise(risk: Callable[[Floats], Floats], start: Floats, step: float, rounds: int) -> Floats:
    """Return a local minimiser for each element of `start`, where `risk` must be finite.

    Each of the `rounds` narrows the bracket by the golden ratio.
    """
    best, least = start, risk(start)
    low, high = best - step, best + step
    for _ in range(60):
        at_low, at_high = risk(low), risk(high)
        left = (at_low < least) & (at_low <= at_high)
        right = (at_high < least) & ~left
        if not (left | right).any():
            break
        width = 2 * (high - low)
        low, best, high = (
            np.select([left, right], [low - width, best], low),
            np.select([left, right], [low, high], best),
            np.select([left, right], [best, high + width], high),
        )
        least = np.select([left, right], [at_low, at_high], least)
    for _ in range(rounds):
        upper = high - best > best - low
        trial = best + _GOLDEN * (np.where(upper, high, low) - best)
        value = risk(trial)
        better = value < least
        worse, best = np.where(better, best, trial), np.where(better, trial, best)
        low, high = np.where(upper == better, worse, low), np.where(upper == better, high, worse)
        least = np.minimum(value, least)
    return best
