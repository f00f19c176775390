"""Peaks from whatever a user passes, and the checks that can be made before computing."""

import json
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from potgrid.core import arguments
from potgrid.core.attributes import cell_coords
from potgrid.core.cell_blocks import is_lazy
from potgrid.core.choices import SIGNS
from potgrid.core.time_axis import DAY, read_time_axis, year_seconds
from potgrid.core.values.directions import check_options
from potgrid.errors import PotgridError, PotgridWarning
from potgrid.request.history import REQUEST
from potgrid.request.option import flag_of
from potgrid.request.request import Request
from potgrid.storms.carried import carried_names
from potgrid.storms.event_lists import peaks_from_events
from potgrid.storms.extract import check_uncut, recorded_codes, storm_peaks
from potgrid.storms.measures import Measure
from potgrid.storms.members import MEMBER
from potgrid.storms.storm_types import to_be_carried

_MOST_STORMS_A_YEAR = 400


def is_peaks(data: Any) -> bool:
    return isinstance(data, xr.Dataset) and data.attrs.get("potgrid_kind") == "peaks"


def variables_of(data: Any, request: Request[Any]) -> dict[str, Any]:
    """By role, the values and what else the request needs: from the options, or from a Dataset."""
    held: dict[Any, Any] = dict(data.data_vars) if isinstance(data, xr.Dataset) else {"value": data}
    if "value" not in held:
        names = ", ".join(map(str, held))
        raise PotgridError(f"data is a Dataset of {names}; pass the one variable to analyse.")
    reading, conditions = request.reading, request.conditions
    wanted = {"value": None} | {role: given for role, (_, given) in request.own.variables().items()}
    if conditions.sectors is not None or request.keeps_all:
        wanted["direction"] = reading.direction
    if conditions.bins is not None or request.keeps_all:
        wanted["covariate"] = reading.covariate
    if request.keeps_all and isinstance(data, xr.Dataset):
        wanted = dict.fromkeys(["value", *carried_names(data)]) | wanted
    variables = {
        role: held.get(role, given) if isinstance(given, str | None) else given
        for role, given in wanted.items()
    }
    return {role: variable for role, variable in variables.items() if variable is not None}


def find_storms(
    data: Any, request: Request[Any], measure: Measure | None = None, **carry: Any
) -> xr.Dataset:
    """`data` if it is peaks; else the peaks of a series, or of a list of storms."""
    carry |= to_be_carried(data, request.pooling.storm_types) or {}
    if is_peaks(data):
        _check_unchanged(data, request, carry)
        return as_found(data)
    variables = variables_of(data, request)
    value, reading, conditions = variables.pop("value"), request.reading, request.conditions
    check_options(reading.direction_convention, reading.direction_units)
    carry = variables | carry
    if "direction" not in carry and not request.keeps_all:
        reading = replace(reading, direction_convention=None, direction_units=None)
    request = replace(request, reading=reading)
    if request.storms.is_list or (isinstance(data, xr.Dataset) and "event" in data.dims):
        return as_found(_listed_storms(value, carry, request))
    if not (request.keeps_all or conditions.are_asked or conditions.label):
        request = replace(request, conditions=replace(conditions, label="peak"))
    if request.storms.decluster != "runs" and request.analysis.kind != "peaks":
        request = replace(request, fit=replace(request.fit, threshold=None))
    return storm_peaks(value, carry, request, measure)


def as_found(peaks: xr.Dataset, request: Request[Any] | None = None) -> xr.Dataset:
    """Peaks, checked to be whole, and without the labels that a result has no room for."""
    check_uncut(peaks)
    labels = cell_coords(peaks.observed_years, "event")
    return peaks.drop_vars(peaks.observed_years.coords.keys() - labels.keys())


