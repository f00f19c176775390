"""Equally likely tails from a weighted average of posteriors, and the levels of such draws.

A row's draws are (parameter, draw): threshold, scale, shape and rate, then the scale, shape and
rate of a second kind of storm above the same threshold, whose rate is 0 where there is none.
"""

import math

import numpy as np
from numpy.typing import NDArray

from potgrid.kernels.jit import Floats, Integers, inline_kernel, kernel, vector_kernel
from potgrid.kernels.mixture import pick_points
from potgrid.kernels.posterior import NODES, draw_fit, excesses_over, tabulate
from potgrid.kernels.vector_math import excess_at, exp, log, rarity_of

PARAMETERS = 7
THRESHOLD, SCALE, SHAPE, RATE, RARE_SCALE, RARE_SHAPE, RARE_RATE = range(PARAMETERS)
_NEWTON_STEPS = 4


@kernel
def draw_rows(
    values: Floats,
    thresholds: Floats,
    counts: Integers,
    weights: Floats,
    years: Floats,
    priors: Floats,
    winters: Floats,
    normals: Floats,
    points: Floats,
    log_densities: NDArray[np.float32],
    log_priors: Floats,
) -> Floats:
    """(row, parameter, draw). Each (row, model) takes its weight's share of the draws, in order.

    The last model is the mixture, whose points, log densities and log priors are given. `priors`
    is each row's mean and variance. `normals` are (use, draw), for the scale, the count and the
    run of winters; `winters` is what the last does to each model's log rate and log scale.
    """
    size = normals.shape[1]
    draws = np.full((counts.shape[0], PARAMETERS, size), np.nan)
    table, scratch = np.empty((4, NODES)), np.empty(values.shape[1])
    for row in range(counts.shape[0]):
        out, below, mean, variance = draws[row], 0.0, priors[0, row], priors[1, row]
        for j, weight in enumerate(weights[row]):
            start, stop = int(below * size + 0.5), min(int((below + weight) * size + 0.5), size)
            shares, n = ((np.arange(start, stop) + 0.5) / size - below) / weight, counts[row, j]
            below += weight
            if stop == start:
                continue
            excesses = excesses_over(values[row], thresholds[row, j], n, scratch)
            is_mixture = j == counts.shape[1] - 1
            if is_mixture:
                unit, picked = pick_points(excesses, log_densities, log_priors, shares)
            else:
                unit = excesses[0]
                tabulate(excesses, mean, variance, table)
            for i, share in enumerate(shares):
                d, rare, rare_scale, rare_shape = start + i, 0.0, 1.0, 0.0
                if is_mixture:
                    scale, shape, rare, rare_scale, rare_shape = points[picked[i]]
                else:
                    scale, shape = draw_fit(table, n, mean, variance, share, normals[0, d])
                error = normals[1, d] / math.sqrt(n) + winters[0, row, j] * normals[2, d]
                rate = n / years[row] * exp(error)
                stretch = unit * exp(winters[1, row, j] * normals[2, d])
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
    above = rate * exp(-rarity_of(scale, shape, excess))
    reach = scale + shape * excess
    return above, above / reach if reach > 0.0 else 0.0


@vector_kernel
def _mixed_levels(draws: Floats, start: int, recurrence: float, levels: Floats) -> None:
    """Newton steps on the log rate, from where the more frequent kind alone reaches it."""
    threshold, scale, shape = draws[THRESHOLD, start:], draws[SCALE, start:], draws[SHAPE, start:]
    rare_scale, rare_shape = draws[RARE_SCALE, start:], draws[RARE_SHAPE, start:]
    rate, rare_rate, excess = draws[RATE, start:], draws[RARE_RATE, start:], levels[start:]
    ceiling = np.empty(excess.size)
    for bound, time in ((excess, recurrence), (ceiling, 2 * recurrence)):
        for d in range(excess.size):
            common = excess_at(scale[d], shape[d], log(rate[d] * time))
            rare = excess_at(rare_scale[d], rare_shape[d], log(rare_rate[d] * time))
            bound[d] = common if common > rare else rare
    for _ in range(_NEWTON_STEPS):
        for d in range(excess.size):
            common, fall = _rate_and_slope(scale[d], shape[d], rate[d], excess[d])
            rare, more = _rate_and_slope(rare_scale[d], rare_shape[d], rare_rate[d], excess[d])
            moved = excess[d] + log((common + rare) * recurrence) * (common + rare) / (fall + more)
            excess[d] = moved if moved < ceiling[d] else ceiling[d]
    for d in range(excess.size):
        excess[d] += threshold[d]


@vector_kernel
def levels_of(draws: Floats, recurrences: Floats) -> Floats:
    """(row, period, draw) levels at (row, period) mean recurrence times.

    A tail is extended below its threshold where it must be. Any mixtures are the last draws.
    """
    size = draws.shape[2]
    levels, log_rate = np.empty((*recurrences.shape, size)), np.empty(size)
    for row in range(len(draws)):
        threshold, scale, shape = draws[row, THRESHOLD], draws[row, SCALE], draws[row, SHAPE]
        single = size
        while single > 0 and draws[row, RARE_RATE, single - 1] > 0:
            single -= 1
        for d in range(single):
            log_rate[d] = log(draws[row, RATE, d])
        for j, recurrence in enumerate(recurrences[row]):
            out, log_time = levels[row, j], math.log(recurrence)
            for d in range(single):
                out[d] = threshold[d] + excess_at(scale[d], shape[d], log_rate[d] + log_time)
            if single < size:
                _mixed_levels(draws[row], single, recurrence, out)
    return levels


@vector_kernel
def mean_rates(draws: Floats, heights: Floats) -> Floats:
    """Storms a year above each (row, height), averaged over the draws that did not fail."""
    rates = np.empty(heights.shape)
    for row in range(len(draws)):
        one = draws[row]
        for j, height in enumerate(heights[row]):
            total = usable = 0.0
            for d in range(draws.shape[2]):
                excess = height - one[THRESHOLD, d]
                rate = _rate_and_slope(one[SCALE, d], one[SHAPE, d], one[RATE, d], excess)[0]
                rate += _rate_and_slope(
                    one[RARE_SCALE, d], one[RARE_SHAPE, d], one[RARE_RATE, d], excess
                )[0]
                total += rate if rate == rate else 0.0
                usable += rate == rate
            rates[row, j] = total / usable
    return rates
