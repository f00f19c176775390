"""exp and log as plain arithmetic, good to a few last digits.

A loop that calls the C library takes one value at a time. One that calls these is compiled to
vector instructions, and is several times faster.
"""

import math

import numpy as np

from potgrid.kernels.jit import inline_kernel

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Adding a small whole number to this leaves it in the low bits of the sum.
_SHIFTER = 2.0**52
_SHIFTER_BITS = 0x4330000000000000
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
# Coefficients from the highest power down, in pairs.
_EXP_SERIES = tuple((1 / math.factorial(k + 1), 1 / math.factorial(k)) for k in range(11, 0, -2))
_LOG_SERIES = tuple((2 / (k + 2), 2 / k) for k in range(17, 0, -4))


@inline_kernel
def _series(pairs: tuple[tuple[float, float], ...], x: float) -> float:
    """A polynomial by Horner's rule in x², which halves the chain of dependent steps."""
    total = 0.0
    for odd, even in pairs:
        total = total * (x * x) + (odd * x + even)
    return total


@inline_kernel
def _reduced(x: float) -> tuple[float, float]:
    """2ᵏ and exp(r) - 1, where x = k·log 2 + r. Beyond ±700, x is taken as that."""
    x = -700.0 if x < -700.0 else x
    x = 700.0 if x > 700.0 else x
    k = np.floor(x * (1 / math.log(2.0)) + 0.5)
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    bits = np.float64(k + (_SHIFTER + 1023)).view(np.int64) << 52
    return np.int64(bits).view(np.float64), r * _series(_EXP_SERIES, r)


@inline_kernel
def exp(x: float) -> float:
    power, rest = _reduced(x)
    return power + power * rest


@inline_kernel
def expm1(x: float) -> float:
    power, rest = _reduced(x)
    return power - 1.0 + power * rest


@inline_kernel
def log(x: float) -> float:
    """For positive x, as k·log 2 + 2·atanh((m - 1)/(m + 1)) with m = x/2ᵏ near 1."""
    bits = np.float64(x).view(np.int64)
    biased = (bits - _ROOT_HALF_BITS + (1023 << 52)) >> 52
    m = np.int64(bits - ((biased - 1023) << 52)).view(np.float64)
    k = np.int64(biased | _SHIFTER_BITS).view(np.float64) - (_SHIFTER + 1023)
    ratio = (m - 1.0) / (m + 1.0)
    # The last term carries NaN through.
    return k * math.log(2.0) + ratio * _series(_LOG_SERIES, ratio * ratio) + (x - x)


@inline_kernel
def log1p_over(x: float) -> float:
    """log(1 + x)/x for x above -1. Dividing by the rounded sum, less 1, cancels its error."""
    whole = 1.0 + x
    ratio = log(whole) / (whole - 1.0)
    return 1.0 if whole == 1.0 else ratio


@inline_kernel
def excess_at(scale: float, shape: float, variate: float) -> float:
    """The generalised Pareto excess whose survival is exp(-variate)."""
    curved = expm1(shape * variate) / shape
    return scale * (variate if shape == 0.0 else curved)


@inline_kernel
def reduced_variate(scale: float, shape: float, excess: float) -> float:
    """-log S, for the generalised Pareto survival S; infinite beyond the end point."""
    reduced = excess * (1.0 / scale)
    variate = reduced * log1p_over(shape * reduced)
    return math.inf if shape * reduced <= -1.0 else variate
