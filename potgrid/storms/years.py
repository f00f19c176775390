"""A record cut into years that start in the calm season, so that each winter stays whole."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from potgrid.core import arguments
from potgrid.core.attributes import described
from potgrid.core.time_axis import month_days, month_numbers
from potgrid.core.variables import VariableSpec, count_of
from potgrid.errors import PotgridError
from potgrid.kernels.jit import Floats, Integers
from potgrid.kernels.overdispersion import year_overdispersion
from potgrid.request.analyses import YearOptions
from potgrid.storms.ranked import Storms

# A judgement. The largest storms, this many a year, show when the stormy season is.
_STORMS_A_YEAR = 3
YEAR_VARIABLES = {
    "n_years": count_of("usable years"),
    "year_start": VariableSpec("month in which the years start"),
    "year_coverage": VariableSpec(
        "lesser of the observed shares of the year and of its stormy season"
    ),
}


def year_settings(rule: YearOptions) -> dict[str, Any]:
    """The options, checked, as a result records them."""
    if arguments.positive("min_coverage", rule.min_coverage) > 1:
        raise PotgridError(
            f"min_coverage={rule.min_coverage!r} must be a fraction up to 1, such as 0.8."
        )
    if rule.year_start is not None:
        arguments.whole_number("year_start", rule.year_start, 1, 12)
    return {"min_coverage": rule.min_coverage, "year_start": rule.year_start}


@dataclass(frozen=True)
class Years:
    """One cell's years. Year 0 starts in the calendar year before the record's first."""

    start: int
    """The month that they start in, from 1."""
    of_storm: Integers
    coverage: Floats
    """The lesser of the fractions observed of each year's time and of its storminess."""
    exposure: Floats
    """The fraction of each year's storminess that was observed."""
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


def split_years(storms: Storms, row: int, rule: YearOptions, count: int) -> Years:
    """The `count` years of one row. The broken years at the two ends are joined as the last."""
    month = storms.month[row, : storms.samples.size[row]]
    length = storms.samples.years[row]
    is_series, days = storms.is_series, month_days(storms.calendar)
    seen = _seen(storms, [row], 12 * count)[0]
    storminess = _storminess(storms, [row])[0]
    start = int(_calmest(storminess)) if rule.year_start is None else rule.year_start - 1

    year = np.minimum(year_of_month(start, seen.size), count - 1)
    # The first and last events do not show where a record ends; its stated length does.
    if is_series or np.ptp(year[month]) >= round(length):
        year = _joined(year, seen, start)
    if not is_series:
        usable = np.bincount(year[month], minlength=count) > 0
        unlisted = max(0, round(length) - int(usable.sum()))
        unknown = np.full(count, np.nan)
        return Years(start + 1, year[month], unknown, np.ones(count), usable, unlisted)
    fractions: list[Any] = [
        np.bincount(year, seen * np.tile(weight / weight.sum(), count), count)
        for weight in (days, storminess)
    ]
    coverage = np.minimum(np.minimum(*fractions), 1.0)
    # A February of 28 days falls a little short of the mean one.
    usable = coverage >= 0.99 * rule.min_coverage
    return Years(start + 1, year[month], coverage, fractions[1], usable)


def year_of_month(start: Any, months: int) -> Integers:
    """The year of each month since a January, for years that start in month `start` (from 0)."""
    return (np.arange(months) - np.asarray(start)[..., None]) // 12 + 1


def calm_months(storms: Storms, rows: Any = slice(None)) -> Integers:
    """The month, from 0, in which each row's years start."""
    storminess = _storminess(storms, rows)
    if not storms.is_whole and storms.is_series:
        # A season's years start outside it.
        storminess *= by_month_of_year(storms.observed[rows]) > 0
    return _calmest(storminess)


