"""A group's constants and formulas, beside its runs."""

import json
from functools import partial

import numpy as np
import xarray as xr

from gosa_dist._columns import Column
from gosa_dist._models.derived import Floats, complete
from gosa_dist._store.plan import stored_all_inputs
from gosa_dist._store.record import Record
from gosa_dist._tables.run_frames import DERIVED


def with_derived(group: xr.Dataset, record: Record) -> xr.Dataset:
    """Return the group with what else the model got, lazily, if there is anything."""
    if "derived" not in record.study:
        return group
    columns = stored_all_inputs(record.study).columns
    derived = [column for column in columns if column.formula]
    values = xr.apply_ufunc(
        partial(_derived, columns),
        group["inputs"],
        input_core_dims=[["input"]],
        output_core_dims=[[DERIVED]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {DERIVED: len(derived)}},
    ).assign_coords({DERIVED: [column.name for column in derived]})
    values.attrs = {"labels": json.dumps({c.name: c.labels for c in derived if c.labels})}
    name = "derived_inputs"
    while name in group:
        name += "_"
    return group.assign({name: values})


def _derived(columns: tuple[Column, ...], x: Floats) -> Floats:
    return np.compress([bool(column.formula) for column in columns], complete(columns, x), axis=-1)
