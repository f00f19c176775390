"""Maximum likelihood for the generalised Pareto distribution, over shapes of -1 and above.

Divide the excesses by their maximum, giving z, and let t = ξ·max/σ. With
g(t) = mean(log(1 + tz))/t, the best parameters at t are σ = g·max and ξ = tg, and the mean
log-likelihood is -log g - tg - 1. That is maximised in s = log(1 + t), which is unbounded.
Below ξ = -1 the likelihood has no maximum, so the rival to every interior maximum is the uniform
distribution at ξ = -1, whose mean log-likelihood is 0 in these units.
"""

import math

import numpy as np

from potgrid.kernels.jit import Floats, Integers, kernel, vector_kernel

# Numerical only; benchmarks/fit.py sets the maxima that they give against SciPy's.
_LOWEST, _HIGHEST, _LONGEST_STEP = -30.0, 60.0, 2.0
# The last Newton step is still taken, so the error left is about the square of this.
_TOLERANCE = 1e-5
# Samples up to this size can have several maxima.
_SMALL_SAMPLE = 40


@vector_kernel
def _near_exponential(excesses: Floats, unit: float, t: float) -> tuple[float, float, float]:
    """g and two derivatives from their power series, where the closed forms cancel."""
    g = slope = curve = 0.0
    for i in range(excesses.size):
        z = excesses[i] * unit
        x = t * z
        g += z * (1 - x * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x / 5))))
        slope -= z * z * (1 / 2 - x * (2 / 3 - x * (3 / 4 - x * (4 / 5))))
        curve += z * z * z * (2 / 3 - x * (3 / 2 - x * (12 / 5)))
    return g / excesses.size, slope / excesses.size, curve / excesses.size


@vector_kernel
def profile_terms(excesses: Floats, unit: float, s: float) -> tuple[float, float, float]:
    """g and its first two derivatives in t."""
    t = math.expm1(s)
    if abs(t) < 1e-3:
        return _near_exponential(excesses, unit, t)
    # One logarithm serves a whole block, whose product lies within exp(±600).
    block = int(600.0 / abs(s))
    logs = first = second = 0.0
    for start in range(0, excesses.size, block):
        part = excesses[start : start + block]
        product = 1.0
        for i in range(part.size):
            z = part[i] * unit
            factor = 1.0 + t * z
            ratio = z / factor
            product *= factor
            first += ratio
            second += ratio * ratio
        logs += math.log(product)
    g = logs / (excesses.size * t)
    slope = (first / excesses.size - g) / t
    return g, slope, (-second / excesses.size - 2.0 * slope) / t


@kernel
def _climb(excesses: Floats, unit: float, s: float) -> tuple[float, float, float]:
    """Mean log-likelihood, g and shape at the maximum uphill of s, by bracketed Newton steps."""
    low, high = _LOWEST, _HIGHEST
    for _ in range(200):
        g, slope, curve = profile_terms(excesses, unit, s)
        t = math.expm1(s)
        if t * g <= -1.0 and low == _LOWEST:
            break
        rise = -slope / g - g - t * slope
        bend = rise + (1 + t) * ((slope / g) ** 2 - curve / g - 2 * slope - t * curve)
        if rise > 0:
            low = s
        else:
            high = s
        step = -rise / bend if bend < 0 else math.copysign(1.0, rise)
        if abs(step) < _TOLERANCE or high - low < 1e-12:
            move = (1 + t) * math.expm1(step) if abs(step) < _TOLERANCE else 0.0
            g += move * (slope + 0.5 * move * curve)
            shape = (t + move) * g
            if shape <= -1.0:
                break
            return -math.log(g) - shape - 1.0, g, shape
        s += min(max(step, -_LONGEST_STEP), _LONGEST_STEP)
        if not low < s < high:
            s = 0.5 * (low + high)
    return 0.0, 1.0, -1.0


