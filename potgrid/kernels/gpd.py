"""The generalised Pareto distribution, with survival (1 + ξy/σ)^(-1/ξ)."""

import math

import numpy as np

from potgrid.kernels.jit import Floats, Integers, kernel, vector_kernel
from potgrid.kernels.random_numbers import derive, uniform
from potgrid.kernels.vector_math import excess_at, expm1, log, rarity_of

_HEAVIEST = 10.0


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
            rarity = rarity_of(sigma, xi, sample[i] - u)
            # A storm at either end of the support counts heavily, not infinitely.
            rarity = 1e-12 if rarity < 1e-12 else 28.0 if rarity > 28.0 else rarity
            odd = np.int32(2 * i + 1)
            total += odd * rarity - (2.0 * n - odd) * log(-expm1(-rarity))
        if n > 0 and sigma > 0:
            statistic[row] = total / n - n
    return statistic


@kernel
def sorted_rarities(key: int, draws: Integers, counts: Integers) -> Floats:
    """One descending unit-exponential sample a row, then NaN, by Rényi's sums.

    Samples of different sizes share their largest values.
    """
    width = 1
    for count in counts:
        width = max(width, count)
    rarities = np.full((counts.size, width), np.nan)
    for row in range(counts.size):
        row_key, rarity = derive(key, draws[row]), 0.0
        for i in range(counts[row] - 1, -1, -1):
            rarity -= math.log(uniform(row_key, i)) / (i + 1)
            rarities[row, i] = rarity
    return rarities


@kernel
def draw_samples(
    key: int, draws: Integers, counts: Integers, threshold: Floats, scale: Floats, shape: Floats
) -> Floats:
    """One descending generalised Pareto sample a row."""
    values = sorted_rarities(key, draws, counts)
    for row in range(counts.size):
        for i in range(counts[row]):
            values[row, i] = threshold[row] + excess_at(scale[row], shape[row], values[row, i])
    return values


@kernel
def fits_through(rarities: Floats, excesses: Floats) -> tuple[Floats, Floats]:
    """For each column's two excesses at two rarities, the scale and shape, by bisection."""
    scale, shape = np.full(rarities.shape[1], np.nan), np.empty(rarities.shape[1])
    for i in range(shape.size):
        near, far, low, high = excesses[0, i], excesses[1, i], -1.0, _HEAVIEST
        for _ in range(50):
            shape[i] = (low + high) / 2
            unit = excess_at(1.0, shape[i], rarities[0, i])
            too_light = excess_at(1.0, shape[i], rarities[1, i]) * near < far * unit
            low, high = (shape[i], high) if too_light else (low, shape[i])
        if low > -1 and high < _HEAVIEST and near > 0:
            scale[i] = near / unit
    return scale, shape
