"""From runs to indices: the methods, their intervals and their diagnostics.

The names load on first use, so that reading a result's diagnostics imports no method.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gosa_dist._analysis.conditional import features as features
    from gosa_dist._analysis.dispatch import indices as indices
    from gosa_dist._analysis.runs import Conditional as Conditional
    from gosa_dist._analysis.runs import Extra as Extra
    from gosa_dist._analysis.runs import Runs as Runs
    from gosa_dist._analysis.table.reading import runs_from_table as runs_from_table

_HOMES = {
    "features": "conditional",
    "indices": "dispatch",
    "Conditional": "runs",
    "Extra": "runs",
    "Runs": "runs",
    "runs_from_table": "table.reading",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
