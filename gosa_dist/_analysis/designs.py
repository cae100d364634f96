"""Tables that are not what they are taken for: sweeps, an optimiser's history, a stray output."""

import numpy as np
from scipy import special

from gosa_dist._analysis.marginals import dependence
from gosa_dist._analysis.runs import Floats, Runs, is_done

_LOOKED_AT = 2**12
_MOST_COMPARED = 100  # inputs, which are compared in pairs
_CROWD = 10  # runs, below which the best fifth may lie close by chance
_FAR = 5  # widths of that crowd


def no_sample(runs: Runs) -> list[str]:
    """Warn if a table's rows were plainly not drawn from its inputs' distribution."""
    if runs.sampler is not None:
        return []
    x, y = _some(runs)
    varied = np.ptp(x, axis=0) > 0
    real = varied & [column.kind == "real" for column in runs.columns]
    if varied.sum() > 1 and _one_at_a_time(x[:, varied]):
        found = "The rows change one input at a time from a base case"
    elif real.sum() > 1 and y.ndim == 1 and any(_converges(x[:, real], each) for each in (y, -y)):
        found = "The rows crowd around the best run, as an optimiser's do"
    else:
        return []
    return [
        f"{found}, so they are no sample of the inputs' distribution, and the indices hold for "
        "these rows alone. Use random, Latin hypercube or Sobol' points."
    ]


def dependent_columns(runs: Runs) -> str | None:
    """Return which of a table's inputs depend on each other, as an output among them would."""
    if len(runs.columns) > _MOST_COMPARED:
        return None
    return dependence(_some(runs)[0], runs.columns, false_alarm=0.002)


def _some(runs: Runs) -> tuple[Floats, Floats]:
    rows = np.flatnonzero(is_done(np.asarray(runs.y)))
    rows = np.random.default_rng(0).choice(rows, min(len(rows), _LOOKED_AT), replace=False)
    return np.asarray(runs.x)[rows], np.asarray(runs.y)[rows]


def _one_at_a_time(x: Floats) -> bool:
    """Whether rows leave the commonest values in just one input, more often than by chance."""
    if np.isin(x, (0, 1)).all():  # the indicators of one category
        return False
    counted = (np.unique(column, return_counts=True) for column in x.T)
    moved = x != [values[counts.argmax()] for values, counts in counted]
    moves, shares = moved.sum(1), moved.mean(0)
    chance = np.prod(1 - shares) * np.sum(shares / (1 - shares))
    by_chance = special.bdtrc((moves == 1).sum() - 1, len(x), min(chance, 1))
    return bool(np.mean(moves > 1) <= 0.05 and by_chance < 0.01)


def _converges(x: Floats, y: Floats) -> bool:
    """Whether the lowest fifth of the runs lies in a speck, with others far off on both sides.

    A skewed input crowds too, but at one end of its range, and a discrete one on a single value.
    """
    best = x[y <= np.quantile(y, 0.2)]
    if len(np.unique(best, axis=0)) < max(_CROWD, len(best) / 2):
        return False
    (low, high), (least, most) = (np.quantile(each, [0.05, 0.95], axis=0) for each in (best, x))
    below, above = low - least > _FAR * (high - low), most - high > _FAR * (high - low)
    return bool(((below | above) & (high > low)).all() and (below & above).any())
