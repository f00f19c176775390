"""The generalised Pareto distribution, with survival (1 + ξy/σ)^(-1/ξ)."""

import math

import numpy as np

from potgrid.kernels.jit import Floats, Integers, kernel
from potgrid.kernels.random_numbers import derive, uniform


@kernel
def excess_at(scale: float, shape: float, rarity: float) -> float:
    """The excess whose survival is exp(-rarity)."""
    exponent = shape * rarity
    return scale * rarity * (math.expm1(exponent) / exponent if exponent != 0.0 else 1.0)


@kernel
def rarity_of(scale: float, shape: float, excess: float) -> float:
    """Minus the logarithm of the survival; infinite beyond the end point."""
    reduced = excess / scale
    if shape * reduced <= -1.0:
        return math.inf
    return math.log1p(shape * reduced) / shape if shape != 0.0 else reduced


@kernel
def anderson_darling(
    values: Floats, counts: Integers, threshold: Floats, scale: Floats, shape: Floats
) -> Floats:
    """A² of the first `counts` values of each descending row."""
    statistic = np.full(counts.size, np.nan)
    for row in range(counts.size):
        n = counts[row]
        total = 0.0
        for i in range(n):
            rarity = rarity_of(scale[row], shape[row], values[row, i] - threshold[row])
            # A storm at either end of the support counts heavily, not infinitely.
            rarity = min(max(rarity, 1e-12), 28.0)
            total += (2 * i + 1) * rarity - (2 * (n - i) - 1) * math.log(-math.expm1(-rarity))
        if n > 0 and scale[row] > 0:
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