def year_blocks(storms: Storms, rows: Any = slice(None)) -> tuple[Integers, Floats]:
    """The year of each (row, rank) storm of a series, and the time observed in each (row, year).

    The broken years at the two ends count as one, so that each year holds every season.
    """
    observed = storms.observed[rows]
    span = -((np.argmax(observed > 0, axis=1) - observed.shape[1]) // 12)
    year = (year_of_month(calm_months(storms, rows), observed.shape[1]) - 1) % span[:, None]
    of_storm = np.take_along_axis(year, storms.month[rows], axis=1)
    return of_storm, sums_by_row(year, observed, year_count(observed.shape[1]))


def sums_by_row(index: Integers, weights: NDArray[Any], length: int) -> Floats:
    """`numpy.bincount` of each row."""
    flat = (index + length * np.arange(len(index))[:, None]).ravel()
    return np.bincount(flat, weights.ravel(), length * len(index)).reshape(-1, length).astype(float)


def around(values: NDArray[Any], weights: Any) -> Floats:
    """Each month's weighted sum of the months around it, along the last axis."""
    lags = np.arange(len(weights)) - len(weights) // 2
    return (values[..., (np.arange(12)[:, None] + lags) % 12] * np.asarray(weights, float)).sum(-1)


def by_month_of_year(months: Floats) -> Floats:
    return np.stack([months[:, month::12].sum(axis=1) for month in range(12)], axis=1)


def observed_years_by_month(storms: Storms, months: int) -> Floats:
    """(row, month). A list of events is taken as observed from its first month to its last."""
    days = month_days(storms.calendar)
    return _seen(storms, slice(None), months) * np.resize(days / days.sum(), months)


def _seen(storms: Storms, rows: Any, months: int) -> Floats:
    """(row, month): the observed fraction of each month. Events count from first to last."""
    if storms.is_series:
        observed, days = storms.observed[rows], month_days(storms.calendar)
        padded = np.pad(observed, ((0, 0), (0, months - observed.shape[1])))
        return padded / np.resize(days / days.sum(), months)
    month, held = storms.month[rows], ~np.isnan(storms.samples.values[rows])
    first = np.min(month, axis=1, where=held, initial=months)[:, None]
    last = np.max(month, axis=1, where=held, initial=-1)[:, None]
    return ((first <= np.arange(months)) & (np.arange(months) <= last)).astype(float)


def _storminess(storms: Storms, rows: Any) -> Floats:
    """(row, month of the year): the rate of large storms, lightly smoothed."""
    wanted = np.maximum(1, np.round(_STORMS_A_YEAR * np.nan_to_num(storms.samples.years[rows])))
    large = np.minimum(wanted, storms.samples.size[rows])
    month = storms.month[rows]
    top = month[:, : int(large.max(initial=0))]
    counts = around(sums_by_row(top % 12, np.arange(top.shape[1]) < large[:, None], 12), [1, 4, 1])
    months = max(storms.observed.shape[1], month.max(initial=0) + 1)
    exposure = around(by_month_of_year(_seen(storms, rows, months)), [1, 4, 1])
    with np.errstate(invalid="ignore"):
        usual = counts.sum(axis=1, keepdims=True) / exposure.sum(axis=1, keepdims=True)
    # The one storm and one month added keep a month that was hardly seen from looking calm.
    return np.nan_to_num((counts + usual) / (exposure + 1))


def _calmest(storminess: Floats) -> Integers:
    return np.argmin(around(storminess, [1, 2, 3, 4, 5, 6, 5, 4, 3, 2, 1]).round(12), axis=-1)


def _joined(year: Integers, seen: Floats, start: int) -> Integers:
    """Move the first year into the last if they hold different parts of the year."""
    first, last = np.flatnonzero(seen)[[0, -1]]
    overlap = (last - start) % 12 - (first - start) % 12
    if overlap < 0 or (overlap == 0 and seen[first] + seen[last] < 1.05):
        return np.where(year == year[first], year[last], year)
    return year


def overdispersion_of(
    storms: Storms, thresholds: Floats, counts: Integers, rows: Any = slice(None)
) -> Floats:
    """`year_overdispersion` at (row, candidate) thresholds; none for a list of events."""
    if not storms.is_series:
        return np.zeros((3, *counts.shape))
    return year_overdispersion(
        storms.samples.values[rows], *year_blocks(storms, rows), thresholds, counts
    )
