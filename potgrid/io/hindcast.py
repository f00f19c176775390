"""Opening a hindcast."""

from typing import Any

import xarray as xr

from potgrid.analysis.directions import coming_from
from potgrid.errors import PotgridError
from potgrid.io.sources import Source, expand_sources, file_format


def open_hindcast(
    source: Source,
    *,
    var: str | None = None,
    direction: str | None = None,
    covariate: str | None = None,
    direction_convention: str | None = None,
    direction_units: str | None = None,
    chunks: Any = None,
) -> xr.Dataset:
    """A lazy Dataset with `value`, and `direction` if there is one, from NetCDF or Zarr."""
    paths = expand_sources(source)
    engine = "zarr" if file_format(paths[0]) == "zarr" else "netcdf4"
    parts = [
        xr.open_dataset(p, engine=engine, chunks={} if engine == "zarr" else -1) for p in paths
    ]
    data = xr.concat(parts, "time", data_vars="minimal", coords="minimal", compat="override")
    known = {str(name).lower(): str(name) for name in data.data_vars}
    var = var or next((known[n] for n in ("swh", "hs", "vhm0", "value") if n in known), None)
    direction = direction or next(
        (known[n] for n in ("mwd", "dir", "vmdr", "direction") if n in known), None
    )
    if var not in data:
        raise PotgridError(f"choose a variable with --var: {', '.join(known.values())}.")
    sea = xr.Dataset({"value": data[var].assign_attrs(source_variable=var)})
    if direction:
        turned = coming_from(data[direction], direction_convention, direction_units)
        sea["direction"] = turned.assign_attrs(source_variable=direction)
    if covariate:
        sea["covariate"] = data[covariate].assign_attrs(source_variable=covariate)
    sea.attrs["recognised"] = f"Value: {var}\nDirection: {direction}"
    return sea.drop_encoding().chunk(chunks or {})
