"""Resampled fits that carry the uncertainty of the threshold, the rate, the scale and the shape.

Each resample draws whole years with replacement, selects a threshold again, fits there, draws one
sample from that fit, and refits it.
"""

import numpy as np

from potgrid.analysis.fitting import Parent, estimate, make_offer
from potgrid.analysis.gpd import Tail
from potgrid.analysis.method import Method
from potgrid.analysis.samples import Samples
from potgrid.analysis.storms import Storms
from potgrid.analysis.streams import Stream, key_for
from potgrid.kernels.gpd import draw_samples
from potgrid.kernels.jit import Floats, Integers
from potgrid.kernels.samples import (
    multinomial_repeats,
    normals,
    poisson_repeats,
    repeat_blocks,
    uniforms,
)

# With fewer years than this there are too few blocks to vary, so single storms are drawn.
_FEWEST_YEARS = 10
_VALUES_AT_ONCE = 1_000_000


def replicate(
    storms: Storms, row: int, method: Method, draws: Integers, parent: Parent | None
) -> Floats:
    """(draw, parameter) tails of one row, in the order of `Tail`; NaN where a resample fails."""
    values = storms.samples.row(row)
    if method.is_fixed:
        values = values[values > storms.samples.given[row]]
    block, exposure = np.arange(values.size), np.empty(0)
    if storms.observed.shape[1]:
        year, years = storms.years_from_calm(row)
        if years.size >= _FEWEST_YEARS:
            block, exposure = year[: values.size], years

    key, parts = key_for(method.seed, Stream.RECORD), []
    for some in np.array_split(
        draws, min(draws.size, 1 + draws.size * values.size // _VALUES_AT_ONCE)
    ):
        if exposure.size:
            repeats = multinomial_repeats(key, some, exposure.size)
            length = (repeats * exposure).sum(axis=1)
        else:
            repeats = poisson_repeats(key, some, values.size)
            length = np.full(some.size, storms.samples.years[row])
        samples = storms.samples.resampled(row, *repeat_blocks(values, block, repeats), length)
        parts.append(_refit(samples, method, some, _unsure(parent, row, method.seed, some)))
    return np.concatenate(parts)


def _unsure(parent: Parent | None, row: int, seed: int, draws: Integers) -> Parent | None:
    """The borrowed shape, moved for each draw by as much as a sample of its weight would err."""
    if parent is None or not parent.weight[row] > 0:
        return None
    shape, weight = parent.shape[row], parent.weight[row]
    error = (
        (1 + max(shape, -0.5))
        / np.sqrt(weight)
        * normals(key_for(seed, Stream.PARENT_SHAPE), draws)
    )
    return Parent(np.clip(shape + error, -0.95, 3.0), np.full(draws.size, weight))


def _refit(samples: Samples, method: Method, draws: Integers, parent: Parent | None) -> Floats:
    offer = make_offer(samples, method, draws)
    cumulative = np.cumsum(method.selector.choose(offer)["weight"], axis=1)
    lot = uniforms(key_for(method.seed, Stream.CANDIDATE), draws, 1) * cumulative[:, -1:]
    pick = np.argmax(cumulative > lot, axis=1)[:, None]
    threshold = np.take_along_axis(offer.thresholds, pick, axis=1)
    count = np.take_along_axis(offer.counts, pick, axis=1) * (cumulative[:, -1:] > 0)
    first = estimate(samples.values, threshold, count, samples.years, method, parent)

    count = count * np.isfinite(first.scale)
    key = key_for(method.seed, Stream.PARAMETRIC)
    drawn = draw_samples(key, draws, count[:, 0], *(array[:, 0] for array in first[:3]))
    with np.errstate(invalid="ignore"):
        second = estimate(drawn, threshold, count, count[:, 0] / first.rate[:, 0], method, parent)
    return np.concatenate(second, axis=1)


def percentile_band(replicates: Floats, intervals: Floats, confidence: float) -> Floats:
    """(lower and upper, period) bounds from one row's (draw, parameter) replicates."""
    tails = Tail(*replicates[np.isfinite(replicates).all(axis=1)].T[:, :, None])
    levels = tails.extended_level(intervals)
    if len(levels) < 2:
        return np.full((2, intervals.size), np.nan)
    outside = (1 - confidence) / 2
    # The k-th of n draws lies at k/(n + 1); NumPy's default would narrow the interval.
    return np.quantile(levels, [outside, 1 - outside], axis=0, method="weibull")
