"""Types of storm that the user knows: from dates, or from a variable of codes."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from potgrid.core import arguments
from potgrid.core.time_axis import DAY
from potgrid.errors import PotgridError
from potgrid.storms.carried import carried_names
from potgrid.storms.joining import same_storm_within
from potgrid.storms.ranked import STORM_TYPE

StormTypes = str | xr.DataArray | Sequence[Any] | Mapping[str, Sequence[Any]]

_MOST_TYPES = 8


def to_be_carried(data: Any, storm_types: StormTypes | None) -> dict[str, Any] | None:
    """What the pass over a hindcast must record for these types."""
    if isinstance(storm_types, xr.DataArray) and storm_types.dtype.kind not in "MOU":
        return {STORM_TYPE: storm_types.astype(np.float32)}
    is_hindcast = isinstance(data, xr.Dataset) and data.attrs.get("potgrid_kind") != "peaks"
    if isinstance(storm_types, str) and is_hindcast and storm_types in data:
        return {STORM_TYPE: data[storm_types].astype(np.float32)}
    return None


def with_types(
    peaks: xr.Dataset, storm_types: StormTypes, codes: Mapping[str, float] | None, was_carried: bool
) -> tuple[xr.Dataset, tuple[str, ...]]:
    """The peaks with the number of each one's type, NaN for an unknown code; and the names."""
    if was_carried or isinstance(storm_types, str):
        names, numbers = _from_codes(peaks, STORM_TYPE if was_carried else storm_types, codes)
    elif codes is not None:
        raise PotgridError("type_codes is for a variable of codes, not for dates; leave it out.")
    else:
        names, numbers = _from_dates(peaks, storm_types)
    if len(set(names)) < len(names) or not 2 <= len(names) <= _MOST_TYPES:
        raise PotgridError(
            f"there must be 2 to {_MOST_TYPES} storm types with different names, not "
            f"{json.dumps(names)}."
        )
    return peaks.assign({STORM_TYPE: numbers}), tuple(names)


def _from_codes(
    peaks: xr.Dataset, name: Any, codes: Mapping[str, float] | None
) -> tuple[list[str], xr.Variable]:
    if name not in carried_names(peaks):
        raise PotgridError(
            f"storm_types={name!r} is not a variable that the storms carry; read it with carry= "
            "(--carry), or give a list of dates."
        )
    codes = {"other": 0, "marked": 1} if codes is None else codes
    if not isinstance(codes, Mapping):
        raise PotgridError(f"type_codes={codes!r} must map names to codes: {{'gale': 0, ...}}.")
    values = arguments.numbers("type_codes", list(codes.values()))
    if np.unique(values).size < values.size:
        raise PotgridError(f"type_codes={codes!r} gives two types one code.")
    carried = peaks[name].variable
    number: Any = sum((carried == code) * (k + 1) for k, code in enumerate(values))
    return [str(name) for name in codes], (number - 1).astype(np.float32).where(number > 0)


def _from_dates(peaks: xr.Dataset, given: Any) -> tuple[list[str], xr.Variable]:
    if "time_index" not in peaks:
        raise PotgridError("storm_types lists dates, and these events have none.")
    lists = given if isinstance(given, Mapping) else {"listed": given}
    index, stated = peaks.indexes["time"], peaks.attrs.get("separation")
    reach = same_storm_within(arguments.seconds("separation", stated) if stated else DAY)
    calendar = getattr(index, "calendar", None)
    seconds = (index if calendar else index.as_unit("us")).asi8 // 1_000_000
    nearest, type_at = np.full(seconds.size, np.inf), np.zeros(seconds.size, np.float32)
    for number, (name, dates) in enumerate(lists.items(), start=1):
        listed = _seconds_of(dates, calendar)
        after = np.searchsorted(listed, seconds)
        beside = listed[np.clip([after - 1, after], 0, listed.size - 1)]
        apart = np.abs(seconds - beside).min(axis=0)
        if not (apart <= reach).any():
            raise PotgridError(f"none of the dates of the storm type {name!r} is in the record.")
        type_at[(apart <= reach) & (apart < nearest)] = number
        nearest = np.minimum(nearest, apart)
    numbers = xr.apply_ufunc(
        type_at.take, peaks.time_index.variable, dask="parallelized", output_dtypes=[np.float32]
    )
    return ["other", *map(str, lists)], numbers


def _seconds_of(dates: Any, calendar: str | None) -> NDArray[np.int64]:
    """Since 1970, ascending."""
    given = np.ravel(np.asarray(dates))
    try:
        if given.size == 0 or given.dtype.kind in "fiub":
            raise ValueError("it is empty, or holds numbers")
        if isinstance(given[0], cftime.datetime):
            given = np.array([date.isoformat() for date in given])
        if calendar:
            parts = pd.Series(given.astype(str)).str.findall(r"\d+")
            stamps = [cftime.datetime(*map(int, one[:6]), calendar=calendar) for one in parts]  # type: ignore[misc, arg-type]
            return np.sort(xr.CFTimeIndex(stamps).asi8 // 1_000_000)
        index = pd.to_datetime(given, format="ISO8601", utc=True)
        if index.hasnans:
            raise ValueError("one is missing")
    except (TypeError, ValueError) as error:
        raise PotgridError(
            f"storm_types must list dates such as '2005-08-29', but {str(error).splitlines()[0]}"
        ) from None
    return np.sort(index.as_unit("s").asi8)
