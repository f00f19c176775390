"""Directions brought to one convention: degrees, coming from, clockwise from north."""

import re
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from potgrid.analysis import checks
from potgrid.errors import PotgridError

_GOING_TO = re.compile(r"(^|[_ ])to[_ ]direction|direction[_ ]to\b|going[_ -]to|towards?\b")
_COMING_FROM = re.compile(r"from[_ ]direction|direction[_ ]from|coming[_ -]from")
# Further out than a turn and a rounding error is a missing-value code, such as 999.
_LIMIT = 361.0


def stated_convention(attrs: dict[Any, Any]) -> str | None:
    """ "from" or "to" if the attributes say which, else None."""
    if attrs.get("direction_convention") in ("from", "to"):
        return str(attrs["direction_convention"])
    for key in ("standard_name", "long_name"):
        text = str(attrs.get(key, "")).lower()
        if _COMING_FROM.search(text):
            return "from"
        if _GOING_TO.search(text) or re.search(r"direction_of_.*_velocity", text):
            return "to"
    return None


def coming_from(
    direction: xr.DataArray, convention: str | None = None, units: str | None = None
) -> xr.DataArray:
    """The directions in [0, 360), lazily. Arguments win over attributes.

    With neither, they are taken as degrees coming from. The attribute `input_convention` records
    what was read.
    """
    if convention is not None:
        checks.one_of("direction_convention", convention, ["from", "to"])
    if units is not None:
        checks.one_of("direction_units", units, ["degrees", "radians"])
    stated = convention or stated_convention(direction.attrs)
    units = units or _stated_units(direction)
    converted = xr.apply_ufunc(
        _convert,
        direction,
        kwargs={"radians": units == "radians", "going_to": stated == "to"},
        dask="parallelized",
        output_dtypes=[np.float32],
        keep_attrs=False,
    )
    sense = {"from": "coming from", "to": "going to", None: "coming from (assumed)"}[stated]
    return converted.assign_attrs(
        long_name="direction, coming from, clockwise from north",
        units="degree",
        direction_convention="from",
        input_convention=f"{sense}, {units}",
    )


def _stated_units(direction: xr.DataArray) -> str:
    units = str(direction.attrs.get("units", "")).strip().lower()
    if units.startswith("rad"):
        return "radians"
    if units in ("", "1", "-") or "deg" in units or "°" in units:
        return "degrees"
    raise PotgridError(
        f"direction {direction.name!r} has units {units!r}, which is no angle; name another "
        "variable, or set direction_units to 'degrees' or 'radians'."
    )


def _convert(values: NDArray[Any], radians: bool, going_to: bool) -> NDArray[np.float32]:
    degrees = np.degrees(values, dtype=np.float64) if radians else np.asarray(values)
    degrees = np.where(np.abs(degrees, dtype=np.float32) <= _LIMIT, degrees, np.nan)
    if going_to:
        degrees = degrees + 180
    degrees = (degrees - 360 * np.floor(degrees / 360)).astype(np.float32, copy=False)
    return np.where(degrees >= 360, np.float32(0), degrees)
