"""Measures of how far excesses are from their fitted distribution."""

import math

import numpy as np

from potgrid.kernels.jit import Floats, Integers, kernel
from potgrid.kernels.vector_math import excess_at, reduced_variate


@kernel
def _binned(tally: Floats, n: int, scale: float, shape: float, top: float) -> tuple[float, float]:
    """Mean density deviation and chi-square over equally likely classes.

    The last class has no end, so its density is taken over the span up to the largest excess.
    """
    classes, expected = tally.size, n / tally.size
    deviation = chi_square = start = 0.0
    for k in range(classes):
        if k < classes - 1:
            end = excess_at(scale, shape, -math.log1p(-(k + 1) / classes))
        else:
            end = max(top, excess_at(scale, shape, math.log(2.0 * classes)))
        deviation += abs(tally[k] - expected) / (n * (end - start))
        chi_square += (tally[k] - expected) ** 2 / expected
        start = end
    return deviation / classes, chi_square


@kernel
def misfits(
    values: Floats,
    thresholds: Floats,
    counts: Integers,
    scales: Floats,
    shapes: Floats,
    classes: int,
) -> Floats:
    """(4, row, candidate): density deviation, Kolmogorov-Smirnov, chi-square, Cramér-von Mises."""
    table, tally = np.empty((4, *thresholds.shape)), np.empty(classes)
    for row in range(thresholds.shape[0]):
        for j in range(thresholds.shape[1]):
            n, scale, shape = counts[row, j], scales[row, j], shapes[row, j]
            if n == 0 or not shape > -1.0:
                for k in range(4):
                    table[k, row, j] = math.nan
                continue
            for k in range(classes):
                tally[k] = 0
            widest = squares = 0.0
            for i in range(n):
                survival = math.exp(
                    -reduced_variate(scale, shape, values[row, i] - thresholds[row, j])
                )
                gap = survival - (i + 0.5) / n
                widest = max(widest, abs(gap))
                squares += gap * gap
                tally[min(int((1 - survival) * classes), classes - 1)] += 1
            top = values[row, 0] - thresholds[row, j]
            table[0, row, j], table[2, row, j] = _binned(tally, n, scale, shape, top)
            table[1, row, j], table[3, row, j] = widest + 0.5 / n, squares + 1 / (12 * n)
    return table
