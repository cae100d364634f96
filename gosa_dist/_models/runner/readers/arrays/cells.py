"""The chosen cells of a variable with their coordinates, as a number, a series or a field."""

import math
import posixpath
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gosa_dist._errors import suggest
from gosa_dist._models.runner.job import Fault
from gosa_dist._models.runner.readers.arrays.conventions import Floats, as_axis, decoded
from gosa_dist._models.runner.readers.arrays.files import File, Variable, opened
from gosa_dist._models.runner.readers.dimensions import check_order
from gosa_dist._models.runner.readers.numbers import MAX_VALUES, interpolate, not_finite


@dataclass(frozen=True)
class Request:
    name: str
    """The output's."""
    variable: str | None
    axes: Sequence[str]
    select: Mapping[str, int]
    at: Sequence[float] | None
    missing: float | str | None
    dims: Sequence[str]


def read_array(path: str, request: Request) -> tuple[Any, Any]:
    """Return the value and its axis or None, as `Values` holds them."""
    try:
        with opened(path) as file, np.errstate(all="ignore"):
            values, axes = _read(file, path, request)
    except Fault:
        raise
    except Exception as error:  # Each library has its own errors for a file that was cut short.
        raise Fault(
            f"the file {path} of output {request.name} is damaged or cannot be read",
            f"{type(error).__name__}: {error}",
        ) from None
    if np.isinf(values).any():
        raise Fault(not_finite(request.name, is_nan=False))
    missing = np.isnan(values)
    if isinstance(request.missing, float):
        values = np.where(missing, request.missing, values)
    elif missing.all() or (missing.any() and request.missing is None):
        raise Fault(
            f"output {request.name} has missing values",
            f"{missing.sum():,} of its {missing.size:,} values are NaN, a fill value or out of "
            f"the valid range, the first at {np.argwhere(missing)[0].tolist()}. If that is "
            'meant, as on land, set missing to the number that they count as, or to "drop".',
        )
    if request.missing == "drop" and values.ndim:
        # The cells' numbers are the axis, so runs that miss different cells do not pass as alike.
        has_axis = values.ndim == 1 and axes[0] is not None
        if request.at and not has_axis:
            raise Fault(f'output {request.name}: at with missing = "drop" is for a series')
        points = axes[0] if has_axis else np.arange(values.size, dtype=float)
        return on_axes(values[~missing], [points[~missing.ravel()]], request.at, request.name)
    return on_axes(values, axes, request.at, request.name)


def as_field(values: Sequence[float], shape: Sequence[int]) -> Floats:
    return np.array(values, dtype=float).reshape(shape)


def on_axes(
    values: Any, axes: Sequence[Any], at: Sequence[float] | None, name: str
) -> tuple[Any, Any]:
    """Join the axes, of which any may be None. `at` interpolates along the first dimension."""
    values = np.asarray(values)
    lengths = [None if axis is None else len(axis) for axis in axes]
    if len(axes) != values.ndim or any(
        length not in (None, size) for length, size in zip(lengths, values.shape, strict=True)
    ):
        raise Fault(
            f"output {name} and its axis differ in length",
            f"Its shape is {values.shape}, and axis gives {lengths}. Give one for each dimension.",
        )
    if at is not None:
        if not axes or axes[0] is None:
            raise Fault(
                f"output {name} has no coordinates to interpolate along",
                "Set axis to the variable that holds those of its first dimension.",
            )
        values, axes = _interpolated(values, np.asarray(axes[0]), at, name), [at, *axes[1:]]
        if len(at) == 1:
            values, axes = values[0], axes[1:]
    if not values.ndim:
        return float(values), None
    joined = None
    if any(axis is not None for axis in axes):
        every = (range(n) if it is None else it for it, n in zip(axes, values.shape, strict=True))
        joined = array("d", np.concatenate([*every], dtype=float).tobytes())
    return (array("d", values.tobytes()) if values.ndim == 1 else values.copy(order="C")), joined


def _interpolated(values: Floats, axis: Floats, at: Sequence[float], name: str) -> Floats:
    if axis[0] > axis[-1]:  # As with pressure levels and latitudes.
        values, axis = values[::-1], axis[::-1]
    if values.ndim == 1:
        return np.array(interpolate(axis.tolist(), values.tolist(), at, name))
    _check_size((len(at), *values.shape[1:]), name)
    places = np.array(interpolate(axis.tolist(), range(len(axis)), at, name))
    below, above = np.floor(places).astype(int), np.ceil(places).astype(int)
    share = (places - below).reshape(-1, *[1] * (values.ndim - 1))
    return values[below] + share * (values[above] - values[below])


