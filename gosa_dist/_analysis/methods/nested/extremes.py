"""The risk that lies beyond the most extreme run.

Most samples of a heavy-tailed loss lack its rare, large values, and their spread does not show it.
"""

import math

import numpy as np

from gosa_dist._analysis.methods.nested.outer import Target
from gosa_dist._analysis.runs import Floats, Ints

_HEAVIEST = 0.85  # at 1 the risk is infinite
_UNLUCKY = 3  # one sample in 20 meets none of 3 expected events


def beyond(target: Target, y: Floats, family: Ints, runs: int) -> float:
    """Return the risk that so many `runs` may have missed, by Hill's estimate of the tail.

    `y` holds some of those runs. Adjacent ones of one `family` are not independent, and count once.
    """
    starts = np.flatnonzero(np.diff(family, prepend=-1))
    k = min(int(np.clip(math.sqrt(len(y)) / 4, 8, 64)), len(starts) // 4)
    lows, highs = np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)
    ends = np.concatenate([np.sort(lows)[: k + 1], -np.sort(-highs)[: k + 1]])
    losses = np.sort(target.losses(ends))[-k - 1 :]
    if not (k and 0 < losses[0] <= losses[-1] < math.inf):
        return 0.0
    power = min(np.log(losses[1:] / losses[0]).mean(), _HEAVIEST)
    largest = losses[0] * (k * runs / len(y)) ** power
    return float(_UNLUCKY * largest / runs * power / (1 - power))
