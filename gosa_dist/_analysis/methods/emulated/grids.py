"""Where the emulator is evaluated: every pairing of conditioning points with inner points.

A risk is a mean over replicates, each a small grid of its own Sobol' points. Four replicates
share a sequence, so that their errors partly cancel. Inputs are rounded to a lattice of nodes,
for which an emulator can tabulate its work.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special
from scipy.stats import qmc

from gosa_dist._analysis.methods.contract import Subset
from gosa_dist._analysis.runs import Floats, Ints
from gosa_dist._emulators import DRAWS
from gosa_dist._study import Law
from gosa_dist._study.law import Marginal

_REACH = 5.5  # of the lattice in normal scores: all but 4e-8 of a distribution
_NODES = 1024
_STEPS = 16 * _NODES  # of the table from scores to nodes, which sets a discrete value's weight
_BITS = 30
_SHARING = 4
POOLED = _SHARING // 2
"""Replicates that count as one in a margin of error, which is then a little too wide."""


@dataclass(frozen=True)
class Grid:
    """One replicate of one subset."""

    replicate: int
    k: int
    at: list[list[Ints]]
    """Each input's nodes, as a `Predictor` takes them. A second list is under a draw of the law."""
    weights: Floats
    """(m,): of the conditioning points."""
    noise: Floats | None
    """(m, k): the level of the noise at each point."""


class Grids:
    """Makes the grids. `draws` holds a plausible law for each replicate, if `law` is inferred."""

    def __init__(self, law: Law, draws: Sequence[Law], noisy: bool, seed: int) -> None:
        self._laws, self._noisy, self._seed = [law, *draws], noisy, seed
        self.d, self.inferred = len(law.marginals), bool(draws)
        # On equal lattices, a sum of inputs would take few values, and pile up on them.
        counts = [_NODES - 37 * k % 127 for k in range(self.d)]
        values, coarse = _values(law), map(_evenly, law.marginals, counts)
        distinct = map(np.unique, values)
        self.nodes = [
            every if len(every) <= _NODES else np.unique(some)
            for every, some in zip(distinct, coarse, strict=True)
        ]
        self._tables = [
            [_nearest(*pair) for pair in zip(self.nodes, each, strict=True)]
            for each in (values, *(_values(draw) for draw in draws))
        ]
        self._sequence = cache(self._scrambled)

    def coupled(self, subset: Sequence[int]) -> int:
        """Return how many free inputs depend on the subset, and so differ from cell to cell."""
        blocks = map(set, self._laws[0].blocks)
        return sum(len(block - {*subset}) for block in blocks if block & {*subset})

    def of(self, subset: Subset, m: int, k: int) -> Iterator[Grid]:
        """Yield a subset's replicates. All subsets have the same points, and share some error."""
        rng = np.random.default_rng([self._seed, 0, 1])
        start = rng.random()
        points = zip(self._blocks(0, m, rng), self._inner(k, rng), strict=True)
        for replicate, (outer, inner) in enumerate(points):
            weights = np.full(m, 1 / m)
            scores = [law.scores(outer[:, :-1]) for law in self._laws_of(replicate)]
            if len(subset) == 1:
                # Sidi's transform crowds the nodes in both tails. The replicates interleave.
                even = (np.arange(m) + (replicate + start) / DRAWS) / m
                levels = even - np.sin(2 * np.pi * even) / (2 * np.pi)
                weights = 2 / m * np.sin(np.pi * even) ** 2
                for each in scores:
                    each[:, subset[0]] = special.ndtri(levels.clip(1e-12, 1 - 1e-12))
            yield self._grid(replicate, subset, scores, outer, inner, weights)

    def along(self, orders: Ints, m: int, k: int) -> Iterator[Grid]:
        """Yield the grids of (replicate, order, place) chains, from nothing known to everything.

        Those of one chain have the same points, so an idle input changes nothing.
        """
        rng, weights = np.random.default_rng([self._seed, self.d + 1]), np.full(m, 1 / m)
        for replicate, some in enumerate(orders):
            points = self._points(replicate, m * len(some), rng).reshape(len(some), m, -1)
            for order, outer in zip(some.tolist(), points, strict=True):
                scores = [law.scores(outer[:, :-1]) for law in self._laws_of(replicate)]
                inner = np.vstack([self._points(replicate + s, k // 2, rng) for s in (0, DRAWS)])
                for count in range(self.d + 1):
                    yield self._grid(replicate, tuple(order[:count]), scores, outer, inner, weights)

    def _grid(
        self, r: int, held: Subset, scores: list[Floats], outer: Floats, inner: Floats, w: Floats
    ) -> Grid:
        at = []
        for law, tables, own in zip(
            self._laws_of(r), self._of(self._tables, r), scores, strict=True
        ):
            given = law.scores_given(held, own[:, None], inner[None, :, :-1])
            steps = (((z + _REACH) * (_STEPS / 2 / _REACH)).astype(np.intp) for z in given)
            at.append([table.take(i, mode="clip") for table, i in zip(tables, steps, strict=True)])
        return Grid(
            r, len(inner), at, w, (outer[:, -1:] + inner[:, -1]) % 1 if self._noisy else None
        )

    def _laws_of(self, replicate: int) -> list[Law]:
        return self._of(self._laws, replicate)

    @staticmethod
    def _of(items: list, replicate: int) -> list:
        return [items[0], *items[1 + replicate : 2 + replicate]]

    def _inner(self, k: int, rng: np.random.Generator) -> Iterator[Floats]:
        """Yield two independent halves, whose disagreement measures the error of a fit."""
        halves = (self._blocks(stream, k // 2, rng) for stream in (0, DRAWS))
        return map(np.vstack, zip(*halves, strict=True))

    def _blocks(self, first: int, n: int, rng: np.random.Generator) -> Iterator[Floats]:
        """Yield n points for each replicate."""
        for stream in range(first, first + DRAWS, _SHARING):
            yield from np.split(self._points(stream, _SHARING * n, rng), _SHARING)

    def _points(self, stream: int, n: int, rng: np.random.Generator) -> Floats:
        """Return (n, d + 1) Sobol' points under a fresh digital shift. The last is for noise."""
        words = self._sequence(stream, (n - 1).bit_length())[:n]
        return ((words ^ rng.integers(2**_BITS, size=self.d + 1)) + 0.5) / 2**_BITS

    def _scrambled(self, stream: int, power: int) -> Ints:
        engine = qmc.Sobol(self.d + 1, bits=_BITS, rng=np.random.default_rng([self._seed, stream]))
        return (engine.random_base2(power) * 2**_BITS).astype(np.int64)


def latin_orders(replicates: int, squares: int, d: int, seed: int) -> Ints:
    """Return (replicate, order, place) inputs: each row of so many random Latin squares."""
    rng, found = np.random.default_rng([seed, d]), []
    for _ in range(replicates * squares):
        found.append(rng.permutation(d)[(rng.permutation(d)[:, None] + rng.permutation(d)) % d])
    return np.reshape(found, (replicates, -1, d))


def _values(law: Law) -> list[Floats]:
    return [_evenly(marginal, _STEPS) for marginal in law.marginals]


def _evenly(marginal: Marginal, count: int) -> Floats:
    """Return an input's values at evenly spaced scores."""
    return marginal.ppf(special.ndtr(_REACH * ((2 * np.arange(count) + 1) / count - 1)))


def _nearest(nodes: Floats, values: Floats) -> Ints:
    return np.searchsorted(nodes[:-1] / 2 + nodes[1:] / 2, values).astype(np.int16)
