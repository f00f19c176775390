"""What every result records of the data that it came from."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from potgrid.core.time_axis import TimeAxis
from potgrid.core.values.quantities import Described, height_rank, period_kind

DURATION, CALIBRATION = "sea_state_duration", "calibration"
INPUT_FILES, POINT_DISTANCE = "input_files", "point_distance_km"
# A fitted calibration's own error, as JSON for `Errors` or as `UNKNOWN`; and where it counts.
ERROR, ERROR_SCOPE, UNKNOWN = "calibration_error", "calibration_error_scope", "unknown"
LEFT_OUT, IN_INTERVALS = "left out", "in the intervals of return values only"
# In the description of a correction that is not a plain number.
FITTED_TO = ", fitted to "

# The standard error of a calibrated level, over that level, by mean recurrence time in years.
# Being free of units, it still holds once the data are scaled, and for the largest waves.
Errors = dict[float, float]


def duration_text(seconds: float) -> str:
    return f"{seconds / 3600:.6g}h"


def data_basis(values: xr.DataArray, axis: TimeAxis | None) -> dict[str, Any]:
    """From the variable's attributes. A sea state lasts one step, unless they say otherwise."""
    found = {name: values.attrs.get(name) for name in (INPUT_FILES, POINT_DISTANCE)}
    found |= calibration_basis(values.attrs)
    if axis is None:
        return found
    step = duration_text(axis.step)
    return found | {"time_step": step, DURATION: values.attrs.get(DURATION, step)}


def calibration_basis(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """For a result whose intervals have yet to take the error in."""
    found, errors = {CALIBRATION: attrs.get(CALIBRATION)}, calibration_errors(attrs)
    return found if errors is None else found | {ERROR: errors_text(errors), ERROR_SCOPE: LEFT_OUT}


def calibration_errors(attrs: Mapping[Any, Any]) -> Errors | None:
    """None if no fitted calibration was applied, and empty if its error is unknown."""
    # Release 0.2.0 described its calibrations, and gave them no error.
    text = attrs.get(ERROR, UNKNOWN if FITTED_TO in str(attrs.get(CALIBRATION)) else None)
    if text is None:
        return None
    return {} if text == UNKNOWN else {float(t): error for t, error in json.loads(text).items()}


def errors_text(errors: Errors) -> str:
    rounded = {f"{time:g}": round(error, 6) for time, error in errors.items()}
    return json.dumps(rounded) if errors else UNKNOWN


def error_at(errors: Errors, recurrences: Any) -> Any:
    return np.interp(np.log(recurrences), np.log(list(errors)), list(errors.values()))


def kind_of_period(variable: xr.DataArray) -> str | None:
    name = str(variable.attrs.get("source_variable", variable.name))
    return period_kind(Described(name, variable.dtype, variable.attrs))


def name_of(variable: xr.DataArray) -> str:
    return str(variable.attrs.get("long_name") or variable.name or "value")


def is_wave_height(result: xr.Dataset) -> bool:
    """Whether what was analysed is a significant wave height."""
    attrs = {"long_name": result.attrs.get("variable_long_name", "")}
    described = Described(str(result.attrs.get("variable", "")), np.dtype(float), attrs)
    return result.attrs.get("potgrid_kind") != "waves" and bool(height_rank(described))


def level_noun(result: xr.Dataset) -> str:
    """What follows "100-year"."""
    return "Hs" if is_wave_height(result) else "return value"
