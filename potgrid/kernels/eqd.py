"""Expected quantile discrepancy (Murphy, Tawn and Varty, arXiv:2310.17999)."""

import math

import numpy as np

from potgrid.kernels.jit import Floats, Integers, kernel, vector_kernel
from potgrid.kernels.likelihood import fit_quickly


@vector_kernel
def _mean_gap(variates: Floats, observed: Floats, scale: float, shape: float) -> float:
    total = 0.0
    for j in range(variates.size):
        # expm1(16x)/(16x) by a series and four doublings, which unlike a call to exp vectorises.
        x = shape * variates[j] / 16
        h = 1 / 720 + x * (1 / 5040 + x * (1 / 40320 + x * (1 / 362880)))
        h = 1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * h))))
        h *= 1 + 0.5 * x * h
        h *= 1 + x * h
        h *= 1 + 2 * x * h
        h *= 1 + 4 * x * h
        total += abs(scale * variates[j] * h - observed[j])
    return total / variates.size


@kernel
def _resample(values: Floats, threshold: float, arrivals: Floats, excesses: Floats) -> None:
    """Sorted uniforms pick the values, so the resample comes out descending with no sort."""
    n = excesses.size
    stretch = n / arrivals[n]
    for i in range(n):
        excesses[i] = values[np.uint32(min(arrivals[i] * stretch, n - 1.0))] - threshold


@kernel
def _quantiles(descending: Floats, observed: Floats) -> None:
    """Linearly interpolated quantiles at j/(m + 1), j = 1..m."""
    m = observed.size
    spacing = (descending.size - 1) / (m + 1)
    for j in range(m):
        position = (m - j) * spacing
        above = np.uint32(position)
        upper, lower = descending[above], descending[np.uint32(above + 1)]
        observed[j] = upper + (position - above) * (lower - upper)


@kernel
def discrepancies(
    values: Floats,
    thresholds: Floats,
    counts: Integers,
    arrivals: Floats,
    picks: Integers,
    points: int,
) -> Floats:
    """The mean gap between fitted and observed quantiles, for each row and threshold.

    `picks[row]` lists the rows of `arrivals` that make that row's resamples.
    """
    variates, observed = np.empty(points), np.empty(points)
    for j in range(points):
        variates[j] = -math.log1p(-(j + 1) / (points + 1))
    distance, scratch = np.empty(thresholds.shape), np.empty(values.shape[1])
    for row in range(thresholds.shape[0]):
        for j in range(thresholds.shape[1]):
            if counts[row, j] < 2:
                distance[row, j] = np.nan
                continue
            excesses = scratch[: counts[row, j]]
            total = 0.0
            for k in range(picks.shape[1]):
                _resample(values[row], thresholds[row, j], arrivals[picks[row, k]], excesses)
                scale, shape = fit_quickly(excesses, excesses[0])
                _quantiles(excesses, observed)
                total += _mean_gap(variates, observed, scale, shape)
            distance[row, j] = total / picks.shape[1]
    return distance
