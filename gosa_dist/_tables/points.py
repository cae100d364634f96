"""A file of points at which to predict."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gosa_dist._columns import Column
from gosa_dist._errors import InputError, inside
from gosa_dist._tables.cells import Cells, tidy
from gosa_dist._tables.layout import matches
from gosa_dist._tables.read import Reader, decimal_mark
from gosa_dist._tables.sources import open_grid


def read_points(
    path: Path, columns: Sequence[Column], decimal: str | None = None, **options: str | None
) -> tuple[pd.DataFrame, list[str]]:
    """Return the inputs' values, and sentences on the rows skipped.

    Constants and formulas are read if the table has them. The options are those of `open_grid`.
    """
    mark, path = decimal_mark(decimal), path.expanduser()
    grid = open_grid(path, [column.name for column in columns if not column.formula], **options)
    with inside(path.name):
        # The centre of a symmetric design, in the last row, would pass for a row of means.
        reader, x = Reader(grid, mark, summaries=False), {}
        owners: dict[int, str] = {}
        for column in columns:
            if column.formula and column.name not in reader.names:
                continue
            at, *others = matches(f"inputs.{column.name}", reader.names) or reader.find(column.name)
            if others or owners.setdefault(at, column.name) != column.name:
                raise InputError(f"it needs one column named exactly {column.name!r}. Rename one.")
            cells = reader.columns[at]
            x[column.name] = _labels(column, cells) if column.labels else _numbers(reader, cells)
    return pd.DataFrame(x), reader.notes


def _numbers(reader: Reader, cells: Cells) -> Any:
    for at in np.flatnonzero(~np.isfinite(list(cells.readings.values())).any(axis=0)).tolist():
        raise InputError(f"the column {cells.name!r} has {cells.show(at)}. Give a number.")
    return reader.numbers(cells)


def _labels(column: Column, cells: Cells) -> Any:
    """Return each cell's category, whose label may be text, a number or a truth."""
    known = {tidy(x) if isinstance(x, str) else float(x): x for x in column.labels}
    found = np.empty(len(cells.cells), object)
    for at, (cell, number) in enumerate(zip(cells.cells, cells.readings["."], strict=True)):
        keys = (tidy(str(cell)), number, f"{number:.15g}")
        found[at] = next((known[key] for key in keys if key in known), None)
        if found[at] is None:
            raise InputError(
                f"the column {cells.name!r} has {cells.show(at)}. "
                f"Give one of {', '.join(map(repr, column.labels)):.300}."
            )
    return found
