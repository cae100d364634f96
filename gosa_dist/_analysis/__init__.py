"""Estimators, intervals and the reducer."""

from typing import Any

from gosa_dist._analysis.conditional import features
from gosa_dist._analysis.dispatch import METHODS, indices
from gosa_dist._analysis.runs import Conditional, Runs

__all__ = ["METHODS", "Conditional", "Runs", "analyze", "features", "indices", "runs_from_table"]


def __getattr__(name: str) -> Any:
    if name not in ("analyze", "runs_from_table"):
        raise AttributeError(name)
    from gosa_dist._analysis.analyze import analyze, runs_from_table

    globals().update(analyze=analyze, runs_from_table=runs_from_table)
    return globals()[name]