def _listed_storms(value: Any, carry: dict[str, Any], request: Request[Any]) -> xr.Dataset:
    storms, reading = request.storms, request.reading
    if not storms.is_list:
        raise PotgridError(
            "no dates were found; if the input is a list of separate storms, give --years or "
            "--rate, or use peaks_from_events; if it is a series, name its date columns with "
            "--time-column."
        )
    of_series = ("decluster", "separation", "missing", "drop_spikes")
    if given := next(filter(request.is_given, of_series), None):
        raise PotgridError(
            f"{flag_of(given)} is for series; a list of storms is already separated."
        )
    dim = "event" if "event" in value.dims else "time"
    # Every step of a series taken as a storm of its own would give wrong levels.
    if dim == "time" and value.sizes[dim] > 2:
        step = np.median(np.diff(read_time_axis(value.time).seconds))
        if step <= DAY:
            raise PotgridError(
                f"these values are {step / 3600:g} h apart, and --years and --rate are for lists "
                "of storms; leave the flag out, and add --decluster none if each is an event."
            )
    peaks = peaks_from_events(
        value,
        years=storms.years,
        rate=storms.rate,
        dim=dim,
        tail=storms.tail or "upper",
        missing_values=reading.missing_values,
        carry=carry,
        direction_convention=reading.direction_convention,
        direction_units=reading.direction_units,
    )
    if storms.years is not None and value.sizes[dim] > _MOST_STORMS_A_YEAR * storms.years:
        warnings.warn(
            f"{value.sizes[dim] / storms.years:,.0f} storms a year is more than one a day; if "
            "this is a series, name its date columns with --time-column instead of --years.",
            PotgridWarning,
            stacklevel=1,
        )
    return peaks


def _check_unchanged(peaks: xr.Dataset, request: Request[Any], carry: dict[str, Any]) -> None:
    asked = request.storms.given() | request.reading.given()
    asked |= {"carry": carry} if carry else {}
    for name, value in asked.items():
        stored = peaks.attrs.get(name)
        if name == "separation" and stored is not None:
            same = arguments.seconds(name, value) == arguments.seconds(name, stored)
        elif name == "missing_values":
            same = json.dumps(recorded_codes(value)) == stored
        else:
            same = np.isscalar(value) and value == stored
        if not same:
            raise PotgridError(
                f"{name} cannot be changed once the storms are found; give it to extract_peaks "
                "or peaks_from_events, or pass the series itself."
            )


def check_record(peaks: xr.Dataset, min_years: float, keyword: str = "min_years") -> None:
    if "month_seconds" not in peaks.coords:
        return
    span = peaks.month_seconds.values.sum(dtype=np.int64) / year_seconds(peaks.attrs["calendar"])
    span *= peaks.sizes.get(MEMBER, 1)
    if span < 0.99 * min_years:
        length = f"{span:.2g} years" if span > 0.5 else f"{span * 365.25:.3g} days"
        raise PotgridError(
            f"the record is too short: it spans {length}, and return levels need at least "
            f"{min_years:g} years ({keyword})."
        )


def check_threshold(peaks: xr.Dataset, threshold: Any) -> None:
    """Refuse one threshold that no cell can use. Lazy peaks get a status instead."""
    if threshold is None or isinstance(threshold, xr.DataArray):
        return
    sign, threshold = SIGNS[peaks.attrs["tail"]], arguments.numbers("threshold", threshold)[0]
    floor = peaks.get("runs_threshold")
    if floor is not None and not is_lazy(floor) and sign * threshold < (sign * floor).min():
        raise PotgridError(
            f"threshold={threshold:g} is short of the level that separated these runs, so storms "
            "would be missing; extract the peaks again with this threshold."
        )
    if is_lazy(peaks):
        return
    extreme = (np.fmax if sign > 0 else np.fmin).reduce(peaks.value.values, None, initial=np.nan)
    has_data = not np.isnan(extreme) or "runs_threshold" in peaks
    if has_data and not sign * extreme > sign * threshold:
        raise PotgridError(beyond_every_value(threshold, sign))


def beyond_every_value(threshold: float, sign: int) -> str:
    side, remedy = ("above", "lower") if sign > 0 else ("below", "raise")
    return f"threshold={threshold:g} is {side} every value; {remedy} it, or let a selector choose."


def inherited(peaks: xr.Dataset) -> dict[str, Any]:
    """The attributes of peaks that a result repeats."""
    own = ("Conventions", "title", "history", "command", REQUEST, "time_steps", "carried", "label")
    return {
        k: v
        for k, v in peaks.attrs.items()
        if k not in own and not k.startswith(("potgrid_", "label_"))
    }
