"""A stream of data frames with the same columns, written in each flat format."""

import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from gosa_dist._errors import InputError, require
from gosa_dist._tables.cells import is_formula

_SHEET_ROWS, _SHEET_COLUMNS = 2**20, 2**14
Frames = Iterable[pd.DataFrame]


def csv_text(frame: pd.DataFrame, *, header: bool) -> str:
    """Return CSV in which a spreadsheet finds no formula."""
    texts = {name: frame[name].map(_guard) for name in frame if frame[name].dtype.kind == "O"}
    safe = frame.copy(deep=False)
    for name, column in texts.items():
        safe[name] = column
    names = [_guard(name) for name in frame]
    return str(safe.to_csv(index=False, header=names if header else False, lineterminator="\n"))


def _guard(value: Any) -> Any:
    """Put an apostrophe before text that starts as a formula does. The reader takes it off."""
    return f"'{value}" if isinstance(value, str) and is_formula(value) else value


def _csv(frames: Frames, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for count, frame in enumerate(frames):
            file.write(csv_text(frame, header=not count))


def _plain(frame: pd.DataFrame) -> list[list[Any]]:
    """Return the rows as Python values, with None for what is missing."""
    return list(frame.astype(object).where(frame.notna(), None).values.tolist())


def _json(frames: Frames, path: Path) -> None:
    with path.open("w", encoding="utf-8") as file:
        file.write("[")
        separator = "\n  "
        for frame in frames:
            names = list(frame)
            for row in _plain(frame):
                file.write(separator + json.dumps(dict(zip(names, row, strict=True))))
                separator = ",\n  "
        file.write("\n]\n")


def _xlsx(frames: Frames, path: Path) -> None:
    openpyxl = require("openpyxl", "files")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        legal = openpyxl.cell.cell.ILLEGAL_CHARACTERS_RE.sub("\ufffd", value)
        text = openpyxl.cell.WriteOnlyCell(sheet, legal)
        text.data_type = "s"  # never a formula
        return text

    for count, frame in enumerate(frames):
        rows = frame.attrs.get("rows", len(frame))
        if rows >= _SHEET_ROWS or frame.shape[1] > _SHEET_COLUMNS:
            raise InputError(
                f"{rows:,} rows of {frame.shape[1]:,} columns do not fit in a sheet, which holds "
                f"{_SHEET_ROWS - 1:,} of {_SHEET_COLUMNS:,}. Write .parquet, .nc or .csv."
            )
        for row in ([] if count else [list(frame)]) + _plain(frame):
            sheet.append(list(map(cell, row)))
    book.save(path)


def _parquet(frames: Frames, path: Path) -> None:
    arrow, parquet = require("pyarrow", "files"), require("pyarrow.parquet", "files")
    tables = (arrow.Table.from_pandas(_typed(frame), preserve_index=False) for frame in frames)
    first = next(tables)
    with parquet.ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def _typed(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.astype({name: "string" for name in frame if frame[name].dtype.kind == "O"})


WRITERS: dict[str, Callable[[Frames, Path], None]] = {
    ".csv": _csv,
    ".json": _json,
    ".xlsx": _xlsx,
    ".parquet": _parquet,
}
