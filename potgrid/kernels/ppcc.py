"""The shape whose quantiles correlate best with the sorted values."""

import math

import numpy as np

from potgrid.kernels.jit import Floats, Integers, kernel
from potgrid.kernels.vector_math import excess_at

_GRID, _TOLERANCE = 13, 1e-6  # Numerical only.
_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0


@kernel
def _filliben_variates(variates: Floats) -> None:
    """Minus the logarithm of the survival at Filliben's positions, the largest value first."""
    n = variates.size
    for i in range(n):
        variates[i] = -math.log((i + 1 - 0.3175) / (n + 0.365))
    variates[n - 1] = math.log(2.0) / n
    variates[0] = -math.log(-math.expm1(-variates[n - 1]))


@kernel
def _line(centred: Floats, variates: Floats, shape: float) -> tuple[float, float, float]:
    """A multiple of the correlation, the slope of values on quantiles, and the mean quantile."""
    total = squares = cross = 0.0
    for i in range(centred.size):
        quantile = excess_at(1.0, shape, variates[i])
        total += quantile
        squares += quantile * quantile
        cross += quantile * centred[i]
    spread = squares - total * total / centred.size
    return cross / math.sqrt(spread), cross / spread, total / centred.size


@kernel
def _best_shape(centred: Floats, variates: Floats, lowest: float, highest: float) -> float:
    """The best of a coarse grid, refined by golden sections."""
    step = (highest - lowest) / (_GRID - 1)
    best, height = lowest, -math.inf
    for i in range(_GRID):
        score = _line(centred, variates, lowest + i * step)[0]
        if score > height:
            best, height = lowest + i * step, score
    low, high = max(best - step, lowest), min(best + step, highest)
    inner = low + _GOLDEN * (high - low)
    height = _line(centred, variates, inner)[0]
    while abs(high - low) > _TOLERANCE:
        # `inner` is always nearer to `high`, whichever side that is on.
        trial = high + _GOLDEN * (low - high)
        score = _line(centred, variates, trial)[0]
        if score > height:
            high, inner, height = inner, trial, score
        else:
            low, high = high, trial
    return inner


@kernel
def correlation_fits(
    values: Floats, counts: Integers, lowest: float, highest: float
) -> tuple[Floats, Floats, Floats]:
    """Location, scale and shape from the first (row, candidate) `counts` of descending rows."""
    location, scale, shape = np.empty(counts.shape), np.empty(counts.shape), np.empty(counts.shape)
    centred, variates = np.empty(values.shape[1]), np.empty(values.shape[1])
    for row in range(counts.shape[0]):
        for j in range(counts.shape[1]):
            n = counts[row, j]
            if n < 3 or values[row, 0] == values[row, n - 1]:
                location[row, j] = scale[row, j] = shape[row, j] = math.nan
                continue
            mean = 0.0
            for i in range(n):
                mean += values[row, i] / n
            for i in range(n):
                centred[i] = values[row, i] - mean
            _filliben_variates(variates[:n])
            shape[row, j] = _best_shape(centred[:n], variates[:n], lowest, highest)
            _, scale[row, j], middle = _line(centred[:n], variates[:n], shape[row, j])
            location[row, j] = mean - scale[row, j] * middle
    return location, scale, shape
