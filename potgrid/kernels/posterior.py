"""The posterior of the generalised Pareto scale and shape, under 1/σ times a normal prior on ξ.

With z, t, g and s as in `likelihood`, and m = n - 1: at a given t, n·g/σ would be gamma with shape
m but for the prior, and ξ = tσ nearly normal with mean x = t·n·g/m and variance x²/m. So σ
integrates out, and s has the density

    Γ(m)·(n·g)^(-m)·exp(s - t·n·g)·φ(x; prior mean, prior variance + x²/m)

which is tabulated at `NODES` even steps. One pass over the excesses serves each node.
"""

import math

import numpy as np

from potgrid.kernels.jit import Floats, Integers, inline_kernel, kernel, vector_kernel
from potgrid.kernels.likelihood import fit_quickly, profile_terms
from potgrid.kernels.vector_math import exp, log, log1p_over

NODES = 32
# The rows of a table: s, t, n·g, and the node's share of the posterior.
_S, _T, _SUM, _MASS = range(4)
# A table reaches to where the density is this many e-folds below its top.
_DEPTH = 10.0
_LOWEST, _HIGHEST = -30.0, 60.0


@inline_kernel
def _log_integral(m: float, total: float, t: float, mean: float, variance: float) -> float:
    """The log likelihood with σ integrated out, but for Γ(m)/√(2π) and the factor exp(-t·n·g)."""
    shape = t * total / m
    spread = variance + shape * shape / m
    return -m * log(total) - 0.5 * (log(spread) + (shape - mean) ** 2 / spread)


@kernel
def _node(excesses: Floats, s: float, mean: float, variance: float) -> tuple[float, float]:
    """n·g and the log density. Below a shape of -1, ties at the maximum would make it improper."""
    t, n = math.expm1(s), excesses.size
    total = n * profile_terms(excesses, 1.0 / excesses[0], s)[0]
    height = s - t * total + _log_integral(n - 1.0, total, t, mean, variance)
    return total, height if t * total >= -n else -math.inf


@kernel
def tabulate(excesses: Floats, mean: float, variance: float, table: Floats) -> float:
    """Fill a (4, `NODES`) table for descending excesses, and return their log evidence."""
    n, largest = excesses.size, excesses[0]
    scale, shape = fit_quickly(excesses, largest)
    # Every shape here is above -1, as no mean of log(1 + tz) is below log(1 + t).
    centre = math.log(max(1.0 + shape * largest / scale, 0.1 / n)) if shape > -1.0 else -1.0
    top, low, high = _node(excesses, centre, mean, variance)[1], centre, centre
    for direction in (-1.0, 1.0):
        reach, s = min(0.5, 10.0 / math.sqrt(n)), centre
        while _LOWEST < s < _HIGHEST:
            s = min(max(centre + direction * reach, _LOWEST), _HIGHEST)
            height = _node(excesses, s, mean, variance)[1]
            top, reach = max(top, height), 1.5 * reach
            if height < top - _DEPTH:
                break
        low, high = min(low, s), max(high, s)
    for _ in range(8):
        step, top = (high - low) / NODES, -math.inf
        for k in range(NODES):
            s = table[_S, k] = low + (k + 0.5) * step
            table[_T, k] = math.expm1(s)
            table[_SUM, k], table[_MASS, k] = _node(excesses, s, mean, variance)
            top = max(top, table[_MASS, k])
        first, last = 0, NODES - 1
        while table[_MASS, first] < top - _DEPTH:
            first += 1
        while table[_MASS, last] < top - _DEPTH:
            last -= 1
        # A tight prior can leave most of the nodes where there is no mass.
        if last - first >= NODES // 2:
            break
        low, high = table[_S, first] - step, table[_S, last] + step
    total = 0.0
    for k in range(NODES):
        table[_MASS, k] = math.exp(table[_MASS, k] - top)
        total += table[_MASS, k]
    for k in range(NODES):
        table[_MASS, k] /= total
    constant = math.lgamma(n - 1.0) - n * math.log(largest) - 0.5 * math.log(2 * math.pi)
    return top + math.log(total * step) + constant


@kernel
def draw_fit(
    table: Floats, n: int, mean: float, variance: float, share: float, normal: float
) -> tuple[float, float]:
    """The scale, over the largest excess, and the shape at this share of s and deviate of σ."""
    k = 0
    while k < NODES - 1 and share > table[_MASS, k]:
        share -= table[_MASS, k]
        k += 1
    offset = min(share / max(table[_MASS, k], 1e-300), 1.0) - 0.5
    left = min(max(k - (offset < 0), 0), NODES - 2)
    t = exp(table[_S, k] + offset * (table[_S, 1] - table[_S, 0])) - 1.0
    growth = log(table[_SUM, left + 1] / table[_SUM, left])
    m = n - 1.0
    scale = table[_SUM, left] * exp(growth * (k + offset - left)) / m
    # The prior on ξ = tσ moves σ and narrows it. The gamma deviate is Wilson and Hilferty's.
    shape = t * scale
    spread = variance + shape * shape / m
    scale *= max(1.0 + shape * (mean - shape) / (m * spread), 0.05)
    scale /= max(1 - 1 / (9 * m) - normal * math.sqrt(variance / spread / (9 * m)), 0.05) ** 3
    return scale, t * scale


