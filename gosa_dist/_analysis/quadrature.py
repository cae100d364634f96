"""Weights for the conditioning points, that make use of the inputs' known distributions.

A few dozen points miss an input's tails, and a mean over them is then far off. These weights
integrate every quadratic spline of a held input exactly, and are otherwise as equal as they can
be. They do not depend on the output.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from gosa_dist._analysis.runs import Floats

_NODES = 4096
_PER_PIECE = 6
_MOST_PIECES = 48
_MOST_NOISE = 3.0  # times the variance under equal weights


@dataclass(frozen=True)
class Marginals:
    """Each input's distribution, as weighted nodes."""

    nodes: Floats
    """(node, input)."""
    masses: Floats

    @classmethod
    def of(cls, quantiles: Callable[[Floats], Floats], d: int) -> "Marginals":
        """Return nodes that are even in probability, and ever closer in both tails."""
        tail = 8 / _NODES * 0.8 ** np.arange(40, 0, -1)
        half = np.concatenate([[0], tail, np.arange(8, _NODES // 2) / _NODES])
        edges = np.concatenate([half, [0.5], 1 - half[::-1]])
        middles = (edges[1:] + edges[:-1]) / 2
        return cls(quantiles(np.repeat(middles[:, None], d, axis=1)), np.diff(edges))

    def take(self, inputs: Sequence[int]) -> "Marginals":
        """Return the distributions of some inputs."""
        return Marginals(self.nodes[:, list(inputs)], self.masses)


@dataclass(frozen=True)
class Rule:
    """Weights that add up to 1, and the orthonormal (point, function) basis they are exact for."""

    weights: Floats
    basis: Floats

    @classmethod
    def plain(cls, sizes: Floats) -> "Rule":
        """Return the rule for means over so many points each."""
        return cls(sizes / sizes.sum(), np.full((len(sizes), 1), len(sizes) ** -0.5))

    @classmethod
    def calibrated(cls, x: Floats, ordered: Sequence[bool], marginals: Marginals) -> "Rule":
        """Return the rule for the (point, input) values x."""
        n, d = x.shape
        pieces = min(n // (_PER_PIECE * d), _MOST_PIECES // d + 1) - 2 * (d > 1)
        # A tail is followed only so far beyond the points as their noise allows.
        for reach in (2.0, 0.5, 0.0) if pieces > 0 else ():
            tables = [
                _functions(x[:, k], marginals.nodes[:, k], pieces, ordered[k], reach)
                for k in range(d)
            ]
            at_points = np.hstack([np.ones((n, 1)), *(table[:n] for table in tables)])
            means = np.hstack([1, *(marginals.masses @ table[n:] for table in tables)])
            basis, sizes, axes = np.linalg.svd(at_points, full_matrices=False)
            rank = int((sizes > 1e-7 * sizes[0]).sum())
            weights = basis[:, :rank] @ (axes[:rank] @ means / sizes[:rank])
            if n * (weights**2).sum() <= _MOST_NOISE * weights.sum() ** 2:
                return cls(weights / weights.sum(), basis[:, :rank])
        return cls.plain(np.ones(n))

    def deviations(self, values: Floats) -> Floats:
        """(..., point) -> by how much each point moves the weighted mean, if it is left out."""
        residuals = values - values @ self.basis @ self.basis.T
        leverages = (self.basis**2).sum(axis=1)
        return self.weights * residuals / np.maximum(1 - leverages, 0.1) ** POWER


POWER = 0.75


def _functions(x: Floats, nodes: Floats, pieces: int, ordered: bool, reach: float) -> Floats:
    """Return an input's (value, function) basis at x, and then at the nodes."""
    values, both = np.unique(x), np.concatenate([x, nodes])
    if len(values) <= max(2 * pieces, 2):
        table = both[:, None] == values
        # Values that no point has count as the nearest, or as an average category.
        if ordered:
            nearest = np.searchsorted(values[:-1] + np.diff(values) / 2, both)
            return (nearest[:, None] == np.arange(len(values))).astype(float)
        return np.where(table.any(axis=1, keepdims=True), table, table[: len(x)].mean(axis=0))
    if not ordered:
        return np.empty((len(both), 0))
    scaled = np.clip((both - values[0]) / (values[-1] - values[0]), -reach, 1 + reach)
    breaks = np.quantile(np.unique(scaled[: len(x)]), np.linspace(0, 1, pieces + 1))
    return BSpline(np.pad(breaks, 2, "edge"), np.eye(pieces + 2), 2)(scaled)
