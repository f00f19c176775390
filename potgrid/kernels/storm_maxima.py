"""The height that a storm's sea states are expected to exceed once, in single precision."""

import math

import numpy as np

from potgrid.kernels.jit import Integers, Singles, inline_kernel, kernel

_NEWTON_STEPS = 2  # Numerical only.
_EXP_SERIES = tuple(np.float32(1 / math.factorial(k)) for k in range(6, -1, -1))
_LN2, _HALF, _FURTHEST = np.float32(math.log(2)), np.float32(0.5), np.float32(80)


@inline_kernel
def _exp(x: np.float32) -> np.float32:
    """As `vector_math.exp`, but to six digits, so that twice as many fit in a vector."""
    x = -_FURTHEST if x < -_FURTHEST else x
    x = _FURTHEST if x > _FURTHEST else x
    k, total = np.floor(x * (np.float32(1) / _LN2) + _HALF), np.float32(0)
    for coefficient in _EXP_SERIES:
        total = total * (x - k * _LN2) + coefficient
    return total * np.int32(np.int32(k) + 127 << 23).view(np.float32)


@inline_kernel
def _first_guess(
    log_scale: Singles, power: Singles, waves: Singles, start: int, stop: int
) -> float:
    """At ln m, as if a third of the storm stood at its peak."""
    third = max(np.float32(stop - start) / np.float32(3), np.float32(1))
    log_variate, guess = np.log(np.log(waves[start] * third)), np.float32(np.inf)
    for line in range(len(power)):
        highest = log_scale[line, start]
        for i in range(start, stop):
            highest = max(highest, log_scale[line, i])
        guess = min(guess, highest + log_variate / power[line, start])
    return float(guess)


@kernel
def solve_storms(log_scale: Singles, power: Singles, waves: Singles, bounds: Integers) -> Singles:
    """Rows of ln m, ln N and B.

    A sea state's waves follow the lesser of its (line, state) Weibull distributions, and a storm
    has the states between two `bounds`. Newton's method finds where ln I is 0, in x^B, against
    which it is nearly straight.
    """
    storms, edges = bounds.size - 1, bounds.astype(np.uint64)
    solved = np.empty((3, storms), np.float32)
    height, variate, steepest = np.empty_like(waves), np.empty_like(waves), np.empty_like(waves)
    expected = np.empty_like(waves)
    for k in range(storms):
        solved[0, k] = _first_guess(log_scale, power, waves, edges[k], edges[k + 1])
    for _ in range(_NEWTON_STEPS):
        for k in range(storms):
            for i in range(edges[k], edges[k + 1]):
                height[i] = solved[0, k]
        for i in range(waves.size):
            variate[i], steepest[i] = power[0, i] * (height[i] - log_scale[0, i]), power[0, i]
        for line in range(1, len(power)):
            for i in range(waves.size):
                other = power[line, i] * (height[i] - log_scale[line, i])
                if other > variate[i]:
                    variate[i], steepest[i] = other, power[line, i]
        for i in range(waves.size):
            variate[i] = _exp(variate[i])
        for i in range(waves.size):
            expected[i] = waves[i] * _exp(-variate[i])
        for k in range(storms):
            total = weighted = fall = np.float32(0)
            for i in range(edges[k], edges[k + 1]):
                total += expected[i]
                weighted += expected[i] * steepest[i]
                fall += expected[i] * steepest[i] * variate[i]
            solved[1, k], solved[2, k] = fall / weighted + np.log(total), weighted / total
            solved[0, k] += np.log(solved[1, k] * weighted / fall) / solved[2, k]
    return solved
