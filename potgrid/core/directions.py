"""Directions brought to one convention: degrees, coming from, clockwise from north."""

import re
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from potgrid.core import arguments, choices
from potgrid.errors import PotgridError

_SENSES = {
    "from": "coming from",
    "to": "going to",
    "cartesian": "going to, anticlockwise from east",
}
# In order of precedence. "From north" says where zero is, and nothing about the sense.
_WORDINGS = {
    "cartesian": re.compile(r"cartesian|(anti|counter) ?clockwise from (the )?(east|x)"),
    "from": re.compile(
        r"(from direction|direction from|coming from)(?! (true )?north)|nautical|meteorological"
        r"|from which"
    ),
    "to": re.compile(
        r"\bto direction|direction to\b|(going|travell?ing|propagating) to|towards?\b"
        r"|oceanographic|direction of .* velocity|propagation direction|direction of propagation"
    ),
}
# In a name or a heading the bare word is enough, but not in "relative to north" or "0 to 360".
_NO_SENSE = re.compile(
    r"\b(to|from) (the )?((true|magnetic|grid) )?n(orth)?\b|\d to \d|rel\w* to\b"
)
_BARE = {"from": r"\bfrom\b", "to": r"\bto( dir| deg| rad|$)|\b(dir|mwd) to\b"}
# Further out than a turn and a rounding error is a missing-value code, such as 999.
_LIMIT = 361.0


def stated_convention(attrs: dict[Any, Any], name: object = None) -> str | None:
    """One of from, to and cartesian if the attributes, or else the name, say which."""
    if str(attrs.get("direction_convention")) in _SENSES:
        return str(attrs["direction_convention"])
    for key in ("standard_name", "long_name", "convention", "comment", "units"):
        if convention := _worded(re.sub(r"[_-]", " ", str(attrs.get(key, "")).lower())):
            return convention
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name or ""))
    text = _NO_SENSE.sub(" ", " ".join(re.findall(r"[^\W_]+", spaced.lower())))
    text = " ".join(text.split())
    return _worded(text) or next((sense for sense in _BARE if re.search(_BARE[sense], text)), None)


def _worded(text: str) -> str | None:
    return next((name for name, wording in _WORDINGS.items() if wording.search(text)), None)


def check_options(convention: str | None, units: str | None) -> None:
    if convention is not None:
        arguments.one_of("direction_convention", convention, choices.DIRECTION_CONVENTIONS)
    if units is not None:
        arguments.one_of("direction_units", units, choices.DIRECTION_UNITS)


def coming_from(
    direction: xr.DataArray, convention: str | None = None, units: str | None = None
) -> xr.DataArray:
    """The directions in [0, 360), lazily. Arguments win over attributes, and those over the name.

    With none, they are taken as degrees coming from. The attribute `input_convention` records
    what was read, and keeps the same arguments from turning the directions a second time.
    """
    check_options(convention, units)
    earlier_sense, _, earlier_units = str(direction.attrs.get("input_convention")).rpartition(", ")
    if earlier_sense:
        convention = None if _SENSES.get(str(convention)) == earlier_sense else convention
        units = None if units == earlier_units else units
    stated = convention or stated_convention(direction.attrs, direction.name)
    is_restated = earlier_sense and convention is None and units is None
    units = units or stated_units(direction.name, direction.attrs) or "degrees"
    converted = xr.apply_ufunc(
        _convert,
        direction,
        kwargs={"radians": units == "radians", "convention": stated},
        dask="parallelized",
        output_dtypes=[np.float32],
        keep_attrs="drop_conflicts",
    )
    read_as = f"{_SENSES[stated] if stated else 'coming from (assumed)'}, {units}"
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
    if re.search(r"deg|°|º|^grad(os?|er|en)?$|^graus", units):
        return "degrees"
    if units in ("", "1", "-"):
        return None
    raise PotgridError(
        f"direction {name!r} has units {units!r}, which is no angle; name another "
        "variable, or set --direction-units to degrees or radians."
    )


def _convert(values: NDArray[Any], radians: bool, convention: str | None) -> NDArray[np.float32]:
    degrees = np.degrees(values, dtype=np.float64) if radians else np.asarray(values)
    if convention in (None, "from") and degrees.size:
        lowest, highest = np.fmin.reduce(degrees, axis=None), np.fmax.reduce(degrees, axis=None)
        if lowest >= 0 and np.float32(min(highest, _LIMIT)) < 360:
            return degrees.astype(np.float32, copy=False)
    degrees = np.where((degrees >= -_LIMIT) & (degrees <= _LIMIT), degrees, np.nan)
    if convention == "to":
        degrees = degrees + 180
    elif convention == "cartesian":
        degrees = 270 - degrees
    degrees = (degrees - 360 * np.floor(degrees / 360)).astype(np.float32, copy=False)
    return np.where(degrees >= 360, np.float32(0), degrees)
