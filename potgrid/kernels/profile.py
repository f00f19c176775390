"""Profile-likelihood bounds, as the extremes of the level over the region of likely parameters.

Excesses z and the scale σ are in units of the largest excess. With t = ξ/σ = exp(s) - 1 and
g = mean(log(1 + tz))/t, minus the log-likelihood is n(log σ + g/σ + tg), so one pass over the data
serves every σ at that s. A borrowed shape ξ₀ adds precision·(ξ - ξ₀)²/2.
"""

import math

import numpy as np

from potgrid.kernels.jit import Floats, Integers, kernel
from potgrid.kernels.vector_math import excess_at

# Numerical only. At the lowest s the end point is within 1e-6 of the largest excess.
_LOWEST, _HIGHEST = -14.0, 40.0
_SLICES, _POINTS = 96, 32
_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0

Slice = tuple[int, float, float]
"""n, t and g."""
Prior = tuple[float, float]
"""The borrowed shape and its precision."""


@kernel
def _slice(z: Floats, s: float) -> Slice:
    t, total = math.expm1(s), 0.0
    for i in range(z.size):
        total += math.log1p(t * z[i]) / t if t != 0.0 else z[i]
    return z.size, t, total / z.size


@kernel
def _cost(at: Slice, prior: Prior, scale: float) -> float:
    n, t, g = at
    if t * scale < -1.0 - 1e-12:
        return math.inf
    return n * (math.log(scale) + g / scale + t * g) + 0.5 * prior[1] * (t * scale - prior[0]) ** 2


@kernel
def _best_scale(at: Slice, prior: Prior) -> float:
    n, t, g = at
    scale = g
    if prior[1] > 0:
        low, high = g * 1e-4, g * 1e4
        for _ in range(45):
            scale = math.sqrt(low * high)
            if n * (scale - g) + prior[1] * t * scale * scale * (t * scale - prior[0]) > 0:
                high = scale
            else:
                low = scale
    return min(scale, -1.0 / t) if t < 0 else scale


@kernel
def _least_cost(z: Floats, prior: Prior, s: float) -> float:
    at = _slice(z, s)
    return _cost(at, prior, _best_scale(at, prior))


@kernel
def _maximum(z: Floats, prior: Prior) -> float:
    """The best s of a coarse grid, refined by golden sections."""
    best, least = _LOWEST, math.inf
    for i in range(int(2 * (_HIGHEST - _LOWEST))):
        cost = _least_cost(z, prior, _LOWEST + i / 2)
        if cost < least:
            best, least = _LOWEST + i / 2, cost
    low, high = max(best - 0.5, _LOWEST), best + 0.5
    inner = low + _GOLDEN * (high - low)
    least = _least_cost(z, prior, inner)
    for _ in range(36):
        trial = high + _GOLDEN * (low - high)
        cost = _least_cost(z, prior, trial)
        if cost < least:
            high, inner, least = inner, trial, cost
        else:
            low, high = high, trial
    return inner


@kernel
def _last_slice(z: Floats, prior: Prior, inside: float, outside: float, limit: float) -> float:
    if _least_cost(z, prior, outside) <= limit:
        return outside
    for _ in range(30):
        middle = 0.5 * (inside + outside)
        if _least_cost(z, prior, middle) <= limit:
            inside = middle
        else:
            outside = middle
    return inside


@kernel
def _last_scale(at: Slice, prior: Prior, inside: float, outside: float, limit: float) -> float:
    for _ in range(32):
        middle = math.sqrt(inside * outside)
        if _cost(at, prior, middle) <= limit:
            inside = middle
        else:
            outside = middle
    return inside


@kernel
def _across(i: int, count: int) -> float:
    """Fractions from 0 to 1 that crowd at the ends, as even steps round an ellipse do."""
    return 0.5 - 0.5 * math.cos(math.pi * i / count)


@kernel
def _log_rate_change(root: float) -> float:
    """The x with exp(x) - 1 - x = root²/2, and the sign of `root`."""
    return root * (1 - root * (1 / 6 - root * (1 / 36 - root * (1 / 270 - root / 4320))))


@kernel
def _extremes(z: Floats, prior: Prior, variates: Floats, drop: float, bounds: Floats) -> None:
    """Fill (2, period) `bounds`. What scale and shape leave of `drop` is spent on the rate."""
    best = _maximum(z, prior)
    limit = _least_cost(z, prior, best) + drop
    first = _last_slice(z, prior, best, _LOWEST, limit)
    last = _last_slice(z, prior, best, _HIGHEST, limit)
    for k in range(variates.size):
        bounds[0, k], bounds[1, k] = math.inf, -math.inf
    for i in range(_SLICES + 1):
        at = _slice(z, first + (last - first) * _across(i, _SLICES))
        middle = _best_scale(at, prior)
        low = _last_scale(at, prior, middle, middle * 1e-4, limit)
        high = _last_scale(at, prior, middle, middle * 1e4, limit)
        for j in range(_POINTS + 1):
            scale = low * (high / low) ** _across(j, _POINTS)
            spare = limit - _cost(at, prior, scale)
            if not spare > -1e-9:
                continue
            root = math.sqrt(2 * max(spare, 0.0) / z.size)
            fewer, more = _log_rate_change(-root), _log_rate_change(root)
            for k in range(variates.size):
                shape = at[1] * scale
                bounds[0, k] = min(bounds[0, k], excess_at(scale, shape, variates[k] + fewer))
                bounds[1, k] = max(bounds[1, k], excess_at(scale, shape, variates[k] + more))


@kernel
def _reduced(values: Floats, threshold: float, count: int) -> Floats:
    z = np.empty(count)
    for i in range(count):
        z[i] = (values[i] - threshold) / (values[0] - threshold)
    return z


@kernel
def penalised_fits(
    values: Floats, thresholds: Floats, counts: Integers, borrowed: Floats, precision: Floats
) -> tuple[Floats, Floats]:
    """The scale and shape of least cost for each descending row; NaN where the count is 0."""
    scale, shape = np.empty(counts.size), np.empty(counts.size)
    for row in range(counts.size):
        scale[row] = shape[row] = math.nan
        if counts[row] > 0:
            z = _reduced(values[row], thresholds[row], counts[row])
            prior = (borrowed[row], precision[row])
            at = _slice(z, _maximum(z, prior))
            best = _best_scale(at, prior)
            scale[row], shape[row] = best * (values[row, 0] - thresholds[row]), at[1] * best
    return scale, shape


@kernel
def profile_excesses(
    values: Floats,
    thresholds: Floats,
    counts: Integers,
    borrowed: Floats,
    precision: Floats,
    variates: Floats,
    drop: float,
) -> Floats:
    """(row, 2, period) bounds on the excess at `variates` = log(λT), within `drop` of the top."""
    bounds = np.empty((counts.size, 2, variates.shape[1]))
    for row in range(counts.size):
        unit = math.nan
        if counts[row] > 0:
            z = _reduced(values[row], thresholds[row], counts[row])
            _extremes(z, (borrowed[row], precision[row]), variates[row], drop, bounds[row])
            unit = values[row, 0] - thresholds[row]
        for k in range(variates.shape[1]):
            bounds[row, 0, k] *= unit
            bounds[row, 1, k] *= unit
    return bounds
