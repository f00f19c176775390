"""Closed-form estimates from descending rows, above each of (row, candidate) thresholds."""

import math

import numpy as np

from potgrid.kernels.jit import Floats, Integers, kernel


@kernel
def excess_moments(values: Floats, thresholds: Floats, counts: Integers) -> tuple[Floats, Floats]:
    """The mean excess and its standard error."""
    mean, error = np.empty(thresholds.shape), np.empty(thresholds.shape)
    for row in range(thresholds.shape[0]):
        for j in range(thresholds.shape[1]):
            n = counts[row, j]
            total = squares = 0.0
            for i in range(n):
                total += values[row, i] - thresholds[row, j]
            mean[row, j] = total / n
            centre = thresholds[row, j] + total / n
            for i in range(n):
                squares += (values[row, i] - centre) ** 2
            error[row, j] = math.sqrt(squares / (n * (n - 1))) if n > 1 else math.nan
    return mean, error


@kernel
def weighted_moment(values: Floats, thresholds: Floats, counts: Integers) -> Floats:
    """The unbiased estimate of E[y·S(y)], with y the excess and S its survival."""
    moment = np.empty(thresholds.shape)
    for row in range(thresholds.shape[0]):
        for j in range(thresholds.shape[1]):
            n, total = counts[row, j], 0.0
            for i in range(n):
                total += i * (values[row, i] - thresholds[row, j])
            moment[row, j] = total / (n * (n - 1))
    return moment


@kernel
def log_moments(values: Floats, thresholds: Floats, counts: Integers) -> tuple[Floats, Floats]:
    """The means of log(x/u), which is Hill's estimate, and of its square. NaN unless u > 0."""
    first, second = np.empty(thresholds.shape), np.empty(thresholds.shape)
    for row in range(thresholds.shape[0]):
        for j in range(thresholds.shape[1]):
            n = counts[row, j] if thresholds[row, j] > 0 else 0
            total = squares = 0.0
            for i in range(n):
                term = math.log(values[row, i] / thresholds[row, j])
                total += term
                squares += term * term
            first[row, j], second[row, j] = total / n, squares / n
    return first, second


@kernel
def mean_excess_lines(
    values: Floats, thresholds: Floats, counts: Integers
) -> tuple[Floats, Floats]:
    """The least-squares line of the mean excess over each value: height at u, and slope."""
    height, slope = np.empty(thresholds.shape), np.empty(thresholds.shape)
    for row in range(thresholds.shape[0]):
        for j in range(thresholds.shape[1]):
            total = mean_above = sum_x = sum_e = sum_xx = sum_xe = 0.0
            points = levels = 0
            for i in range(counts[row, j]):
                x = values[row, i] - thresholds[row, j]
                # Tied values share the mean of those strictly above them.
                if i > 0 and values[row, i] < values[row, i - 1]:
                    mean_above = total / i
                    levels += 1
                total += x
                if levels > 0:
                    points += 1
                    sum_x += x
                    sum_e += mean_above - x
                    sum_xx += x * x
                    sum_xe += x * (mean_above - x)
            rise = (points * sum_xe - sum_x * sum_e) / (points * sum_xx - sum_x * sum_x)
            slope[row, j] = rise if levels > 1 else math.nan
            height[row, j] = (sum_e - slope[row, j] * sum_x) / points
    return height, slope
