"""Opening a file of runs, by what it holds and not by its name."""

import io
import json
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gosa_dist._errors import GosaError, InputError, inside, require, suggest
from gosa_dist._tables.cells import TEXT, exact, folded, tidy
from gosa_dist._tables.delimited import read_delimited, table_text
from gosa_dist._tables.layout import HEAD, MAX_CELLS, Grid, Row, find_header, read_grid
from gosa_dist._tables.run_frames import run_frames
from gosa_dist._text import read_bytes

MAX_BYTES = 10**9
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password. Save it as plain .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it",
    b"\x93NUMPY": "a NumPy array. Load it in Python, and call gosa_dist.analyze(x, y)",
    b"%PDF-": "a PDF. Save the table as CSV",
}


def open_grid(
    path: Path,
    outputs: Collection[str],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
) -> Grid:
    """Return the table in a file. `outputs` help to find the sheet and the header."""
    if (path / "zarr.json").is_file():
        raise InputError(f"{path} is a campaign's store. Use: gosa indices {path}")
    data = read_bytes(path, "table", MAX_BYTES)
    for mark, what in _UNREAD.items():
        if data.startswith(mark):
            raise InputError(f"{path.name} is {what}.")
    if data.startswith(b"PK\x03\x04"):
        with inside(path.name), _damaged("an .xlsx workbook"):
            return _workbook(data, outputs, sheet)
    if sheet is not None:
        raise InputError(
            f"Naming a sheet is for a workbook, and {path.name} is none. Leave it out."
        )
    if data.startswith((b"PAR1\x15", b"\x89HDF")):
        with inside(path.name), _damaged("Parquet, or NetCDF that gosa export wrote"):
            return _typed(_parquet(data) if data.startswith(b"PAR1") else _netcdf(data))
    text = table_text(data, f"the table {path.name}", encoding)
    del data
    with inside(path.name):
        if "".join(text[:200].split()).startswith(("[{", '{"')):
            with _damaged("JSON with a list of rows, or with a list for each column"):
                return _typed(pd.DataFrame(json.loads(text)))
        return read_delimited(text, outputs, delimiter)


@contextmanager
def _damaged(kind: str) -> Iterator[None]:
    """Word whatever another library raises on a file that is cut short or is something else."""
    try:
        yield
    except (GosaError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"it cannot be read as {kind} ({error!s:.200}). Save it again, or as CSV."
        ) from None


def _workbook(data: bytes, outputs: Collection[str], name: str | None) -> Grid:
    openpyxl = require("openpyxl", "files")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # on styles that it cannot keep
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheet = _pick_sheet(book.worksheets, outputs, name)
        spellings: set[str] = set()
        grid = read_grid(_sheet_rows(sheet, spellings), outputs, None)
        return replace(grid, spellings=spellings)


def _pick_sheet(sheets: list[Any], outputs: Collection[str], name: str | None) -> Any:
    if name is not None:
        for sheet in sheets:
            if folded(sheet.title) == folded(name):
                return sheet
        raise InputError(f"it has no sheet {name!r}. {suggest(name, (s.title for s in sheets))}")
    heads = {sheet: list(islice(_sheet_rows(sheet), HEAD)) for sheet in sheets}
    headers = {sheet: find_header(head, outputs) for sheet, head in heads.items() if head}
    found = [sheet for sheet, header in headers.items() if header.wanted]
    if len(found) > 1:
        titles = ", ".join(repr(sheet.title) for sheet in found)
        raise InputError(
            f"the sheets {titles} all have that column. Pick one with --sheet. "
            f'In a study, add the key sheet: {{ file = ..., sheet = "{found[0].title}" }}.'
        )
    return found[0] if found else max(sheets, key=lambda sheet: len(heads[sheet]))


def _sheet_rows(sheet: Any, spellings: set[str] | None = None) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers state them wrongly
    for count, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        if spellings is not None:
            spellings.update(value for value in values if isinstance(value, str))
        if any(cells := [_cell(value) for value in values]):
            yield count, cells


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else exact(float(value))
    return "" if value is None or value is pd.NA else str(value).strip()


def _parquet(data: bytes) -> pd.DataFrame:
    file = require("pyarrow.parquet", "files").ParquetFile(io.BytesIO(data))
    if file.metadata.num_rows * file.metadata.num_columns > MAX_CELLS:
        raise InputError(f"it has more than the limit of {MAX_CELLS:,} cells.")
    frame = file.read().to_pandas()
    return frame.reset_index(drop=not all(frame.index.names))


def _netcdf(data: bytes) -> pd.DataFrame:
    require("h5netcdf", "files")
    with xr.open_datatree(io.BytesIO(data), engine="h5netcdf") as tree:
        if "sample" not in tree.children:
            raise InputError("it holds no runs that gosa export wrote. Save the runs as CSV.")
        names = ["sample", *(name for name in ("placed", "reused") if name in tree.children)]
        return pd.concat(run_frames({name: tree.children[name].to_dataset() for name in names}))


def _typed(frame: pd.DataFrame) -> Grid:
    if frame.empty:
        raise InputError("it is empty. It needs one row for each run.")
    columns = [
        column.to_numpy(float, na_value=np.nan)
        if column.dtype.kind in "biuf"
        else np.array([_cell(value) for value in column], TEXT)
        for _, column in frame.items()
    ]
    texts = (column for _, column in frame.items() if column.dtype.kind == "O")
    spellings = {value for column in texts for value in column if isinstance(value, str)}
    names = [tidy(str(name)) for name in frame]
    return Grid(names, columns, np.arange(1, len(frame) + 1), spellings=spellings)
