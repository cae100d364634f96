"""What the points of a sample show about how they were drawn, whatever their order."""

from functools import cached_property

import numpy as np
from scipy import special, stats

from gosa_dist._analysis.runs import Floats, Ints

_FEWEST_SLABS, _SLABS = 8, 32
_IN_SLAB = 16  # runs, at least
_SLICED = 8  # inputs along which slabs are cut
_COMPARED = 64  # inputs whose pairs are tested for evenness
_FALSELY_EVEN = 1e-4  # the chance that independent points pass that test


def shuffled(x: Floats, y: Floats, seed: int) -> tuple[Floats, Floats]:
    """Return the runs in the order of `shuffle`."""
    order = shuffle(x, y, seed)
    return np.asfortranarray(x.take(order, 0)), np.asfortranarray(y.take(order, 0))


def shuffle(x: Floats, y: Floats, seed: int) -> Ints:
    """Return a random order that the runs' own order, units and offsets do not change."""
    return _sorted(x, y)[np.random.default_rng(seed).permutation(len(x))]


def _sorted(x: Floats, y: Floats) -> Ints:
    for column in x.T:
        if len(np.unique(column[:1000])) == len(column[:1000]):
            order = np.argsort(column)
            if np.diff(column[order]).all():
                return order
            break
    return np.lexsort([*y.T[::-1], *x.T[::-1]])


def cells(column: Floats, count: int) -> Ints:
    """Return each value's cell among at most `count` of equal share. Ties share a cell."""
    ordered = np.sort(column)
    edges = np.unique(ordered[np.arange(count) * len(column) // count])
    if len(edges) < count:
        after = np.searchsorted(ordered, edges, "right")
        shared = after - np.searchsorted(ordered, edges) > len(column) / count
        edges = np.union1d(edges, ordered[after[shared & (after < len(column))]])
    return np.searchsorted(edges[1:], column, "right")


def crosstab(first: Ints, second: Ints, shape: tuple[int, int] | None = None) -> Ints:
    """Return the counts of each pair of cells. SciPy's crosstab would sort them again."""
    height, width = shape or (first.max() + 1, second.max() + 1)
    return np.bincount(first * width + second, minlength=height * width).reshape(height, width)


def independence(first: Ints, second: Ints) -> float:
    """Return the p-value of Pearson's test that two sets of cells are independent."""
    return float(stats.chi2_contingency(crosstab(first, second), correction=False).pvalue)


class Layout:
    """Tells evenly spread points, such as Sobol's, from independent ones, and what they gain."""

    def __init__(self, x: Floats, sampler: str | None) -> None:
        self.x, self.sampler = x, sampler

    @cached_property
    def even(self) -> bool:
        """Whether pairs of inputs fill their squares far more evenly than chance would."""
        if self.sampler is not None:
            return self.sampler == "sobol"
        count = 8 if len(self.x) >= 128 else 4
        binned = [cells(column, count) for column in self.x.T[:_COMPARED]]
        binned = [each for each in binned if each.any()]
        pairs = [pair for gap in (1, 2) for pair in zip(binned, binned[gap:], strict=False)]
        if not pairs:
            return False
        chances = [1 - independence(*pair) for pair in pairs]
        # Sobol' points have a few poor pairs, so the better half decides.
        half = (len(chances) + 1) // 2
        return bool(
            special.bdtrc(half - 1, len(chances), np.sort(chances)[half - 1]) < _FALSELY_EVEN
        )

    def variance_ratio(self, values: Floats) -> float:
        """Return a bound on the variance of the mean of `values`, over that on independent points.

        A slab of Sobol' points across one input is a smaller, less even set of Sobol' points in
        the others. So the slabs' means are replicates, once their trend is taken out.
        """
        ratios = []
        for slab, counts in self._slabs:
            # The trend bends most at the ends. A third difference has 20 times the variance.
            ends = len(counts) // 16
            means = (np.bincount(slab, values) / counts)[ends : len(counts) - ends]
            spread = values[(slab >= ends) & (slab < len(counts) - ends)].var()
            noise = (np.diff(means, 3) ** 2).mean() / 20 * counts.mean()
            ratios.append(noise / spread if spread > 1e-20 * values.var() else 1)
        return min(float(np.median(ratios or [1])), 1.0)

    @cached_property
    def _slabs(self) -> list[tuple[Ints, Ints]]:
        n, d = self.x.shape
        count = min(_SLABS, 2 ** int(np.log2(max(n / _IN_SLAB, 1))))
        if count < _FEWEST_SLABS or not self.even:
            return []
        along = np.unique(np.linspace(0, d - 1, _SLICED).astype(int))
        slabs = ((slab, np.bincount(slab)) for slab in (cells(self.x[:, k], count) for k in along))
        return [
            (s, sizes) for s, sizes in slabs if len(sizes) == count and np.ptp(sizes) < min(sizes)
        ]
