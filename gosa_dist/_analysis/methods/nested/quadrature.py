"""Calibration weights for the conditioning points.

A few dozen points miss an input's tails, and a plain mean over them is then far off. These
weights integrate quadratic splines of each held input exactly, and are otherwise as equal as they
can be. They need only the inputs' marginals, so they hold for dependent inputs too.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from gosa_dist._analysis.methods.nested import tuned
from gosa_dist._analysis.runs import Floats

_MOST_SPLINES = 48  # set by time
_HALF = np.concatenate([[0], 0.8 ** np.arange(40, 0, -1) / 512, np.arange(8, 2048) / 4096])
_EDGES = np.concatenate([_HALF, [0.5], 1 - _HALF[::-1]])
LEVELS, MASSES = (_EDGES[1:] + _EDGES[:-1]) / 2, np.diff(_EDGES)
"""A midpoint rule on (0, 1), ever closer at both ends. An input's *nodes* are its quantiles."""


@dataclass(frozen=True)
class Rule:
    """Weights that add up to 1, and the orthonormal (point, function) basis they are exact for."""

    weights: Floats
    basis: Floats

    @classmethod
    def plain(cls, sizes: Floats) -> "Rule":
        """Return the rule for means over so many points each."""
        return cls(sizes / sizes.sum(), np.full((len(sizes), 1), len(sizes) ** -0.5))

    def errors(self, values: Floats) -> Floats:
        """(row, point) -> (row, batch): independent terms of the weighted mean's error.

        A batch is a power of 2 of consecutive points, within which Sobol' errors partly cancel.
        """
        residuals = values - values @ self.basis @ self.basis.T
        leverages = np.minimum((self.basis**2).sum(axis=1), 0.95)
        terms, n = self.weights * residuals / np.sqrt(1 - leverages), len(leverages)
        step = 2 ** max((n // tuned.BATCHES).bit_length() - 1, 0)
        batches = np.arange(n) // step % tuned.BATCHES
        return np.array([np.bincount(batches, row, tuned.BATCHES) for row in terms])


def calibrated(x: Floats, nodes: Sequence[Floats], masses: Floats) -> Rule | None:
    """Return the most detailed rule for the (point, input) values x that is not too noisy."""
    n, d = x.shape
    count = min(n // tuned.PER_SPLINE, _MOST_SPLINES) // d
    while count:
        tables = [_splines(*pair, masses, count) for pair in zip(x.T, nodes, strict=True)]
        at_points, means = (np.hstack(each) for each in zip(*tables, strict=True))
        basis, sizes, axes = np.linalg.svd(at_points, full_matrices=False)
        rank = int((sizes > 1e-7 * sizes[0]).sum())
        weights = basis[:, :rank] @ (axes[:rank] @ means / sizes[:rank])
        if n * weights @ weights <= tuned.NOISE:
            return Rule(weights / weights.sum(), basis[:, :rank])
        count //= 2
    return None


def _splines(x: Floats, nodes: Floats, masses: Floats, count: int) -> tuple[Floats, Floats]:
    """Return (point, function) splines that span a constant and `count` more, and their means."""
    values = np.unique(x)
    if len(values) == 1:
        return np.ones((len(x), 1)), np.ones(1)
    values, x, nodes = ((each - values[0]) / np.ptp(values) for each in (values, x, nodes))
    # An integer or a category with few values gets a function for each.
    size, degree = (len(values), 1) if len(values) <= 2 * count else (count + 1, min(count, 2))
    breaks = np.quantile(values, np.linspace(0, 1, size - degree + 1))
    knots, nodes = np.pad(breaks, degree, "edge"), nodes.clip(-tuned.REACH, 1 + tuned.REACH)
    table = BSpline.design_matrix(np.concatenate([x, nodes]), knots, degree, extrapolate=True)
    return table[: len(x)].toarray(), masses @ table[len(x) :]
