"""How the rate of storms drifts with time or a covariate, judged against how much years differ."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from potgrid.kernels.jit import Floats, Integers
from potgrid.storms.ranked import Storms, take_by_row
from potgrid.storms.years import (
    around,
    by_month_of_year,
    observed_years_by_month,
    sums_by_row,
    year_count,
    year_of_month,
)

FEWEST_YEARS, _NEWTON_STEPS = 10, 12  # A judgement, and a numerical setting.
# A record is plainly not stationary if the rate of its largest storms, this many a year, changes
# by this factor from end to end, and by this many standard errors. These are judgements;
# benchmarks/trends.py measures their effect.
_PLAIN_RATE, _PLAIN_FACTOR, _PLAIN_DEVIATE = 12.0, 1.5, 3.5


@dataclass(frozen=True)
class Exceedances:
    """Some storms of each row, and the time in which they could have come."""

    storms: Storms
    counted: NDArray[np.bool_]
    """(row, rank), as far as any is counted."""
    by_month: Floats
    """The covariate in each month of the record."""
    steps: int = _NEWTON_STEPS

    @cached_property
    def month(self) -> Integers:
        return np.where(self.counted, self.storms.month[:, : self.counted.shape[1]], 0)

    @cached_property
    def _observed(self) -> Floats:
        return observed_years_by_month(self.storms, self.by_month.size)

    @cached_property
    def expected(self) -> Floats:
        """(row, month): the storms to expect with no drift, so that a lost winter is no trend."""
        observed = self._observed
        counts = sums_by_row(self.month % 12, self.counted, 12)
        with np.errstate(all="ignore"):
            season = around(counts, [1, 8, 1]) / around(by_month_of_year(observed), [1, 8, 1])
            expected = observed * np.nan_to_num(season)[:, np.arange(self.by_month.size) % 12]
            return expected * (self.counted.sum(axis=1) / expected.sum(axis=1))[:, None]

    @cached_property
    def centre(self) -> Floats:
        """The covariate's mean over the record."""
        return (self.expected * self.by_month).sum(axis=1) / self.expected.sum(axis=1)

    @cached_property
    def offsets(self) -> Floats:
        """(row, month): the covariate less its mean in that month of the year."""
        return anomalies(self.by_month, self._observed)

    @cached_property
    def storm_offsets(self) -> Floats:
        return take_by_row(self.offsets, self.month)

    @cached_property
    def rate_slope(self) -> Floats:
        """Of the log rate, by Poisson regression."""
        mean = self.mean_of_storms(self.storm_offsets)
        return tilt_to(mean, self.expected, self.offsets, self.steps)

    @cached_property
    def fitted(self) -> Floats:
        """`expected`, with the drift."""
        fitted = self.expected * np.exp(self.rate_slope[:, None] * self.offsets)
        return fitted * (self.expected.sum(axis=1) / fitted.sum(axis=1))[:, None]

    @cached_property
    def year_of_month(self) -> Integers:
        """Years start where they differ most, as cutting through stormy ones hides their error."""
        months = self.by_month.size
        running = np.cumsum(sums_by_row(self.month, self.counted, months) - self.fitted, axis=1)
        # The running surplus starts and ends at 0.
        spread = [
            (np.diff(running[:, (start - 1) % 12 :: 12], prepend=0, append=0) ** 2).sum(axis=1)
            for start in range(12)
        ]
        return year_of_month(np.argmax(np.nan_to_num(spread).round(6), axis=0), months)

    def months_by_year(self, values: Floats) -> Floats:
        return sums_by_row(self.year_of_month, values, year_count(self.by_month.size))

    def storms_by_year(self, values: Floats) -> Floats:
        year = take_by_row(self.year_of_month, self.month)
        return sums_by_row(year, np.where(self.counted, values, 0), year_count(self.by_month.size))

    def mean_of_storms(self, values: Floats) -> Floats:
        return row_sums(np.where(self.counted, values, 0)) / self.counted.sum(axis=1)

    @property
    def freedom(self) -> Floats:
        """Degrees of freedom of a slope's variance. The outer years carry most of it."""
        each = self.months_by_year(self.expected * self.offsets**2)
        return np.maximum(each.sum(axis=1) ** 2 / (each**2).sum(axis=1) - 1, 1)

    @property
    def rate_errors(self) -> Floats:
        """`jackknife_errors` of `rate_slope`."""
        fitted = self.fitted
        mean = self.mean_of_storms(self.storm_offsets)[:, None]
        scores = self.storms_by_year(self.storm_offsets - mean)
        scores -= self.months_by_year(fitted * (self.offsets - mean))
        weights = (self.months_by_year(fitted * w) for w in (1, (self.offsets - mean) ** 2))
        return jackknife_errors(scores, *weights)


def jackknife_errors(scores: Floats, storms: Floats, information: Floats) -> Floats:
    """How far leaving out each (row, year) would move a slope. The squares add up to its variance.

    That is U/(I·(1 - h)), with U the year's score and I the total information. The leverage h is
    the year's fraction of the storms plus its fraction of I.
    """
    total = information.sum(axis=1, keepdims=True)
    left = 1 - storms / storms.sum(axis=1, keepdims=True) - information / total
    return scores / total / np.maximum(left, 0.2)


def anomalies(by_month: Floats, observed: Floats) -> Floats:
    """Slopes are measured within each month of the year.

    Otherwise winters that were lost early in a record, or the covariate's own seasons, would pass
    for a trend.
    """
    seen = by_month_of_year(observed)
    usual = by_month_of_year(observed * by_month) / np.where(seen > 0, seen, 1)
    return (by_month - usual[:, np.arange(observed.shape[1]) % 12]) * (observed > 0)


def row_sums(values: Floats) -> Floats:
    """In sequence, so that the zeros which pad a row to its block's width change no digit."""
    return np.cumsum(values, axis=1)[:, -1]


def tilt_to(mean: Floats, weights: Floats, x: Floats, steps: int = _NEWTON_STEPS) -> Floats:
    """The b at which each row's weights, times exp(b·x), give x this mean. By Newton's method."""
    slope = np.zeros(len(x))
    for _ in range(steps):
        tilted = weights * np.exp(slope[:, None] * x)
        total, first, second = (row_sums(tilted * power) for power in (1, x, x * x))
        spread = np.sqrt(second / total - (first / total) ** 2)
        slope += np.clip((mean - first / total) / spread, -0.5, 0.5) / spread
    return slope


def is_drifting(storms: Storms) -> NDArray[np.bool_]:
    """Whether large storms plainly grow more or less common over a series."""
    samples = storms.samples
    if not storms.is_series:
        return np.zeros(samples.rows, bool)
    wanted = np.fmin(_PLAIN_RATE * samples.years, samples.size / 2).round()
    count = samples.count_above(samples.keeping(wanted[:, None], with_ties=True))
    months = np.arange(storms.observed.shape[1], dtype=float)
    large = Exceedances(storms, np.arange(max(count.max(initial=0), 1)) < count, months, steps=4)
    with np.errstate(all="ignore"):
        slope = large.rate_slope
        error = np.sqrt((large.rate_errors**2).sum(axis=1))
        span = np.sqrt(12 * (large.expected * large.offsets**2).sum(axis=1) / count[:, 0])
        # Few years can look more even than chance allows.
        error = np.maximum(error, np.sqrt(12 / count[:, 0]) / span)
        is_plain = np.abs(slope) > np.maximum(_PLAIN_DEVIATE * error, np.log(_PLAIN_FACTOR) / span)
    return is_plain & (samples.years >= FEWEST_YEARS)
