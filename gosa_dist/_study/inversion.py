"""The quantile function of a frozen SciPy distribution, whole or truncated."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gosa_dist._errors import InputError

Floats = NDArray[np.float64]
Quantile = Callable[[Floats], Floats]

_PROBES = np.array([1e-4, 0.0123, 0.2345, 0.5123, 0.789, 0.9876, 1 - 1e-4])
_SUMMED = ("betanbinom", "logser", "zipf")
"""Unbounded counts for which SciPy has no closed distribution function."""
_TOLERANCE = 1e-8
"""How far, in probability, a truncated quantile function may be off at the probes."""


def scipy_quantile(frozen: Any, low: float, high: float) -> Quantile:
    """Return the quantile function of `frozen`, given that it lies in [low, high]."""
    start, end = map(float, frozen.support())
    if frozen.dist.name in _SUMMED:
        return _summed(frozen, start, low, high)
    if low <= start and end <= high:
        return frozen.ppf if hasattr(frozen.dist, "pmf") else lambda u: _whole(frozen, u)
    piece = _Piece(frozen, max(low, start), min(high, end))
    if not (piece.low <= piece.high and piece.log_mass > -math.inf):
        raise InputError(
            f"truncate = [{low:g}, {high:g}] leaves no probability that can be computed. "
            f"Nearly all of it lies from {frozen.ppf(1e-3):.4g} to {frozen.ppf(1 - 1e-3):.4g}."
        )
    if piece.log_mass > math.log(1e-3):
        return piece.invert
    for quantile in (piece.invert, piece.bisect):
        if piece.agrees(quantile):
            return quantile
    raise InputError(
        f"truncate = [{low:g}, {high:g}] holds too little probability for SciPy to compute "
        "this distribution there. Widen it, or describe that range by another distribution."
    )


def _whole(frozen: Any, u: Floats) -> Floats:
    """Take the far upper tail from its own inverse, which keeps its digits there."""
    far = u > 1 - 1e-4
    x = frozen.ppf(np.where(far, 0.5, u))
    if far.any():
        x[far] = frozen.isf(1 - u[far])
    return x


def _summed(frozen: Any, start: float, low: float, high: float) -> Quantile:
    """Add up the probabilities once. SciPy would do so for each value, without any bound."""
    for size in (2**10, 2**15, 2**20):
        values: Floats = start + np.arange(size, dtype=float)
        mass = frozen.pmf(values)
        beyond = 0.0 if high <= values[-1] else 1 - mass.sum()
        if beyond < 1e-12:
            break
    inside = (low <= values) & (values <= high)
    values, total = values[inside], np.cumsum(mass[inside])
    if not (len(total) and total[-1] > max(beyond, 0) * 1e6):
        raise InputError(
            f"its probability must lie between {start:g} and {start + size - 1:.0f}, but for a "
            "millionth. Give truncate = [low, high] within those."
        )
    return lambda u: values[np.searchsorted(total / total[-1], u)]


class _Piece:
    """A distribution between two bounds, both included.

    Probabilities are counted from the nearer tail and kept as logarithms, so that a piece
    40 standard deviations out is as exact as one in the middle.
    """

    def __init__(self, frozen: Any, low: float, high: float) -> None:
        self.discrete = hasattr(frozen.dist, "pmf")
        if self.discrete:
            loc = frozen.kwds.get("loc", 0.0)
            low, high = np.ceil(low - loc) + loc, np.floor(high - loc) + loc
        self.frozen, self.low, self.high = frozen, low, high
        self.upper = bool(frozen.cdf(low - self.discrete) > 0.5)
        self.log_tail = frozen.logsf if self.upper else frozen.logcdf
        ends = self.log_tail(np.array([low - self.discrete, high]))
        self.log_outer, self.log_inner = ends[::-1] if self.upper else ends
        self.share = -np.expm1(self.log_outer - self.log_inner)
        self.log_mass = self.log_inner + np.log(self.share)

    def cdf(self, x: Floats) -> Floats:
        """Return the piece's own distribution function."""
        inward = -np.expm1(self.log_tail(x) - self.log_inner) / self.share
        return inward if self.upper else 1 - inward

    def invert(self, u: Floats) -> Floats:
        """Use SciPy's inverse, which is fast, but fails far out for many distributions."""
        tail = np.exp(self.log_outer) + (1 - u if self.upper else u) * np.exp(self.log_mass)
        tail = np.minimum(tail, 1 - 2.0**-53)
        x = self.frozen.isf(tail) if self.upper else self.frozen.ppf(tail)
        return np.clip(x, self.low, self.high)

    def bisect(self, u: Floats) -> Floats:
        return bisect(self.cdf, u, self.low, self.high, self.discrete)

    def agrees(self, quantile: Quantile) -> bool:
        """Tell whether `quantile` inverts `cdf`, as nearly as floats allow."""
        try:
            x = quantile(_PROBES)
        except (ArithmeticError, RuntimeError, ValueError):
            return False
        gap = 4 * np.abs(np.spacing(x))
        below, above = (x - 1, x) if self.discrete else (x - gap, x + gap)
        # A distribution function that has lost its digits moves in steps, which bisection
        # would find exactly. The density shows whether a step is real.
        log_step = self.frozen.logpmf(x) if self.discrete else self.frozen.logpdf(x) + np.log(gap)
        step = 4 * np.exp(log_step - self.log_mass) + _TOLERANCE
        under, over = _PROBES - self.cdf(below), self.cdf(above) - _PROBES
        return bool(np.all((np.minimum(under, over) > -_TOLERANCE) & (under + over < step)))


def bisect(cdf: Quantile, u: Floats, low: float, high: float, discrete: bool) -> Floats:
    """Return the least x in [low, high] with cdf(x) >= u. One bound must be finite."""
    left, right = np.full(u.shape, low - discrete), np.full(u.shape, high)
    if math.isinf(high):
        right = _reach(lambda x, at: cdf(x) >= u[at], low, 1.0, u.size)
    elif math.isinf(low):
        left = _reach(lambda x, at: cdf(x) < u[at], high, -1.0, u.size)
    active = np.arange(u.size)
    while active.size:
        half = (right[active] - left[active]) / 2
        middle = left[active] + (np.floor(half) if discrete else half)
        between = (left[active] < middle) & (middle < right[active])
        active, middle = active[between], middle[between]
        reached = cdf(middle) >= u[active]
        right[active[reached]], left[active[~reached]] = middle[reached], middle[~reached]
    return right


def _reach(far_enough: Callable[..., Any], start: float, step: float, n: int) -> Floats:
    """Double the step from `start` until each of n searches has gone far enough."""
    ends, active = np.empty(n), np.arange(n)
    while active.size:
        ends[active] = start + step
        if math.isinf(step):
            break
        active = active[~far_enough(np.array([start + step]), active)]
        step *= 2
    return ends
