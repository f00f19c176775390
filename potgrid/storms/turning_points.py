"""A load signal, and its turning points."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from potgrid.core import arguments
from potgrid.core.attributes import described, global_attrs
from potgrid.core.cell_blocks import in_blocks, is_lazy, map_rows
from potgrid.core.values.missing_codes import MissingValues
from potgrid.core.values.screening import as_numbers, from_pandas, screened
from potgrid.core.variables import Arrays
from potgrid.errors import PotgridError
from potgrid.kernels.jit import Floats
from potgrid.kernels.turning import turning_kinds
from potgrid.storms.extract import provenance

_USUAL_DIMS = ("time", "event", "sample", "reversal")


def turning_points(data: Any, *, min_range: float = 0.0, dim: Hashable | None = None) -> xr.Dataset:
    """The maxima and minima of a signal, without the rainflow cycles smaller than `min_range`.

    Parameters
    ----------
    data
        Loads in order: a 1-D array, a Series, a DataArray, or a Dataset from `open_hindcast`.
        Missing values are passed over.
    min_range
        In the data's units. Set it above the noise; 0 keeps every reversal.
    dim
        The dimension that the signal runs along, if there are several and none is "time".

    Returns
    -------
    Dataset
        On the signal's dimensions, `value` (NaN but at turning points) and `kind` (1 at a maximum,
        -1 at a minimum, else 0); and `cycles`, half the number of turning points. Lazy if the
        input is.

    Examples
    --------
    >>> pg.turning_points([0, 5, 4, 6, 0], min_range=2).kind.values.tolist()
    [-1, 0, 0, 1, -1]
    """
    signal, dim = as_signal(data, dim)
    min_range = arguments.positive("min_range", min_range, or_zero=True)
    rows = in_rows(signal, dim, 1e-8 * signal.sizes[dim])
    arrays = map_rows(
        partial(_kinds, min_range),
        [(rows, ["sample"])],
        {"kind": ["sample"]},
        dict(rows.sizes),  # type: ignore[arg-type]
    )
    kind = arrays.kind.rename(sample=dim).variable.transpose(*signal.dims).astype(np.int8)
    value, count = signal.variable.where(kind != 0), (kind != 0).sum(dim) / 2
    units = signal.attrs.get("units")
    points = xr.Dataset(
        {
            "value": (value.dims, value.data, described("load at a turning point", units)),
            "kind": (kind.dims, kind.data, described("1 at a maximum, -1 at a minimum, else 0")),
            "cycles": (count.dims, count.data, described("load cycles", "1")),
        },
        signal.coords,
    )
    settings = {"min_range": min_range} | provenance(signal, {})
    points.attrs = global_attrs("turning_points", "Turning points", settings)
    return points if is_lazy(signal) else points.compute()


def _kinds(min_range: float, rows: Floats) -> Arrays:
    return {"kind": np.array([turning_kinds(row.astype(float), min_range) for row in rows])}


def reversals(row: Floats, min_range: float) -> tuple[Floats, Any]:
    """One signal's turning points, and the kind of each."""
    row = np.asarray(row, float)
    kinds = turning_kinds(row, min_range)
    return row[kinds != 0], kinds[kinds != 0]


def as_signal(
    data: Any, dim: Hashable | None, codes: MissingValues = None
) -> tuple[xr.DataArray, Hashable]:
    """The data as a DataArray of numbers, and the dimension that it runs along."""
    if isinstance(data, xr.Dataset):
        if "value" not in data:
            names = ", ".join(map(str, data.data_vars))
            raise PotgridError(f"data is a Dataset of {names}; pass the one load to analyse.")
        if data.attrs.get("potgrid_kind") == "peaks":
            raise PotgridError("data holds storm peaks, which have no minima; pass the signal.")
        data = data["value"]
    if not isinstance(data, xr.DataArray):
        data = _from_array(data)
    if dim is None:
        usual = [name for name in _USUAL_DIMS if name in data.dims]
        dim = data.dims[0] if data.ndim == 1 else usual[0] if usual else None
    if dim not in data.dims:
        raise PotgridError(
            f"dim={dim!r} is not a dimension of the data, which has {data.dims}; name the one "
            "that the signal runs along."
        )
    if data.sizes[dim] < 2:
        raise PotgridError(f"the signal is too short: it has {data.sizes[dim]} value(s).")
    if "sample" in data.dims and dim != "sample":
        raise PotgridError("results use the name 'sample'; rename that dimension of the data.")
    return screened(data, dim, "data", codes, (1, -1)), dim


def _from_array(data: Any) -> xr.DataArray:
    if isinstance(data, pd.DataFrame):
        return from_pandas(data, "sample", "data").drop_vars("sample", errors="ignore")
    values = as_numbers(data, "data").astype(float)
    if values.ndim != 1:
        raise PotgridError(
            f"data has shape {values.shape}; pass a 1-D array, or a DataArray for several signals."
        )
    return xr.DataArray(values, dims="sample", name=getattr(data, "name", None))


def in_rows(signal: xr.DataArray, dim: Hashable, seconds_per_cell: float) -> xr.DataArray:
    """The bare signal along a dimension `sample`, in tasks of whole signals."""
    bare = xr.DataArray(signal.variable).rename({dim: "sample"})
    return in_blocks(bare, [name for name in signal.dims if name != dim], seconds_per_cell)
