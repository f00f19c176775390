"""A posterior over a fixed set of models, such as mixtures, whose densities are tabulated."""

import math

import numpy as np
from numpy.typing import NDArray

from potgrid.kernels.jit import Floats, Integers, kernel, vector_kernel
from potgrid.kernels.vector_math import exp

KNOTS, _KNOT_UNIT, _KNOT_STEP = 64, 0.5, 0.085  # Numerical: the table reaches 105 mean excesses.


def knots() -> Floats:
    """Excesses, over their mean, at which each point's log density is tabulated."""
    return _KNOT_UNIT * np.expm1(_KNOT_STEP * np.arange(KNOTS))


@vector_kernel
def weigh_points(
    excesses: Floats, log_densities: NDArray[np.float32], log_priors: Floats, weights: Floats
) -> tuple[float, float]:
    """Fill in each point's posterior weight, and return the mean excess and the log evidence.

    Each excess is shared between the two knots beside it, so the cost does not follow their number.
    """
    unit, counts = 0.0, np.zeros(KNOTS)
    for excess in excesses:
        unit += excess / excesses.size
    for excess in excesses:
        reduced = 1.0 + excess / (unit * _KNOT_UNIT)
        k = min(int(math.log(reduced) / _KNOT_STEP), KNOTS - 2)
        beyond = (reduced * math.exp(-k * _KNOT_STEP) - 1.0) / math.expm1(_KNOT_STEP)
        counts[k] += 1.0 - beyond
        counts[k + 1] += beyond
    for p in range(weights.size):
        weights[p] = log_priors[p]
    for k in range(KNOTS):
        count, log_density = counts[k], log_densities[k]
        if count != 0.0:
            for p in range(weights.size):
                weights[p] += count * log_density[p]
    top, total = -math.inf, 0.0
    for p in range(weights.size):
        top = weights[p] if weights[p] > top else top
    for p in range(weights.size):
        weights[p] = exp(weights[p] - top)
        total += weights[p]
    for p in range(weights.size):
        weights[p] /= total
    return unit, top + math.log(total) - excesses.size * math.log(unit)


@kernel
def evidence_on_points(
    values: Floats,
    thresholds: Floats,
    counts: Integers,
    log_densities: NDArray[np.float32],
    log_priors: Floats,
) -> Floats:
    """The log evidence of each descending row above its threshold; NaN for a count of 0."""
    evidence, weights = np.full(counts.size, np.nan), np.empty(log_priors.size)
    for row, n in enumerate(counts):
        if n > 0:
            excesses = values[row, :n] - thresholds[row]
            evidence[row] = weigh_points(excesses, log_densities, log_priors, weights)[1]
    return evidence


@kernel
def pick_points(
    excesses: Floats, log_densities: NDArray[np.float32], log_priors: Floats, quantiles: Floats
) -> tuple[float, Integers]:
    """The mean excess, and the points at these ascending quantiles of the posterior."""
    weights, picked = np.empty(log_priors.size), np.empty(quantiles.size, np.int64)
    unit = weigh_points(excesses, log_densities, log_priors, weights)[0]
    p, below = 0, 0.0
    for i, quantile in enumerate(quantiles):
        while p < weights.size - 1 and below + weights[p] < quantile:
            below += weights[p]
            p += 1
        picked[i] = p
    return unit, picked