@vector_kernel
def _moment_start(excesses: Floats, unit: float) -> float:
    mean = square = 0.0
    for i in range(excesses.size):
        z = excesses[i] * unit
        mean += z
        square += z * z
    mean, square = mean / excesses.size, square / excesses.size
    t = (square - 2.0 * mean * mean) / (mean * square)
    return math.log(max(1.0 + t, 1.0 / math.sqrt(excesses.size)))


@kernel
def fit_quickly(excesses: Floats, largest: float) -> tuple[float, float]:
    """Scale and shape at the maximum nearest the moment estimate. For inner resamples."""
    unit = 1.0 / largest
    height, g, shape = _climb(excesses, unit, _moment_start(excesses, unit))
    return (g * largest, shape) if height > 0.0 else (largest, -1.0)


@kernel
def fit_excesses(excesses: Floats) -> tuple[float, float]:
    """Scale and shape of positive excesses in any order. A shape of -1 means no maximum exists."""
    largest = 0.0
    for i in range(excesses.size):
        largest = excesses[i] if excesses[i] > largest else largest
    if not 0.0 < largest < math.inf:
        return math.nan, math.nan
    scale, shape = fit_quickly(excesses, largest)
    if shape > -1.0 and excesses.size > _SMALL_SAMPLE:
        return scale, shape
    unit = 1.0 / largest
    best = -math.log(scale * unit) - shape - 1.0
    was_rising = False
    for i in range(-24, 50):
        s = 0.5 * i
        g, slope, _ = profile_terms(excesses, unit, s)
        rising = -slope / g - g - math.expm1(s) * slope > 0
        if was_rising and not rising:
            height, g, at_maximum = _climb(excesses, unit, s - 0.5)
            if height > best + 1e-9:
                best, scale, shape = height, g * largest, at_maximum
        was_rising = rising
    return scale, shape


@kernel
def excesses_over(values: Floats, threshold: float, count: int, scratch: Floats) -> Floats:
    for i in range(count):
        scratch[i] = values[i] - threshold
    return scratch[:count]


@kernel
def fit_rows(
    values: Floats, thresholds: Floats, counts: Integers, quickly: bool = False
) -> tuple[Floats, Floats]:
    """Scale and shape of each descending row above each of its thresholds."""
    scale, shape = np.empty(thresholds.shape), np.empty(thresholds.shape)
    scratch = np.empty(values.shape[1])
    for row in range(thresholds.shape[0]):
        for j, n in enumerate(counts[row]):
            excesses = excesses_over(values[row], thresholds[row, j], n, scratch)
            if quickly and n > 0:
                scale[row, j], shape[row, j] = fit_quickly(excesses, excesses[0])
            else:
                scale[row, j], shape[row, j] = fit_excesses(excesses)
    return scale, shape


@kernel
def scales_given_shapes(
    values: Floats, thresholds: Floats, counts: Integers, shapes: Floats
) -> Floats:
    """The best scale at each given shape above -1: the root of (1+ξ)·mean(y/(σ+ξy)) = 1."""
    scales = np.empty(thresholds.shape)
    for row in range(thresholds.shape[0]):
        for j in range(thresholds.shape[1]):
            n, shape = counts[row, j], shapes[row, j]
            scale = math.nan
            if n > 0 and shape > -1.0:
                # The left side is convex and falling, so Newton rises to the root from below.
                if shape < 0:
                    scale = (values[row, 0] - thresholds[row, j]) * ((1 + shape) / n - shape)
                else:
                    scale = values[row, n - 1] - thresholds[row, j]
                for _ in range(200):
                    total = slope = 0.0
                    for i in range(n):
                        excess = values[row, i] - thresholds[row, j]
                        term = excess / (scale + shape * excess)
                        total += term
                        slope += term * term / excess
                    step = (total - n / (1 + shape)) / slope
                    scale += step
                    if step < 1e-12 * scale:
                        break
            scales[row, j] = scale
    return scales
