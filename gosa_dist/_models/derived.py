"""The constants and formulas of runs, from their uncertain inputs."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from gosa_dist._columns import Column
from gosa_dist._errors import inside
from gosa_dist._formulas import Formula, in_order, parse_formula
from gosa_dist._models.runner.job import Fault

Floats = NDArray[np.float64]


@lru_cache(maxsize=8)
def read_formulas(columns: tuple[Column, ...]) -> dict[str, Formula]:
    """Return the formula of each column that has one, after those that it uses."""
    known, found = {column.name: column.labels for column in columns}, {}
    for column in columns:
        if column.formula:
            with inside(f"inputs.{column.name}"):
                found[column.name] = parse_formula(column.formula, known)
    return {name: found[name] for name in in_order(found, "inputs")}


def complete(columns: Sequence[Column], x: Floats) -> Floats:
    """Return what the model gets, (..., columns), from the uncertain inputs, (..., d)."""
    if x.shape[-1] == len(columns):
        return x
    uncertain = (column.name for column in columns if not column.formula)
    values = dict(zip(uncertain, np.moveaxis(x, -1, 0), strict=True))
    for name, formula in read_formulas(tuple(columns)).items():
        values[name] = np.broadcast_to(formula.evaluate(values), x.shape[:-1])
    return np.stack([values[column.name] for column in columns], axis=-1)


def faults(columns: Sequence[Column], x: Floats) -> Iterator[tuple[NDArray[np.intp], Fault]]:
    """Yield the rows of completed inputs in which a formula is the first to give no number."""
    left = np.flatnonzero(~np.isfinite(x).all(axis=1))
    if not len(left):
        return
    at = {column.name: k for k, column in enumerate(columns)}
    for name, formula in read_formulas(tuple(columns)).items():
        for test, what in ((np.isnan, "NaN, which is no number"), (np.isinf, "infinity")):
            if (bad := test(x[left, at[name]])).any():
                rows, left = left[bad], left[~bad]
                given = (
                    f"{k} = {columns[at[k]].decode(x[rows[0], at[k]])!r}" for k in formula.names
                )
                detail = f"{name} = {columns[at[name]].formula}, with {', '.join(given)}."
                yield rows, Fault(f"the formula of the input {name} gives {what}", detail)
