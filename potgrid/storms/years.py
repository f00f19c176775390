"""A record cut into years that start in the calm season, and which of them can be trusted."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from potgrid.core import arguments
from potgrid.core.attributes import described
from potgrid.core.time_axis import month_days, month_numbers
from potgrid.errors import PotgridError
from potgrid.kernels.jit import Floats, Integers
from potgrid.storms.by_condition import Storms

MIN_COVERAGE = 0.8
# The largest storms, this many a year, show when the stormy season is.
_STORMS_A_YEAR = 3
YEAR_VARIABLES = {
    "n_years": ("usable years", "1"),
    "year_start": ("month in which the years start", "1"),
    "year_coverage": ("lesser of the observed shares of the year and of its stormy season", "1"),
}


@dataclass(frozen=True)
class YearRule:
    """`year_start` is a month from 1 to 12, or None for each cell's calmest."""

    min_coverage: float = MIN_COVERAGE
    year_start: int | None = None
    calendar: str = "standard"

    def __post_init__(self) -> None:
        if arguments.positive("min_coverage", self.min_coverage) > 1:
            raise PotgridError(
                f"min_coverage={self.min_coverage!r} must be a share up to 1, such as 0.8."
            )
        if self.year_start is not None:
            arguments.whole_number("year_start", self.year_start, 1, 12)

    @property
    def settings(self) -> dict[str, Any]:
        return {"min_coverage": self.min_coverage, "year_start": self.year_start}


@dataclass(frozen=True)
class Years:
    """One cell's years. Year 0 starts in the calendar year before the record's first."""

    start: int
    """The month that they start in, from 1."""
    of_storm: Integers
    coverage: Floats
    """The lesser of the shares observed of each year's time and of its storminess."""
    exposure: Floats
    """The share of each year's storminess that was observed."""
    usable: NDArray[np.bool_]
    unlisted: int = 0
    """Years that a list of events accounts for beyond those that hold one."""


def year_count(months: int) -> int:
    """How many years can touch this many months that begin with a January."""
    return math.ceil(months / 12) + 1


def year_coordinate(peaks: xr.Dataset) -> xr.Variable:
    count = year_count(month_numbers(peaks.time)[-1] + 1)
    labels = peaks.indexes["time"][0].year - 1 + np.arange(count, dtype=np.int32)
    return xr.Variable("year", labels, described("calendar year in which the year starts"))


def split_years(storms: Storms, row: int, rule: YearRule, count: int) -> Years:
    """The `count` years of one row. The broken years at the two ends are joined as the last."""
    month = storms.month[row, : storms.samples.size[row]]
    length = storms.samples.years[row]
    is_series = storms.observed.shape[1] > 0
    days = month_days(rule.calendar)
    seen = np.zeros(12 * count)
    if is_series:
        seen[: storms.observed.shape[1]] = storms.observed[row]
        seen /= np.tile(days / days.sum(), count)
    else:
        seen[month.min() : month.max() + 1] = 1.0
    storminess = _storminess(month[: max(1, round(_STORMS_A_YEAR * length))], seen)
    start = _calmest(storminess) if rule.year_start is None else rule.year_start - 1

    year = np.minimum((np.arange(seen.size) - start) // 12 + 1, count - 1)
    # The first and last events do not show where a record ends; its stated length does.
    if is_series or np.ptp(year[month]) >= round(length):
        year = _joined(year, seen, start)
    if not is_series:
        usable = np.bincount(year[month], minlength=count) > 0
        unlisted = max(0, round(length) - int(usable.sum()))
        return Years(
            start + 1, year[month], np.full(count, np.nan), np.ones(count), usable, unlisted
        )
    shares: list[Any] = [
        np.bincount(year, seen * np.tile(weight / weight.sum(), count), count)
        for weight in (days, storminess)
    ]
    coverage = np.minimum(np.minimum(*shares), 1.0)
    # A February of 28 days falls a little short of the mean one.
    usable = coverage >= 0.99 * rule.min_coverage
    return Years(start + 1, year[month], coverage, shares[1], usable)


def around(values: NDArray[Any], weights: Any) -> Floats:
    """Each month's weighted sum of the months around it."""
    lags = np.arange(len(weights)) - len(weights) // 2
    return values[(np.arange(12)[:, None] + lags) % 12] @ np.asarray(weights, float)


def _storminess(largest: Integers, seen: Floats) -> Floats:
    """The rate of large storms in each month of the year, lightly smoothed."""
    storms = around(np.bincount(largest % 12, minlength=12), [1, 4, 1])
    exposure = around(seen.reshape(-1, 12).sum(axis=0), [1, 4, 1])
    # The one storm and one month added keep a month that was hardly seen from looking calm.
    return (storms + storms.sum() / exposure.sum()) / (exposure + 1)


def _calmest(storminess: Floats) -> int:
    return int(np.argmin(around(storminess, [1, 2, 3, 4, 5, 6, 5, 4, 3, 2, 1]).round(12)))


def _joined(year: Integers, seen: Floats, start: int) -> Integers:
    """Move the first year into the last if they hold different parts of the year."""
    first, last = np.flatnonzero(seen)[[0, -1]]
    overlap = (last - start) % 12 - (first - start) % 12
    if overlap < 0 or (overlap == 0 and seen[first] + seen[last] < 1.05):
        return np.where(year == year[first], year[last], year)
    return year
