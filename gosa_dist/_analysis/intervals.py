"""Margins of error at 95%."""

import numpy as np
from scipy import special

from gosa_dist._analysis.runs import Floats


def margin(influence: Floats, ratio: float = 1.0) -> float:
    """Return the 95% margin of the mean of `influence`, its variance multiplied by `ratio`.

    Where a few runs carry the variance, it is itself poorly known, and the margin is wider.
    """
    squares = (influence - influence.mean()) ** 2
    total = squares.sum()
    if not total > 0:
        return float(total)
    freedom = np.clip(2 / ((squares / total) ** 2).sum(), 3, max(len(squares) - 1, 3))
    return float(special.stdtrit(freedom, 0.975) * np.sqrt(ratio * total) / len(squares))


def replicate_errors(values: Floats, shifts: Floats) -> Floats:
    """Return terms whose root sum of squares is the 95% margin of the mean of `values`.

    Both arguments are (..., replicate). The `shifts` are what a plausible other model changes in
    each replicate. Replicates may be a systematic sample, so neighbours' differences give their
    variance.
    """
    count = values.shape[-1]
    steps = (values - np.roll(values, 1, axis=-1)) / (2 * count) ** 0.5
    return special.stdtrit(count - 1, 0.975) * np.concatenate([steps, shifts], -1) / count**0.5


def bounded(estimate: float, below: float, above: float) -> Floats:
    """Return the estimate and its interval's ends, moved into [0, 1]."""
    inside = np.clip(estimate, 0, 1)
    return np.clip([inside, inside - below, inside + above], 0, 1)
