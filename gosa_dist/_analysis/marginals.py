"""The inputs of a table: whether they are independent, and the distribution of each."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from gosa_dist._analysis.layout import cells, chi_square
from gosa_dist._analysis.runs import Floats
from gosa_dist._columns import Column

_TESTED = 2**15


def dependence(x: Floats, columns: Sequence[Column], false_alarm: float) -> str | None:
    """Return which inputs the runs show to depend on each other, or None. Order: random."""
    varied = np.flatnonzero(np.ptp(x[:_TESTED], axis=0) > 0)
    x, names = x[:_TESTED, varied], [columns[k].name for k in varied.tolist()]
    (n, d), pairs = x.shape, np.triu_indices(len(varied), 1)
    if d < 2:
        return None
    ranks = np.column_stack([_centred_ranks(column) for column in x.T])
    correlation = np.atleast_2d(np.corrcoef(ranks.T))
    binned = [cells(column, int(np.clip((n / 10) ** 0.5, 2, 8))) for column in x.T]
    tables = np.array([chi_square(binned[j], binned[k]) for j, k in zip(*pairs, strict=True)])
    by_table = special.chdtrc(np.maximum(tables[:, 1], 1), tables[:, 0])
    chances = np.minimum(special.chdtrc(1, (n - 1) * correlation[pairs] ** 2), by_table)
    for which in np.flatnonzero(chances < false_alarm):
        j, k = pairs[0][which], pairs[1][which]
        if _chequered(x[:, j], x[:, k]):
            chances[which], correlation[j, k], correlation[k, j] = 1, 0, 0
    if chances.min() < false_alarm / (2 * len(chances)):
        worst = chances.argmin()
        return f"{names[pairs[0][worst]]!r} and {names[pairs[1][worst]]!r} depend on each other"
    # Shares that add up to one hardly correlate in pairs, but each follows from the others.
    if n > 2 * d:
        evidence = -(n - 1 - (2 * d + 5) / 6) * np.linalg.slogdet(correlation)[1]
        if special.chdtrc(len(chances), max(evidence, 0)) < false_alarm / 2:
            return "the inputs depend on each other"
    return None


def _chequered(first: Floats, second: Floats) -> bool:
    """Whether two inputs fill half of their square's cells, all alike, as Sobol' points can."""
    counts = np.bincount(8 * cells(first, 8) + cells(second, 8))
    filled = counts[counts > 0]
    return len(first) >= 128 and len(filled) >= 32 and np.ptp(filled) == 0


def _centred_ranks(column: Floats) -> Floats:
    _, which, counts = np.unique(column, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - counts / 2)[which]


class Marginals:
    """A table's inputs, taken to be independent and each spread as its column is.

    Sobol' points and Latin hypercubes have one value in each nth of a distribution, and so show
    it far better than independent points do.
    """

    def __init__(self, x: Floats, columns: Sequence[Column], even: bool) -> None:
        self.n = len(x)
        ordered = np.sort(x, axis=0).T
        distinct = np.count_nonzero(np.diff(ordered), axis=1) > 0.9 * self.n
        smooth = distinct & [column.kind == "real" for column in columns]
        self.chance = np.ones(len(columns))
        """For each input, the variance of a mean over it, as a share of independent points'."""
        if self.n >= 32 and smooth.any():
            self.chance[smooth] = _irregularity(ordered[smooth])
        if even:
            self.chance[~smooth] = self.chance[smooth].max() if smooth.any() else 0.1
        stratified = smooth & (self.chance < 0.7)
        self._maps = [_Marginal(*pair) for pair in zip(ordered, stratified, strict=True)]

    def __call__(self, u: Floats) -> Floats:
        """Map (n, d) points of the unit cube to inputs."""
        return np.column_stack([each(u[:, k]) for k, each in enumerate(self._maps)])

    def variance(self, inputs: list[int], levels: Floats, shares: Floats, values: Floats) -> float:
        """Return the variance that the columns' own errors give to a mean over `inputs`.

        `values` are given at points with these (point, input) `levels` and `shares`.
        """
        half = np.concatenate([2.0 ** np.arange(-8, -3), np.arange(1, 4) / 8])
        edges = np.concatenate([half, [0.5], 1 - half[::-1]])
        values, total = values - shares @ values, 0.0
        for k, column in zip(inputs, levels.T, strict=True):
            cell = np.searchsorted(edges, column)
            mass = np.bincount(cell, shares)
            effect = np.bincount(cell, shares * values)[mass > 0] / mass[mass > 0]
            total += mass[mass > 0] @ effect**2 * (self.chance[k] + 1 / self.n) / self.n
            if len(effect) > 1 and self._maps[k].open:
                # However even the rest, the last nth of a long tail is a guess.
                steps = np.array([effect[0] - effect[1], effect[-1] - effect[-2]])
                total += steps**2 @ self._maps[k].open / self.n**2
        return total


