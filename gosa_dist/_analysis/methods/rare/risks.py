"""Each subset's share of a rare goal's risk, on the emulator's mean and on its draws.

For a probability p, take a failing point, keep the subset and draw the rest again. If q is the
chance that it still fails, the share is (1 - q) / (1 - p).

For a quantile with p beyond it, the risk given a subset is p times the mean gap between the
output's conditional expected shortfall and its conditional mean.
"""

from abc import ABC, abstractmethod
from itertools import islice

import numpy as np
from scipy.special import ndtr

from gosa_dist._analysis.intervals import replicate_errors
from gosa_dist._analysis.methods.contract import Subset
from gosa_dist._analysis.methods.rare import tuned
from gosa_dist._analysis.runs import Floats, Ints
from gosa_dist._emulators import DRAWS
from gosa_dist._placement import sampling
from gosa_dist._placement.limit import Limit, Tail
from gosa_dist._placement.space import Mask, normals
from gosa_dist._placement.tuned import KEPT


class _Risks(ABC):
    """Risks as means over conditioning points, which all subsets share. So do their errors."""

    risk: float
    """When nothing is known, in the output's units."""
    resolution: float
    """The least margin: what the points could all miss, or the bias of their simulations."""
    _orders: int
    """About how many chains there are."""
    _scores: Floats
    """(point, d)."""

    def __init__(self, limit: Limit, seed: int) -> None:
        self._limit, self._seed, self._d = limit, seed, limit.space.d

    @abstractmethod
    def _left(self, held: Mask, rows: Ints) -> Floats:
        """Return the (1 + DRAWS, row) terms of a risk, given the (row, d) inputs that are held."""

    @abstractmethod
    def _whole(self, rows: Ints) -> Floats:
        """Return those terms when nothing is known."""

    def of(self, subset: Subset) -> tuple[float, Floats]:
        """Return a subset's share of the risk, and its errors as `Risk.joint` holds them."""
        rows = np.arange(len(self._scores))
        whole, held = self._whole(rows), np.tile(np.isin(range(self._d), subset), (len(rows), 1))
        left = 0 * whole if held.all() else self._left(held, rows)
        shares = _ratio(left.mean(1), whole.mean(1))
        replicates = (left[0] - shares[0] * whole[0]).reshape(DRAWS, -1).mean(1) / whole[0].mean()
        return float(shares[0]), replicate_errors(replicates, shares[1:] - shares[0])

    def chains(self) -> tuple[Ints, Floats]:
        """Return the orders and shares of `Chains`, for one component. Each order has its rows."""
        rng, d, n = np.random.default_rng([self._seed, 7]), self._d, len(self._scores)
        squares = max(self._orders // (DRAWS * d), 1)
        orders = np.array([_square(d, rng) for _ in range(DRAWS * squares)]).reshape(DRAWS, -1, d)
        size = max(n // (DRAWS * squares * d), 1)
        places = np.argsort(orders).reshape(-1, d).repeat(size, axis=0)
        rows = np.arange(len(places)) * n // len(places)
        terms = [self._whole(rows), *(self._left(places < k, rows) for k in range(1, d))]
        each = (
            np.stack([*terms, 0 * terms[0]], -1).reshape(1 + DRAWS, DRAWS, -1, size, d + 1).mean(3)
        )
        # Each replicate has its own draw.
        both = np.array([each[0], each[1 + np.arange(DRAWS), np.arange(DRAWS)]])
        wholes = both[..., :1].mean(2, keepdims=True)
        return orders, np.where(wholes > 0, _ratio(both, wholes), np.linspace(1, 0, d + 1))

    def _given(self, held: Mask, scores: Floats, z: Floats) -> Floats:
        """Return the (row, d) scores where `held`, and the rest from (row, point, d) normals."""
        law = self._limit.space.law
        found = np.where(held[:, None], scores[:, None], z)
        if law.dependent:
            patterns, which = np.unique(np.packbits(held, axis=1), axis=0, return_inverse=True)
            for own in (np.flatnonzero(which == k) for k in range(len(patterns))):
                subset = np.flatnonzero(held[own[0]]).tolist()
                for k, column in enumerate(
                    law.scores_given(subset, scores[own, None], ndtr(z[own]))
                ):
                    found[own, :, k] = column
        return found.reshape(-1, self._d)


class Failures(_Risks):
    """A probability's risks. The points fail on the emulator's mean, or on one of its draws."""

    resolution = 3 / (DRAWS * tuned.FAILURES)
    _orders = tuned.ORDERS

    def __init__(self, limit: Limit, tail: Tail, seed: int) -> None:
        super().__init__(limit, seed)
        rng, count = np.random.default_rng([seed, 5]), DRAWS * tuned.FAILURES
        p = (tail.fails @ tail.weights).clip(1e-300, 1 - 1e-9)
        densities = tail.fails / p[:, None]
        mixture = (densities[0] + densities[1:].mean(0)) / 2
        rows = sampling.resample(tail.weights * mixture, count, rng)
        # Copies of one point stay in one replicate, so that replicates are independent.
        rows = rows[np.argsort(rng.permutation(len(mixture))[rows], kind="stable")]
        self._scores, self._fresh = limit.space.scores(tail.z[rows]), normals(count, self._d, rng)
        self._weights, self._safe = densities[:, rows] / mixture[rows], 1 - p[:, None]
        self.risk = float(p[0] * (1 - p[0]))

    def _whole(self, rows: Ints) -> Floats:
        return self._weights[:, rows]

    def _left(self, held: Mask, rows: Ints) -> Floats:
        values = self._limit.draws(self._given(held, self._scores[rows], self._fresh[rows, None]))
        return np.asarray(self._whole(rows) * (values < self._limit.threshold) / self._safe)


class Quantiles(_Risks):
    """A quantile's risks. The points follow the law, and each has a subset simulation."""

    resolution = 0.005
    _orders = 2 * tuned.CONDITIONING

    def __init__(self, limit: Limit, tail: Tail, seed: int) -> None:
        super().__init__(limit, seed)
        rng, count = np.random.default_rng([seed, 6]), tuned.CONDITIONING
        self._scores = limit.space.scores(normals(count, self._d, rng))
        self._share = limit.share or 0.0
        nothing, rows = np.zeros((4 * count, self._d), bool), np.arange(4 * count) % count
        self._gaps = self._left(nothing, rows).reshape(-1, count, 4).mean(2)
        self.risk = float(self._share * self._gaps[0].mean())

    def _whole(self, rows: Ints) -> Floats:
        return self._gaps[:, rows]

    def _left(self, held: Mask, rows: Ints) -> Floats:
        limit, scores = self._limit, self._scores[rows]
        rng = np.random.default_rng([self._seed, len(rows)])
        depth = round(np.log(self._share) / np.log(KEPT))

        def mean(z: Floats) -> Floats:
            points = limit.points(limit.space.values(self._given(held, scores, z)))
            return limit.sign * limit.kriging.mean(points).reshape(z.shape[:2])

        def average(z: Floats) -> Floats:
            y = limit.restore(limit.draws(self._given(held, scores, z)))
            return limit.sign * y.reshape(-1, *z.shape[:2]).mean(2)

        start = rng.normal(size=(len(rows), tuned.PARTICLES // 2, self._d))
        start = np.concatenate([start, -start], axis=1)
        levels = sampling.levels(mean, start, rng, self._share ** (1 / depth))
        return average(next(islice(levels, depth, None))[0]) - average(start)


def _square(d: int, rng: np.random.Generator) -> Ints:
    """Return a Latin square: d orders in which each input takes each place once."""
    return rng.permutation(d)[(np.arange(d)[:, None] + rng.permutation(d)) % d]


def _ratio(left: Floats, whole: Floats) -> Floats:
    """Divide. A draw that never fails says nothing, which counts as a share of one half."""
    return np.where(whole > 0, left / np.maximum(whole, 1e-300), 0.5)
