"""Storm-count models, and the distributions of peaks that go with them.

A count model with mean m turns the chance S that a storm exceeds a level into the chance
exp(-H) that no storm of a year does. Peak models are of excesses, with a scale and a form: the
shape of a generalised Pareto or Weibull distribution, or (location - threshold)/scale of a Gumbel.
"""

import math

import numpy as np

from potgrid.kernels.gev import fit_gev
from potgrid.kernels.jit import Floats, kernel
from potgrid.kernels.likelihood import fit_excesses
from potgrid.kernels.vector_math import excess_at, reduced_variate

POISSON, GEOMETRIC, NORMAL = 0, 1, 2
GPD, GUMBEL, WEIBULL = 0, 1, 2
# A Gumbel located this many scales from the threshold is exponential above it, to nine digits.
_FARTHEST = -20.0
# Numerical: the range of a truncated normal's μ/s. At the low end it is all but exponential.
FLATTEST, _SHARPEST = -10.0, 1e4


@kernel
def _tilted(z: float) -> tuple[float, float]:
    """log Φ(z) + z²/2 and its slope, which is the mean of a normal(z, 1) truncated at 0."""
    if z > -30.0:
        value = math.log(0.5 * math.erfc(-z / math.sqrt(2.0))) + 0.5 * z * z
        return value, z + math.exp(-value) / math.sqrt(2 * math.pi)
    r = 1 / (z * z)
    series = 1 - r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r)))
    slope = -(1 - 3 * r * (1 - 5 * r * (1 - 7 * r))) / (z * series)
    return math.log(-series / z / math.sqrt(2 * math.pi)), slope


@kernel
def _log_generating(centre: float, x: float) -> float:
    """log E exp(xY), for Y normal(centre, 1) truncated at 0."""
    if min(centre, centre + x) > 9.0:
        return x * (centre + 0.5 * x)
    return _tilted(centre + x)[0] - _tilted(centre)[0]


@kernel
def normal_centre(variation: float) -> float:
    """μ/s of the normal truncated at 0 whose standard deviation is this fraction of its mean."""
    low, high = FLATTEST, _SHARPEST
    for _ in range(60):
        centre = 0.5 * (low + high)
        mean = _tilted(centre)[1]
        if 1 - mean * (mean - centre) > (variation * mean) ** 2:
            low = centre
        else:
            high = centre
    return low


@kernel
def normal_spread(mean: float, centre: float) -> float:
    """s of the truncated normal with this mean and μ/s."""
    return mean / _tilted(centre)[1]


@kernel
def yearly_hazard(model: int, mean: float, centre: float, chance: float) -> float:
    """H, from S. `centre` is the truncated normal's μ/s."""
    if model == POISSON:
        return mean * chance
    if model == GEOMETRIC:
        return math.log1p(mean * chance)
    return -_log_generating(centre, normal_spread(mean, centre) * math.log1p(-chance))


@kernel
def storm_chance(model: int, mean: float, centre: float, hazard: float) -> float:
    """S, from H. Above 1, even the threshold is not exceeded that often."""
    if model == POISSON:
        return hazard / mean
    if model == GEOMETRIC:
        return math.expm1(hazard) / mean
    # The function is convex and rising, so Newton falls to the root from 0.
    x = 0.0
    for _ in range(100):
        step = (_log_generating(centre, x) + hazard) / _tilted(centre + x)[1]
        x -= step
        if step < -1e-7 * x or x < -1e9:
            break
    return -math.expm1(x / normal_spread(mean, centre))


@kernel
def peak_excess(model: int, scale: float, form: float, chance: float) -> float:
    """The excess that a storm exceeds with this chance; 0 for a chance above 1."""
    if chance >= 1.0:
        return math.nan if math.isnan(scale) else 0.0
    if model == GPD:
        return excess_at(scale, form, -math.log(chance))
    if model == WEIBULL:
        return scale * (-math.log(chance)) ** (1 / form)
    return scale * (form - math.log(-math.log1p(chance * math.expm1(-math.exp(form)))))


