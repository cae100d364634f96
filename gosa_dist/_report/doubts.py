"""Whether a goal's warning forbids conclusions from its indices."""

import re

import xarray as xr

# A warning is in words, so these find the sentences that are known to be beside the point.
# Any other sentence casts doubt.
_ASIDE = r"^The index is undefined|^(Choose|Raise|Resume|Merge|Use|Give|Its intervals are)\b"
_NOT_FIRST_ORDER = r"group and total-order indices|^Groups and total order need"
_ABOUT = {
    "emulator": r"\bemulator\b",
    "nested|paper": r"conditioning points|^n2 = |inner runs|runs of a subset",
}


def warning(result: xr.Dataset, goal: str) -> str:
    return _text(result, "warning", goal)


def sentences(text: str) -> list[str]:
    return [sentence for sentence in re.split(r"(?<=\.) ", text) if sentence]


def in_doubt(result: xr.Dataset, goal: str, kind: str = "first_order") -> bool:
    """Whether the goal's warning bears on the defined indices of this kind."""
    aside = [_ASIDE]
    if kind == "first_order":
        used = _text(result, "method", goal)
        aside += [_NOT_FIRST_ORDER]
        aside += [words for method, words in _ABOUT.items() if used and not re.search(method, used)]
    return not all(re.search("|".join(aside), each) for each in sentences(warning(result, goal)))


def _text(result: xr.Dataset, name: str, goal: str) -> str:
    return str(result[name].sel(goal=goal).values.flat[0]) if name in result else ""
