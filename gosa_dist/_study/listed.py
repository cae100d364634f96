"""Distributions that are given by lists: categories, ordered numbers, measurements, histograms."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gosa_dist._columns import Column
from gosa_dist._errors import InputError
from gosa_dist._study.families import Form, choose_form
from gosa_dist._study.inversion import Floats, Quantile
from gosa_dist._study.values import MAX_WHOLE, is_number, items, number

LISTED = {
    "categorical": "values",
    "discrete": "values",
    "empirical": "values",
    "histogram": "edges",
}
"""The key of each distribution's main list."""


def read_lists(name: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the lists, checked and as plain Python."""
    key = LISTED[name]
    if name == "empirical":  # sorted, as the order of the measurements changes no run
        values = sorted(number(value, "each of values") + 0.0 for value in items(given[key], key))
        if values[0] == values[-1]:
            raise InputError(
                f"every measurement is {values[0]:g}. Give more of them, or write it as a constant."
            )
        return {key: values}
    choose_form(name, [Form((key,), ("weights",)), Form((key, "probabilities"))], given)
    values = items(given[key], key)
    if name == "histogram":
        values = [number(value, "each of edges") for value in values]
        if len(values) < 2 or not np.all(np.diff(values) > 0):
            raise InputError("edges must be two or more numbers in rising order.")
    else:
        _check_values(values, labels=name == "categorical")
    count = len(values) - (name == "histogram")
    weights = {other: _weights(given[other], other, count) for other in given if other != key}
    return {key: values, **weights}


def _check_values(values: list[Any], *, labels: bool) -> None:
    seen = set()
    for value in values:
        if not (labels and isinstance(value, str | bool)):
            if labels and not is_number(value):
                raise InputError(f"a category is text, a number or a boolean, not {value!r:.80}.")
            number(value, "each of values")
            if isinstance(value, int) and abs(value) > MAX_WHOLE:
                raise InputError(f"{value} is past 2**53 and would lose digits. Put it in quotes.")
        if (identity := (isinstance(value, bool), value)) in seen:
            fix = ', or write dist = "empirical" for measurements, which may be tied'
            raise InputError(
                f"values has {value!r} twice. List it once, and give weights"
                f"{fix * all(map(is_number, values))}."
            )
        seen.add(identity)


def _weights(given: Any, key: str, count: int) -> list[float]:
    weights = [number(weight, f"each of {key}") for weight in items(given, key)]
    if len(weights) != count:
        raise InputError(f"{key} has {len(weights)} entries and needs {count}.")
    if min(weights) < 0 or not 0 < sum(weights) < math.inf:
        raise InputError(f"{key} must be 0 or more, and not all 0.")
    if key == "probabilities" and abs(sum(weights) - 1) > 1e-6:
        raise InputError(
            f"probabilities add up to {sum(weights):.8g}, not 1. "
            "Correct them, or call them weights, which may have any sum."
        )
    return weights


def listed_column(name: str, table: Mapping[str, Any]) -> Column:
    """Return how the input of that name is held."""
    values = table.get("values", ())
    if table["dist"] == "categorical":
        return Column(name, "category", () if all(map(is_number, values)) else tuple(values))
    integers = values and all(value % 1 == 0 for value in values)
    if table["dist"] == "empirical":  # every float of 1e16 or more is whole
        integers = integers and max(map(abs, values)) <= MAX_WHOLE
    return Column(name, "integer" if integers else "real")


def listed_quantile(table: Mapping[str, Any], low: float, high: float) -> Quantile:
    """Return the quantile function, truncated to [low, high]."""
    return _steps(*_pieces(table, low, high))


def listed_values(table: Mapping[str, Any], low: float, high: float) -> Floats:
    """Return the held values that have any probability."""
    held, _, weights = _pieces(table, low, high)
    return held[weights > 0]


def listed_levels(table: Mapping[str, Any], low: float, high: float) -> Floats:
    """Return the probabilities, from 0 to 1, at which one of those values gives way to the next."""
    weights = _pieces(table, low, high)[2]
    return _levels(weights[weights > 0])


def listed_mean(table: Mapping[str, Any], low: float, high: float) -> float:
    starts, ends, weights = _pieces(table, low, high)
    return float((starts / 2 + ends / 2) @ (weights / weights.sum()))


def _levels(weights: Floats) -> Floats:
    total = np.cumsum(weights)
    return np.concatenate([[0.0], total / total[-1]])


def _pieces(table: Mapping[str, Any], low: float, high: float) -> tuple[Floats, Floats, Floats]:
    """Return the start, end and weight of each value or bin."""
    values = table[LISTED[table["dist"]]]
    equal = [1.0] * (len(values) - (table["dist"] == "histogram"))
    weights = np.array(table.get("weights", table.get("probabilities", equal)))
    if table["dist"] == "histogram":
        edges = np.clip(values, low, high)
        return edges[:-1], edges[1:], weights * (np.diff(edges) / np.diff(values))
    if table["dist"] == "empirical":
        held, counts = np.unique(values, return_counts=True)
        weights = counts.astype(float)
    elif all(map(is_number, values)):
        order = np.argsort(values)
        held, weights = np.array(values, float)[order], weights[order]
    elif "truncate" in table:
        raise InputError("categories have no order, so they cannot be truncated. List fewer.")
    else:
        held = np.arange(len(values), dtype=float)
    return held, held, weights * ((low <= held) & (held <= high))


def _steps(starts: Floats, ends: Floats, weights: Floats) -> Quantile:
    """Spread each weight evenly from its start to its end."""
    if not (kept := weights > 0).any():
        raise InputError("truncate leaves no value with any probability. Widen it.")
    starts, ends, levels = starts[kept], ends[kept], _levels(weights[kept])

    def quantile(u: Floats) -> Floats:
        at = np.searchsorted(levels, u) - 1
        share = (u - levels[at]) / (levels[at + 1] - levels[at])
        return np.minimum(starts[at] + share * (ends[at] - starts[at]), ends[at])

    return quantile
