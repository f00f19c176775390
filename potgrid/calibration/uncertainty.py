"""How well the storms in common fix a correction: how far to trust its slope, and its error.

Storms of mean x̄ and standard deviation s_x in the model, and ȳ and s_y at the buoy, give a line
through (x̄, ȳ) with the slope s_y/s_x. Its *steepness* is the logarithm of that slope over the
plain factor ȳ/x̄, and so is 0 where the factor is right.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from potgrid.kernels.jit import Floats, Integers
from potgrid.storms.years import around, year_of_month

# All are judgements; `benchmarks/design_basis.py winters overlaps` measures their effect.
# The error takes a normal prior on the steepness, wide enough to cover a slope that was shrunk.
_PRIOR_SD = 0.2
# The estimate takes Student's t, whose tails give way to a slope that is plainly steep. Its scale
# grows as this power of the overlap, to `_PRIOR_SD` at this many years. No one scale both steadies
# five years and recovers a true slope from twenty.
_PRIOR_FREEDOM, _PRIOR_GROWTH, _LONG_OVERLAP = 3, 1.5, 20.0
# A few years cannot show how much years differ. So their variance is pooled with this multiple of
# the variance for independent storms, which counts as this many degrees of freedom.
_YEAR_EFFECT, _YEAR_EFFECT_FREEDOM = 2.0, 3.0
# A correction may bend, so the error is also judged on this fraction of the storms, the largest.
_TOP_FRACTION = 0.25
FEWEST_STORMS = 10
# Numerical only: Student's t is a mixture of normal distributions with these variances.
_VARIANCES = np.geomspace(1e-12, 100, 300)


class Peaks(NamedTuple):
    """(record, rank) arrays of the model's and the buoy's largest storms, in descending order."""

    heights: Floats
    seconds: Integers
    months: Integers
    """Counted from a January."""


@dataclass(frozen=True)
class StormLine:
    peaks: Peaks
    years: float
    """The time in common."""
    separation: int
    """In seconds. Peaks that are no further apart are of one storm."""

    @cached_property
    def slope(self) -> float:
        model, buoy = self.peaks.heights.std(axis=1)
        return float(buoy / model)

    @cached_property
    def factor(self) -> float:
        model, buoy = self.peaks.heights.mean(axis=1)
        return float(buoy / model)

    @cached_property
    def steepness(self) -> float:
        return float(np.log(self.slope / self.factor))

    @cached_property
    def covariance(self) -> Floats:
        """Of the line's relative height at x̄, and its steepness.

        Leaving out a year is taken to move them by the sum of what its storms do, one at a time.
        """
        storm = _storm_numbers(self.peaks.seconds, self.separation)
        effects = self._effects_of_leaving_out(storm)
        year = np.zeros(effects.shape[1], int)
        year[storm] = _storm_years(self.peaks.months)
        of_years = np.array([np.bincount(year, effect) for effect in effects])
        # Years count by their storms, so that a broken one counts for less.
        count = year.size**2 / (np.bincount(year) ** 2).sum()
        assumed = _YEAR_EFFECT_FREEDOM * _YEAR_EFFECT * effects @ effects.T
        return (count * of_years @ of_years.T + assumed) / (count - 1 + _YEAR_EFFECT_FREEDOM)

    def _effects_of_leaving_out(self, storm: Integers) -> Floats:
        """(height and steepness, storm). A storm as high as the lowest takes its place."""
        heights, count = self.peaks.heights, storm.max() + 1
        excess = heights - heights[:, -1:]
        first, second = (
            np.array(
                [x.sum() - np.bincount(k, x, count) for k, x in zip(storm, terms, strict=True)]
            )
            / heights.shape[1]
            for terms in (excess, excess**2)
        )
        moved = first - excess.mean(axis=1, keepdims=True)
        # Ties may leave no spread at all.
        spread = np.log(np.maximum((second - first**2) / heights.var(axis=1)[:, None], 1e-6)) / 2
        height = (moved[1] - self.slope * moved[0]) / heights[1].mean()
        effects = np.array([height, spread[1] - spread[0] - height])
        return effects - effects.mean(axis=1, keepdims=True)

    @cached_property
    def shrinkage(self) -> float:
        """The fraction by which the posterior's mean steepness falls short of the fitted one."""
        scale = _PRIOR_SD * min(self.years / _LONG_OVERLAP, 1) ** _PRIOR_GROWTH
        total = _VARIANCES + self.covariance[1, 1]
        log_prior = -_PRIOR_FREEDOM / 2 * (np.log(_VARIANCES) + scale**2 / _VARIANCES)
        log_likelihood = -(np.log(total) + self.steepness**2 / total) / 2
        return float(softmax(log_prior + log_likelihood) @ (self.covariance[1, 1] / total))

    def slope_at(self, shrinkage: float) -> float:
        return float(self.factor * np.exp((1 - shrinkage) * self.steepness))

    def relative_error(self, values: Floats, corrected: Floats) -> Floats:
        """The root mean square error of any correction of these values, over the corrected ones."""
        count = max(round(_TOP_FRACTION * self.peaks.heights.shape[1]), FEWEST_STORMS)
        top = replace(self, peaks=Peaks._make(array[:, :count] for array in self.peaks))
        error = self._distance_from_posterior(values, corrected)
        if np.ptp(top.peaks.heights, axis=1).all():
            is_within = values >= top.peaks.heights[0, -1]
            error = np.maximum(error, is_within * top._distance_from_posterior(values, corrected))
        return error / corrected

    def _distance_from_posterior(self, values: Floats, corrected: Floats) -> Floats:
        """Root mean square, to the lines of the posterior under the normal prior."""
        (of_height, joint), (_, of_steepness) = self.covariance
        model_mean, buoy_mean = self.peaks.heights.mean(axis=1)
        shrinkage = of_steepness / (of_steepness + _PRIOR_SD**2)
        rise = self.slope_at(shrinkage) * (values - model_mean)
        # The height's error goes with the steepness's, by this regression.
        gradient = joint / of_steepness if of_steepness else 0.0
        line = (buoy_mean + rise) * np.exp(-gradient * shrinkage * self.steepness)
        variance = max(of_height - gradient * joint, 0) * line**2
        variance += (1 - shrinkage) * of_steepness * (gradient * line + rise) ** 2
        return np.sqrt(variance + (corrected - line) ** 2)


def _storm_numbers(seconds: Integers, separation: int) -> Integers:
    """From 0, in order of time. A storm that peaks in both records has one number."""
    times = np.sort(seconds, axis=None)
    starts = times[1:][np.diff(times) > separation]
    return np.searchsorted(starts, seconds, side="right")


def _storm_years(months: Integers) -> Integers:
    """Years start in the calmest month, so that each winter stays whole."""
    storminess = around(np.bincount(months.ravel() % 12, minlength=12), [1, 2, 3, 4, 3, 2, 1])
    return year_of_month(storminess.argmin(), months.max() + 1)[months]