@kernel
def excesses_over(values: Floats, threshold: float, count: int, scratch: Floats) -> Floats:
    for i in range(count):
        scratch[i] = values[i] - threshold
    return scratch[:count]


@kernel
def draw_fits(
    values: Floats,
    thresholds: Floats,
    counts: Integers,
    mean: float,
    variance: float,
    shares: Floats,
    normals: Floats,
) -> tuple[Floats, Floats]:
    """A scale and shape for each threshold of one descending sample, from a share and a normal."""
    scale, shape = np.empty(counts.size), np.empty(counts.size)
    table, scratch = np.empty((4, NODES)), np.empty(values.size)
    for i, n in enumerate(counts):
        if i == 0 or thresholds[i] != thresholds[i - 1]:
            tabulate(excesses_over(values, thresholds[i], n, scratch), mean, variance, table)
        scale[i], shape[i] = draw_fit(table, n, mean, variance, shares[i], normals[i])
        scale[i] *= scratch[0]
    return scale, shape


@vector_kernel
def _mean_ratio(
    table: Floats, n: int, mean: float, variance: float, z: float, change: float, fewer: float
) -> float:
    """The posterior mean of S(z), for `change` 1 and `fewer` 0, or of 1/f(z), for -1 and 1.

    Either is a ratio of two integrals over σ, whose factor Γ(m) is left out.
    """
    m, total = n - 1.0, 0.0
    for k in range(NODES):
        t, sum_ = table[_T, k], table[_SUM, k]
        own = z * log1p_over(t * z)
        changed = _log_integral(m - fewer, sum_ + change * own, t, mean, variance)
        ratio = exp(changed - _log_integral(m, sum_, t, mean, variance) + fewer * t * own)
        total += table[_MASS, k] * ratio
    return total


@kernel
def summarise_rows(
    values: Floats, thresholds: Floats, counts: Integers, means: Floats, variances: Floats
) -> Floats:
    """(figure, row, candidate): the median scale and shape, the shape's mean and variance, and
    the log evidence. The prior is by row."""
    found = np.full((5, *counts.shape), np.nan)
    table, scratch = np.empty((4, NODES)), np.empty(values.shape[1])
    for row in range(counts.shape[0]):
        mean, variance = means[row], variances[row]
        for j, n in enumerate(counts[row]):
            if n < 3:
                continue
            excesses = excesses_over(values[row], thresholds[row, j], n, scratch)
            found[4, row, j] = tabulate(excesses, mean, variance, table)
            scale, found[1, row, j] = draw_fit(table, n, mean, variance, 0.5, 0.0)
            first = second = 0.0
            for k in range(NODES):
                shape = table[_T, k] * table[_SUM, k] / (n - 1)
                pull = shape * shape / (variance * (n - 1) + shape * shape)
                shape += pull * (mean - shape)
                first += table[_MASS, k] * shape
                second += table[_MASS, k] * (shape * shape + pull * variance)
            found[0, row, j] = scale * excesses[0]
            found[2, row, j], found[3, row, j] = first, second - first * first
    return found


@kernel
def cross_validation_scores(
    values: Floats, thresholds: Floats, counts: Integers, means: Floats, variances: Floats
) -> Floats:
    """How well each (row, candidate) predicts the storms above the row's highest candidate.

    That is the sum of their log intensities, each with that storm left out, less the number
    expected there. A left-out density is the harmonic mean of the density over the posterior.
    """
    scores = np.full(counts.shape, np.nan)
    table, scratch = np.empty((4, NODES)), np.empty(values.shape[1])
    for row in range(counts.shape[0]):
        mean, variance, highest = means[row], variances[row], -1
        for j in range(counts.shape[1] - 1, -1, -1):
            n = counts[row, j]
            if n < 3:
                continue
            highest = j if highest < 0 else highest
            excesses = excesses_over(values[row], thresholds[row, j], n, scratch)
            tabulate(excesses, mean, variance, table)
            # Densities are per span of the validation storms, which leaves the score no units.
            unit = (values[row, 0] - thresholds[row, highest]) / excesses[0]
            score = -n * _mean_ratio(table, n, mean, variance, 1.0 - unit, 1.0, 0.0)
            for i in range(counts[row, highest]):
                inverse = _mean_ratio(
                    table, n, mean, variance, excesses[i] / excesses[0], -1.0, 1.0
                )
                score += math.log((n - 1) * (n - 2) * unit / inverse)
            scores[row, j] = score
    return scores
