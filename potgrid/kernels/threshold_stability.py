"""Whether what holds at one candidate threshold still holds at those above it.

Rows are descending, candidates ascending, and a count of 0 marks a candidate to skip.
"""

import math

import numpy as np

from potgrid.kernels.jit import Floats, Integers, kernel
from potgrid.kernels.vector_math import reduced_variate

# A judgement, which benchmarks/selector_ranking.py tests: fewer values' effect is far from normal.
_FEWEST_APART = 10


@kernel
def worst_deviances(
    values: Floats, thresholds: Floats, counts: Integers, scales: Floats, shapes: Floats
) -> Floats:
    """The largest likelihood-ratio statistic of each fit against the best fits above it.

    Two fits that share most of their values differ little by chance, so each statistic is divided
    by the fraction of the lower fit's values that the higher one lacks.
    """
    worst = np.empty(thresholds.shape)
    for row in range(thresholds.shape[0]):
        for j in range(thresholds.shape[1]):
            scale, shape, start = scales[row, j], shapes[row, j], thresholds[row, j]
            worst[row, j] = 0.0 if shape > -1.0 else math.nan
            total, summed = 0.0, 0
            for k in range(thresholds.shape[1] - 1, j, -1):
                n = counts[row, k]
                if n == 0 or not shape > -1.0:
                    continue
                for i in range(summed, n):
                    total += reduced_variate(scale, shape, values[row, i] - start)
                summed = n
                # The density above a higher threshold is the lower fit's, over its survival there.
                held = math.log(scale) + (1 + shape) * total / n
                held -= reduced_variate(scale, shape, thresholds[row, k] - start)
                best = math.log(scales[row, k]) + shapes[row, k] + 1
                unshared = min(max(counts[row, j] - n, _FEWEST_APART) / counts[row, j], 1.0)
                worst[row, j] = max(worst[row, j], 2 * n * (held - best) / unshared)
    return worst


@kernel
def worst_departures(x: Floats, y: Floats, reach: Floats) -> Floats:
    """From each point on, the largest distance from their weighted line, in units of `reach`."""
    worst = np.empty(x.shape)
    for row in range(x.shape[0]):
        for j in range(x.shape[1]):
            worst[row, j] = 0.0 if reach[row, j] > 0 else math.nan
            if not reach[row, j] > 0:
                continue
            total = sum_x = sum_y = sum_xx = sum_xy = 0.0
            for k in range(j, x.shape[1]):
                if reach[row, k] > 0:
                    weight, run = reach[row, k] ** -2, x[row, k] - x[row, j]
                    total += weight
                    sum_x += weight * run
                    sum_y += weight * y[row, k]
                    sum_xx += weight * run * run
                    sum_xy += weight * run * y[row, k]
            slope = (total * sum_xy - sum_x * sum_y) / (total * sum_xx - sum_x * sum_x)
            height = (sum_y - slope * sum_x) / total
            for k in range(j, x.shape[1]):
                gap = abs(y[row, k] - height - slope * (x[row, k] - x[row, j])) / reach[row, k]
                if reach[row, k] > 0 and gap > worst[row, j]:
                    worst[row, j] = gap
    return worst


@kernel
def _pearson(sample: Floats, tally: Floats) -> tuple[float, float]:
    """Chi-square against a fitted normal in ⌈2n^0.4⌉ equally likely classes, and its freedom."""
    n = sample.size
    classes = math.ceil(2 * n**0.4 - 1e-9)
    mean = variance = 0.0
    for i in range(n):
        mean += sample[i] / n
    for i in range(n):
        variance += (sample[i] - mean) ** 2 / (n - 1)
    if not variance > 0:
        return math.nan, math.nan
    for k in range(classes):
        tally[k] = 0
    for i in range(n):
        below = 0.5 * math.erfc((mean - sample[i]) / math.sqrt(2 * variance))
        tally[min(int(below * classes), classes - 1)] += 1
    statistic = 0.0
    for k in range(classes):
        statistic += (tally[k] - n / classes) ** 2 * classes / n
    return statistic, classes - 3.0


@kernel
def normality_of_steps(series: Floats, fewest: int) -> tuple[Floats, Floats]:
    """Pearson's statistic and its degrees of freedom for the differences from each point on.

    NaN is skipped, and so is a start with fewer than `fewest` differences after it.
    """
    statistic, freedom = np.empty(series.shape), np.empty(series.shape)
    steps, tally = np.empty(series.shape[1]), np.empty(series.shape[1] + 2)
    for row in range(series.shape[0]):
        n, previous = 0, math.nan
        for j in range(series.shape[1] - 1, -1, -1):
            statistic[row, j] = freedom[row, j] = math.nan
            if math.isnan(series[row, j]):
                continue
            if not math.isnan(previous):
                steps[n] = previous - series[row, j]
                n += 1
            previous = series[row, j]
            if n >= fewest:
                statistic[row, j], freedom[row, j] = _pearson(steps[:n], tally)
    return statistic, freedom
