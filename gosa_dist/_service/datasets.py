"""A Dataset as strict JSON, with every bit of its numbers and no pickle."""

import base64
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

_NUMBERS = "biuf"


def encode(dataset: xr.Dataset) -> dict[str, Any]:
    return {
        "data_vars": {name: _encode(item.variable) for name, item in dataset.data_vars.items()},
        "coords": {name: _encode(item.variable) for name, item in dataset.coords.items()},
        "attrs": _plain(dataset.attrs),
    }


def decode(encoded: Mapping[str, Any]) -> xr.Dataset:
    data_vars, coords = (
        {name: _decode(item) for name, item in encoded[part].items()}
        for part in ("data_vars", "coords")
    )
    return xr.Dataset(data_vars, coords, encoded["attrs"])


def _encode(variable: xr.Variable) -> dict[str, Any]:
    values = variable.values
    numbers = values.dtype.kind in _NUMBERS
    return {
        "dims": variable.dims,
        "shape": values.shape,
        # An index of text holds objects, and its variable remembers the type.
        "dtype": values.dtype.str if numbers else variable.dtype.str,
        "data": base64.b64encode(values.tobytes()).decode() if numbers else values.ravel().tolist(),
        "attrs": _plain(variable.attrs),
    }


def _decode(item: Mapping[str, Any]) -> xr.Variable:
    dtype = np.dtype(item["dtype"])
    if dtype.kind in _NUMBERS:
        values = np.frombuffer(base64.b64decode(item["data"]), dtype).copy()
    else:
        values = np.array(item["data"], dtype)
    return xr.Variable(item["dims"], values.reshape(item["shape"]), item["attrs"])


def _plain(attrs: Mapping[str, Any]) -> dict[str, Any]:
    return {
        k: v.tolist() if isinstance(v, np.generic | np.ndarray) else v for k, v in attrs.items()
    }
