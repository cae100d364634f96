"""The inputs' joint law: any marginals, joined by a Gaussian copula.

An input's *level* is the probability at which its quantile function is taken, and its *score*
is the standard normal quantile of that level. The scores are jointly normal. A *block* is a set
of inputs that are correlated with each other, directly or not, and with no other.

Stores depend on the arithmetic of `sample` and `given`.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Product = Callable[[Floats, Floats], Floats]

_EDGE = 2.0**-53
_REMEMBERED = 0.02
"""Gibbs sweeps go on until this share of their start is left. It biases a risk by its square."""
_MAX_SWEEPS = 400
_SMALL = 8  # inputs in a block whose subsets come up often enough to keep their factors


class Marginal(Protocol):
    """The distribution of one input."""

    def ppf(self, u: Floats) -> Floats:
        """Return the values at the probabilities `u`."""

    def cell(self, u: Floats) -> tuple[Floats, Floats] | None:
        """Return the probabilities between which `ppf` has the value that it has at `u`.

        A continuous input returns None.
        """


class Law:
    """Maps independent uniforms to inputs, and draws the rest given a subset.

    Parameters
    ----------
    marginals
        One for each of the d inputs.
    correlation
        The (d, d) correlations of the scores, positive definite. By default there are none.
    """

    def __init__(self, marginals: Sequence[Marginal], correlation: Floats | None = None) -> None:
        self.marginals = tuple(marginals)
        matrix = np.array([[]] if correlation is None else correlation, float)
        self.blocks = [] if correlation is None else blocks(matrix)
        self.dependent = bool(self.blocks)
        self.correlation = matrix if self.dependent else None
        self._matrix = matrix
        self._roots = [np.linalg.cholesky(matrix[np.ix_(each, each)]) for each in self.blocks]
        self._factors: dict[tuple[int, ...], tuple[list[int], Floats, Floats]] = {}
        self._discrete = {
            k for block in self.blocks for k in block if marginals[k].cell(np.full(1, 0.5))
        }

    def sample(self, u: Floats) -> Floats:
        """Map (n, d) independent uniforms to inputs."""
        return self._values(self._levels(u))

    def scores(self, u: Floats) -> Floats:
        """Map (..., d) independent uniforms to the inputs' joint scores."""
        z = _score(u)
        for block, root in zip(self.blocks, self._roots, strict=True):
            z[..., block] = _in_order(z[..., block], root.T)
        return z

    def scores_given(self, subset: Iterable[int], scores: Floats, u: Floats) -> list[Floats]:
        """Return each input's score under the law given the subset's values.

        Parameters
        ----------
        subset
            The positions of the held inputs.
        scores
            The joint scores of conditioning points, of a shape such as (m, 1, d).
        u
            Independent uniforms, of a shape such as (1, k, d). The column of a held input is
            used too if that is discrete and correlated.

        Returns
        -------
        list
            Arrays of shape (m, 1) for a held input, (1, k) for a free one that does not depend
            on those, and (m, k) for the others.
        """
        held, fresh = set(subset), _score(u)
        found = self._correlated(held, scores, u, fresh, np.matmul)
        return [
            found[k] if k in found else (scores if k in held else fresh)[..., k]
            for k in range(len(self.marginals))
        ]

    def given(self, subset: Iterable[int], point_u: Floats, inner_u: Floats) -> Floats:
        """Return (n, d) inputs: the subset's are `sample(point_u)`'s, and the rest drawn anew.

        `inner_u` holds (n, d) independent uniforms, as `u` does for `scores_given`.
        """
        held = sorted(subset)
        levels = np.array(inner_u, float)
        levels[:, held] = self._levels(point_u)[:, held]
        if self.dependent:
            scores, fresh = self.scores(point_u), _score(inner_u)
            for k, z in self._correlated(set(held), scores, inner_u, fresh, _in_order).items():
                levels[:, k] = _level(z)
        return self._values(levels)

    def _levels(self, u: Floats) -> Floats:
        if not self.dependent:
            return u
        correlated = np.concatenate(self.blocks)
        levels = np.array(u, float)
        levels[:, correlated] = _level(self.scores(u)[:, correlated])
        return levels

    def _values(self, levels: Floats) -> Floats:
        x = np.empty(levels.shape)
        for k, marginal in enumerate(self.marginals):
            x[:, k] = marginal.ppf(levels[:, k])
        return x

    def _correlated(
        self, held: set[int], scores: Floats, u: Floats, fresh: Floats, product: Product
    ) -> dict[int, Floats]:
        """Return the scores of the free inputs that are in a block, by position."""
        found: dict[int, Floats] = {}
        for block, root in zip(self.blocks, self._roots, strict=True):
            known, free = [k for k in block if k in held], [k for k in block if k not in held]
            if not free:
                continue
            moved, weights, root = self._regression(known, free) if known else ([], root, root)
            noise = product(fresh[..., free], root.T)
            found.update({k: noise[..., j] for j, k in enumerate(free)})
            if moved:
                means = product(self._within_cells(known, scores, u, product), weights)
                for column, j in enumerate(moved):
                    found[free[j]] = means[..., column] + noise[..., j]
        return found

    def _regression(self, known: list[int], free: list[int]) -> tuple[list[int], Floats, Floats]:
        """Return which free scores move with the known, their weights, and the rest's root."""
        if found := self._factors.get(tuple(known)):
            return found
        rows = self._matrix[known]
        weights = np.linalg.solve(rows[:, known], rows[:, free])
        root = np.linalg.cholesky(self._matrix[free][:, free] - rows[:, free].T @ weights)
        moved = np.flatnonzero(weights.any(axis=0)).tolist()
        found = moved, weights[:, moved], root
        if len(known) + len(free) <= _SMALL:
            self._factors[tuple(known)] = found
        return found

    def _within_cells(
        self, known: list[int], scores: Floats, u: Floats, product: Product
    ) -> Floats:
        """Return the held inputs' scores, drawn anew where a value fixes only an interval.

        One such score is drawn exactly. Several are drawn by Gibbs sweeps from the point's own
        scores, which follow the wanted law already.
        """
        z = scores[..., known]
        cells = {
            j: (_score(cell[0], edge=0), _score(cell[1], edge=0))
            for j, k in enumerate(known)
            if k in self._discrete and (cell := self.marginals[k].cell(_level(z[..., j])))
        }
        if not cells:
            return z
        precision = np.linalg.inv(self._matrix[np.ix_(known, known)])
        pulls = np.eye(len(known)) - precision / precision.diagonal()
        shape = np.broadcast_shapes(z.shape[:-1], u.shape[:-1])
        z = np.broadcast_to(z, (*shape, len(known))).copy()
        for sweep in reversed(range(_sweeps(precision[np.ix_(list(cells), list(cells))]))):
            for j, (low, high) in cells.items():
                mean, std = product(z, pulls[:, [j]])[..., 0], precision[j, j] ** -0.5
                level = _another(u[..., known[j]], sweep)
                z[..., j] = mean + std * _truncated(level, (low - mean) / std, (high - mean) / std)
        return z


