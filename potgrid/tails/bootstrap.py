"""Replicate fits that carry the uncertainty of the threshold, the rate, the scale and the shape.

Each replicate resamples whole years and selects a threshold again, which gives its threshold and
rate. Its scale and shape are then drawn from their posterior, given the observed excesses over that
threshold and the prior exp(-ξ)/σ. Refitting the resample instead would repeat the estimator's bias
towards short tails, and leave the true level above the interval several times too often.
Where years differ, the scale also follows the resample's mean excess.
"""

import numpy as np
from scipy.special import ndtri

from potgrid.core.random_streams import Stream, key_for
from potgrid.core.resampling import even_probabilities, in_batches
from potgrid.kernels.gpd import draw_samples
from potgrid.kernels.jit import Floats, Integers
from potgrid.kernels.likelihood import scales_given_shapes
from potgrid.kernels.moments import excess_moments
from potgrid.kernels.posterior import draw_fits
from potgrid.kernels.resampling import multinomial_repeats, poisson_repeats, repeat_blocks, uniforms
from potgrid.storms.ranked import Samples, Storms
from potgrid.storms.years import overdispersion_of, year_blocks
from potgrid.tails.fitting import estimate, make_candidates
from potgrid.tails.method import Method
from potgrid.tails.pareto import Tail
from potgrid.tails.shape_prior import ShapePrior

_PRIOR = "exp(-shape)/scale, for shapes of -1 and above"
# A judgement: fewer years are too few blocks to vary, so single storms are drawn.
_FEWEST_YEARS = 10
# Numerical. A normal with this mean and variance is exp(-ξ) wherever a shape can be.
_TILT = (-1e4, 1e4)
_SHAPES, _INVERSION_STEPS = (-0.99, 3.0), 3  # Tested in benchmarks/estimator_accuracy.py.
_FOR_SHAPE, _FOR_SCALE, _FOR_PRIOR = range(3)


def replicate(
    storms: Storms, row: int, method: Method, draws: Integers, prior: ShapePrior
) -> Floats:
    """(draw, parameter) tails of one fitted row, in the order of `Tail`; NaN where one fails."""
    sample = storms.samples.take([row])
    values = sample.row(0)
    if method.is_fixed:
        values = values[values > method.thresholds(sample)[0]]
    block, exposure = np.arange(values.size), np.empty(0)
    if storms.is_series:
        (year,), (years,) = year_blocks(storms, [row])
        if np.count_nonzero(years) >= _FEWEST_YEARS:
            block, exposure = (np.cumsum(years > 0) - 1)[year[: values.size]], years[years > 0]

    key, due_to_years = key_for(method.seed, Stream.RECORD), 0.0
    if exposure.size:
        lowest = np.nanmin(make_candidates(sample, method).thresholds, keepdims=True)
        count = sample.count_above(lowest)
        due_to_years = overdispersion_of(storms, lowest, count, [row])[2].item()

    def tails(some: Integers) -> Floats:
        if exposure.size:
            repeats = multinomial_repeats(key, some, exposure.size)
            length = (repeats * exposure).sum(axis=1)
        else:
            repeats = poisson_repeats(key, some, values.size)
            length = np.repeat(sample.years, some.size)
        resamples = sample.resampled(0, *repeat_blocks(values, block, repeats), length)
        threshold = _reselect(sample, resamples, method, some)
        tail = plausible_tails(sample, threshold, method, some)
        if prior.storms[row] > 0:
            tail = _leaning(sample, tail, prior.at(row), some)
        seen = _counts_and_means(sample, threshold[None])[:, 0]
        count, size = _counts_and_means(resamples, threshold[:, None])[..., 0] / seen
        # The posterior holds the error of independent storms. Stormy and calm years add the rest.
        scale = tail.scale * np.nan_to_num(size, nan=1.0) ** np.sqrt(due_to_years)
        rate = tail.rate * count * sample.years / length
        return np.stack(tail._replace(scale=scale, rate=np.where(rate > 0, rate, np.nan)), axis=1)

    return in_batches(tails, draws, values.size)


