"""Probabilities and heights from censored Weibull fits, alone or as a mixture.

`fits` has a row (threshold, scale, shape, fraction of time) for each part, and `observed` a
row of observed exceedance probabilities at `edges`. A part whose scale is NaN has no fit and
counts by its observed distribution alone.
"""

import math

import numpy as np

from potgrid.kernels.jit import Floats, kernel

_HALVINGS = 200  # Numerical only.


@kernel
def _observed_at(edges: Floats, observed: Floats, height: float) -> float:
    """Linear between the edges, which may be padded with NaN."""
    for i in range(1, edges.size):
        if height < edges[i]:
            along = (height - edges[i - 1]) / (edges[i] - edges[i - 1])
            return observed[i - 1] + along * (observed[i] - observed[i - 1])
    return 0.0


@kernel
def exceedance(fits: Floats, edges: Floats, observed: Floats, height: float) -> float:
    """Σ fraction·P(H > height).

    Below its threshold a part follows its observed distribution, scaled to meet the fit there.
    """
    total = 0.0
    for part in range(fits.shape[0]):
        threshold, scale, shape, fraction = fits[part]
        if fraction == 0:
            continue
        if math.isnan(scale):
            chance = _observed_at(edges, observed[part], height)
        elif height >= threshold:
            chance = math.exp(-((height / scale) ** shape))
        else:
            fitted = -math.expm1(-((threshold / scale) ** shape))
            seen = 1.0 - _observed_at(edges, observed[part], threshold)
            below = 1.0 - _observed_at(edges, observed[part], height)
            chance = 1.0 - fitted * (below / seen if seen > 0 else height / threshold)
        total += fraction * chance
    return total


@kernel
def height_for(fits: Floats, edges: Floats, observed: Floats, chance: float) -> float:
    """The lowest height that is exceeded with at most this probability."""
    at_zero = exceedance(fits, edges, observed, 0.0)
    if not at_zero > chance:
        return 0.0 if at_zero <= chance else np.nan
    low, high = 0.0, edges[1]
    while exceedance(fits, edges, observed, high) > chance and high < np.inf:
        low, high = high, 4 * high
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if not low < middle < high:
            break
        if exceedance(fits, edges, observed, middle) > chance:
            low = middle
        else:
            high = middle
    return high


@kernel
def duration_at(law: Floats, height: float) -> float:
    """max(shortest, T₀·(height/h₀)^-b) for `law` = (shortest, T₀, h₀, b)."""
    if law[3] == 0:
        return law[1]
    duration = law[1] * (height / law[2]) ** -law[3]
    return law[0] if duration < law[0] else duration


@kernel
def design_level(
    fits: Floats, edges: Floats, observed: Floats, law: Floats, period: float
) -> float:
    """The highest h with `exceedance`(h) = T(h)/period, or NaN if exceedances are never so many.

    T falls as h rises, so repeated substitution from the shortest T descends to it.
    """
    duration, height = law[0], np.nan
    for _ in range(_HALVINGS):
        height = height_for(fits, edges, observed, duration / period)
        if not height > 0:
            return np.nan
        previous, duration = duration, duration_at(law, height)
        if abs(duration - previous) <= 1e-12 * duration:
            break
    return height
