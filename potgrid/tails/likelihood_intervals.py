"""Intervals from the likelihood, which need no resampling and hold the threshold fixed.

Both are found for the maximum-likelihood fit above the reported threshold. A blend, or a
borrowed shape, reports a level a little off that fit's, and the interval is moved along with it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import exprel, ndtri

from potgrid.kernels.information import observed_information
from potgrid.kernels.jit import Floats, Integers
from potgrid.kernels.profile import penalised_fits, profile_excesses
from potgrid.storms.ranked import Samples
from potgrid.tails.fitting import Fit
from potgrid.tails.pareto import Tail

# From the samples, their fit, mean recurrence times of (row, period) in calendar years, and
# the confidence: the lower and upper bounds, each of (row, period).
Band = Callable[[Samples, Fit, Floats, float], tuple[Floats, Floats]]


class Covariance(NamedTuple):
    """Of the scale and the shape, with the shape of the tail's arrays."""

    scale: Floats
    cross: Floats
    shape: Floats

    def variance(self, by_scale: Floats | float, by_shape: Floats) -> Floats:
        """The variance of a function with these derivatives."""
        mixed = 2 * by_scale * by_shape * self.cross
        return by_scale**2 * self.scale + mixed + by_shape**2 * self.shape


def normal_width(confidence: float) -> float:
    """Standard deviations from the centre to a bound."""
    return float(ndtri((1 + confidence) / 2))


def covariance(
    values: Floats, tail: Tail, counts: Integers, precision: Floats | float = 0.0
) -> Covariance:
    """The inverse observed information of (row, candidate) fits; NaN away from a maximum."""
    in_scale, across, in_shape = observed_information(
        values, tail.threshold, counts, tail.scale, tail.shape
    )
    in_shape = in_shape + precision
    with np.errstate(all="ignore"):
        determinant = in_scale * in_shape - across**2
        regular = (determinant > 0) & (in_scale > 0) & (tail.shape > -1 + 1e-9)
        inverse = np.where(regular, 1 / determinant, np.nan)
        return Covariance(
            in_shape * tail.scale**2 * inverse, -across * tail.scale * inverse, in_scale * inverse
        )


def _level_sd(tail: Tail, spread: Covariance, counts: Integers, recurrences: Floats) -> Floats:
    """By the delta method. The count is Poisson, so var(log λ) = 1/n."""
    with np.errstate(all="ignore"):
        variate = np.log(tail.rate * recurrences)
        x = tail.shape * variate
        exprel_slope = np.where(np.abs(x) < 1e-4, 1 / 2 + x / 3, (np.exp(x) - exprel(x)) / x)
        of_fit = spread.variance(variate * exprel(x), tail.scale * variate**2 * exprel_slope)
        return np.sqrt(of_fit + (tail.scale * np.exp(x)) ** 2 / counts)


class _Problem(NamedTuple):
    """Each row's storms above its reported threshold, and the shape that it borrows."""

    values: Floats
    threshold: Floats
    counts: Integers
    borrowed: Floats
    precision: Floats


def _refitted(samples: Samples, fit: Fit) -> tuple[_Problem, Tail]:
    """The likelihood to work from, and its maximum as (row, 1) arrays."""
    threshold = np.array(fit.tail.threshold)
    count = samples.count_above(threshold[:, None])[:, 0]
    problem = _Problem(samples.values, threshold, count, fit.prior.mean, fit.prior.precision)
    with np.errstate(all="ignore"):
        tail = Tail(threshold, *penalised_fits(*problem), count / samples.years)
    return problem, Tail(*(array.reshape(-1, 1) for array in tail))


def _delta(
    samples: Samples, fit: Fit, recurrences: Floats, confidence: float
) -> tuple[Floats, Floats]:
    problem, tail = _refitted(samples, fit)
    counts = problem.counts.reshape(-1, 1)
    spread = covariance(samples.values, tail, counts, problem.precision[:, None])
    reach = normal_width(confidence) * _level_sd(tail, spread, counts, recurrences)
    level = fit.tail.at(np.s_[:, None]).extended_level(recurrences)
    return level - reach, level + reach


def _profile(
    samples: Samples, fit: Fit, recurrences: Floats, confidence: float
) -> tuple[Floats, Floats]:
    problem, tail = _refitted(samples, fit)
    with np.errstate(all="ignore"):
        variates = np.log(tail.rate * recurrences)
        excesses = profile_excesses(*problem, variates, normal_width(confidence) ** 2 / 2)
        reported = fit.tail.at(np.s_[:, None]).extended_level(recurrences)
        shift = reported - tail.extended_level(recurrences)
        return tail.threshold + shift + excesses[:, 0], tail.threshold + shift + excesses[:, 1]


DIRECT_INTERVALS: dict[str, Band] = {"delta": _delta, "profile": _profile}
