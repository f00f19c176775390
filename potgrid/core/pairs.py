"""Checks on a second variable that is analysed together with the first."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from potgrid.core.values.directions import has_angle_units
from potgrid.errors import PotgridWarning

# Judgements, which set a warning only. The largest values are these fractions of the sea states and
# of the storms: about a day, and a storm, a year.
OF_STATES, OF_STORMS = 0.003, 0.02
_FEWEST_LARGEST, _LEAST_KEPT = 10, 0.7


def is_missing_in_storms(
    values: NDArray[Any], other: NDArray[Any], month: NDArray[Any], fraction: float = OF_STATES
) -> bool:
    """Whether `other` is missing at the largest values more often than at the rest.

    Months in which it is never seen are left out, as such an outage owes nothing to the weather.
    """
    has_value = np.isfinite(values)
    is_seen, month = np.isfinite(other) & has_value, np.maximum(month, 0)
    if is_seen.sum() == has_value.sum():
        return False
    rows = has_value & (np.bincount(month, is_seen)[month] > 0)
    count = max(round(fraction * rows.sum()), _FEWEST_LARGEST)
    if rows.sum() <= count:
        return False
    largest = np.argpartition(-values[rows], count)[:count]
    return bool(is_seen[rows][largest].mean() < _LEAST_KEPT * is_seen[rows].mean())


def warn_if_angle(name: str, variable: xr.DataArray) -> None:
    if has_angle_units(variable):
        warnings.warn(
            f"{name} is in {variable.units}, and is taken as a plain number; if it is a direction, "
            "these figures are wrong wherever it crosses north, so use sectors instead.",
            PotgridWarning,
            stacklevel=3,
        )
