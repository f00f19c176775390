"""How the threshold, the rate and the scale depend on the covariate, and storms without that."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from potgrid.kernels.jit import Floats
from potgrid.storms import joining
from potgrid.storms.drift import Exceedances, anomalies, jackknife_errors, tilt_to
from potgrid.storms.ranked import Storms
from potgrid.storms.years import observed_years_by_month
from potgrid.trends.persistence import variance_inflation

STORMS_A_YEAR, FEWEST_STORMS = 6.0, 20  # Judgements; benchmarks/trends.py measures their effect.
# Numerical. A storm within this fraction of the storms' range of the threshold is on it.
_ON_THE_LINE, _BISECTIONS = 1e-8, 44


def quantile_line(values: Floats, x: Floats, count: int) -> tuple[float, float]:
    """Quantile regression: the intercept and slope of the line with `count` values above it.

    At the best slope, the values above the line have the same mean x as all of them.
    """
    high = 10 * np.ptp(values) / x.std()
    low, centred = -high, x - x.mean()
    for _ in range(_BISECTIONS):
        slope = (low + high) / 2
        above = np.argpartition(slope * centred - values, count)[:count]
        low, high = (slope, high) if centred[above].sum() > 0 else (low, slope)
    return -np.partition(slope * x - values, count)[count], slope


@dataclass(frozen=True)
class Slopes:
    """Of each row, for a unit of the covariate. NaN where it has too few storms."""

    large: Exceedances
    """The storms above the threshold."""
    threshold: Floats
    """At the covariate's mean."""
    of_threshold: Floats
    excess: Floats
    """(row, rank): of every storm over the threshold, as the slopes are measured."""

    @property
    def of_rate(self) -> Floats:
        return self.large.rate_slope

    @cached_property
    def _excess(self) -> Floats:
        return np.where(self.large.counted, self.excess, 0.0)

    @cached_property
    def of_scale(self) -> Floats:
        """That of the log mean excess, which is the log scale's whatever the shape."""
        x = self.large.storm_offsets
        return -tilt_to(self.large.mean_of_storms(x), self._excess, x)

    @cached_property
    def _offsets(self) -> Floats:
        x = self.large.storm_offsets
        return x - self.large.mean_of_storms(x)[:, None]

    @cached_property
    def _size(self) -> Floats:
        """Each excess over its fitted mean."""
        size = self._excess * np.exp(-self.of_scale[:, None] * self._offsets)
        return size / self.large.mean_of_storms(size)[:, None]

    @cached_property
    def widening(self) -> Floats:
        """The factor on the errors, for runs of stormy and calm years."""
        return np.sqrt(variance_inflation(self.large, self._size))

    @cached_property
    def errors(self) -> Floats:
        """(rate or scale, row, year). The two slopes take up any error in the threshold's."""
        large, x = self.large, self._offsets
        terms = (self._size - 1) * x, np.where(np.isfinite(x), 1.0, np.nan), x * x
        of_scale = jackknife_errors(*map(large.storms_by_year, terms))
        return np.stack([large.rate_errors, of_scale]) * self.widening[:, None]

    def without_trend(self) -> Storms:
        """The storms as they would have been at the covariate's mean, but for their rate."""
        storms, offsets = self.large.storms, self.large.by_month - self.large.centre[:, None]
        is_fitted = np.isfinite(self.threshold + self.of_scale + self.of_rate)[:, None]
        x = np.take_along_axis(offsets, storms.month, axis=1)
        threshold, slope = self.threshold[:, None], self.of_threshold[:, None]
        growth = self.of_scale[:, None]
        excess = storms.samples.values - threshold - slope * x
        values = np.where(is_fitted, threshold + excess * np.exp(-growth * x), np.nan)
        floor = storms.samples.floor[:, None] - threshold - slope * offsets
        floor = np.where(is_fitted, threshold + floor * np.exp(-growth * offsets), -np.inf)
        size = storms.samples.size * is_fitted[:, 0]
        samples = replace(storms.samples, values=values, size=size, floor=floor.max(axis=1))
        moved = replace(storms, samples=samples, guess_missing=False)
        return joining.as_storms([joining.joined([r]) for r in joining.records_of(moved)], moved)


def fit_slopes(storms: Storms, by_month: Floats, storms_a_year: float, is_usable: Floats) -> Slopes:
    offsets = anomalies(by_month, observed_years_by_month(storms, by_month.size))
    samples, x = storms.samples, np.take_along_axis(offsets, storms.month, axis=1)
    wanted = np.fmin(np.maximum(storms_a_year * samples.years, FEWEST_STORMS), 0.75 * samples.size)
    lines = np.full((samples.rows, 2), np.nan)
    for row in np.flatnonzero(is_usable & (wanted >= FEWEST_STORMS)).tolist():
        if np.ptp(at_storms := x[row, : samples.size[row]]) > 0:
            lines[row] = quantile_line(samples.row(row), at_storms, round(wanted[row]))
    intercept, slope = lines.T
    excess = samples.values - intercept[:, None] - slope[:, None] * x
    reach = samples.values[:, :1] - np.fmin.reduce(samples.values, axis=1, keepdims=True)
    # Below the level that separated the runs, storms are missing.
    is_whole = (intercept[:, None] + slope[:, None] * offsets).min(axis=1) >= samples.floor
    counted = (excess > _ON_THE_LINE * reach) & is_whole[:, None]
    counted &= counted.sum(axis=1, keepdims=True) >= FEWEST_STORMS // 2
    return Slopes(Exceedances(storms, counted, by_month), intercept, slope, excess)
