"""Scales and shapes drawn in proportion to the likelihood of the excesses.

With the weight exp(-ξ)/σ for ξ ≥ -1, and g, t and s as in `likelihood`, the scale integrates out:
s has the density g^(1-n)·exp(s - (n + 1)tg), and given s, n·g·max/σ is gamma with shape n - 1.
The first is inverted on a grid, and the second by the Wilson-Hilferty formula.
"""

import math

import numpy as np

from potgrid.kernels.jit import Floats, Integers, kernel
from potgrid.kernels.likelihood import fit_quickly, profile_terms

_GRID = 96
# The grid reaches to where the density is this many e-folds below its top.
_DEPTH = 10.0


@kernel
def _log_density(excesses: Floats, s: float) -> float:
    g = profile_terms(excesses, 1.0 / excesses[0], s)[0]
    shape = math.expm1(s) * g
    if shape < -1.0:
        return -math.inf
    return s - (excesses.size - 1) * math.log(g) - (excesses.size + 1) * shape


@kernel
def _tabulate(excesses: Floats, cumulative: Floats) -> tuple[float, float]:
    """Fill in the distribution function of s at even steps. Return the first s and the step."""
    scale, shape = fit_quickly(excesses, excesses[0])
    centre = math.log(max(1.0 + shape * excesses[0] / scale, 0.1 / excesses.size))
    top = _log_density(excesses, centre)
    low = high = centre
    for direction in (-1.0, 1.0):
        reach, s = min(0.5, 10.0 / math.sqrt(excesses.size)), centre
        while -30.0 < s < 60.0:
            s = min(max(centre + direction * reach, -30.0), 60.0)
            height = _log_density(excesses, s)
            top, reach = max(top, height), 1.5 * reach
            if height < top - _DEPTH:
                break
        low, high = min(low, s), max(high, s)
    step = (high - low) / _GRID
    cumulative[0] = 0.0
    for i in range(_GRID):
        height = _log_density(excesses, low + (i + 0.5) * step)
        cumulative[i + 1] = cumulative[i] + math.exp(min(height - top, 600.0))
    return low, step


@kernel
def draw_fits(
    values: Floats, thresholds: Floats, counts: Integers, shares: Floats, normals: Floats
) -> tuple[Floats, Floats]:
    """A scale and shape for each threshold of one descending sample, from a share and a normal."""
    scale, shape = np.empty(counts.size), np.empty(counts.size)
    cumulative, scratch = np.empty(_GRID + 1), np.empty(values.size)
    low = step = tabulated = math.nan
    for draw in range(counts.size):
        n = counts[draw]
        excesses = scratch[:n]
        if thresholds[draw] != tabulated:
            tabulated = thresholds[draw]
            for i in range(n):
                excesses[i] = values[i] - tabulated
            low, step = _tabulate(excesses, cumulative)
        wanted, cell = shares[draw] * cumulative[_GRID], 0
        while cell < _GRID - 1 and cumulative[cell + 1] < wanted:
            cell += 1
        within = (wanted - cumulative[cell]) / (cumulative[cell + 1] - cumulative[cell])
        s = low + (cell + within) * step
        spread = 1.0 / (9 * (n - 1))
        gamma = (n - 1) * max(1 - spread - normals[draw] * math.sqrt(spread), 0.05) ** 3
        g = profile_terms(excesses, 1.0 / excesses[0], s)[0] * n / gamma
        scale[draw], shape[draw] = g * excesses[0], g * math.expm1(s)
    return scale, shape
