"""The emulator, for users to call."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from gosa_dist._analysis.diagnostics.gaps import check_gaps
from gosa_dist._analysis.diagnostics.wording import emulator_limit
from gosa_dist._analysis.methods.contract import Request
from gosa_dist._analysis.methods.emulated.estimator import fitted
from gosa_dist._analysis.result import labelled
from gosa_dist._analysis.runs import Floats, Runs
from gosa_dist._columns import Column
from gosa_dist._emulators import obstacle
from gosa_dist._errors import GosaError, GosaWarning, InputError


class Emulator:
    """A function that is fitted to one output's runs, and is quick to call.

    Attributes
    ----------
    inputs
        The names of the uncertain inputs, in the order of an array's columns.
    """

    def __init__(self, runs: Runs) -> None:
        gaps = check_gaps(runs, "emulator", allow_failed=True)
        request = Request(runs, (), (), runs.seed)
        if limit := obstacle(*request.sample[0].shape):
            raise GosaError(f"There is no emulator because {emulator_limit(limit)}.")
        for found in gaps:
            warnings.warn(found.message, GosaWarning, stacklevel=3)
        self._runs, self._stack = runs, fitted(request)
        self.inputs = tuple(column.name for column in runs.columns)

    def predict(self, x: Any) -> xr.Dataset:
        """Return what a run would give at each point, with a 95% interval.

        Parameters
        ----------
        x
            A DataFrame or a dict with a column for each input, or an (n, d) array. Other columns
            are ignored.

        Returns
        -------
        xarray.Dataset
            ``prediction(point)``, with its interval in ``prediction_low`` and ``prediction_high``.
            A vector output adds its dimension. ``outside(point)`` marks the points that are beyond
            the runs' range in some input: there the interval is a guess, and a warning says so.
        """
        frame = self._frame(x)
        x = np.column_stack([_numbers(column, frame[column.name]) for column in self._runs.columns])
        outside = np.zeros(x.shape, bool)
        for k, (column, seen) in enumerate(zip(self._runs.columns, self._stack.x.T, strict=True)):
            beyond = (x[:, k] < seen.min()) | (x[:, k] > seen.max())
            outside[:, k] = ~np.isin(x[:, k], seen) if column.kind == "category" else beyond
        if outside.any():
            warnings.warn(
                f"{outside.any(1).sum():,} of {len(x):,} points lie outside the runs' range of "
                f"{', '.join(np.compress(outside.any(0), self.inputs))}. The emulator "
                "extrapolates there, so trust neither its predictions nor their intervals.",
                GosaWarning,
                stacklevel=2,
            )
        with threadpool_limits(1, "blas"):
            parts = zip(("", "_low", "_high"), self._stack.predict(x), strict=True)
        variables = {"prediction" + end: (("point", "_component"), part) for end, part in parts}
        result = xr.Dataset({**variables, "outside": ("point", outside.any(1))})
        return labelled(result.assign_attrs(output=self._runs.output), self._runs)

    def __repr__(self) -> str:
        return f"<Emulator of {self._runs.output}, from {len(self._stack.y):,} runs>"

    def _frame(self, x: Any) -> pd.DataFrame:
        d = len(self.inputs)
        wanted = f"x must be a DataFrame or an (n, {d}) array of {', '.join(self.inputs)}"
        try:
            if isinstance(x, Mapping | pd.Series) and all(name in x for name in self.inputs):
                columns = (np.atleast_1d(np.asarray(x[name], object)) for name in self.inputs)
                x = np.transpose(np.broadcast_arrays(*columns))
            if not isinstance(x, pd.DataFrame | Mapping):
                x = np.asarray(x, None if isinstance(x, np.ndarray) else object)
                x = pd.DataFrame(x.reshape(-1, d) if x.ndim < 2 else x, columns=self.inputs)
        except (TypeError, ValueError) as error:
            raise InputError(f"{wanted}: {error}.") from None
        if missing := [name for name in self.inputs if list(x).count(name) != 1]:
            raise InputError(f"{wanted}, each once. Check {', '.join(missing)}.")
        if x.empty:
            raise InputError(f"{wanted}, and it is empty.")
        return x


def _numbers(column: Column, values: pd.Series) -> Floats:
    """Return an input's values as the runs hold them."""
    codes = {label: float(k) for k, label in enumerate(column.labels)}
    found = values.astype(object).map(codes) if codes else pd.to_numeric(values, errors="coerce")
    numbers = found.to_numpy(float, na_value=np.nan)
    if not np.isfinite(numbers).all():
        fix = f"one of {', '.join(map(repr, codes))}" if codes else "a finite number"
        wrong = values[~np.isfinite(numbers)].tolist()[0]
        raise InputError(f"The input {column.name!r} has the value {wrong!r:.80}. Give {fix}.")
    return numbers
