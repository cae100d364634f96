"""Indices as flat rows."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

COLUMNS = ("output", "goal", "kind", "input", "estimate", "low", "high", "method")
KINDS = {"first_order": "first_order", "total_order": "total_order", "group": "group_index"}
"""The result's variable for each kind of row."""


def index_rows(results: Sequence[xr.Dataset]) -> list[dict[str, Any]]:
    """Return one row for each index, with None for an undefined number.

    A vector output's aggregate goes by the output's name, and a component by a name such as
    ``level[time=0.5]``.
    """
    rows: list[dict[str, Any]] = []
    for result in results:
        rows += overall_rows(result)
        output = str(result.attrs["output"])
        if dim := result.attrs.get("dim"):
            names = component_names(output, dim, result[dim].values)
            rows += _rows(result, names, "")
    return rows


def overall_rows(result: xr.Dataset) -> list[dict[str, Any]]:
    """Return the rows of a scalar output, or those of a vector output's aggregate."""
    suffix = "_aggregate" if result.attrs.get("dim") else ""
    return list(_rows(result, [str(result.attrs["output"])], suffix))


def component_names(output: str, dim: str, axis: Any) -> list[str]:
    """Name each component by its coordinate, or by its position if a coordinate repeats."""
    labels = [str(value).removesuffix(".0") for value in np.asarray(axis).tolist()]
    if len(set(labels)) < len(labels):
        return [f"{output}[{position}]" for position in range(len(labels))]
    return [f"{output}[{dim}={label}]" for label in labels]


def _rows(result: xr.Dataset, outputs: list[str], suffix: str) -> Iterator[dict[str, Any]]:
    goals = result["goal"].values.tolist()
    kinds = [
        (kind, *_arrays(result, name, suffix))
        for kind, name in KINDS.items()
        if name + suffix in result
    ]
    for component, output in enumerate(outputs):
        for g, goal in enumerate(goals):
            for kind, inputs, numbers, methods in kinds:
                for k, name in enumerate(inputs):
                    found = numbers[:, g, k, component].tolist()
                    known = [value if math.isfinite(value) else None for value in found]
                    row = (output, str(goal), kind, str(name), *known, str(methods[g, k]))
                    yield dict(zip(COLUMNS, row, strict=True))


def _arrays(result: xr.Dataset, name: str, suffix: str) -> tuple[list[str], Any, Any]:
    """Return the inputs, the (3, goal, input, component) numbers, and the methods."""
    along = "group" if name == "group_index" else "input"
    parts = [result[name + suffix + end] for end in ("", "_low", "_high")]
    numbers = np.stack([part.transpose("goal", along, ...).values for part in parts])
    method = result.get(f"{name}_method", result["method"])
    methods = method.broadcast_like(result[along]).transpose("goal", along).values
    return result[along].values.tolist(), numbers.reshape(*numbers.shape[:3], -1), methods
