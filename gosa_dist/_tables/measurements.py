"""Columns of measurements, from any table that can be read."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gosa_dist._errors import GosaWarning, InputError, inside
from gosa_dist._tables import roles
from gosa_dist._tables.cells import Floats
from gosa_dist._tables.layout import matches
from gosa_dist._tables.read import Reader, decimal_mark, rows_in_words
from gosa_dist._tables.sources import open_grid


class Measurements:
    """One table. The columns `wanted`, by name or number, help to find its sheet and header."""

    def __init__(
        self, path: Path, wanted: Sequence[str | int], decimal: str | None = None, **options: str
    ) -> None:
        self._name, mark = path.name, decimal_mark(decimal)
        grid = open_grid(path, [name for name in wanted if isinstance(name, str)], **options)
        with inside(self._name):
            self._reader = Reader(grid, mark)
            split = grid.delimiter == "," and "delimiter" not in options
            if split and grid.names == ["", ""] and not any(c.marks for c in self._reader.columns):
                raise InputError(
                    "it has no header, and may hold two columns or one with decimal commas. "
                    'Write delimiter = "," for two, or delimiter = ";" for one.'
                )

    def has(self, columns: Sequence[str | int]) -> bool:
        return all(isinstance(c, str) and matches(c, self._reader.names) for c in columns)

    def rows(self, columns: Sequence[str | int]) -> Floats:
        """Return the (n, columns) rows that have every number, and warn of others that matter."""
        reader, grid = self._reader, self._reader.grid
        with inside(self._name):
            cells = [reader.columns[self._find(column)] for column in columns]
            values = np.column_stack([reader.numbers(each) for each in cells])
            for each, numbers in zip(cells, values.T, strict=True):
                if np.isnan(numbers).all():
                    raise InputError(
                        f"the column {each.name!r} holds no numbers; it starts with {each.show(0)}."
                    )
        values[roles.outside_sample(reader.columns)] = np.nan
        missing = np.isnan(values)
        # Columns may differ in length, so an empty cell is no news. A word in its place is.
        lost = missing.any(axis=1) & ~missing.all(axis=1)
        for each, gone in zip(cells, missing.T, strict=True):
            typed = each.cells.dtype.kind != "T"
            lost |= gone & (np.isinf(each.cells) if typed else each.cells != "")
        if len(lines := np.union1d(grid.lines[lost], np.array(grid.skipped, np.int64))):
            warnings.warn(
                f"Left out of {self._name}, with no measurement of "
                f"{' or of '.join(each.name for each in cells):.200}: "
                f"{rows_in_words(grid.word, lines)}.",
                GosaWarning,
                stacklevel=2,
            )
        return values[~missing.any(axis=1)]

    def _find(self, column: str | int) -> int:
        names = self._reader.names
        if isinstance(column, int):
            if column > len(names):
                raise InputError(f"it has no column {column}, only {len(names)}.")
            return column - 1
        first, *others = self._reader.find(column)
        if others:
            raise InputError(
                f"{column!r} could be column {first + 1} or {others[0] + 1}. Give its number."
            )
        return first
