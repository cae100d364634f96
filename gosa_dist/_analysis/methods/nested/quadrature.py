"""Weights for the conditioning points, that make use of the inputs' known distributions.

A few dozen points miss an input's tails, and a plain mean over them is then far off. These
weights integrate every quadratic spline of a held input exactly, and are otherwise as equal as
they can be.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from gosa_dist._analysis.runs import Floats
from gosa_dist._study import Law

_NODES = 4096
_PER_PIECE = (3, 6)  # points
_MOST_PIECES = 48
_MOST_NOISE = 3.0  # times the variance under equal weights


@dataclass(frozen=True)
class Marginal:
    """An input's distribution, as weighted nodes."""

    nodes: Floats
    masses: Floats
    ordered: bool
    """False for a category."""


def marginals(law: Law, ordered: Sequence[bool]) -> list[Marginal]:
    """Return each input's nodes: even in probability, and ever closer in both tails."""
    tail = 8 / _NODES * 0.8 ** np.arange(40, 0, -1)
    half = np.concatenate([[0], tail, np.arange(8, _NODES // 2) / _NODES])
    edges = np.concatenate([half, [0.5], 1 - half[::-1]])
    middles, pairs = (edges[1:] + edges[:-1]) / 2, zip(law.marginals, ordered, strict=True)
    return [Marginal(each.ppf(middles), np.diff(edges), flag) for each, flag in pairs]


@dataclass(frozen=True)
class Rule:
    """Weights that add up to 1, and the orthonormal (point, function) basis they are exact for."""

    weights: Floats
    basis: Floats

    @classmethod
    def plain(cls, sizes: Floats) -> "Rule":
        """Return the rule for means over so many points each."""
        return cls(sizes / sizes.sum(), np.full((len(sizes), 1), len(sizes) ** -0.5))

    def deviations(self, values: Floats) -> Floats:
        """(..., point) -> by how much each point moves the weighted mean, if it is left out."""
        residuals = values - values @ self.basis @ self.basis.T
        free = 1 - (self.basis**2).sum(axis=1)
        # The power 1/2 is unbiased if all points are equally noisy, and 1 is the jackknife.
        residuals = residuals / np.maximum(free, 0.05) ** 0.75
        # A point that is fitted exactly shows no error: take the worst that another shows.
        worst = np.abs(residuals).reshape(-1, len(free)).sum(axis=0).argmax()
        return self.weights * np.where(free < 0.01, residuals[..., worst, None], residuals)


def rules(x: Floats, inputs: Sequence[Marginal]) -> list[Rule]:
    """Return rules of several degrees of detail for the (point, input) values x."""
    n, d = x.shape
    columns = [np.concatenate([x[:, k], each.nodes]) for k, each in enumerate(inputs)]
    counts = {min(n // (per * d), _MOST_PIECES // d + 1) - (d > 1) for per in _PER_PIECE}
    found = []
    for pieces in sorted(count for count in counts if count > 0):
        # Splines go beyond the outermost points only as far as their noise allows.
        tried = (_calibrate(columns, inputs, n, pieces, reach) for reach in (2.0, 0.5, 0.0))
        if rule := next(filter(None, tried), None):
            found.append(rule)
    return found


def unseen(x: Floats, inputs: Sequence[Marginal]) -> float:
    """Return the probability of the categories that no point has."""
    return sum(
        each.masses[~np.isin(each.nodes, values)].sum()
        for values, each in zip(x.T, inputs, strict=True)
        if not each.ordered and 2 * len(np.unique(values)) <= len(values)
    )


def _calibrate(
    columns: Sequence[Floats], inputs: Sequence[Marginal], n: int, pieces: int, reach: float
) -> Rule | None:
    """Return the rule, unless it is too noisy. A column holds n points, and then the nodes."""
    at_points, means = [np.ones((n, 1))], [np.ones(1)]
    for column, each in zip(columns, inputs, strict=True):
        table = _splines(column, n, pieces, reach) if each.ordered else _levels(column, n, pieces)
        at_points.append(table[:n])
        means.append(each.masses @ table[n:])
    basis, sizes, axes = np.linalg.svd(np.hstack(at_points), full_matrices=False)
    rank = int((sizes > 1e-7 * sizes[0]).sum())
    weights = basis[:, :rank] @ (axes[:rank] @ np.hstack(means) / sizes[:rank])
    if n * (weights**2).sum() > _MOST_NOISE * weights.sum() ** 2:
        return None
    return Rule(weights / weights.sum(), basis[:, :rank])


def _splines(column: Floats, n: int, pieces: int, reach: float) -> Floats:
    """Return the (value, function) basis. It goes `reach` times the points' range beyond them."""
    values = np.unique(column[:n])
    if len(values) == 1:
        return np.empty((len(column), 0))
    scaled = np.clip((column - values[0]) / (values[-1] - values[0]), -reach, 1 + reach)
    degree = min(len(values) - 1, 2)
    # An integer input with few values gets as many functions, so that each value has its own.
    pieces = len(values) - degree if len(values) <= 2 * pieces else pieces
    breaks = np.quantile(np.unique(scaled[:n]), np.linspace(0, 1, pieces + 1))
    return BSpline(np.pad(breaks, degree, "edge"), np.eye(pieces + degree), degree)(scaled)


def _levels(column: Floats, n: int, pieces: int) -> Floats:
    """Return an indicator for each category. One that no point has counts as an average one."""
    values = np.unique(column[:n])
    if len(values) > 3 * pieces:
        return np.empty((len(column), 0))
    table = column[:, None] == values
    return np.where(table.any(axis=1, keepdims=True), table, table[:n].mean(axis=0))
