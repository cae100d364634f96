"""Between a Gaussian copula's parameter and the correlation that it gives two inputs.

Pearson's coefficient follows from Mehler's formula: for functions of two normal scores whose
correlation is r, it is the sum of a[k] b[k] r**k, with a and b their Hermite coefficients.
Spearman's is Pearson's of the mid-ranks. Kendall's is tau-b, from the copula on a grid. For
continuous inputs the last two have closed forms.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from gosa_dist._errors import InputError
from gosa_dist._study.law import Floats, Marginal

KINDS = {"spearman": "Spearman", "kendall": "Kendall", "pearson": "Pearson", "normal": "normal"}

_EDGES = np.linspace(-8, 8, 4097)  # scores; a level beyond them has no digits left
_TERMS = 5000
_STRONGEST = 1 - 1e-6
_STRONGEST_TIED = 0.999  # beyond this, the series of two step functions needs more terms
_CELLS = 64  # of Kendall's grid, along an input with more values than that


class Steps:
    """An input as a step function of its score: exact if it is discrete, and else a fine one."""

    def __init__(self, name: str, marginal: Marginal) -> None:
        from scipy.special import ndtr, ndtri

        self.name, self._marginal = name, marginal
        self.tied = marginal.cell(np.full(1, 0.5)) is not None
        self.scores = (_EDGES[1:] + _EDGES[:-1]) / 2
        self.cuts, self.levels = _EDGES[1:-1], ndtr(self.scores)
        mass = np.exp(-(self.scores**2) / 2)
        if cell := marginal.cell(self.levels):
            ends = np.unique([0, *cell[1][cell[1] < 1 - 1e-14], 1])
            self.levels, mass = (ends[1:] + ends[:-1]) / 2, np.diff(ends)
            self.cuts, self.scores = ndtri(ends[1:-1]), ndtri(self.levels)
        self.mass = mass / mass.sum()

    @cached_property
    def values(self) -> Floats:
        return self._marginal.ppf(self.levels)

    def is_settled(self, power: int) -> bool:
        """Tell whether the moment of that order is finite, and not made by the farthest tail."""
        distance = np.abs(self.values - self.values[np.abs(self.scores).argmin()])
        shares = self.mass * (distance / (distance.max() or 1)) ** power
        return bool(shares[np.abs(self.scores) > 7.5].sum() <= 2e-3 * shares.sum())

    @cached_property
    def of_values(self) -> Floats:
        if not self.is_settled(2):
            raise InputError(
                f"{self.name} has no finite variance, or one made by its farthest tail, and so no "
                "Pearson correlation. Give spearman, or truncate it."
            )
        return self._hermite(self.values / np.abs(self.values).max())

    @cached_property
    def of_ranks(self) -> Floats:
        return self._hermite(self.levels)

    @cached_property
    def grid(self) -> Floats:
        """The levels, from 0 to 1, that part Kendall's cells."""
        ends = np.concatenate([[0], np.cumsum(self.mass)[:-1], [1]])
        if len(ends) > 2 * _CELLS:
            near = np.searchsorted(ends, np.arange(1, _CELLS) / _CELLS)
            ends = np.unique([0, *ends[near], *(ends[near - 1] if self.tied else ()), 1])
        return ends

    def _hermite(self, values: Floats) -> Floats:
        """Return the coefficients, from order 1, of these values scaled to a variance of 1."""
        centred = values - self.mass @ values
        jumps = np.diff(values) / math.sqrt(self.mass @ centred**2)
        term = np.exp(-(self.cuts**2) / 2) / math.sqrt(2 * math.pi)
        before = np.zeros_like(term)
        found, left = [], 1.0
        for k in range(1, _TERMS + 1):
            found.append(float(jumps @ term) / math.sqrt(k))
            if (left := left - found[-1] ** 2) < 1e-6:
                break
            before, term = term, (self.cuts * term - math.sqrt(k - 1) * before) / math.sqrt(k)
        return np.array(found)


def coefficient(kind: str, one: Steps, other: Steps, parameter: float) -> float:
    """Return the correlation of that kind which the copula's `parameter` gives."""
    return _curve(kind, one, other)(parameter)


def reach(kind: str, one: Steps, other: Steps) -> tuple[float, float]:
    """Return the least and the greatest correlation of that kind which the two can be given."""
    curve, most = _curve(kind, one, other), _strongest(kind, one, other)
    return curve(-most), curve(most)


def parameter(kind: str, one: Steps, other: Steps, value: float) -> float | None:
    """Return the copula's parameter that gives a correlation, or None if that is out of reach."""
    from scipy.optimize import brentq

    if kind == "normal" or not value:
        return value
    if kind != "pearson" and not (one.tied or other.tied):
        angle = math.pi * value
        return 2 * math.sin(angle / 6) if kind == "spearman" else math.sin(angle / 2)
    curve, end = _curve(kind, one, other), math.copysign(_strongest(kind, one, other), value)
    if abs(value) > abs(curve(end)):
        return None
    return round(float(brentq(lambda r: curve(r) - value, -end, end, xtol=1e-11)), 10)


def _strongest(kind: str, one: Steps, other: Steps) -> float:
    return _STRONGEST_TIED if one.tied and other.tied and kind != "normal" else _STRONGEST


def _curve(kind: str, one: Steps, other: Steps) -> Callable[[float], float]:
    if kind == "normal":
        return float
    if kind != "pearson" and not (one.tied or other.tied):
        if kind == "spearman":
            return lambda r: 6 / math.pi * math.asin(r / 2)
        return lambda r: 2 / math.pi * math.asin(r)
    if kind == "kendall":
        return lambda r: _tau(one, other, r)
    a, b = (each.of_values if kind == "pearson" else each.of_ranks for each in (one, other))
    orders = np.arange(1, min(len(a), len(b)) + 1)
    terms = a[: len(orders)] * b[: len(orders)]
    return lambda r: float(terms @ np.cumprod(np.full(len(orders), r)))


def _tau(one: Steps, other: Steps, r: float) -> float:
    below = np.minimum.outer(one.grid, other.grid)  # right along the four borders
    below[1:-1, 1:-1] = _copula(one.grid[1:-1, None], other.grid[1:-1], r)
    corners = below[1:, 1:] + below[1:, :-1] + below[:-1, 1:] + below[:-1, :-1]
    agreement = (np.diff(np.diff(below), axis=0) * corners).sum() - 1
    untied = (1 - each.tied * (each.mass @ each.mass) for each in (one, other))
    return float(agreement / math.sqrt(math.prod(untied)))


def _copula(u: Floats, v: Floats, r: float) -> Floats:
    """Return the Gaussian copula, by Owen's formula for the bivariate normal distribution."""
    from scipy.special import ndtri, owens_t

    h, k = (np.where(level == 0.5, 1e-100, ndtri(np.clip(level, 0, 1 - 1e-16))) for level in (u, v))
    std = math.sqrt(1 - r * r)
    wedges = owens_t(h, (k - r * h) / (h * std)) + owens_t(k, (h - r * k) / (k * std))
    return np.asarray((u + v) / 2 - wedges - (h * k < 0) / 2)