def blocks(correlation: Floats) -> list[list[int]]:
    """Return the positions in each block of two or more inputs."""
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(correlation != 0, directed=False)
    every = (np.flatnonzero(labels == label).tolist() for label in range(count))
    return [block for block in every if len(block) > 1]


def _score(level: Floats, edge: float = _EDGE) -> Floats:
    from scipy.special import ndtri

    return np.asarray(ndtri(np.clip(level, edge, 1 - edge)))


def _level(score: Floats) -> Floats:
    from scipy.special import ndtr

    return np.asarray(ndtr(score))


def _in_order(rows: Floats, matrix: Floats) -> Floats:
    """Return `rows @ matrix`. Unlike BLAS, it rounds a row the same in a batch of any size."""
    total = rows[..., :1] * matrix[0]
    for j in range(1, len(matrix)):
        total += rows[..., j : j + 1] * matrix[j]
    return total


def _truncated(level: Floats, low: Floats, high: Floats) -> Floats:
    """Return quantiles of standard normals between bounds, counted from the nearer tail."""
    sign = np.where(low > 0, -1.0, 1.0)
    start, end = _level(sign * low), _level(sign * high)
    z = _score(np.clip(start + level * (end - start), 1e-300, 1 - _EDGE), edge=0)
    return np.asarray(np.clip(sign * z, low, high))


def _sweeps(precision: Floats) -> int:
    """Return how many sweeps forget their start, at the rate that they have without bounds."""
    step = np.linalg.solve(np.tril(precision), np.triu(precision, 1))
    rate = float(np.abs(np.linalg.eigvals(step)).max())
    if rate < 1e-12:
        return 1
    return min(1 + math.ceil(math.log(_REMEMBERED) / math.log(rate)), _MAX_SWEEPS)


def _another(u: Floats, number: int) -> Floats:
    """Return `u` for the number 0, and else uniforms that SplitMix64 makes from its bits."""
    if not number:
        return u
    words = np.array(u, float, ndmin=1).view(np.uint64)
    words += np.uint64(number * 0x9E3779B97F4A7C15 % 2**64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        words = (words ^ (words >> np.uint64(shift))) * np.uint64(factor)
    return np.asarray(((words >> np.uint64(12)) + 0.5) * 2.0**-52).reshape(np.shape(u))
