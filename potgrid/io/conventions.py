"""A Dataset made fit to store under the CF conventions, and back."""

import json
from typing import Any

import numpy as np
import xarray as xr


def prepare(dataset: xr.Dataset) -> xr.Dataset:
    """A shallow copy that NetCDF and Zarr can hold, with no inherited packing. Computes nothing."""
    stored = dataset.drop_encoding()
    stored.attrs = _storable_attrs(stored.attrs)
    for name, variable in stored.variables.items():
        variable.attrs = _storable_attrs(variable.attrs)
        if name in stored.dims:
            variable.encoding["_FillValue"] = None
    return stored


def restore(stored: xr.Dataset) -> xr.Dataset:
    """Undo `prepare` on a Dataset that xarray has opened."""
    return stored.drop_encoding()


def _storable_attrs(attrs: dict[Any, Any]) -> dict[str, Any]:
    return {str(key): _storable(value) for key, value in attrs.items() if value is not None}


def _storable(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        return int(value)
    if isinstance(value, dict):
        return json.dumps(value, default=str)
    is_plain = isinstance(value, str | int | float | np.number | np.ndarray | list | tuple)
    return value if is_plain else str(value)