def _irregularity(ordered: Floats) -> Floats:
    """Return, for each row, 0 if it has a value in each stratum, and 1 if they are independent.

    Neighbouring gaps differ by half their sum between independent values, and by 0.31 of it
    between stratified ones, whatever the distribution.
    """
    gaps = np.diff(ordered)
    both = gaps[:, 1:] + gaps[:, :-1]
    each = (np.abs(np.diff(gaps)) / np.where(both > 0, both, np.inf)).mean(1)
    error = 0.3 / gaps.shape[1] ** 0.5
    # Columns are taken to be alike, unless one stands out.
    alike = np.abs(each - np.median(each)) < 3 * error
    if alike.any():
        each = np.where(alike, each[alike].mean() - error / alike.sum() ** 0.5, each)
    return np.where(each > 0.42, 1, np.clip((each - 0.31) / 0.19, 0, 1) ** 2)


class _Marginal:
    def __init__(self, ordered: Floats, stratified: bool) -> None:
        self.ordered = ordered
        self.tails = (_Tail(-ordered), _Tail(ordered[::-1])) if stratified else ()
        self.open = [float(np.clip(tail.shape + 1, 0.1, 2)) ** 2 for tail in self.tails]
        """For each tail, about 1 if it is long and 0 if it ends abruptly."""

    def __call__(self, u: Floats) -> Floats:
        n = len(self.ordered)
        if not self.tails:
            return self.ordered[np.minimum((u * n).astype(int), n - 1)]
        values = np.interp(u * n - 0.5, np.arange(n), self.ordered)
        low, high = u * n < _Tail.REPLACED, (1 - u) * n < _Tail.REPLACED
        values[low], values[high] = -self.tails[0](u[low] * n), self.tails[1]((1 - u[high]) * n)
        return values


class _Tail:
    """A generalised Pareto tail through the largest of evenly spread values.

    Each value lies somewhere in its own nth of the distribution. That says little of the last
    few nths, which can hold much of the variance, so the shape of the others is carried on.
    """

    REPLACED = 3

    def __init__(self, descending: Floats) -> None:
        values = descending[: min(len(descending) // 6, 48)]
        places, fits = np.arange(len(values)) + 0.5, []
        for shape in np.arange(-1.5, 0.46, 0.02):
            # A value is off its place by an amount that follows the quantiles' slope there.
            weights = places ** (shape + 1)
            weights /= np.exp(np.log(weights).mean())
            basis = np.column_stack([np.ones_like(places), -special.boxcox(places, -shape)])
            target = (values - values[-1]) / (values[0] - values[-1] or 1)
            line, misfit = np.linalg.lstsq(basis * weights[:, None], target * weights)[:2]
            fits.append((misfit.sum(), shape, *line))
        _, self.shape, offset, slope = min(fits)
        span = values[0] - values[-1]
        self.offset, self.slope = values[-1] + span * offset, span * slope

    def __call__(self, places: Floats) -> Floats:
        return self.offset - self.slope * special.boxcox(places, -self.shape)
