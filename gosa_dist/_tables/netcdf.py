"""Datasets as NetCDF-4 files."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import dask
import numpy as np
import xarray as xr

from gosa_dist._errors import require


def write_results(results: Sequence[xr.Dataset], path: Path) -> None:
    """Write one result at the file's root, or several in a group for each output."""
    if len(results) == 1:
        write_groups({None: results[0]}, path)
    else:
        write_groups({result.attrs["output"]: result for result in results}, path)


def write_groups(groups: Mapping[Any, xr.Dataset | None], path: Path) -> None:
    """Write each dataset to the group of its name, one chunk at a time."""
    for module in ("h5py", "h5netcdf"):
        require(module, "files")
    datasets = {name: dataset for name, dataset in groups.items() if dataset is not None}
    # The file is on this machine, so a default Dask client must not be the writer.
    with dask.config.set(scheduler="synchronous"):
        for count, (name, dataset) in enumerate(datasets.items()):
            mode: Any = "a" if count else "w"
            _portable(dataset).to_netcdf(path, mode=mode, group=name, engine="h5netcdf")


def _portable(dataset: xr.Dataset) -> xr.Dataset:
    """Drop what only Zarr can hold: its codecs, its strings and nested attributes."""
    dataset = dataset.drop_encoding()
    for name, variable in list(dataset.variables.items()):
        if variable.dtype.kind == "T":
            dataset[name] = (variable.dims, variable.values.astype(object), variable.attrs)
    items: list[Any] = [dataset, *dataset.variables.values()]
    for item in items:
        item.attrs = {key: _attribute(value) for key, value in item.attrs.items()}
    return dataset


def _attribute(value: Any) -> Any:
    simple = isinstance(value, str | int | float | np.number | np.ndarray)
    return value if simple and not isinstance(value, bool) else json.dumps(value)
