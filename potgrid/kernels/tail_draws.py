"""Equally likely tails from a weighted average of posteriors, and the levels of such draws.

A row's draws are (parameter, draw): threshold, scale, shape and rate, then the scale, shape and
rate of a second kind of storm above the same threshold, whose rate is 0 where there is none.
"""

import math

import numpy as np
from numpy.typing import NDArray

from potgrid.kernels.jit import Floats, Integers, inline_kernel, kernel, vector_kernel
from potgrid.kernels.mixture import pick_points
from potgrid.kernels.posterior import draw_fit
from potgrid.kernels.vector_math import excess_at, exp, log, reduced_variate

PARAMETERS = 7
THRESHOLD, SCALE, SHAPE, RATE, RARE_SCALE, RARE_SHAPE, RARE_RATE = range(PARAMETERS)
_NEWTON_STEPS = 2  # Numerical only.


@kernel
def draw_rows(
    values: Floats,
    thresholds: Floats,
    counts: Integers,
    tables: Floats,
    weights: Floats,
    years: Floats,
    priors: Floats,
    overdispersion: Floats,
    normals: Floats,
    points: Floats,
    log_densities: NDArray[np.float32],
    log_priors: Floats,
) -> Floats:
    """(row, parameter, draw). Each (row, model) takes draws in order, as many as its weight.

    The last model is the mixture, whose points, log densities and log priors are given. `priors`
    is each candidate's mean and variance. `normals` are (use, draw), for the scale, the count and
    the years; `overdispersion` is what the last does to each model's log rate and log scale.
    """
    size = normals.shape[1]
    draws = np.full((counts.shape[0], PARAMETERS, size), np.nan)
    for row in range(counts.shape[0]):
        out, below = draws[row], 0.0
        for j, weight in enumerate(weights[row]):
            start, stop = int(below * size + 0.5), min(int((below + weight) * size + 0.5), size)
            quantiles, n = ((np.arange(start, stop) + 0.5) / size - below) / weight, counts[row, j]
            below += weight
            if stop == start:
                continue
            is_mixture, unit = j == tables.shape[1], values[row, 0] - thresholds[row, j]
            if is_mixture:
                excesses = values[row, :n] - thresholds[row, j]
                unit, picked = pick_points(excesses, log_densities, log_priors, quantiles)
            else:
                table, mean, variance = tables[row, j], priors[0, row, j], priors[1, row, j]
            for i, quantile in enumerate(quantiles):
                d, rare, rare_scale, rare_shape = start + i, 0.0, 1.0, 0.0
                if is_mixture:
                    scale, shape, rare, rare_scale, rare_shape = points[picked[i]]
                else:
                    scale, shape = draw_fit(table, mean, variance, quantile, normals[0, d])
                error = normals[1, d] / math.sqrt(n) + overdispersion[0, row, j] * normals[2, d]
                rate = n / years[row] * exp(error)
                stretch = unit * exp(overdispersion[1, row, j] * normals[2, d])
                out[THRESHOLD, d], out[SCALE, d] = thresholds[row, j], scale * stretch
                out[SHAPE, d], out[RATE, d] = shape, rate * (1 - rare)
                out[RARE_SCALE, d], out[RARE_SHAPE, d] = rare_scale * stretch, rare_shape
                out[RARE_RATE, d] = rate * rare
    return draws


@inline_kernel
def _rate_and_slope(scale: float, shape: float, rate: float, excess: float) -> tuple[float, float]:
    """Storms a year above an excess, and how fast that falls."""
    # Below its threshold a tail goes on as an exponential one, which cannot run wild.
    shape = shape if excess > 0.0 else 0.0
    above = rate * exp(-reduced_variate(scale, shape, excess))
    reach = scale + shape * excess
    return above, above / reach if reach > 0.0 else 0.0


@vector_kernel
def _levels_alone(
    scale: Floats, shape: Floats, log_rate: Floats, log_time: float, excess: Floats
) -> None:
    for d in range(excess.size):
        excess[d] = excess_at(scale[d], shape[d], log_rate[d] + log_time)


