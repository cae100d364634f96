"""Indices from runs that were made elsewhere."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gosa_dist._analysis.diagnostics.cautions import FEWEST_RUNS
from gosa_dist._analysis.dispatch import indices
from gosa_dist._analysis.runs import Floats, Runs
from gosa_dist._columns import Column
from gosa_dist._contrasts import Contrast
from gosa_dist._errors import InputError, suggest

_LABELS = 20  # distinct numbers that a column may hold beside text, and still be a category
_MOST_INPUTS = 1000


def analyze(
    x: Any,
    y: Any,
    goals: str | Contrast | Sequence[str | Contrast] = ("mean",),
    *,
    method: str = "auto",
    groups: Sequence[Sequence[str]] = (),
    total: bool = False,
    shapley: bool = False,
    allow_failed: bool = False,
    seed: int | None = None,
) -> xr.Dataset:
    """Return the indices of runs that were made elsewhere. No model is run.

    Parameters
    ----------
    x
        The inputs, a row for each run: a DataFrame, a dict of columns, or an (n, d) array, whose
        inputs are named x1, x2, ... Columns of text, of booleans or of the dtype "category"
        are categories. Inputs may be discrete, and may depend on each other.
    y
        The output: (n,), or (n, m) for a vector. If `x` and `y` are pandas objects with the
        same row labels, rows are matched by label, and otherwise by position.
    goals
        Such as "mean", "quantile:0.95" or ``Exceedance(1.4)``.
    method
        "sample", "emulator", or "auto" to choose between them.
    groups
        Groups of inputs, by name.
    total, shapley
        Whether to add total order, and Shapley effects. Like groups they come from the
        emulator, which joins dependent inputs by a Gaussian copula, and warns if that is wrong.
    allow_failed
        A run with a missing or infinite value counts as failed, and is left out. More than 5%
        of such runs are refused unless this is true.
    seed
        Of the methods' random choices. The default gives the same result every time.

    Returns
    -------
    xarray.Dataset
        ``first_order(goal, input)`` with its 95% interval in ``first_order_low`` and
        ``first_order_high``, as `Campaign.indices` returns it.

    Notes
    -----
    The rows must be a sample of the inputs' distribution: random, Latin hypercube or Sobol'
    points. An optimiser's history or a one-at-a-time design is not one.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(5000, 2))
    >>> result = analyze(x, 2 * x[:, 0] + x[:, 1], "mean", method="sample")
    >>> result.first_order.values.round(1)
    array([[0.8, 0.2]])
    """
    runs = runs_from_table(x, y, groups=groups, total=total, shapley=shapley)
    return indices(runs, goals, method=method, allow_failed=allow_failed, seed=seed)


def runs_from_table(
    x: Any,
    y: Any,
    *,
    output: str | None = None,
    groups: Sequence[Sequence[str]] = (),
    total: bool = False,
    shapley: bool = False,
) -> Runs:
    """Return the runs of a table, given as `analyze` takes it. `output` names `y`."""
    frame = _frame(x)
    if isinstance(x, pd.DataFrame | pd.Series) and isinstance(y, pd.DataFrame | pd.Series):
        y = _matched(y, x.index)
    if isinstance(y, pd.DataFrame) and y.shape[1] == 1:
        y = y.iloc[:, 0]
    name = getattr(y, "name", None)
    output = output or (name if isinstance(name, str) and name else "y")
    values = _outputs(y, len(frame))
    columns, numbers = zip(
        *(_column(str(label), each) for label, each in frame.items()), strict=True
    )
    inputs = np.column_stack(numbers)
    done = np.isfinite(inputs).all(1) & np.isfinite(values.reshape(len(frame), -1)).all(1)
    if done.sum() < FEWEST_RUNS:
        empty = [repr(c.name) for c, v in zip(columns, numbers, strict=True) if np.isnan(v).all()]
        raise InputError(
            f"Indices need at least {FEWEST_RUNS} runs with a number for every input and the "
            f"output, and the table has {done.sum()}."
            + (f" Leave out the empty columns: {', '.join(empty)}." if empty else "")
        )
    values[~done] = np.nan
    return Runs(
        output=output,
        columns=columns,
        x=inputs,
        y=values,
        failed=int((~done).sum()),
        dim=f"{output}_index" if values.ndim == 2 else None,
        axis=_axis(y) if values.ndim == 2 else None,
        groups=_positions(groups, [column.name for column in columns]),
        total=bool(total),
        shapley=bool(shapley),
    )


def _frame(x: Any) -> pd.DataFrame:
    wanted = "x must be a DataFrame or an (n, d) array, with a row for each run"
    if isinstance(x, xr.DataArray) and x.ndim == 2 and x.dims[1] in x.coords:
        x = x.to_pandas()
    try:
        frame = pd.DataFrame(x if isinstance(x, pd.DataFrame | pd.Series | Mapping) else _array(x))
    except (TypeError, ValueError) as error:
        raise InputError(f"{wanted}: {error}") from None
    if frame.empty:
        raise InputError(f"{wanted}, and it is empty.")
    if frame.shape[1] > _MOST_INPUTS:
        raise InputError(
            f"{wanted}. It has {frame.shape[1]:,} columns, and the limit is {_MOST_INPUTS:,} "
            "inputs. If runs are in columns, pass x.T."
        )
    unnamed = frame.columns.equals(pd.RangeIndex(frame.shape[1]))
    names = pd.Index([f"x{label + 1}" if unnamed else str(label) for label in frame.columns])
    if names.has_duplicates:
        raise InputError(f"Two inputs are named {names[names.duplicated()][0]!r}. Rename one.")
    return frame.set_axis(names, axis=1)


def _array(x: Any) -> Any:
    """Return an array in which rows of numbers and text keep their numbers."""
    if isinstance(x, np.ndarray):
        return x
    array = np.asarray(x)
    return np.asarray(x, object) if array.dtype.kind == "U" else array


def _matched(y: Any, labels: pd.Index) -> Any:
    same = len(y) == len(labels) and labels.is_unique and labels.isin(y.index).all()
    return y.loc[labels] if same else y


def _outputs(y: Any, n: int) -> Floats:
    try:
        if np.iscomplexobj(y):
            raise TypeError("they are complex. Pass their modulus, or their real part")
        if isinstance(y, pd.Series | pd.DataFrame):
            y = y.to_numpy(float, na_value=np.nan)
        values = np.array(np.ma.filled(y.astype(float), np.nan) if np.ma.isMA(y) else y, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"y must hold real numbers: {error}.") from None
    if values.ndim not in (1, 2) or len(values) != n or not values.size:
        raise InputError(
            f"x has {n:,} rows, so y must have the shape ({n},), or ({n}, m) for a vector output, "
            f"not {values.shape}. Give a row for each run."
        )
    return values[:, 0] if values.shape[1:] == (1,) else values


def _axis(y: Any) -> np.ndarray:
    if isinstance(y, pd.DataFrame) and y.columns.is_unique:
        numeric = pd.api.types.is_numeric_dtype(y.columns)
        return y.columns.to_numpy() if numeric else np.array([str(each) for each in y.columns])
    return np.arange(np.shape(y)[1])


def _column(name: str, series: pd.Series) -> tuple[Column, Floats]:
    """Return an input, and its values as floats: NaN where one is missing."""
    series = series.infer_objects()
    kind = "category" if isinstance(series.dtype, pd.CategoricalDtype) else series.dtype.kind
    if kind == "c":
        raise InputError(f"The input {name!r} is complex. Give its parts as two inputs.")
    if kind in ("M", "m"):
        return Column(name), (series - series.min()).dt.total_seconds().to_numpy(float)
    if kind in ("i", "u", "f"):
        column = Column(name, "real" if kind == "f" else "integer")
        return column, series.to_numpy(float, na_value=np.nan)
    text = series.astype(str).where(series.notna())
    if kind != "category":
        numbers = pd.to_numeric(text, errors="coerce")
        words = text[text.notna() & numbers.isna()]
        if words.empty:
            return Column(name), numbers.to_numpy(float, na_value=np.nan)
        if numbers.nunique() > max(_LABELS, words.nunique()):
            raise InputError(
                f"The input {name!r} holds numbers, but also the text {words.iloc[0]!r}. Mend it, "
                'or give the column the dtype "category" if its values are labels.'
            )
    codes, labels = pd.factorize(text, sort=True)
    return Column(name, "category", tuple(labels)), np.where(codes < 0, np.nan, codes)


def _positions(groups: Sequence[Sequence[str]], names: list[str]) -> tuple[tuple[int, ...], ...]:
    found: dict[frozenset[str], tuple[int, ...]] = {}
    for group in groups:
        if isinstance(group, str) or not np.iterable(group) or len(set(group)) < max(len(group), 2):
            raise InputError(
                f"A group is a list of two or more different inputs, not {group!r}. "
                f"Write groups=[{names[:2]!r}]."
            )
        for name in group:
            if name not in names:
                raise InputError(f"A group names no input {name!r}. {suggest(str(name), names)}")
        found.setdefault(frozenset(group), tuple(map(names.index, group)))
    return tuple(found.values())
