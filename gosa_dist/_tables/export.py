"""Indices, predictions and runs as files, in the format that the file's suffix names."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pandas as pd
import xarray as xr

from gosa_dist._errors import GosaError, InputError
from gosa_dist._tables.netcdf import write_groups, write_results
from gosa_dist._tables.rows import COLUMNS, index_rows, prediction_frame
from gosa_dist._tables.run_frames import run_frames
from gosa_dist._tables.writers import WRITERS


def write_indices(
    results: Sequence[xr.Dataset], path: str | os.PathLike[str], feature: bool = False
) -> None:
    """Write the rows of `index_rows` or, to NetCDF, the results whole."""
    _write(path, lambda: [index_frame(results, feature)], lambda to: write_results(results, to))


def write_predictions(x: pd.DataFrame, predictions: Sequence[xr.Dataset], path: Path) -> None:
    """Write the rows of `prediction_frame` or, to NetCDF, the predictions whole."""
    _write(path, lambda: [prediction_frame(x, predictions)], partial(write_results, predictions))


def write_runs(groups: Mapping[str, xr.Dataset], path: str | os.PathLike[str]) -> None:
    """Write a store's groups, "sample" among them, holding only a part in memory at a time."""
    _write(path, partial(run_frames, groups), partial(write_groups, groups))


def index_frame(results: Sequence[xr.Dataset], feature: bool = False) -> pd.DataFrame:
    frame = pd.DataFrame(index_rows(results, feature), columns=list(COLUMNS))
    return frame.astype(dict.fromkeys(("estimate", "low", "high"), float))


def _write(
    path: str | os.PathLike[str],
    frames: Callable[[], Iterable[pd.DataFrame]],
    netcdf: Callable[[Path], None],
) -> None:
    path = Path(path).expanduser()
    suffix = path.suffix.lower()
    if suffix not in (*WRITERS, ".nc"):
        raise InputError(
            f"The name {path.name!r} does not say which format to write. "
            f"End it in {', '.join(WRITERS)} or .nc."
        )
    with replacing(path) as draft:
        if suffix == ".nc":
            netcdf(draft)
        else:
            WRITERS[suffix](frames(), draft)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a file to write, which takes the place of `path` only once it is whole."""
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: give a file's name, in a folder that exists.")
    draft = path.with_name(f".{os.getpid()}-{path.name[-100:]}")
    try:
        try:
            yield draft
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise GosaError(f"Cannot write {path}: {error.strerror or error}.") from None