@vector_kernel
def _add_rare_kind(
    draws: Floats, start: int, log_rate: Floats, log_time: float, excess: Floats
) -> None:
    """From the common kind's excesses to those of both, by Newton steps on the log rate.

    They start from the higher of the two kinds' own levels, whose rate is less than twice too high.
    """
    scale, shape, rate = draws[SCALE, start:], draws[SHAPE, start:], draws[RATE, start:]
    rare_scale, rare_shape = draws[RARE_SCALE, start:], draws[RARE_SHAPE, start:]
    rare_rate = draws[RARE_RATE, start:]
    for d in range(excess.size):
        rare = excess_at(rare_scale[d], rare_shape[d], log_rate[d] + log_time)
        excess[d] = rare if rare > excess[d] else excess[d]
    for _ in range(_NEWTON_STEPS):
        for d in range(excess.size):
            common, fall = _rate_and_slope(scale[d], shape[d], rate[d], excess[d])
            rare, more = _rate_and_slope(rare_scale[d], rare_shape[d], rare_rate[d], excess[d])
            step = (log(common + rare) + log_time) * (common + rare) / (fall + more)
            excess[d] += step if fall + more > 0.0 else 0.0


@kernel
def _without_rare_kind(draws: Floats) -> int:
    """How many draws come before the mixtures."""
    single = draws.shape[1]
    while single > 0 and draws[RARE_RATE, single - 1] > 0:
        single -= 1
    return single


@vector_kernel
def levels_of(draws: Floats, recurrences: Floats) -> Floats:
    """(row, period, draw) levels at (row, period) mean recurrence times.

    A tail is extended below its threshold where it must be. Any mixtures are the last draws.
    """
    size = draws.shape[2]
    levels = np.empty((*recurrences.shape, size))
    log_rate, log_rare = np.empty(size), np.empty(size)
    for row in range(len(draws)):
        one, single = draws[row], _without_rare_kind(draws[row])
        for d in range(size):
            log_rate[d], log_rare[d] = log(one[RATE, d]), log(one[RARE_RATE, d])
        for j, recurrence in enumerate(recurrences[row]):
            out, log_time = levels[row, j], math.log(recurrence)
            _levels_alone(one[SCALE], one[SHAPE], log_rate, log_time, out)
            _add_rare_kind(one, single, log_rare[single:], log_time, out[single:])
            for d in range(size):
                out[d] += one[THRESHOLD, d]
    return levels


@vector_kernel
def rates_of(draws: Floats, heights: Floats) -> Floats:
    """Storms a year above (row, height, draw) heights. Their last axis may have one entry."""
    size = draws.shape[2]
    rates, excess = np.empty((*heights.shape[:2], size)), np.empty(size)
    for row in range(len(draws)):
        one, single = draws[row], _without_rare_kind(draws[row])
        scale, shape, rate = one[SCALE], one[SHAPE], one[RATE]
        rare_scale, rare_shape, rare_rate = one[RARE_SCALE], one[RARE_SHAPE], one[RARE_RATE]
        for j in range(heights.shape[1]):
            out, height = rates[row, j], heights[row, j]
            for d in range(size):
                excess[d] = height[min(d, height.size - 1)] - one[THRESHOLD, d]
            for d in range(size):
                out[d] = _rate_and_slope(scale[d], shape[d], rate[d], excess[d])[0]
            for d in range(single, size):
                out[d] += _rate_and_slope(rare_scale[d], rare_shape[d], rare_rate[d], excess[d])[0]
    return rates


def mean_rates(draws: Floats, heights: Floats) -> Floats:
    """Storms a year above each (row, height), averaged over the draws that did not fail."""
    rates = rates_of(draws, np.ascontiguousarray(heights[..., None]))
    with np.errstate(invalid="ignore"):
        return np.nansum(rates, axis=-1) / np.count_nonzero(~np.isnan(rates), axis=-1)
