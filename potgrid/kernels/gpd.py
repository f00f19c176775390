"""The generalised Pareto distribution, with survival (1 + ξy/σ)^(-1/ξ)."""

import math

import numpy as np

from potgrid.kernels.jit import Floats, Integers, kernel, vector_kernel
from potgrid.kernels.random_numbers import derive, uniform
from potgrid.kernels.vector_math import excess_at, expm1, log, reduced_variate

_HIGHEST_SHAPE = 10.0  # Numerical: the end of a bisection.


@vector_kernel
def anderson_darling(
    values: Floats, counts: Integers, threshold: Floats, scale: Floats, shape: Floats
) -> Floats:
    """A² of the first `counts` values of each descending row."""
    statistic = np.full(counts.size, np.nan)
    for row in range(counts.size):
        n, sample, total = counts[row], values[row], 0.0
        u, sigma, xi = threshold[row], scale[row], shape[row]
        for i in range(n):
            variate = reduced_variate(sigma, xi, sample[i] - u)
            # A storm at either end of the support counts heavily, not infinitely.
            variate = 1e-12 if variate < 1e-12 else 28.0 if variate > 28.0 else variate
            odd = np.int32(2 * i + 1)
            total += odd * variate - (2.0 * n - odd) * log(-expm1(-variate))
        if n > 0 and sigma > 0:
            statistic[row] = total / n - n
    return statistic


@kernel
def sorted_variates(key: int, draws: Integers, counts: Integers) -> Floats:
    """One descending unit-exponential sample a row, then NaN, by Rényi's sums.

    Samples of different sizes share their largest values.
    """
    width = 1
    for count in counts:
        width = max(width, count)
    variates = np.full((counts.size, width), np.nan)
    for row in range(counts.size):
        row_key, variate = derive(key, draws[row]), 0.0
        for i in range(counts[row] - 1, -1, -1):
            variate -= math.log(uniform(row_key, i)) / (i + 1)
            variates[row, i] = variate
    return variates


@kernel
def draw_samples(
    key: int, draws: Integers, counts: Integers, threshold: Floats, scale: Floats, shape: Floats
) -> Floats:
    """One descending generalised Pareto sample a row."""
    values = sorted_variates(key, draws, counts)
    for row in range(counts.size):
        for i in range(counts[row]):
            values[row, i] = threshold[row] + excess_at(scale[row], shape[row], values[row, i])
    return values


@kernel
def fits_through(variates: Floats, excesses: Floats) -> tuple[Floats, Floats]:
    """For each column's two excesses at two reduced variates, the scale and shape, by bisection."""
    scale, shape = np.full(variates.shape[1], np.nan), np.empty(variates.shape[1])
    for i in range(shape.size):
        near, far, low, high = excesses[0, i], excesses[1, i], -1.0, _HIGHEST_SHAPE
        for _ in range(50):
            shape[i] = (low + high) / 2
            unit = excess_at(1.0, shape[i], variates[0, i])
            too_light = excess_at(1.0, shape[i], variates[1, i]) * near < far * unit
            low, high = (shape[i], high) if too_light else (low, shape[i])
        if low > -1 and high < _HIGHEST_SHAPE and near > 0:
            scale[i] = near / unit
    return scale, shape
