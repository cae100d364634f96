"""The outputs' names, lengths and axes: set by the first runs, and asked of all later ones."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gosa_dist._errors import InputError
from gosa_dist._models.batch import Block, Failure
from gosa_dist._store.layout import DIMS
from gosa_dist._study import check_output_name

Forms = dict[str, dict[str, Any]]
"""By output: {} for a number, or a vector's `size`, `dim`, and whether it has an `axis`."""
Axes = dict[str, NDArray[np.float64]]

MISFIT = "The outputs differ from those of the other runs"
_TAKEN = {
    "inputs",
    "input",
    "status",
    "zarr.json",
    *(dim for dims in DIMS.values() for dim in dims),
}


def bad_name(block: Block) -> Failure | None:
    """Return a failure if an output's name cannot be stored."""
    try:
        for name in block.values:
            check_output_name(name)
    except InputError as error:
        return Failure(block.runs, str(error))
    if len(set(map(str.casefold, block.values))) < len(block.values):
        return Failure(block.runs, "Two outputs have names that differ only in letter case")
    return None


def commonest(blocks: Sequence[Block]) -> Block:
    """Return a block whose form most of the runs share."""
    votes: dict[object, int] = {}
    for block in blocks:
        votes[_kind(block)] = votes.get(_kind(block), 0) + len(block.runs)
    return max(blocks, key=lambda block: votes[_kind(block)])


def forms_of(block: Block, declared: Mapping[str, Mapping[str, Any]]) -> Forms:
    """Return a block's forms. Vectors share a dimension if they name it and agree on it."""
    forms: Forms = {}
    dims: dict[str, object] = {}
    for name, values in block.values.items():
        forms[name] = {}
        if values.ndim > 1:
            axis = block.axes.get(name)
            meaning = (values.shape[1], None if axis is None else axis.tobytes())
            dim = declared.get(name, {}).get("dim") or f"{name}_index"
            while dim in _TAKEN or dim in block.values or dims.setdefault(dim, meaning) != meaning:
                dim = f"{name}_{dim}"
            forms[name] = {"size": values.shape[1], "dim": dim, "axis": axis is not None}
    return forms


def misfit(block: Block, forms: Forms, axes: Axes) -> Failure | None:
    """Return a failure if a block does not have the store's forms."""
    detail = _difference(block, forms, axes)
    return Failure(block.runs, MISFIT, detail) if detail else None


def _difference(block: Block, forms: Forms, axes: Axes) -> str:
    if not forms.keys() <= block.values.keys():
        return f"This run gave {sorted(block.values)}, and the others {sorted(forms)}."
    for name, form in forms.items():
        size = block.values[name].shape[1:]
        if size != ((form["size"],) if form else ()):
            here, usual = (
                f"{n} values" if n else "a number" for n in (sum(size), form.get("size"))
            )
            return f"{name} is {here} in this run, and {usual} in the others."
        if name in axes and name in block.axes:
            close = 1e-9 * np.abs(axes[name]).max()
            if not np.allclose(block.axes[name], axes[name], rtol=0, atol=close):
                return (
                    f"{name} is given at other values of {form['dim']}. Write it on a fixed grid."
                )
    return ""


def _kind(block: Block) -> object:
    shapes = frozenset((name, values.shape[1:]) for name, values in block.values.items())
    return shapes, frozenset((name, axis.tobytes()) for name, axis in block.axes.items())
