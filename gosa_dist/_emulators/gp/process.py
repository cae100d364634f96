"""The process's predictions: a weighted sum of each run's covariance with the point.

Leave-one-out errors follow from the inverse covariance. A draw is the process fitted again to
the runs plus those errors under random signs: a wild bootstrap. To that it adds a sample of what
the fit smooths away, which makes it the posterior's draw where the errors are noise.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack, solve_triangular

from gosa_dist._emulators import tuned
from gosa_dist._emulators.base import (
    Emulator,
    Floats,
    Ints,
    Predictor,
    Training,
    at_points,
    grid_shape,
    rounded,
    signs,
)
from gosa_dist._emulators.gp.kernel import tune
from gosa_dist._emulators.gp.warp import Warp

_CACHED = 2**15  # numbers worked on at once, so that they stay in the processor's cache
_KEPT = 2**18  # numbers in a product that is kept for the next grid


class Process(Emulator):
    """One covariance serves every component. A skewed scalar output may get a log scale."""

    name = "Gaussian process"

    def __init__(self, runs: Training, warp: bool = True) -> None:
        work = min(14 / (runs.x.shape[1] + 6), 1) ** 0.5
        searched = max(int(tuned.PROCESS_SEARCHED * work), 384)
        self._seed = runs.seed
        x, y = rounded(runs.x[:searched]), _principal(rounded(runs.y[:searched]))
        guess = Warp.suited(rounded(runs.y)) if warp else None
        self._kernel, noise, self._warp = tune(x, y, runs.categories, guess)
        for n in (searched, int(tuned.PROCESS_FITTED * work)):
            self._fit(runs.x[:n], runs.y[:n], noise)
            # More runs make every prediction slower.
            if (
                n >= len(runs.x)
                or (self.held_out - runs.y[:n]).std(0).max() < tuned.NEAR_EXACT / 10
            ):
                break
        if len(others := runs.x[len(self._x) :]):
            self.held_out = np.vstack([self.held_out, at_points(self.on, others)[0]])

    def _fit(self, x: Floats, y: Floats, noise: float) -> None:
        y = self._warp.apply(y) if self._warp else y
        self._x, self._centre = x, y.mean(0)
        covariance = self._kernel.between(x, x)
        lower = lapack.dpotri(_root(covariance, noise), lower=True)[0]
        self._inverse = lower + np.tril(lower, -1).T
        self._weights = self._inverse @ (y - self._centre)
        self._errors = self._weights / np.diag(self._inverse)[:, None]
        self.held_out = self._restore(y - self._errors)
        # With K the covariance, a prior draw is K a, and the fit misses noise K (K + noise)^-1 a.
        white = signs(len(x), self._seed + 1).T
        prior = solve_triangular(_root(covariance, noise / 100), white, lower=True, trans=1)
        self._smoothed = noise * prior.T
        self._spread = np.sqrt(np.abs((self._weights * (y - self._centre)).mean(0)))

    def on(self, nodes: Sequence[Floats], components: slice) -> Predictor:
        n, centre = len(self._x), self._centre[components, None, None]
        tables = [self._kernel.factor(k, values, self._x[:, k]) for k, values in enumerate(nodes)]
        errors, known = self._errors[:, components].T, {0: self._weights[:, components].T}

        products: dict[tuple[int, ...], _Products] = defaultdict(lambda: _Products(tables))

        def predict(at: Sequence[Ints], draws: Sequence[int]) -> Floats:
            for draw in set(draws) - set(known):
                missed = self._spread[components, None] * self._smoothed[draw]
                shift = errors * signs(n, self._seed)[draw] + missed
                known[draw] = known[0] + shift @ self._inverse
            weights = np.concatenate([known[draw] for draw in draws])
            sums = products[*draws, *grid_shape(at)].sums(at, weights)
            return self._restore(sums.reshape(len(draws), -1, *sums.shape[1:]) + centre)

        return predict

    def _restore(self, y: Floats) -> Floats:
        return self._warp.undo(y) if self._warp else y


class _Products:
    """Covariances with the runs, as products of each input's (node, run) table of factors.

    Successive grids differ in few inputs, so the last grid's products are kept and amended.
    """

    def __init__(self, tables: Sequence[Floats]) -> None:
        self._tables = tables
        self._last: dict[int, tuple[dict[int, Ints], Floats]] = {}

    def sums(self, at: Sequence[Ints], weights: Floats) -> Floats:
        """Return the (weights, m, k) weighted sums over the runs."""
        (m, k), n = grid_shape(at), weights.shape[1]
        sides = [2 if min(each.shape) > 1 else int(each.shape[1] > 1) for each in at]
        by_row, by_column, by_cell = (
            {j: each for j, each in enumerate(at) if sides[j] == side} for side in range(3)
        )
        rows, columns = self._amended(0, by_row, m), self._amended(1, by_column, k)
        if not by_cell:
            return ((weights[:, None] * rows).reshape(-1, n) @ columns.T).reshape(-1, m, k)
        sums = np.empty((len(weights), m, k))
        for row in range(m):
            cells = self._apply(columns.copy(), {j: each[row] for j, each in by_cell.items()})
            sums[:, row] = (weights * rows[row]) @ cells.T
        return sums

    def _amended(self, side: int, at: dict[int, Ints], count: int) -> Floats:
        old, product = self._last.pop(side, ({}, None))
        same = {j for j in old.keys() & at.keys() if np.array_equal(old[j], at[j])}
        if product is None or 3 * len(same) <= 2 * len(old):
            old, same, product = {}, set(), np.ones((count, self._tables[0].shape[1]))
        self._apply(product, {j: old[j] for j in old.keys() - same}, np.divide)
        self._apply(product, {j: at[j] for j in at.keys() - same})
        if product.size <= _KEPT:
            self._last[side] = at, product
        return product

    def _apply(self, product: Floats, at: dict[int, Ints], how: np.ufunc = np.multiply) -> Floats:
        step = max(_CACHED // product.shape[1], 1)
        for start in range(0, len(product), step):
            block = product[start : start + step]
            for j, each in at.items():
                how(block, self._tables[j].take(each.ravel()[start : start + step], 0), out=block)
        return product


def _root(covariance: Floats, noise: float) -> Floats:
    """Return the runs' Cholesky factor, with more noise if rounding leaves it singular."""
    root, failed = lapack.dpotrf(covariance + noise * np.eye(len(covariance)), lower=True)
    return _root(covariance, 100 * noise) if failed else root


def _principal(y: Floats) -> Floats:
    """Return the leading principal components, which choose a vector output's covariance."""
    if y.shape[1] == 1:
        return y
    left, sizes, _ = np.linalg.svd(y, full_matrices=False)
    return (left * sizes)[:, sizes > 1e-3 * sizes[0]][:, :8]
