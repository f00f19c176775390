"""Counting and resampling rows of descending values."""

import math

import numpy as np

from potgrid.kernels.jit import Floats, Integers, kernel
from potgrid.kernels.random_numbers import derive, normal, uniform


@kernel
def count_above(values: Floats, sizes: Integers, thresholds: Floats) -> Integers:
    """How many values lie strictly above each threshold; none above NaN."""
    counts = np.empty(thresholds.shape, np.int64)
    for row in range(thresholds.shape[0]):
        for j in range(thresholds.shape[1]):
            low, high = 0, sizes[row]
            while low < high:
                middle = (low + high) // 2
                if values[row, middle] > thresholds[row, j]:
                    low = middle + 1
                else:
                    high = middle
            counts[row, j] = low
    return counts


@kernel
def uniforms(key: int, draws: Integers, width: int) -> Floats:
    """`width` uniforms for each draw number."""
    table = np.empty((draws.size, width))
    for row in range(draws.size):
        row_key = derive(key, draws[row])
        for j in range(width):
            table[row, j] = uniform(row_key, j)
    return table


@kernel
def normals(key: int, draws: Integers) -> Floats:
    table = np.empty(draws.size)
    for row in range(draws.size):
        table[row] = normal(key, draws[row])
    return table


@kernel
def multinomial_repeats(key: int, draws: Integers, blocks: int) -> Integers:
    """How often each block appears when as many are drawn with replacement."""
    repeats = np.zeros((draws.size, blocks), np.int64)
    for (row, _), drawn in np.ndenumerate(uniforms(key, draws, blocks)):
        repeats[row, int(drawn * blocks)] += 1
    return repeats


@kernel
def poisson_repeats(key: int, draws: Integers, events: int) -> Integers:
    """A Poisson(1) count for each event, so that the number of events varies too."""
    repeats = np.empty((draws.size, events), np.int64)
    for at, drawn in np.ndenumerate(uniforms(key, draws, events)):
        left, mass, count = drawn, math.exp(-1.0), 0
        while left > mass and count < 20:
            left -= mass
            count += 1
            mass /= count
        repeats[at] = count
    return repeats


@kernel
def repeat_blocks(values: Floats, block: Integers, repeats: Integers) -> tuple[Floats, Integers]:
    """One row a resample, in which each value appears as often as its block. Order is kept."""
    sizes = np.zeros(repeats.shape[0], np.int64)
    width = 1
    for row in range(sizes.size):
        for i in range(values.size):
            sizes[row] += repeats[row, block[i]]
        width = max(width, sizes[row])
    rows = np.empty((sizes.size, width))
    for row in range(sizes.size):
        filled = 0
        for i in range(values.size):
            for _ in range(repeats[row, block[i]]):
                rows[row, filled] = values[i]
                filled += 1
        for i in range(filled, width):
            rows[row, i] = np.nan
    return rows, sizes
