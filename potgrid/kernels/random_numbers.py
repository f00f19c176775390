"""Random numbers addressed by position instead of drawn in sequence.

A draw depends on its key and index alone, so every cell, chunk and worker sees the same ones.
"""

import math

import numpy as np

from potgrid.kernels.jit import Floats, kernel


@kernel
def derive(key: int, index: int) -> int:
    """An independent non-negative key: output `index` of SplitMix64 started from `key`."""
    z = np.uint64(key) + (np.uint64(index) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(1))  # type: ignore[return-value]


@kernel
def uniform(key: int, index: int) -> float:
    """A uniform draw strictly between 0 and 1."""
    return ((derive(key, index) >> 11) + 0.5) * 2.0**-52


@kernel
def normal(key: int, index: int) -> float:
    """A standard normal draw, by Box and Muller."""
    radius = math.sqrt(-2.0 * math.log(uniform(key, 2 * index)))
    return radius * math.cos(2.0 * math.pi * uniform(key, 2 * index + 1))


@kernel
def arrival_times(key: int, rows: int, length: int) -> Floats:
    """Rows of unit-rate Poisson arrivals. `row[:n] / row[n]` is n sorted uniforms, for any n."""
    times = np.empty((rows, length))
    for row in range(rows):
        row_key = derive(key, row)
        total = 0.0
        for i in range(length):
            total -= math.log(uniform(row_key, i))
            times[row, i] = total
    return times