def _read(file: File, path: str, request: Request) -> tuple[Floats, list[Any]]:
    """Return the selected cells, without the dimensions that have only one."""
    name = request.name
    variable = _find(file, request.variable or "", path, name)
    shape = variable.data.shape
    index = _index(variable, request)
    left = [k for k, each in enumerate(index) if isinstance(each, slice)]
    _check_size([shape[k] for k in left], name)
    values = decoded(variable.data[index], variable.attributes, name)
    kept = [k for k in left if shape[k] > 1]
    if len(request.axes) == len(left) == 1:
        kept = left
    if request.at and left and shape[left[0]] == 1 and left[0] in variable.coordinates:
        # One record must not hand `at` on to the next dimension.
        kept = sorted({left[0], *kept})
    if request.axes:
        if len(request.axes) not in (len(left), len(kept)):
            raise Fault(
                f"output {name} and its axis differ in their dimensions",
                f"It has {_sizes(variable, left)}. Give axis a variable for each, or use select.",
            )
        sources = dict(
            zip(left if len(request.axes) == len(left) else kept, request.axes, strict=True)
        )
        check_order("axis", request.axes, [variable.dims[k] for k in sources], variable.dims, name)
        group = posixpath.dirname(request.variable or "")
        for k, axis in sources.items():
            if group and file.get(beside := posixpath.join(group, axis)):
                sources[k] = beside
    else:
        sources = variable.coordinates
    stored = kept[len(request.at or ()) == 1 :]
    check_order("dim", request.dims, [variable.dims[k] for k in stored], variable.dims, name)
    axes = [_axis(file, sources[k], path, request) if k in sources else None for k in kept]
    return values.reshape([shape[k] for k in kept]), axes


def _axis(file: File, source: str, path: str, request: Request) -> Floats | None:
    variable = _find(file, source, path, request.name)
    if not request.axes and variable.data.dtype.kind in "OSU":  # Names, as of stations.
        return None
    shape = variable.data.shape
    if sum(size > 1 for size in shape) > 1 or not 0 < math.prod(shape) <= MAX_VALUES:
        raise Fault(
            f"the axis of output {request.name} is not a vector",
            f"{source} has the shape {shape}.",
        )
    stored = np.ravel(variable.data[(slice(None),) * len(shape)])
    points = as_axis(stored, variable.attributes, request.name)
    if not np.isfinite(points).all():
        raise Fault(f"the axis of output {request.name} has missing values", f"It is {source}.")
    return points


def _find(file: File, wanted: str, path: str, name: str) -> Variable:
    if variable := file.get(wanted):
        return variable
    names = file.names()
    inner = [each for each in names if each.endswith(f"/{wanted}")]
    advice = "It holds no named variable. A .npy file with one array needs only file."
    if names:
        advice = f"Did you mean {inner[0]!r}?" if inner else suggest(wanted, names)
    raise Fault(
        f"output {name} is missing from {path}", f"There is no variable {wanted!r}. {advice}"
    )


def _index(variable: Variable, request: Request) -> tuple[int | slice, ...]:
    shape = variable.data.shape
    index: list[int | slice] = [slice(None)] * len(shape)
    places = {f"dim_{k}": k for k in range(len(shape))}
    places |= {dim: k for k, dim in enumerate(variable.dims)}
    for dim, position in request.select.items():
        if dim not in places or not -shape[places[dim]] <= position < shape[places[dim]]:
            raise Fault(
                f"output {request.name} has no position {position} along {dim}",
                f"It has {_sizes(variable, range(len(shape)))}. Positions count from 0.",
            )
        index[places[dim]] = position % shape[places[dim]]
    return tuple(index)


def _sizes(variable: Variable, dims: Sequence[int]) -> str:
    sizes = ", ".join(f"{variable.dims[k]} ({variable.data.shape[k]})" for k in dims)
    return f"the dimensions {sizes}" if sizes else "no dimensions"


def _check_size(shape: Sequence[int], name: str) -> None:
    if not 0 < math.prod(shape) <= MAX_VALUES:
        raise Fault(
            f"output {name} must have from 1 to {MAX_VALUES:,} values",
            f"Its shape is {tuple(shape)}. select takes a part of a variable.",
        )
