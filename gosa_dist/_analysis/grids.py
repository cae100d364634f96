"""Where the emulator is evaluated: every pairing of conditioning points with inner points."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.stats import qmc

from gosa_dist._analysis.estimate import Subset
from gosa_dist._analysis.runs import Floats
from gosa_dist._analysis.surrogate import Surrogate

_GOLDEN = (5**0.5 - 1) / 2
_FINE = 4096
_STEPS = 128  # equal shares of one free input that fit a feature
_CHECKED = 512  # runs that check a subset of several inputs
_BLOCKS = 8


@dataclass(frozen=True)
class Side:
    """The points of one side of a grid."""

    factors: Floats
    """(point, run): their part of the emulator's covariance."""
    inputs: list[int]
    levels: Floats
    """(point, input): where each point lies in the distributions of this side's inputs."""
    weights: Floats | None = None
    """Those of a quadrature rule. None for Sobol' points, of which any first 2**k will do."""
    exact: bool = False
    """Whether the points are all the values that a discrete input has."""

    def __len__(self) -> int:
        return len(self.factors)

    def first(self, count: int) -> "Side":
        """Return fewer points, if they are Sobol' points."""
        if self.weights is not None:
            return self
        return Side(self.factors[:count], self.inputs, self.levels[:count])

    @property
    def shares(self) -> Floats:
        """Each point's weight in a mean."""
        return np.full(len(self), 1 / len(self)) if self.weights is None else self.weights

    def variance(self, values: Floats) -> float:
        """Return the squared error that the mean of `values` on these points may have."""
        if self.weights is None:
            # Along a single input, all the points together are a midpoint rule.
            gain = _BLOCKS ** (3 if len(self.inputs) == 1 else 1)
            return float(values.reshape(_BLOCKS, -1).mean(1).var(ddof=1) / gain)
        # Every other node alone would make a rule with several times the error.
        terms = values * self.weights
        return 0.0 if self.exact else float((terms[::2].sum() - terms[1::2].sum()) ** 2 / 9)


@dataclass(frozen=True)
class Grid:
    """The grid of one subset."""

    surrogate: Surrogate
    held: Side
    free: Side
    noise: Floats
    """For each free point, the level in (0, 1) of the noise that is added there."""
    fitting: int | None = None
    """How many of the first free points have equal shares, and fit the feature. None for all."""
    nodes: Floats | None = None
    """The values of a single held input."""
    runs: Floats | None = None
    """For several held inputs, their factors at the first runs."""
    _kept: dict[tuple[int, bool], Floats] = field(default_factory=dict)

    def outputs(self, component: int, at_runs: bool = False) -> Floats:
        """Return the (held point, free point) predictions, with noise. Goals share them.

        With `at_runs`, the first runs are the held points, and each is left out of its row.
        """
        if (component, at_runs) not in self._kept:
            if (component, not at_runs) not in self._kept:
                self._kept.clear()
            rows = self.runs if at_runs and self.runs is not None else self.held.factors
            y = self.surrogate.grid(rows, self.free.factors, component, at_runs)
            noisy = self.surrogate.noisy[component]
            levels = self.noise + np.arange(len(rows))[:, None] * 0.754877 if noisy else None
            self._kept[component, at_runs] = self.surrogate.outputs(y, component, levels)
        return self._kept[component, at_runs]


