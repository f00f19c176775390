"""Season weights, and the block and parametric bootstraps of a Weibull fit, on binned counts."""

import math

import numpy as np

from potgrid.kernels.jit import Floats, Integers, kernel
from potgrid.kernels.random_numbers import derive, normal, uniform
from potgrid.kernels.weibull import goodness, maximise

WEIGHT_CAP = 3.0  # From section 2.3 of the Dutch report in docs/bibliography.md.
# Numerical: above this mean a binomial count is drawn as a rounded normal one.
_NORMAL_FROM = 25.0


@kernel
def season_weights(exposure: Floats, season: Integers, target: Floats) -> Floats:
    """Per season, min(3, its fraction of the year / of the observed time); 0 if unobserved.

    `exposure` and `season` give the observed time and the season of each row.
    """
    held = np.zeros(target.size)
    for row in range(exposure.size):
        held[season[row]] += exposure[row]
    wanted = 0.0
    for i in range(target.size):
        wanted += target[i] if held[i] > 0 else 0.0
    weights, total = np.zeros(target.size), held.sum()
    for i in range(target.size):
        if held[i] > 0:
            weights[i] = min(WEIGHT_CAP, target[i] / wanted * total / held[i])
    return weights


@kernel
def balanced_draws(key: int, blocks: int, resamples: int) -> Floats:
    """How often each resample holds each block. Every block appears `resamples` times in all."""
    pool = np.arange(blocks * resamples) % blocks
    times = np.zeros((resamples, blocks))
    for i in range(pool.size - 1, -1, -1):
        j = int(uniform(key, i) * (i + 1))
        times[i // blocks, pool[j]] += 1
        pool[j] = pool[i]
    return times


@kernel
def resampled_counts(
    table: Floats,
    exposure: Floats,
    season: Integers,
    target: Floats,
    block: Integers,
    times: Floats,
) -> Floats:
    """The counts per bin in each resample of the blocks, with its own season weights.

    `table` holds a row of counts for each month of the record, and `block` the block it is in.
    """
    counts = np.zeros((times.shape[0], table.shape[1]))
    drawn = np.empty(exposure.size)
    for resample in range(times.shape[0]):
        for row in range(exposure.size):
            drawn[row] = exposure[row] * times[resample, block[row]]
        weights = season_weights(drawn, season, target)
        for row in range(exposure.size):
            weight = times[resample, block[row]] * weights[season[row]]
            if weight > 0:
                for i in range(table.shape[1]):
                    counts[resample, i] += weight * table[row, i]
    return counts


@kernel
def refit(log_edges: Floats, counts: Floats, log_scale: float, slope: float) -> Floats:
    """(log u, 1/k) for each row of counts."""
    fits = np.empty((counts.shape[0], 2))
    for row in range(counts.shape[0]):
        fits[row, 0], fits[row, 1] = maximise(
            log_edges[:-1], log_edges[1:], counts[row], log_scale, slope
        )
    return fits


@kernel
def binomial(key: int, index: int, trials: int, chance: float) -> int:
    """A binomial draw: by inversion while the rarer outcome is rare, else by the normal law."""
    rare = min(chance, 1.0 - chance)
    mean = trials * rare
    if mean > _NORMAL_FROM:
        drawn = mean + normal(key, index) * math.sqrt(mean * (1.0 - rare))
        count = min(trials, max(0, int(drawn + 0.5)))
    else:
        # `normal` takes draws 2·index and the next, so this one is no other bin's.
        left, mass, count = uniform(key, 2 * index), math.exp(trials * math.log1p(-rare)), 0
        while left > mass and count < trials:
            left -= mass
            mass *= (trials - count) / (count + 1) * rare / (1.0 - rare)
            count += 1
    return count if chance <= 0.5 else trials - count


@kernel
def simulated_counts(
    key: int, log_edges: Floats, log_scale: float, slope: float, size: int, resamples: int
) -> Floats:
    """Rows of `size` independent Weibull values, counted per bin. The cost does not follow `size`.

    Each bin takes a binomial part of the values that lie above its lower edge.
    """
    bins = log_edges.size - 1
    chance, start = np.ones(bins), 0.0
    for i in range(bins - 1):
        end = math.exp(min((log_edges[i + 1] - log_scale) / slope, 700.0))
        chance[i], start = -math.expm1(start - end), end
    counts = np.zeros((resamples, bins))
    for resample in range(resamples):
        row_key, left = derive(key, resample), size
        for i in range(bins):
            count = binomial(row_key, i, left, chance[i])
            counts[resample, i] = count
            left -= count
            if left == 0:
                break
    return counts


@kernel
def goodness_of_rows(edges: Floats, counts: Floats, censored: bool, fits: Floats) -> Floats:
    """G for each row of counts and its fit; NaN where there is no fit."""
    values = np.full(counts.shape[0], np.nan)
    for row in range(counts.shape[0]):
        if fits[row, 1] > 0:
            values[row] = goodness(edges, counts[row], censored, fits[row, 1])
    return values