@kernel
def peak_chances(model: int, scale: float, form: float, excesses: Floats) -> Floats:
    """The chance that a storm exceeds each excess."""
    chances = np.empty(excesses.size)
    for i, excess in enumerate(excesses):
        if model == GPD:
            chances[i] = math.exp(-reduced_variate(scale, form, excess))
        elif model == WEIBULL:
            chances[i] = math.exp(-((excess / scale) ** form))
        else:
            chances[i] = math.expm1(-math.exp(form - excess / scale)) / math.expm1(-math.exp(form))
    return chances


@kernel
def _truncated_rate(mean: float) -> float:
    """The rate of the exponential distribution cut to (0, 1) with this mean; 0 from 1/2 up."""
    if mean > 0.499:
        return max(12 * (0.5 - mean), 0.0)
    rate = max(12 * (0.5 - mean), 1 / mean - 2)
    for _ in range(50):
        beyond = 1 / math.expm1(min(rate, 700.0))
        step = (1 / rate - beyond - mean) / (1 / rate**2 - beyond * (1 + beyond))
        rate += step
        if abs(step) < 1e-9 * rate:
            break
    return rate


@kernel
def _gumbel_balance(excesses: Floats, scale: float) -> tuple[float, float]:
    """A multiple of the profile likelihood's slope in the scale, and exp(form) at this scale."""
    total = weighted = 0.0
    for excess in excesses:
        weight = math.exp(-excess / scale)
        total += weight
        weighted += weight * excess
    rate = _truncated_rate(total / excesses.size)
    return excesses.mean() - rate * weighted / excesses.size - scale, rate


@kernel
def _fit_gumbel_above(excesses: Floats) -> tuple[float, float]:
    """Under the model, exp(-excess/scale) is exponential cut to (0, 1), which fixes the form."""
    near = far = excesses.mean()
    near_rise, rate = _gumbel_balance(excesses, near)
    if rate == 0.0:
        return near, _FARTHEST
    far_rise = near_rise
    while far_rise < 0:
        near, near_rise, far = far, far_rise, 0.7 * far
        far_rise, rate = _gumbel_balance(excesses, far)
    for _ in range(100):
        if not abs(far_rise) > 1e-10 * far:
            break
        scale = (near * far_rise - far * near_rise) / (far_rise - near_rise)
        rise, rate = _gumbel_balance(excesses, scale)
        near, near_rise = (far, far_rise) if rise * far_rise < 0 else (near, near_rise / 2)
        far, far_rise = scale, rise
    if not math.isfinite(far_rise):
        return math.nan, math.nan
    return far, max(math.log(rate), _FARTHEST)


@kernel
def fit_peaks(model: int, excesses: Floats) -> tuple[float, float]:
    """The maximum-likelihood scale and form for descending excesses."""
    if not excesses[0] > excesses[-1]:
        return math.nan, math.nan
    if model == GPD:
        return fit_excesses(excesses)
    if model == GUMBEL:
        return _fit_gumbel_above(excesses)
    # Minus the logarithm of a Weibull variable is Gumbel.
    location, scale, _ = fit_gev(-np.log(excesses[::-1]), excesses.size, True)
    return math.exp(-location), 1 / scale


@kernel
def fit_peak_rows(model: int, excesses: Floats) -> Floats:
    """(row, parameter): `fit_peaks` of each row."""
    fits = np.empty((len(excesses), 2))
    for row in range(len(excesses)):
        fits[row, 0], fits[row, 1] = fit_peaks(model, excesses[row])
    return fits


@kernel
def conversions(model: int, means: Floats, centre: float, given: Floats, inverse: bool) -> Floats:
    """H for each (mean, given S), or if `inverse`, S for each (mean, given H)."""
    table = np.empty((means.size, given.size))
    for row, mean in enumerate(means):
        for column, value in enumerate(given):
            if inverse:
                table[row, column] = storm_chance(model, mean, centre, value)
            else:
                table[row, column] = yearly_hazard(model, mean, centre, value)
    return table


@kernel
def excess_table(model: int, fits: Floats, chances: Floats) -> Floats:
    """The excess at each (row, period) chance. Either table may have one row that serves all."""
    rows = len(fits) if len(chances) == 1 else len(chances)
    table = np.empty((rows, chances.shape[1]))
    for row, column in np.ndindex(table.shape):
        fit = fits[row % len(fits)]
        table[row, column] = peak_excess(model, fit[0], fit[1], chances[row % len(chances), column])
    return table
