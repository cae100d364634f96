"""Runs sorted by one input and cut into bins, with ties kept together."""

from collections.abc import Callable

import numpy as np

from gosa_dist._analysis.runs import Floats, Ints


class Bins:
    """Consecutive stretches of the sorted values `x`, the first of each at `starts`."""

    def __init__(self, x: Floats, starts: Ints) -> None:
        self.x, self.starts = x, starts
        self.counts = np.diff(starts, append=len(x))
        self.lows, self.highs = x[starts], x[starts + self.counts - 1]
        self.centres = self.lows + self.means(x - self.spread(self.lows))
        self.offsets = x - self.spread(self.centres)

    @classmethod
    def cut(cls, x: Floats, count: int) -> "Bins":
        """Return about `count` bins, those at either end holding half the usual share.

        A value that enough runs share gets a bin to itself.
        """
        even = np.arange(count) / count
        ranks = ((even + np.sin(even * np.pi / 2) ** 2) / 2 * len(x) + 0.5).astype(np.int64)
        first, end = (np.searchsorted(x, x[ranks], side) for side in ("left", "right"))
        shared = (end - first > len(x) / (2 * count)) & (count > 1)
        return cls(x, _at_least_two(np.union1d(first, end[shared]), len(x)))

    @classmethod
    def by_value(cls, x: Floats) -> "Bins":
        """Return a bin for each distinct value that more than one run has."""
        return cls(x, _at_least_two(np.flatnonzero(np.diff(x, prepend=-np.inf)), len(x)))

    def split(self, starts: Ints) -> "Bins":
        """Return these bins with further `starts`, which replace any that are next to them."""
        apart = np.abs(self.starts[:, None] - starts).min(1) > 1
        return Bins(self.x, _at_least_two(np.union1d(self.starts[apart], starts), len(self.x)))

    def __len__(self) -> int:
        return len(self.starts)

    def sums(self, values: Floats) -> Floats:
        """(run, ...) -> (bin, ...)."""
        return np.add.reduceat(values, self.starts)

    def means(self, values: Floats) -> Floats:
        """(run, ...) -> (bin, ...)."""
        return (self.sums(values).T / self.counts).T

    def spread(self, values: np.ndarray) -> np.ndarray:
        """(bin, ...) -> (run, ...)."""
        return np.repeat(values, self.counts, axis=0)

    def slopes(self, values: Floats) -> Floats:
        """(bin, size) -> the trend at each bin's centre, as its neighbours show it."""
        return np.gradient(values, self.centres, axis=0)

    def apply(self, function: Callable[[Floats], Floats], values: Floats) -> Floats:
        """Call `function` on the bins as rows padded with NaN, and return (bin, ...)."""
        # Bins of like size go together, so that one large tie does not pad every other bin.
        classes, parts = np.log2(self.counts.max() / self.counts) // 2, []
        for which in (classes == each for each in np.unique(classes)):
            rows = np.full((which.sum(), self.counts[which].max()), np.nan)
            rows[np.arange(rows.shape[1]) < self.counts[which, None]] = values[self.spread(which)]
            parts.append(function(rows))
        return np.concatenate(parts)[np.argsort(classes, kind="stable").argsort()]


def _at_least_two(starts: Ints, n: int) -> Ints:
    """Join a bin of one run to the next: a run fitted alone shows nothing of its error."""
    kept = [0]
    for start in starts.tolist():
        if kept[-1] + 2 <= start <= n - 2:
            kept.append(start)
    return np.array(kept)
