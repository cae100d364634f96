"""A quick way through a long text table whose rows are all alike."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gosa_dist._tables.cells import TEXT, Cells
from gosa_dist._tables.layout import MAX_CELLS, Grid, drop_footer

_EMPTY = "+nAn"
"""Stands for an empty cell, which NumPy would refuse."""


def read_regular(text: str, start: Grid) -> Grid | None:
    """Return the table whose first rows are `start`, or None if a row needs a closer look."""
    columns = [Cells("", cells, start.lines, start.word) for cells in start.columns]
    marks = {mark for column in columns if not column.words for mark in column.marks}
    first = int(start.lines[0])
    text = text.replace("\r\n", "\n")
    body = text.split("\n", first - 1)[-1].rstrip("\n")
    comma, spaced = marks == {","}, start.delimiter == " "
    if (
        len(marks) != 1
        or re.search("[\r\x1a]", text)
        or (comma and ("." in body or start.delimiter == ","))
    ):
        return None
    if re.search(r'\n[ \t"]*[#%/!]', body) or (not spaced and ' "' in body):  # comments, padding
        return None
    lines = (body.replace(",", ".") if comma else body).split("\n")
    del body, text
    if len(lines) * len(columns) > MAX_CELLS:
        return None
    try:
        rows = np.loadtxt(
            lines if spaced else (_filled(line, str(start.delimiter)) for line in lines),
            dtype=[("", object if column.words else float) for column in columns],
            delimiter=None if spaced else start.delimiter,
            comments=None,
            quotechar='"',
            ndmin=1,
        )
    except ValueError:
        return None
    found = [_column(rows[name]) for name in rows.dtype.names or ()]
    numeric = [np.isfinite(column) for column in found if column.dtype.kind == "f"]
    if len(rows) != len(lines) or not np.any(numeric, axis=0).all():
        return None
    skipped = [line for line in start.skipped if line < first]
    grid = replace(start, columns=found, lines=first + np.arange(len(rows)), skipped=skipped)
    drop_footer(grid)
    return grid


def _filled(line: str, delimiter: str) -> str:
    if line[:1] != delimiter and line[-1:] != delimiter and 2 * delimiter not in line:
        return line
    return line if '"' in line else delimiter.join(c or _EMPTY for c in line.split(delimiter))


def _column(values: NDArray[Any]) -> NDArray[Any]:
    if values.dtype.kind == "f":
        return values
    return np.array(["" if cell == _EMPTY else cell.strip() for cell in values], TEXT)
