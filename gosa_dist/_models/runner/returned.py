"""From what a Python model returns to finite floats by output name.

NumPy is imported only once a model returns more than plain floats.
"""

import math
import re
from array import array
from collections.abc import Mapping
from typing import Any

from gosa_dist._errors import suggest
from gosa_dist._models.runner.job import Fault, Values
from gosa_dist._models.runner.readers.dimensions import check_order
from gosa_dist._models.runner.readers.numbers import finite, not_finite
from gosa_dist._models.runner.readers.reader import MAX_VALUES, Reader


class _Grid(array):  # type: ignore[type-arg]
    """A field's axis that knows its dimensions' names."""

    dims: tuple[str, ...] = ()


class Returned:
    """Checks results against the declared outputs, of which there may be none."""

    def __init__(self, readers: dict[str, Reader]) -> None:
        self.readers = readers
        self.axes = {name: str(reader.axis) for name, reader in readers.items() if reader.axis}
        self.only = None if len(readers) > 1 or self.axes else next(iter(readers), "y")
        self.rows_are_runs: set[str] = set()

    def one(self, result: Any) -> Values:
        if isinstance(result, float) and self.only and math.isfinite(result):
            return {self.only: float(result)}, {}, b""
        named, given_axes = self._by_name(result)
        values = {name: _single(value, name) for name, value in named.items()}
        self._check_dims(named, 0)
        axes = {name: _coordinates(value) for name, value in named.items()}
        for name, axis in given_axes.items():
            axis = _series(_single(axis, self.axes[name]), name)
            values[name], axes[name] = self.readers[name].along(
                _series(values[name], name), axis, name
            )
        return values, {name: axis for name, axis in axes.items() if axis is not None}, b""

    def many(self, result: Any, n: int) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
        """Return arrays with a row for each run, their axes, and a mask of rows for each fault."""
        import numpy as np

        named, given_axes = self._by_name(result)
        self._check_dims(named, 1)
        values, axes, faults = {}, {}, {}
        good = np.ones(n, bool)
        for name, value in named.items():
            numbers = values[name] = self._rows(_floats(value, name), n, name)
            if not np.isfinite(numbers).all():
                for is_nan, test in ((True, np.isnan), (False, np.isinf)):
                    rows = good & test(numbers).reshape(n, -1).any(axis=1)
                    faults[not_finite(name, is_nan)] = rows
                    good &= ~rows
        for name, axis in given_axes.items():
            axis = _series(_single(axis, self.axes[name]), name)
            _series(values[name][0], name)
            found = [
                self.readers[name].along(row, axis, name) for row in values[name].reshape(n, -1)
            ]
            values[name] = np.array([row for row, _ in found])
            if found[0][1] is not None:
                axes[name] = found[0][1]
        return values, axes, faults

    def _check_dims(self, named: dict[str, Any], first: int) -> None:
        """Compare `dim` with the dimensions of each DataArray, from its `first` on."""
        for name, reader in self.readers.items():
            if len(reader.dims) > 1 and hasattr(value := named[name], "coords"):
                own = [str(dim) for dim in value.dims[first:] if value.sizes[dim] > 1]
                check_order("dim", reader.dims, own, [*map(str, value.dims)], name)

    def _rows(self, numbers: Any, n: int, name: str) -> Any:
        if not numbers.ndim or len(numbers) != n or not 0 < numbers.size <= n * MAX_VALUES:
            raise Fault(
                f"output {name} does not have one row for each run",
                f"Its shape is {numbers.shape}, where ({n},) or ({n}, ...) is expected, with at "
                f"most {MAX_VALUES:,} values for a run.",
            )
        if n in numbers.shape[1:] and n > 1 and name not in self.rows_are_runs:
            # The slot answers a fault with smaller calls, and those show which way round it is.
            raise Fault(f"output {name} is square, so its rows may not be the runs")
        self.rows_are_runs.add(name)
        return numbers.reshape(n, *(size for size in numbers.shape[1:] if size > 1))

    def _by_name(self, result: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the outputs, and the axis of each that has one."""
        if type(result) is not dict:
            result = self._as_dict(result)
        if not result or not all(isinstance(name, str) for name in result):
            raise Fault(
                "the model returned a dict without names for its outputs",
                f"Its keys are {list(result)!r:.200}.",
            )
        if not self.readers:
            return result, {}
        for name in (*self.readers, *self.axes.values()):
            if name not in result:
                raise Fault(f"the model did not return {name}", suggest(name, result))
        outputs = {
            name: value
            for name, value in result.items()
            if name in self.readers
            or not (name in self.axes.values() or isinstance(value, str | dict))
        }
        return outputs, {name: result[axis] for name, axis in self.axes.items()}

    def _as_dict(self, result: Any) -> dict[Any, Any]:
        if isinstance(result, Mapping) or hasattr(result, "columns"):
            return dict(result.items())
        if hasattr(result, "_asdict"):
            return dict(result._asdict())
        if result is None:
            raise Fault("the model returned None", "Check that every path ends in a return.")
        if self.only is None:
            raise Fault(
                "the model did not return a dict",
                f"Return one with the keys {', '.join([*self.readers, *self.axes.values()])}.",
            )
        return {self.only: result}


def _single(value: Any, name: str) -> Any:
    """Return one run's output as `Values` holds it."""
    if isinstance(value, float) or (isinstance(value, int) and abs(value) < 2**1000):
        return finite(float(value), name)
    import numpy as np

    numbers = _floats(value, name).squeeze()
    if not 0 < numbers.size <= MAX_VALUES:
        raise Fault(
            f"output {name} must have from 1 to {MAX_VALUES:,} values",
            f"Its shape is {numbers.shape}.",
        )
    if not np.isfinite(numbers).all():
        raise Fault(not_finite(name, bool(np.isnan(numbers).any())))
    if numbers.ndim > 1:
        return numbers.copy()  # the model may fill the same array again
    return array("d", numbers.tobytes()) if numbers.ndim else float(numbers)


def _series(value: Any, name: str) -> Any:
    if getattr(value, "ndim", 1) > 1:
        raise Fault(
            f"output {name} is a field, and axis is for a series",
            "Return an xarray.DataArray to give a field coordinates.",
        )
    return array("d", [value]) if isinstance(value, float) else value


def _coordinates(value: Any) -> Any:
    """Return those of a field that is a DataArray, with a count along any dimension without."""
    if not hasattr(value, "coords") or len(dims := value.squeeze().dims) < 2:
        return None
    every = (value[dim].values for dim in dims)
    numbers = (each if each.dtype.kind in "iuf" else range(len(each)) for each in every)
    grid = _Grid("d", [number for each in numbers for number in each])
    if all(re.fullmatch(r"(?!dim_\d|__)\w{1,100}", str(dim)) for dim in dims):
        grid.dims = tuple(map(str, dims))
    return grid


def _floats(value: Any, name: str) -> Any:
    """Return a float64 array. Masked entries, and None among numbers, become NaN."""
    import numpy as np

    if value is None:
        raise Fault(f"output {name} is None")
    try:
        numbers = np.asarray(value)
        if numbers.dtype.kind == "O" and not any(isinstance(v, str | bytes) for v in numbers.flat):
            numbers = np.array([np.nan if v is None else complex(v) for v in numbers.flat]).reshape(
                numbers.shape
            )
    except Exception as error:
        raise Fault(f"output {name} is not a number", f"{error}") from None
    if numbers.dtype.kind == "c":
        if numbers.imag.any():
            raise Fault(f"output {name} is complex", "Return its real part or its modulus.")
        numbers = numbers.real
    if numbers.dtype.kind not in "biuf":
        raise Fault(f"output {name} is not a number", f"The model returned {value!r:.200}.")
    numbers = numbers.astype(float, copy=False)
    return np.where(value.mask, np.nan, numbers) if np.ma.isMaskedArray(value) else numbers
