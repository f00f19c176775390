"""Directions brought to one convention: degrees, coming from, clockwise from north."""

import re
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from potgrid.core import arguments, choices
from potgrid.core.cell_blocks import is_lazy
from potgrid.core.values.direction_wording import stated_convention, usual_convention
from potgrid.core.values.quantities import DEGREES
from potgrid.core.values.screening import warn_anywhere
from potgrid.errors import PotgridError

_SENSES = {
    "from": "coming from",
    "to": "going to",
    "cartesian": "going to, anticlockwise from east",
}
_ASSUMED = re.compile(r" \(assumed.*\)")
_ANGLE_UNITS = re.compile(r"(deg(rees?)?|°)([ _]?(t|true|n|north))?|rad(ians?)?", re.IGNORECASE)
# Among this many different directions, some would be above 6.3 degrees. A judgement.
_ENOUGH_TO_TELL = 20


def check_options(convention: str | None, units: str | None) -> None:
    if convention is not None:
        arguments.one_of("direction_convention", convention, choices.DIRECTION_CONVENTIONS)
    if units is not None:
        arguments.one_of("direction_units", units, choices.DIRECTION_UNITS)


def coming_from(
    direction: xr.DataArray,
    convention: str | None = None,
    units: str | None = None,
    usual: str | None = None,
) -> xr.DataArray:
    """The directions in [0, 360), lazily. Arguments win over attributes, and those over the name.

    With none, they are taken as degrees, in the convention that is `usual` for their name or else
    coming from. The attribute `input_convention` records what was read or assumed, and keeps the
    same arguments from turning the directions a second time.
    """
    check_options(convention, units)
    earlier_sense, _, earlier_units = str(direction.attrs.get("input_convention")).rpartition(", ")
    if earlier_sense:
        if convention and _SENSES[convention] == _ASSUMED.sub("", earlier_sense):
            convention = None
        units = None if units == earlier_units else units
    is_restated = earlier_sense and convention is None and units is None
    stated = convention or stated_convention(direction.attrs, direction.name)
    usual = usual or usual_convention(direction.name)
    sense = _SENSES[stated or usual or "from"]
    if not stated:
        sense += " (assumed from its name)" if usual else " (assumed)"
    units = units or stated_units(direction.name, direction.attrs)
    if not units and not is_lazy(direction) and could_be_radians(direction.values, _ENOUGH_TO_TELL):
        raise PotgridError(radians_or_degrees(direction.name or "direction"))
    converted = xr.apply_ufunc(
        _convert,
        direction,
        kwargs={"units": units, "convention": stated or usual},
        dask="parallelized",
        output_dtypes=[np.float32],
        keep_attrs="drop_conflicts",
    )
    read_as = f"{sense}, {units or 'degrees'}"
    converted.attrs = {
        "long_name": "direction, coming from, clockwise from north",
        "units": "degree",
        "direction_convention": "from",
        "input_convention": direction.attrs["input_convention"] if is_restated else read_as,
    } | {key: direction.attrs[key] for key in ("source_variable",) if key in direction.attrs}
    return converted


def stated_units(name: object, attrs: dict[Any, Any]) -> str | None:
    """Either degrees or radians if the attributes say which, else None."""
    units = str(attrs.get("units", "")).strip().lower()
    if units.startswith("rad"):
        return "radians"
    if re.search(r"deg|°|º|^grad(os?|er|en)?$|^graus|^d\.n$", units):
        return "degrees"
    if units in ("", "1", "-"):
        return None
    raise PotgridError(
        f"direction {name!r} has units {units!r}, which is no angle; name another "
        "variable, or set --direction-units to degrees or radians."
    )


def has_angle_units(variable: xr.DataArray) -> bool:
    """Of any variable, so degrees Celsius do not count."""
    return bool(_ANGLE_UNITS.fullmatch(str(variable.attrs.get("units", "")).strip()))


def could_be_radians(values: NDArray[Any], fewest: int = 1) -> bool:
    highest = np.fmax.reduce(np.abs(values), axis=None, initial=0)
    return bool(0 < highest < 2 * np.pi + 0.01) and np.unique(values).size >= fewest


def radians_or_degrees(name: object) -> str:
    return (
        f"{name} states no units and stays below 6.3; say whether it is in radians or degrees "
        "with --direction-units."
    )


def _convert(
    values: NDArray[Any], units: str | None, convention: str | None
) -> NDArray[np.float32]:
    if units is None and could_be_radians(values, 10 * _ENOUGH_TO_TELL):
        warn_anywhere(radians_or_degrees("the direction"))
    degrees = np.degrees(values, dtype=np.float64) if units == "radians" else np.asarray(values)
    if convention in (None, "from") and degrees.size:
        lowest, highest = np.fmin.reduce(degrees, axis=None), np.fmax.reduce(degrees, axis=None)
        if lowest >= 0 and np.float32(min(highest, DEGREES[1])) < 360:
            return degrees.astype(np.float32, copy=False)
    degrees = np.where((degrees >= DEGREES[0]) & (degrees <= DEGREES[1]), degrees, np.nan)
    if convention == "to":
        degrees = degrees + 180
    elif convention == "cartesian":
        degrees = 270 - degrees
    degrees = (degrees - 360 * np.floor(degrees / 360)).astype(np.float32, copy=False)
    return np.where(degrees >= 360, np.float32(0), degrees)
