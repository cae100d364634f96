"""Outputs that look like a code for failure: one value, shared by runs, far from all others."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from gosa_dist._analysis.diagnostics import Diagnostic, diagnose
from gosa_dist._analysis.methods.contract import compute
from gosa_dist._analysis.runs import Floats, Ints, Runs, is_done

_NUMBERS = 2**22  # that are read of the sample, and again of the conditional runs
_COMPONENTS = 16  # of a vector that are searched, beside those that hold its extremes
_MOST = 3  # codes at either end of the range
_SHARED = 3  # runs, and times as many as share a usual value
_CONTINUOUS = 10  # distinct values, from which the others show a shape
_FAR = 3  # times the distance from the others' median to their end
_FAR_IF_USUAL = 0.5  # the same for a value that programs use as a code
_FAR_FROM_FEW = 10  # times the others' range, if they are few or the value stands alone
_NINES = re.compile(r"9\.9+0*e\+0*[1-9]\d*")
_LIMITS = (2.0**15, 2.0**15 - 1, 2.0**16 - 1, 2.0**31, 2.0**31 - 1)


def failure_codes(runs: Runs, conditional: bool, scheduler: Any) -> list[Diagnostic]:
    """Warn of each value that looks like a code. `conditional`: search those runs too."""
    y, points = _outputs(runs, conditional, scheduler)
    if not len(y):
        return []
    spread = np.linspace(0, y.shape[1] - 1, _COMPONENTS).astype(int)
    found: dict[float, Any] = {}
    for c in np.unique([*spread, y.min(0).argmin(), y.max(0).argmax()]):
        for value, low, high in _suspects(y[:, c]):
            rows = y[:, c] == value
            # A series may start from one value in some runs. A code fills all of it.
            whole = (y[rows] == value).all() and len(np.unique(points[rows])) >= _SHARED
            if whole or _is_code(value) or (value == -1 and y.min(0).max() <= -1):
                found.setdefault(value, (low, high))
    said = []
    for value, others in sorted(found.items()):
        count = (y == value).any(axis=1).sum()
        figures = {"value": value, "count": count, "runs": len(y), "others": others}
        each = diagnose("failure_code", output=runs.output, **figures)
        said.append(each if _is_code(value) or value == -1 else each._replace(severity="warning"))
    return said


def _outputs(runs: Runs, conditional: bool, scheduler: Any) -> tuple[Floats, Ints]:
    """Return the (run, component) outputs, and a number for each that its point's runs share."""
    width = int(np.prod(runs.y.shape[1:]))
    parts = [runs.y if isinstance(runs.y, np.ndarray) else runs.y[: max(_NUMBERS // width, 256)]]
    if conditional and runs.conditional:
        subsets, _, n2 = runs.conditional.y.shape[:3]
        parts.append(runs.conditional.y[:, : max(_NUMBERS // (subsets * n2 * width), 1)])
    y = [np.asarray(part) for part in compute(scheduler, *parts)]
    points = [np.arange(len(y[0]))]
    if len(y) > 1:
        points.append(np.indices(y[1].shape[:3])[1].ravel())
    if runs.extra:
        y.append(runs.extra.y)
        points.append(-1 - np.arange(len(runs.extra.y)))
    every = np.concatenate([part.reshape(-1, width) for part in y])
    done = is_done(every)
    return every[done], np.concatenate(points)[done]


def _suspects(y: Floats) -> Iterator[tuple[float, float, float]]:
    """Yield each value that looks like a code, with the range of the others."""
    values, counts = np.unique(y, return_counts=True)
    shared = counts >= _SHARED * np.median(counts)
    with np.errstate(over="ignore"):
        low = _outlying(values, counts, shared)
        high = _outlying(values[low:][::-1], counts[low:][::-1], shared[low:][::-1])
    others = values[low : len(values) - high]
    # A row of nines is a code even within the range, if it is not one of a few levels.
    inner = np.flatnonzero(shared & (np.abs(values) >= 99) & (np.median(counts) == 1))
    nines = [values[at] for at in inner if _NINES.fullmatch(f"{abs(values[at]):.6e}")]
    inside = [value for value in nines if others[0] < value < others[-1]]
    for value in (*values[:low], *values[len(values) - high :], *inside[:_MOST]):
        yield float(value), float(others[0]), float(others[-1])


def _outlying(values: Floats, counts: Ints, shared: Any) -> int:
    """Return how many of the first distinct values are codes. They rise or fall from there."""
    for first in range(min(_MOST, len(values) - 1), 0, -1):
        others = values[first:]
        # The far end may hold codes too.
        while len(others) > max(len(values) - first - _MOST, 1) and _is_code(others[-1]):
            others = others[:-1]
        if all(_stands_apart(values[at], counts[at], shared[at], others) for at in range(first)):
            return first
    return 0


def _stands_apart(value: float, count: int, shared: bool, others: Floats) -> bool:
    gap, span = abs(others[0] - value), abs(others[-1] - others[0])
    if abs(value) > 1 and value == 10 * others[0]:  # the next of an output's decades
        return False
    if len(others) < _CONTINUOUS:
        if _is_code(value):
            return bool(gap > _FAR_FROM_FEW * (span or min(abs(others[0]), abs(value) / 20)))
        return bool(count >= _SHARED and len(others) > 3 and gap > 2 * _FAR_FROM_FEW * span)
    quartiles = np.quantile(others, [0.25, 0.5, 0.75])
    scale = max(abs(quartiles[1] - others[0]), quartiles[2] - quartiles[0])
    if not (_is_code(value) or value == -1):
        return bool(shared and gap > _FAR * scale)
    if count == 1:
        return bool(gap > (_FAR_FROM_FEW if value == -1 else _FAR) * scale)
    # Below an output that is never negative, any gap will do, but for a count's next step.
    below_zero = value < 0 <= others.min() and (gap > 1 or (others % 1).any())
    return bool(below_zero or gap > max(_FAR_IF_USUAL * scale, 1))


def _is_code(value: float) -> bool:
    """Tell what programs write for no value: -999, 1e10, or the limit of a type of number."""
    size = abs(float(value))
    digits = f"{size:.6e}"
    power = size >= 1e9 and digits.startswith("1.000000")
    return bool(power or size >= 1e30 or size in _LIMITS or _NINES.fullmatch(digits))
