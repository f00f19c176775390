"""How much runs of stormy and calm years add to the variance of a trend.

A year's storminess is taken as white noise plus a slow part, which is first-order autoregressive.
The slow part's fraction of the variance is the median of its posterior.
"""

import numpy as np
from numpy.typing import NDArray

from potgrid.kernels.jit import Floats
from potgrid.storms.drift import Exceedances
from potgrid.storms.ranked import take_by_row
from potgrid.storms.years import sums_by_row

# Chosen with benchmarks/trends.py, which also tries other correlations: the slow part's from year
# to year, and the prior probability that there is none. Any other fraction is equally likely.
_CORRELATION, _PRIOR_OF_NONE = 0.8, 1 / 3
_FRACTIONS = np.linspace(0, 1, 9)  # Numerical.


def variance_inflation(large: Exceedances, size: Floats) -> Floats:
    """Each row's factor, at least 1. `size` is each excess over its fitted mean.

    The few large storms of a year hide runs that the mean of all its peaks shows. So the yearly
    surplus of excess is split into the part that follows that mean, and the rest.
    """
    expected, fitted = large.months_by_year(large.expected), large.months_by_year(large.fitted)
    is_seen, root = expected > 0, np.sqrt(expected)
    # Each series is scaled so that its noise is the same in a year that was partly observed.
    level, slope, surplus, mean = (
        np.where(is_seen, np.nan_to_num(values), 0)
        for values in (
            root,
            large.months_by_year(large.expected * large.offsets) / root,
            (large.storms_by_year(size) - fitted) / np.sqrt(fitted),
            _mean_peak(large, root.shape[1]),
        )
    )
    level = _unit(level)
    slope = _unit(_without(slope, level))
    surplus, mean = (_unit(_without(_without(v, level), slope)) for v in (surplus, mean))
    mean = np.nan_to_num(mean)

    fraction = _slow_fraction(np.stack([mean, _without(surplus, mean)]), level, slope, is_seen)
    # The slow part's variance in the slope, and in the residuals from which its error is judged.
    of_level, of_slope, count = _slow_variance(level), _slow_variance(slope), is_seen.sum(axis=1)
    of_residual = (count - of_level - of_slope) / (count - 2)
    factors = (1 + fraction * (of_slope - 1)) / (1 + fraction * (of_residual - 1))
    explained = _dot(surplus, mean) ** 2
    return np.fmax(1 + explained * (factors[0] - 1) + (1 - explained) * (factors[1] - 1), 1)


def _mean_peak(large: Exceedances, years: int) -> Floats:
    """(row, year): of all the peaks, times the square root of their number.

    They are taken about a line on the covariate for each month of the year. With one line for all,
    a trend in a record that lost its winters would look like a run.
    """
    storms = large.storms
    is_storm = ~np.isnan(storms.samples.values)
    month = np.where(is_storm, storms.month, 0)

    def residual(values: Floats, term: Floats) -> Floats:
        together, squares = (sums_by_row(month % 12, term * v, 12) for v in (values, term))
        return values - term * take_by_row(np.nan_to_num(together / squares), month % 12)

    ones = is_storm.astype(float)
    x = residual(ones * take_by_row(large.offsets, month), ones)
    anomaly = residual(residual(np.nan_to_num(storms.samples.values), ones), x)
    year = take_by_row(large.year_of_month, month)
    return sums_by_row(year, anomaly, years) / np.sqrt(sums_by_row(year, ones, years))


def _slow_fraction(
    parts: Floats, level: Floats, slope: Floats, is_seen: NDArray[np.bool_]
) -> Floats:
    """(part, row): the posterior median, from the restricted likelihood."""
    (level, slope, *white), log_determinant = _whitened(np.stack([level, slope, *parts]), is_seen)
    log_determinant += np.log(_dot(level, level))
    slope = _without(slope, level := _unit(level))
    log_determinant += np.log(_dot(slope, slope))
    residual = _without(_without(np.array(white), level), _unit(slope))
    deviance = (is_seen.sum(axis=1) - 2) * np.log(_dot(residual, residual)) + log_determinant
    likelihood = np.exp((deviance.min(axis=1, keepdims=True) - deviance) / 2)
    likelihood[:, 0] *= _PRIOR_OF_NONE / (1 - _PRIOR_OF_NONE) * (_FRACTIONS.size - 1)
    cumulative = likelihood.cumsum(axis=1)
    # The part of each interval between two fractions that lies below the median.
    below = (cumulative[:, -1:] / 2 - cumulative[:, :-1]) / likelihood[:, 1:]
    return np.nan_to_num(below).clip(0, 1).cumsum(axis=1)[:, -1] * _FRACTIONS[1]


def _whitened(series: Floats, is_seen: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """By Kalman's filter: (series, fraction, row, year), and the covariance's log determinant."""
    slow = _FRACTIONS[:, None]
    white = np.empty((len(series), slow.size, *is_seen.shape))
    state, variance = np.zeros(white.shape[:-1]), slow * np.ones(len(is_seen))
    log_determinant = np.zeros(variance.shape)
    for year, seen in enumerate(is_seen.T):
        spread = np.where(seen, variance + 1 - slow, 1)
        innovation = seen * (series[:, None, :, year] - state)
        white[..., year] = innovation / np.sqrt(spread)
        log_determinant += np.log(spread)
        gain = seen * variance / spread
        state = _CORRELATION * (state + gain * innovation)
        variance = slow + _CORRELATION**2 * (variance * (1 - gain) - slow)
    return white, log_determinant


def _slow_variance(weights: Floats) -> Floats:
    """Of each row's weighted sum of a slow part with unit variance."""
    earlier, total = np.zeros((2, len(weights)))
    for weight in weights.T:
        total = total + weight * (weight + 2 * earlier)
        earlier = _CORRELATION * (earlier + weight)
    return total


def _dot(first: Floats, second: Floats) -> Floats:
    return (first * second).sum(axis=-1)


def _unit(values: Floats) -> Floats:
    return values / np.sqrt(_dot(values, values))[..., None]


def _without(values: Floats, unit: Floats) -> Floats:
    return values - unit * _dot(values, unit)[..., None]
