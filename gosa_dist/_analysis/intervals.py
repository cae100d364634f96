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


def replicate_errors(values: Floats, shifts: Floats | None = None, pooled: int = 1) -> Floats:
    """Return terms whose root sum of squares is the 95% margin of the mean of `values`.

    Both arrays are (..., replicate). The `shifts` are what a plausible other model changes in
    each replicate. Each `pooled` successive replicates count as one. Replicates may be a
    systematic sample, so neighbours' differences give their variance, with two thirds as many
    degrees of freedom.
    """
    means = values.reshape(*values.shape[:-1], -1, pooled).mean(-1)
    steps = (means - np.roll(means, 1, axis=-1)) / (2 * means.shape[-1]) ** 0.5
    steps = steps * special.stdtrit(2 * means.shape[-1] / 3, 0.975) / means.shape[-1] ** 0.5
    if shifts is None:
        return steps
    count = shifts.shape[-1]
    return np.concatenate([steps, shifts * special.stdtrit(count - 1, 0.975) / count**0.5], -1)


def bounded(estimate: float, below: float, above: float) -> Floats:
    """Return the estimate and its interval's ends, moved into [0, 1]."""
    inside = np.clip(estimate, 0, 1)
    return np.clip([inside, inside - below, inside + above], 0, 1)
