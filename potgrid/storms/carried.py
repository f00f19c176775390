"""The variables that a storm carries besides its value: direction, covariate and any others."""

import json
from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from potgrid.core.attributes import RESERVED_NAMES
from potgrid.core.cell_blocks import on_cells
from potgrid.core.conditions import CLASS_SOURCES
from potgrid.core.time_axis import as_series
from potgrid.core.values.directions import check_options, coming_from
from potgrid.core.values.missing_codes import MissingValues
from potgrid.core.values.screening import as_numbers, screened
from potgrid.errors import PotgridError
from potgrid.storms.decluster import is_by_month
from potgrid.storms.record_checks import warn_if_unused

_TAKEN = (RESERVED_NAMES - {*CLASS_SOURCES.values()}) | {"time", "floor", "runs_threshold"}


def to_carry(direction: Any, covariate: Any, carry: Mapping[str, Any] | None) -> dict[str, Any]:
    """The three keywords as one mapping, with its names checked."""
    if not isinstance(carry, Mapping | None):
        raise PotgridError(
            f"carry is a {type(carry).__name__}; it must map names to variables, such as "
            "{'period': tp}."
        )
    named = {"direction": direction, "covariate": covariate}
    wanted = {name: given for name, given in named.items() if given is not None}
    for name, given in (carry or {}).items():
        if name in wanted:
            raise PotgridError(f"{name} is given both as {name}= and in carry; give it once.")
        check_carried_name(name)
        wanted[name] = given
    return wanted


def check_carried_name(name: Any) -> None:
    if not (isinstance(name, str) and name.isidentifier()):
        raise PotgridError(f"carry has the name {name!r}; use letters, digits and underscores.")
    if (
        name in _TAKEN
        or is_by_month(name)
        or name.startswith(("sector_", "bin_", "overall_", "edge_", "month_"))
    ):
        raise PotgridError(f"results use the name {name!r}; give it another in carry.")


def aligned(
    values: xr.DataArray,
    wanted: Mapping[str, Any],
    convention: str | None,
    units: str | None,
    missing_values: MissingValues = None,
) -> dict[str, xr.DataArray]:
    """Each variable with the same dimensions as the values, and the direction as coming from."""
    if "direction" not in wanted:
        check_options(convention, units)
        warn_if_unused("direction_convention", convention, "a direction")
        warn_if_unused("direction_units", units, "a direction")
    variables = {}
    for name, given in wanted.items():
        if name in values.dims or (name in values.coords and name not in RESERVED_NAMES):
            raise PotgridError(f"the data has a coordinate {name!r}; carry needs another name.")
        if "event" not in values.dims:
            if not isinstance(given, xr.DataArray | pd.Series | pd.DataFrame):
                raise PotgridError(f"{name} must be a DataArray, with one entry for each value.")
            given = as_series(given, name, missing_values)
        else:
            if not isinstance(given, xr.DataArray):
                numbers = as_numbers(given, name)
                if numbers.shape != values.shape:
                    raise PotgridError(f"{name} must have one entry for each value.")
                label = given.name if isinstance(given, pd.Series) else None
                given = xr.DataArray(numbers, dims=values.dims, name=label)
            given = screened(given, "event", name, missing_values)
        if name == "direction":
            given = coming_from(given, convention, units)
        variables[name] = on_cells(name, given, values)
    return variables


def carried_names(dataset: xr.Dataset) -> list[str]:
    """Of peaks, or of a hindcast. The attribute `carried` lists any beyond the usual two."""
    listed = json.loads(dataset.attrs.get("carried", "[]"))
    return [name for name in dict.fromkeys([*CLASS_SOURCES.values(), *listed]) if name in dataset]
