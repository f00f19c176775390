"""Entropy weights and the VIKOR ranking. Costs are (criterion, row, candidate), NaN if unusable."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import entr

from potgrid.kernels.jit import Floats


def entropy_weights(costs: Floats) -> Floats:
    """(criterion, row) weights in proportion to 1 - E, with E = -Σ h·log h / log m, h = r/Σr."""
    with np.errstate(all="ignore"):
        fractions = costs / np.nansum(costs, axis=-1, keepdims=True)
        entropy = np.nansum(entr(fractions), axis=-1) / np.log((costs >= 0).sum(axis=-1))
        # Criteria that tell no candidates apart end up with equal weights.
        contrast = np.maximum(np.where(np.isfinite(entropy), 1 - entropy, 0.0), 1e-12)
    return contrast / contrast.sum(axis=0)


def _from_best(scores: Floats) -> Floats:
    """0 for the best candidate and 1 for the worst."""
    best, worst = (f.reduce(scores, axis=-1, keepdims=True) for f in (np.fmin, np.fmax))
    return (scores - best) / np.where(worst > best, worst - best, 1.0)


def utility_and_regret(costs: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """S and R: the sum and the largest of the weighted distances from each criterion's best."""
    distances = weights[..., None] * _from_best(costs)
    return distances.sum(axis=0), distances.max(axis=0)


def ranking_index(utility: Floats, regret: Floats, majority: float) -> Floats:
    """Q = v(S - S*)/(S⁻ - S*) + (1 - v)(R - R*)/(R⁻ - R*), with v the `majority`."""
    return majority * _from_best(utility) + (1 - majority) * _from_best(regret)


def compromise_set(
    utility: Floats, regret: Floats, index: Floats, alternatives: NDArray[np.int64]
) -> NDArray[np.bool_]:
    """All within 1/(m - 1) of the best Q (C1); the best two if it leads in neither S nor R (C2)."""
    order = np.argsort(index, axis=1, kind="stable")
    first, rank = order[:, :1], np.argsort(order, axis=1)
    advantage = index - np.take_along_axis(index, first, axis=1)
    close = advantage < 1 / np.maximum(alternatives[:, None] - 1, 1)
    leads = [np.take_along_axis(_from_best(s), first, axis=1) == 0 for s in (utility, regret)]
    return close | ((rank == 1) & ~(leads[0] | leads[1]) & ~np.isnan(index))
