"""A goal's own value, the feature, as text with no more digits than its interval supports."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

import numpy as np
import xarray as xr

from gosa_dist._report.captions import output_caption, place_of
from gosa_dist._report.goals import PROBABILITIES, split
from gosa_dist._report.indices import goals_of
from gosa_dist._tables.components import output_dims

_DIGITS = 6
_PLAIN = range(-4, 7)  # powers of ten that are written out


def value_of(result: xr.Dataset, goal: str) -> str:
    """Return text such as "3.14 [3.02, 3.27] m" or "at least 4.1 m", or nothing if there is none.

    An interval's ends are rounded outwards, so that it stays true.
    """
    if (c := highest(result, goal)) is not None:
        text = value_of(part := component(result, c), goal)
        return f"up to {text}, at {place_of(part)}"
    value, low, high = feature_of(result, goal)
    family = split(goal)[0]
    least, most = (0, 1) if family in PROBABILITIES else (-math.inf, math.inf)
    text, start, end = rounded(value, low, high)
    if math.isfinite(value):
        text += f" [{start}, {end}]" * (low <= high)
    elif bounds := [f"at least {start}"] * (low > least) + [f"at most {end}"] * (high < most):
        text = " and ".join(bounds)
    else:
        return ""
    unit = output_caption(result).unit if family in ("mean", "quantile") else ""
    return f"{text} {unit}".rstrip()


def highest(result: xr.Dataset, goal: str) -> int | None:
    """Return the component of a vector or a field in which a goal's value is highest."""
    if "feature" not in result or not (dims := output_dims(result)):
        return None
    each = result["feature"].isel(goal=goals_of(result).index(goal)).transpose(*dims).values
    return None if np.isnan(each).all() else int(np.nanargmax(each))


def component(result: xr.Dataset, c: int) -> xr.Dataset:
    """Select a component by its place in C order."""
    dims = output_dims(result)
    at = np.unravel_index(c, [result.sizes[dim] for dim in dims])
    return result.isel(dict(zip(dims, at, strict=True)))


def feature_of(result: xr.Dataset, goal: str) -> tuple[float, float, float]:
    """Return a goal's value and its interval's ends, or NaN where they are not single numbers."""
    at, scalar = goals_of(result).index(goal), "feature" in result and not output_dims(result)
    value, low, high = (
        float(result[name].values.flat[at]) if scalar and name in result else math.nan
        for name in ("feature", "feature_low", "feature_high")
    )
    return value, low, high


def rounded(value: float, low: float, high: float, step: float = 0) -> tuple[str, str, str]:
    """Return a value and its interval's ends, with no digit that is finer than those of `step`."""
    place = _place(value, low, high, 2 * _DIGITS if step else _DIGITS)
    place = max(place, Decimal(step).adjusted()) if 0 < step < math.inf else place
    ends = _text(low, place, ROUND_FLOOR), _text(high, place, ROUND_CEILING)
    return _text(value, place, ROUND_HALF_EVEN), *ends


def _place(value: float, low: float, high: float, digits: int) -> int:
    """Return the power of ten of the last digit: the second of the interval's half-width."""
    size = max((abs(x) for x in (value, low, high) if math.isfinite(x)), default=0)
    finest, half = Decimal(size).adjusted() - digits + 1, high / 2 - low / 2
    if not 0 < half < math.inf:
        return finest
    place = Decimal(half).adjusted() - (1 if math.isfinite(value) else 2)
    # A small probability must not read as 0.
    return max(finest, min(place, Decimal(value).adjusted()) if 0 <= low < value else place)


def _text(number: float, place: int, rounding: str) -> str:
    if not math.isfinite(number):
        return str(number)
    near = Decimal(repr(number)).quantize(Decimal(1).scaleb(place), rounding)
    if not near and place not in _PLAIN:
        return "0"
    return format(near, "zf" if near.adjusted() in _PLAIN else "e")
