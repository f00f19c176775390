"""Interannual overdispersion: how much more years differ than independent storms would."""

import math

import numpy as np

from potgrid.kernels.jit import Floats, Integers, kernel

_FEWEST_YEARS = 5  # A judgement.


@kernel
def year_overdispersion(
    values: Floats, year: Integers, exposure: Floats, thresholds: Floats, counts: Integers
) -> Floats:
    """(statistic, row, candidate) errors that stormy and calm years add to a record's estimates.

    They are the standard deviation of the log rate, the part of the log mean excess that goes
    with it, and the fraction of the mean excess's variance that is due to years. Each is the
    variance among the years' sums, less that of independent storms.
    """
    effects = np.zeros((3, *counts.shape))
    number, size = np.empty(exposure.shape[1]), np.empty(exposure.shape[1])
    for row in range(counts.shape[0]):
        fraction = exposure[row] / exposure[row].sum()
        freedom = 1.0 - (fraction * fraction).sum()
        for j, n in enumerate(counts[row]):
            if n < 3 or not freedom >= 1 - 1 / (_FEWEST_YEARS - 0.5):
                continue
            mean, alone = values[row, :n].mean() - thresholds[row, j], 0.0
            number[:], size[:] = 0.0, 0.0
            for i in range(n):
                departure = (values[row, i] - thresholds[row, j]) / mean - 1.0
                number[year[row, i]] += 1.0
                size[year[row, i]] += departure
                alone += departure * departure
            count_variance = size_variance = covariance = 0.0
            for y in range(fraction.size):
                surplus = number[y] - n * fraction[y]
                count_variance += surplus * surplus / freedom
                size_variance += size[y] * size[y] / freedom
                covariance += surplus * size[y] / freedom
            rate, most = (
                math.sqrt(max(count_variance - n, 0.0)),
                math.sqrt(max(size_variance - alone, 0.0)),
            )
            effects[0, row, j] = rate / n
            effects[1, row, j] = min(max(covariance / rate, 0.0), most) / n if rate > 0 else 0.0
            effects[2, row, j] = most * most / size_variance if most > 0 else 0.0
    return effects
