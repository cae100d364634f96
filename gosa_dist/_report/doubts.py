"""What a result's diagnostics mean for the conclusions that can be drawn from it."""

import xarray as xr

from gosa_dist._analysis.diagnostics.records import diagnostics, warned


def warning(result: xr.Dataset, goal: str) -> str:
    """Return the words that stand beside a goal's findings."""
    return " ".join(d.message for d in diagnostics(result) if d.goal == goal and warned(d))


def in_doubt(result: xr.Dataset, goal: str, kind: str = "first_order") -> bool:
    """Whether nothing should be concluded from a goal's indices of this kind."""
    found = diagnostics(result)
    return any(d.goal == goal and d.severity == "doubt" and kind in d.kinds for d in found)
