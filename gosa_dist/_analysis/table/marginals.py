"""The distribution of each of a table's inputs."""

import numpy as np
from scipy import special

from gosa_dist._analysis.runs import Floats

_FEW_VALUES = 32  # up to which an input's ties matter to a copula


def stratified(x: Floats, real: np.ndarray) -> np.ndarray:
    """Return which of the `real` columns have one value in each nth of their distribution.

    Those of Sobol' points and Latin hypercubes do, and show it far better than independent ones.
    """
    ordered = np.sort(x, axis=0).T
    found = real & (np.count_nonzero(np.diff(ordered), axis=1) > 0.9 * len(x)) & (len(x) >= 32)
    if found.any():
        found[found] = _irregularity(ordered[found]) < 0.42
    return found


def _irregularity(ordered: Floats) -> Floats:
    """Return, for each row, by how much of their sum neighbouring gaps differ.

    That is 0.5 between independent values and 0.31 between stratified ones, of any distribution.
    """
    gaps = np.diff(ordered)
    both = gaps[:, 1:] + gaps[:, :-1]
    each = (np.abs(np.diff(gaps)) / np.where(both > 0, both, np.inf)).mean(1)
    error = 0.3 / gaps.shape[1] ** 0.5
    # Columns are taken to be alike, unless one stands out.
    alike = np.abs(each - np.median(each)) < 3 * error
    if alike.any():
        each = np.where(alike, each[alike].mean() - error / alike.sum() ** 0.5, each)
    return each


class Empirical:
    """A column's distribution: its own values or, if they are stratified, a curve through them."""

    def __init__(self, values: Floats, smooth: bool) -> None:
        self.ordered = ordered = np.sort(values)
        self.tails = (_Tail(-ordered), _Tail(ordered[::-1])) if smooth else ()
        counts = np.unique(ordered, return_counts=True)[1]
        self.tied = counts.max() > max(len(ordered) / _FEW_VALUES, 2)

    def ppf(self, u: Floats) -> Floats:
        n = len(self.ordered)
        if not self.tails:
            return self.ordered[np.minimum((u * n).astype(int), n - 1)]
        values = np.interp(u * n - 0.5, np.arange(n), self.ordered)
        low, high = u * n < _Tail.REPLACED, (1 - u) * n < _Tail.REPLACED
        values[low], values[high] = -self.tails[0](u[low] * n), self.tails[1]((1 - u[high]) * n)
        return values

    def cell(self, u: Floats) -> tuple[Floats, Floats] | None:
        if not self.tied:
            return None
        values, n = self.ppf(u), len(self.ordered)
        return self.ordered.searchsorted(values) / n, self.ordered.searchsorted(values, "right") / n


class _Tail:
    """A generalised Pareto tail through the largest of evenly spread values.

    Each value lies somewhere in its own nth of the distribution. That says little of the last
    few nths, which can hold much of the variance, so the shape of the others is carried on.
    """

    REPLACED = 3

    def __init__(self, descending: Floats) -> None:
        values = descending[: min(len(descending) // 6, 48)]
        places, shapes = np.arange(len(values)) + 0.5, np.arange(-1.5, 0.46, 0.02)[:, None]
        span, curves = values[0] - values[-1], -special.boxcox(places, -shapes)
        target = (values - values[-1]) / (span or 1)
        # A value is off its place by an amount that follows the quantiles' slope there.
        weights = (places / np.exp(np.log(places).mean())) ** (shapes + 1)
        bases = np.stack([weights, weights * curves], axis=-1)
        lines = np.linalg.pinv(bases) @ (weights * target)[..., None]
        best = (((bases @ lines)[..., 0] - weights * target) ** 2).sum(1).argmin()
        self.shape, (offset, slope) = shapes[best, 0], lines[best, :, 0]
        self.offset, self.slope = values[-1] + span * offset, span * slope

    def __call__(self, places: Floats) -> Floats:
        return self.offset - self.slope * special.boxcox(places, -self.shape)