class Grids:
    """Makes each subset's grid from one set of Sobol' points."""

    def __init__(
        self, surrogate: Surrogate, quantiles: Callable[[Floats], Floats], seed: int
    ) -> None:
        self.surrogate, self.quantiles = surrogate, quantiles
        self.d, components = surrogate.x.shape[1], surrogate.y.shape[1]
        work = max(self.d * surrogate.fitted / 8192, (self.d * components / 8) ** 0.5, 1)
        self.count = max(8192 >> round(np.log2(work)), 512)
        self.node_count = 96 if components < 8 else 48
        u = qmc.Sobol(self.d + 1, rng=seed).random(self.count)
        # At the middle of its cell, a point's place in an unbounded tail is not left to chance.
        u = (np.floor(u * self.count) + 0.5) / self.count
        self.levels, self.noise = u[:, :-1], u[:, -1]
        self.points = quantiles(self.levels)
        self.everything = surrogate.factors(list(range(self.d)), self.points)

    def outputs(self, component: int) -> Floats:
        """Return the predictions at the Sobol' points, with noise."""
        alone = np.ones((1, self.surrogate.fitted))
        y = self.surrogate.grid(alone, self.everything, component)[0]
        return self.surrogate.outputs(y, component, self.noise)

    def of(self, subset: Subset) -> Grid:
        """Return the grid that holds `subset`, which must leave an input free unless d is 1."""
        surrogate, held = self.surrogate, list(subset)
        free = [k for k in range(self.d) if k not in subset]
        if len(held) == 1:
            side, nodes = self._rule(held[0])
            factors = surrogate.factors(held, self.points)
            np.divide(self.everything, factors, out=factors)
            inner = Side(factors, free, self.levels[:, free])
            return Grid(surrogate, side, inner, self.noise, nodes=nodes)
        count = min(self.count, 2048)
        factors = surrogate.factors(free, self.points[:count])
        outer = Side(self.everything[:count] / factors, held, self.levels[:count, held])
        runs = self._runs / surrogate.factors(free, surrogate.x[: len(self._runs)])
        if len(free) > 1:
            inner = Side(factors, free, self.levels[:count, free]).first(count // 4)
            return Grid(surrogate, outer, inner, self.noise[: len(inner)], runs=runs)
        side = self._rule(free[0])[0]
        inner = Side(
            np.vstack([surrogate.factors(free, self._steps), side.factors]),
            free,
            np.pad(side.levels, ((_STEPS, 0), (0, 0))),
            np.pad(side.shares, (_STEPS, 0)),
            side.exact,
        )
        noise = (np.arange(len(inner)) + 0.5) * _GOLDEN % 1
        return Grid(surrogate, outer, inner, noise, _STEPS, runs=runs)

    def _rule(self, k: int) -> tuple[Side, Floats]:
        """Return a quadrature rule for input k, and its sorted nodes."""
        exact = len(np.unique(self._fine[0][:, k])) <= 2 * self.node_count
        points, weights = self._fine if exact else self._graded
        nodes, first, which = np.unique(points[:, k], return_index=True, return_inverse=True)
        weights = np.bincount(which, weights).astype(float)
        levels = (np.cumsum(weights) - weights / 2)[:, None]
        return Side(self.surrogate.factors([k], points[first]), [k], levels, weights, exact), nodes

    def diagonal(self, levels: Floats) -> Floats:
        """(n,) -> (n, d): every input at the same levels of its distribution."""
        return self.quantiles(np.repeat(levels[:, None], self.d, axis=1))

    @cached_property
    def _graded(self) -> tuple[Floats, Floats]:
        """The midpoint rule on cells that shrink towards both tails."""
        middles = (np.arange(self.node_count) + 0.5) / self.node_count
        weights = np.sin(np.pi * middles) ** 2
        levels = middles - np.sin(2 * np.pi * middles) / (2 * np.pi)
        return self.diagonal(levels), weights / weights.sum()

    @cached_property
    def _fine(self) -> tuple[Floats, Floats]:
        return self.diagonal((np.arange(_FINE) + 0.5) / _FINE), np.full(_FINE, 1 / _FINE)

    @cached_property
    def _steps(self) -> Floats:
        return self.diagonal((np.arange(_STEPS) + 0.5) / _STEPS)

    @cached_property
    def _runs(self) -> Floats:
        count = min(self.surrogate.fitted, _CHECKED, self.count // 2)
        return self.surrogate.factors(list(range(self.d)), self.surrogate.x[:count])
