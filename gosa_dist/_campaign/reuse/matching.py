"""A source's runs as runs of the study: the same inputs by name, and categories by label."""

import numpy as np

from gosa_dist._campaign.reuse.sources import Source
from gosa_dist._columns import Column
from gosa_dist._errors import InputError
from gosa_dist._models.derived import complete
from gosa_dist._store.ended import Ended, Floats
from gosa_dist._study import Study

_ARITHMETIC = 1e-12
_ROUNDED, _OF_SPREAD = 1e-5, 1e-3  # a table's six digits, and what a formula may make of them


def match(source: Source, study: Study) -> Ended:
    """Return the runs, without those in a category that the study does not have."""
    own, theirs = {c.name: c for c in study.columns}, {c.name: c for c in source.columns}
    for name in (name for name in theirs if name not in own):
        raise InputError(
            f"its runs gave the model the input {name}, which the study lacks. Add it to [inputs]."
        )
    for name in (name for name in own if name not in theirs and not source.is_table):
        raise InputError(
            f"its runs were made without the input {name}. If they hold all the same, reuse a "
            "table of them (`gosa export`) with a column for it."
        )
    values = dict(zip(theirs, source.runs.x.T, strict=True))
    x = np.column_stack([_recode(values[name], theirs[name], own[name]) for name in study.inputs])
    kept = np.isfinite(x).all(axis=1)
    for held, item in zip(x.T, study.inputs.values(), strict=True):
        if item.column.kind == "category":
            kept &= np.isin(held, item.steps())
    runs = Ended(x, source.runs.y)[kept]
    if not runs.done.any():
        raise InputError("it has no finished run whose inputs the study can take. Leave it out.")
    for column, expected in zip(study.columns, complete(study.columns, runs.x).T, strict=True):
        if column.formula and column.name in theirs:
            given = values[column.name][kept]
            found = _recode(given, theirs[column.name], column)
            if len(wrong := np.flatnonzero(~_agree(found, expected, source.is_table) & runs.done)):
                raise InputError(
                    f"{len(wrong):,} of its runs have another {column.name} than the study gives "
                    f"them, such as {_show(theirs[column.name], given[wrong[0]])} in place of "
                    f"{_show(column, expected[wrong[0]])}. Runs can be reused only with the same "
                    "constants and formulas."
                )
    return runs


def _recode(held: Floats, old: Column, new: Column) -> Floats:
    """Return values as the new column holds them, and NaN for those that it cannot."""
    if not (old.labels or new.labels):
        return held
    codes = {_key(label): float(k) for k, label in enumerate(new.labels)}

    def code(value: float) -> float:
        label = old.decode(value) if np.isfinite(value) else np.nan
        if new.labels:
            return codes.get(_key(label), np.nan)
        return np.nan if isinstance(label, str | bool) else label

    distinct, at = np.unique(held, return_inverse=True)
    return np.array([code(value) for value in distinct], float)[at]


def _key(label: object) -> tuple[bool, object]:
    return isinstance(label, bool), label  # True is not 1


def _agree(found: Floats, expected: Floats, rounded: bool) -> np.ndarray:
    finite = expected[np.isfinite(expected)]
    spread = float(finite.std()) if len(finite) else 0.0
    relative, absolute = (_ROUNDED, _OF_SPREAD) if rounded else (_ARITHMETIC, _ARITHMETIC)
    return np.asarray(np.isclose(found, expected, relative, absolute * spread))


def _show(column: Column, held: float) -> str:
    return repr(column.decode(held)) if np.isfinite(held) else "an unknown value"
