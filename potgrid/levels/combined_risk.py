"""Adding up the risk of several conditions. Arrays end in the condition; rates are calendar."""

import numpy as np

from potgrid.kernels.jit import Floats
from potgrid.tails.pareto import Tail


def total_rate(tails: Tail, levels: Floats) -> Floats:
    """Σ λ_k·S_k(h_k) over the conditions that have a tail.

    NaN if there are none, or if one's level is NaN or below its threshold, where S is unknown.
    """
    fitted = np.isfinite(tails.rate)
    known = levels >= tails.threshold - 1e-9 * tails.scale
    rates = np.where(fitted, np.where(known, tails.rate_above(levels), np.nan), 0.0)
    return np.where(fitted.any(axis=-1), rates.sum(axis=-1), np.nan)


def composite_level(tails: Tail, recurrences: Floats) -> Floats:
    """The one level h with Σ λ_k·S_k(h) = 1/T, for (row, 1, condition) tails, by bisection."""
    count = tails.rate.shape[-1]
    low = np.fmax.reduce(tails.threshold, axis=-1) + np.zeros(recurrences.shape)
    high = np.fmax(np.fmax.reduce(tails.level(count * recurrences[:, None]), axis=-1), low)
    reachable = total_rate(tails, low[..., None]) * recurrences >= 1
    for _ in range(52):
        middle = (low + high) / 2
        too_low = total_rate(tails, middle[..., None]) * recurrences > 1
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return np.where(reachable, high, np.nan)


def equal_risk_levels(tails: Tail, recurrences: Floats, fixed: Floats) -> Floats:
    """Levels whose rates add up to 1/T: `fixed` where it is not NaN, the rest sharing equally.

    A condition too quiet to use its share is given its threshold, which errs on the safe side.
    """
    is_fixed = np.isfinite(fixed)
    held = tails._replace(rate=np.where(is_fixed, tails.rate, np.nan))
    used = np.where(np.isfinite(held.rate).any(axis=-1), total_rate(held, fixed), 0.0)
    free = (np.isfinite(tails.rate) & ~is_fixed).sum(axis=-1)
    left = 1 / recurrences - used
    with np.errstate(all="ignore"):
        each = np.where(left > 0, free / left, np.nan)[..., None]
    levels = np.maximum(tails.extended_level(each), tails.threshold)
    return np.where(is_fixed, fixed, levels)
