"""Which kind of index leads: Shapley effects for dependent inputs, and for a rare goal."""

import numpy as np
import xarray as xr

from gosa_dist._analysis.diagnostics import Diagnostic, diagnostics
from gosa_dist._report.doubts import in_doubt
from gosa_dist._report.indices import kinds_of, read


def dependence_in(result: xr.Dataset) -> Diagnostic | None:
    return next((each for each in diagnostics(result) if each.code == "dependent_inputs"), None)


def rare_goals(result: xr.Dataset) -> list[str]:
    """Return the goals so far in a tail that every first-order index is near 0."""
    return [each.goal for each in diagnostics(result) if each.code == "rare_goal"]


def explanation(result: xr.Dataset) -> str:
    """Return how to read the indices of dependent inputs, or nothing for independent ones."""
    if not (found := dependence_in(result)):
        return ""
    ask = " This result has none: ask with --shapley (shapley=True), and the method auto."
    return str(found.message) + ask * ("shapley" not in result)


def leading_kind(result: xr.Dataset, goal: str) -> str:
    """Return the kind to rank by: Shapley effects where they should lead, unless they are worse."""
    if not ("shapley" in result and (dependence_in(result) or goal in rare_goals(result))):
        return "first_order"
    doubted = in_doubt(result, goal, "shapley") and not in_doubt(result, goal)
    missing = np.isnan(read(result, goal, "shapley").estimate).all()
    return "first_order" if doubted or missing else "shapley"


def kinds_in_order(result: xr.Dataset) -> list[str]:
    """Return the result's kinds of index, as tables show them."""
    first = _called_for(result) or ["first_order"]
    return sorted(kinds_of(result), key=lambda kind: [*first, kind].index(kind))


def can_give_shapley(method: str, runs: int, inputs: int) -> bool:
    """Whether the emulator would give Shapley effects that nobody planned for."""
    from gosa_dist._emulators import obstacle

    return method in ("auto", "emulator") and not obstacle(runs, inputs)


def lacking(result: xr.Dataset, method: str) -> dict[str, bool]:
    """Return the arguments that ask for kinds which a result should have when shown, and can."""
    if not can_give_shapley(method, int(result["runs_used"]), result.sizes["input"]):
        return {}
    return {kind.removesuffix("_order"): True for kind in _called_for(result) if kind not in result}


def _called_for(result: xr.Dataset) -> list[str]:
    if rare_goals(result):
        return ["shapley", "total_order"]
    return ["shapley"] if dependence_in(result) else []
