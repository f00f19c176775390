"""Return periods in either convention, and the mean recurrence times that they stand for."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from potgrid.core import arguments
from potgrid.errors import PotgridError
from potgrid.kernels.jit import Floats


def checked_periods(return_periods: ArrayLike, convention: str) -> Floats:
    periods = arguments.periods(return_periods)
    if convention == "annual" and periods[0] <= 1:
        raise PotgridError(
            f"return period {periods[0]:g} has no level with period_convention='annual', where "
            "1/T is a probability; ask for periods above 1."
        )
    return periods


def mean_recurrences(periods: Any, convention: str) -> Floats:
    """Mean years between exceedances, for return periods in either convention."""
    periods = np.asarray(periods, float)
    return periods if convention == "recurrence" else -1 / np.log1p(-1 / periods)


def stated_periods(recurrences: Floats, convention: str) -> Floats:
    """The inverse of `mean_recurrences`."""
    with np.errstate(divide="ignore"):
        return recurrences if convention == "recurrence" else 1 / -np.expm1(-1 / recurrences)
