"""Maximum likelihood for the Gumbel and generalised extreme-value (GEV) distributions.

If z is GEV, then for one t the values w = log(1 + tz)/t are Gumbel, and the shape is t times their
scale. So the fit is a search in t around a Gumbel fit, which is itself a search in the scale.

Samples are descending. Their first `known` values were seen; the rest stand for maxima known only
to lie below the value given.
"""

import math

import numpy as np

from potgrid.kernels.jit import Floats, Integers, kernel
from potgrid.kernels.vector_math import excess_at

_FEWEST, _HIGHEST_SHAPE = 3, 3.0  # Numerical: one value a parameter, and the end of the search.


@kernel
def _gumbel(w: Floats, known: int, scale: float) -> tuple[float, float]:
    """Location and scale, by Newton steps from this scale."""
    mean = 0.0
    for i in range(known):
        mean += w[i] / known
    least, location = w[-1], math.nan
    for _ in range(100):
        total = first = second = 0.0
        for i in range(w.size):
            gap = w[i] - least
            weight = math.exp(-gap / scale)
            total += weight
            first += weight * gap
            second += weight * gap * gap
        first, second = first / total, second / total
        step = (mean - least - first - scale) / (1 + (second - first * first) / scale**2)
        location = least - scale * math.log(total / known)
        if abs(step) < 1e-10 * scale:
            break
        scale = max(scale + step, scale / 4)
    return location, scale


@kernel
def _rise(z: Floats, known: int, t: float, start: float, w: Floats) -> tuple[float, float, float]:
    """The slope in t of the profile log-likelihood, and the Gumbel fit there."""
    for i in range(z.size):
        w[i] = math.log1p(t * z[i]) / t if t != 0.0 else z[i]
    location, scale = _gumbel(w, known, start)
    rise = 0.0
    for i in range(z.size):
        ratio = z[i] / (1 + t * z[i])
        drift = (ratio - w[i]) / t if abs(t) > 1e-7 else -0.5 * z[i] * z[i]
        rise += drift / scale * math.exp((location - w[i]) / scale)
        if i < known:
            rise -= drift / scale + ratio
    return rise, location, scale


@kernel
def _search(z: Floats, known: int) -> tuple[float, float, float]:
    """The GEV at the maximum uphill of the Gumbel fit. A shape of -1 or NaN means there is none."""
    w = np.empty(z.size)
    near = far = 0.0
    near_rise, location, scale = _rise(z, known, 0.0, 0.25, w)
    edge = -1 / (z[-1] if near_rise > 0 else z[0])
    far_rise = near_rise
    while far_rise * near_rise > 0:
        if far * scale <= -1.0 or far * scale > _HIGHEST_SHAPE or far / edge > 1 - 1e-9:
            return math.nan, math.nan, -1.0 if edge < 0 else math.nan
        near, near_rise, far = far, far_rise, far + 0.3 * (edge - far)
        far_rise, location, scale = _rise(z, known, far, scale, w)
    # False position, halving a stale end (the Illinois rule).
    for _ in range(100):
        if far_rise == 0.0 or abs(far - near) < 1e-8 * abs(edge - far):
            break
        t = far - far_rise * (far - near) / (far_rise - near_rise)
        rise, location, scale = _rise(z, known, t, scale, w)
        if rise * far_rise < 0:
            near, near_rise = far, far_rise
        else:
            near_rise /= 2
        far, far_rise = t, rise if abs(rise) > 1e-7 else 0.0
    return excess_at(1.0, far, location), scale * math.exp(far * location), max(far * scale, -1.0)


@kernel
def fit_gev(values: Floats, known: int, gumbel: bool) -> tuple[float, float, float]:
    """Location, scale and shape. A shape of -1 means that the likelihood has no maximum."""
    if known < _FEWEST or not values[0] > values[known - 1]:
        return math.nan, math.nan, math.nan
    centre, span = values[:known].mean(), values[0] - values[-1]
    z = (values - centre) / span
    if gumbel:
        location, scale = _gumbel(z, known, 0.25)
        return centre + span * location, span * scale, 0.0
    location, scale, shape = _search(z, known)
    if shape == -1.0:
        scale = (z[0] - z).sum() / known
        location = z[0] - scale
    return centre + span * location, span * scale, shape


@kernel
def fit_gev_rows(values: Floats, known: Integers, gumbel: bool) -> Floats:
    """(row, parameter): `fit_gev` of each row."""
    fits = np.empty((len(values), 3))
    for row in range(len(values)):
        fits[row, 0], fits[row, 1], fits[row, 2] = fit_gev(values[row], known[row], gumbel)
    return fits