def _counts_and_means(samples: Samples, thresholds: Floats) -> Floats:
    """Of the excesses over (row, candidate) thresholds."""
    counts = samples.count_above(thresholds)
    means = excess_moments(samples.values, np.array(thresholds, order="C"), counts)[0]
    return np.stack([counts, means])


def interval_attrs(method: Method) -> dict[str, str]:
    """What a result says of its intervals."""
    if method.interval == "bootstrap" and method.settings["estimator"] == "mle":
        return {"interval": method.interval, "interval_prior": _PRIOR}
    return {"interval": method.interval}


def _reselect(sample: Samples, resamples: Samples, method: Method, draws: Integers) -> Floats:
    """Each resample's threshold, drawn by the selector's weights.

    Where it gives none that the sample itself could use, the sample's highest candidate stands in.
    Dropping those resamples would narrow the interval.
    """
    highest = np.nanmax(make_candidates(sample, method).thresholds)
    if method.is_fixed:
        return np.full(draws.size, highest)
    candidates = make_candidates(resamples, method, draws)
    cumulative = np.cumsum(method.selector.choose(candidates).weight, axis=1)
    lot = uniforms(key_for(method.seed, Stream.CANDIDATE), draws, 1) * cumulative[:, -1:]
    chosen = candidates.thresholds[np.arange(draws.size), np.argmax(cumulative > lot, axis=1)]
    usable = (cumulative[:, -1] > 0) & (sample.count_above(chosen[None])[0] >= method.min_peaks)
    return np.where(usable, chosen, highest)


def plausible_tails(sample: Samples, thresholds: Floats, method: Method, draws: Integers) -> Tail:
    """For each draw, a tail that could have given one sample's excesses over that threshold.

    Maximum likelihood draws from the posterior. Any other estimator is inverted: the answer is
    the tail whose simulated sample it maps to the same estimate as the real one.
    """
    counts = sample.count_above(thresholds[None])[0]
    if method.estimator.takes_prior or method.settings["estimator"] == "mle":
        mean, variance = method.prior(1)[:, 0] if method.estimator.takes_prior else _TILT
        lots = even_probabilities(draws, _FOR_SHAPE), ndtri(even_probabilities(draws, _FOR_SCALE))
        scale, shape = draw_fits(sample.row(0), thresholds, counts, mean, variance, *lots)
        return Tail(thresholds, scale, shape, counts / sample.years)

    seen = estimate(sample.values, thresholds[None], counts[None], sample.years, method).at(0)
    counts, scale, shape = counts * np.isfinite(seen.scale), seen.scale, seen.shape
    key, years = key_for(method.seed, Stream.PARAMETRIC), np.ones(draws.size)
    for step in range(_INVERSION_STEPS):
        drawn = draw_samples(key, draws, counts, thresholds, scale, shape)
        refit = estimate(drawn, thresholds[:, None], counts[:, None], years, method).at((..., 0))
        scale = scale * seen.scale / refit.scale
        # The last step leaves the shape, so that the scale belongs to it.
        if step < _INVERSION_STEPS - 1:
            shape = np.clip(shape + seen.shape - refit.shape, *_SHAPES)
        counts = counts * np.isfinite(scale + shape)
    return seen._replace(scale=scale, shape=shape)


def _leaning(sample: Samples, tail: Tail, prior: ShapePrior, draws: Integers) -> Tail:
    """Combine each drawn shape with a draw from the prior."""
    counts = sample.count_above(tail.threshold[None])[0]
    mean = prior.mean + ndtri(even_probabilities(draws, _FOR_PRIOR)) / np.sqrt(prior.precision)
    shape = np.clip(prior._replace(mean=mean).combined_with(tail.shape, counts), *_SHAPES)
    mle_scale = scales_given_shapes(sample.values, tail.threshold[None], counts[None], shape[None])
    spread = np.sqrt(np.maximum(1 + 2 * shape, 0) / counts)
    scale = mle_scale[0] * np.exp(spread * ndtri(even_probabilities(draws, _FOR_SCALE)))
    return tail._replace(scale=scale, shape=shape)
