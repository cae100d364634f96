"""Checks of the single values that a study holds: numbers, lists and names."""

import math
import numbers
import unicodedata
from typing import Any

import numpy as np

from gosa_dist._errors import InputError
from gosa_dist._schema import to_caption

MAX_NAME = 200
MAX_LIST = 100_000
MAX_WHOLE = 2**53
"""Up to here a float holds every integer."""


def plain(value: Any) -> Any:
    """Return a NumPy scalar or array, a pandas column, a tuple or a range as plain Python."""
    if isinstance(value, range):
        return list(value[: MAX_LIST + 1])
    if isinstance(value, tuple):
        return list(value)
    if isinstance(value, np.generic) or hasattr(value, "__array__"):
        return np.asarray(value).tolist()
    return value


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def number(value: Any, key: str, *, infinite: bool = False) -> float:
    """Return `value` as a float. Booleans, text and NaN are refused."""
    value = plain(value)
    if not is_number(value):
        fix = " Write it without quotes or a unit." if isinstance(value, str) else ""
        raise InputError(f"{key} must be a number, not {value!r:.80}.{fix}")
    if not abs(value) <= np.finfo(float).max.item() and not (infinite and abs(value) == math.inf):
        raise InputError(f"{key} must be a finite number, not {value!r:.80}.")
    return float(value)


def whole(value: Any) -> int:
    """Return `value` as an int; 1e4 counts. Raises ValueError, as a table's validator must."""
    value = plain(value)
    if not is_number(value) or value % 1 != 0:
        fix = ". Write it without quotes" if isinstance(value, str) else ""
        raise ValueError(f"must be a whole number, not {value!r:.80}{fix}")
    return int(value)


def items(value: Any, key: str) -> list[Any]:
    """Return `value` as a list that is neither empty nor too long."""
    value = plain(value)
    if not isinstance(value, list) or not value:
        raise InputError(f"{key} must be a list with something in it, not {value!r:.80}.")
    if len(value) > MAX_LIST:
        raise InputError(f"{key} has more than the limit of {MAX_LIST:,} entries.")
    return [plain(item) for item in value]


def caption(value: Any, key: str) -> str:
    """Return a label, a unit or a title."""
    try:
        return to_caption(value)
    except ValueError as error:
        raise InputError(f"{key} {error}.") from None


def composed(name: str) -> str:
    """Return the one spelling of a name whose accents may be typed as separate characters."""
    return unicodedata.normalize("NFC", str(name))


def check_name(name: object, what: str) -> str:
    """Return the name of an input or output as the study holds it."""
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"An {what} is named {name!r}. Give it a name in text, such as 'x1'.")
    if len(name) > MAX_NAME:
        raise InputError(f"The {what} name {name[:40]!r}... is over {MAX_NAME} characters long.")
    if name != name.strip() or any(unicodedata.category(char) in ("Cc", "Cs") for char in name):
        raise InputError(
            f"The {what} name {name!r} has a control character, or a space at one end. Remove it."
        )
    return composed(name)
