"""One tail that stands for an average of several, so that four stored numbers give the levels."""

import numpy as np

from potgrid.kernels.jit import Floats
from potgrid.kernels.tail_draws import mean_rates
from potgrid.storms.ranked import Samples
from potgrid.tails.pareto import Tail, tail_through
from potgrid.tails.posterior import Posterior

# Judgements; benchmarks/real_seas.py measures their effect, and benchmarks/sectors.py the last's.
# A blend is pinned at periods this many times shorter and longer than the record.
_ANCHOR = 10
# The nearer pin of a posterior: at least this many years, and this many storms.
_NEAR, _STORMS_AT_NEAR = 10.0, 3.0
_MIXTURE_RATE, _FEWEST_IN_MIXTURE = 1.25, 12
_PREDICTED = (5.0, 1000.0)  # The pins of the predictive tail, over that nearer one.


def blend(samples: Samples, candidates: Tail, weight: Floats) -> Tail:
    """One tail for each row: its only weighted candidate, or the average of several.

    The average starts where the storms have the weighted geometric mean of the candidates' rates,
    and passes through their weighted mean levels at two periods. Averaging the parameters instead
    would extend the high candidates' curves far below their thresholds, where they fit nothing.
    """

    def mean(values: Floats) -> Floats:
        return np.where(weight > 0, weight * values, 0).sum(axis=1)

    preferred = of_highest_weight(candidates, weight)
    if (np.count_nonzero(weight, axis=1) < 2).all():
        return preferred
    with np.errstate(all="ignore"):
        wanted = np.round(np.exp(mean(np.log(candidates.rate))) * samples.years)
        threshold = samples.keeping(np.minimum(wanted, samples.size - 1)[:, None])
        count = samples.count_above(threshold)[:, 0]
        periods = samples.years / np.minimum(_ANCHOR, count / 2), samples.years * _ANCHOR
        levels = [mean(candidates.extended_level(period[:, None])) for period in periods]
        average = tail_through(threshold[:, 0], count / samples.years, periods, levels)
        # A shape that all the candidates share, as exponential ones do, is kept.
        shared = ((weight == 0) | (candidates.shape == preferred.shape[:, None])).all(axis=1)
        unit = Tail(np.zeros(1), np.ones(1), preferred.shape, average.rate)
        scale = (levels[1] - average.threshold) / unit.extended_level(periods[1])
        average = average._replace(scale=scale, shape=preferred.shape).where(shared, average)
    several = ((weight > 0).sum(axis=1) > 1) & (average.scale > 0)
    return average.where(several, preferred)


def median_tail(posterior: Posterior, preferred: Tail) -> Tail:
    """The tail through the posterior's median levels at 10 and 100 years.

    Those periods are lengthened for a record of centuries, or one with few storms. It starts where
    the storms have the models' weighted geometric mean count. A mixture counts as starting high,
    since one tail can follow only its rarer kind. `preferred` stands in where no such tail exists.
    """
    samples, counts = posterior.candidates.samples, np.maximum(posterior.counts, 1).astype(float)
    most = counts[:, :-1].max(axis=1)
    counts[:, -1] = np.clip(np.nan_to_num(_MIXTURE_RATE * samples.years), _FEWEST_IN_MIXTURE, None)
    weights = posterior.weights(in_band=False)
    wanted = np.minimum(np.round(np.exp((weights * np.log(counts)).sum(axis=1))), most)
    threshold = samples.keeping(wanted[:, None], with_ties=True)
    # One candidate, such as a given threshold, stays as it is.
    is_one = (weights[:, :-1] == 1).any(axis=1)
    threshold = np.where(is_one[:, None], preferred.threshold[:, None], threshold)
    with np.errstate(all="ignore"):
        rate = samples.count_above(threshold)[:, 0] / samples.years
        near = _near_period(samples, rate)
        periods = near, near * _ANCHOR
        (levels,) = posterior.percentiles(np.stack(periods, axis=1), [0.5], in_band=False)
        tail = tail_through(threshold[:, 0], rate, periods, levels.T)
    return tail.where(tail.scale > 0, preferred)


def of_highest_weight(candidates: Tail, weight: Floats) -> Tail:
    """Each row's fit at the candidate of most weight, or NaN if none has any."""
    chosen = candidates.at((np.arange(len(weight)), weight.argmax(axis=1)))
    return Tail(*(np.where(weight.any(axis=1), array, np.nan) for array in chosen))


def predictive_tail(posterior: Posterior, tail: Tail) -> Tail:
    """The tail, from the same threshold, whose rates are the posterior's mean rates.

    It matches them at two rare levels. The fitted tail stands in where there is no such tail.
    """
    with np.errstate(all="ignore"):
        near = _near_period(posterior.candidates.samples, tail.rate)
        heights = np.stack([tail.extended_level(near * factor) for factor in _PREDICTED], axis=1)
        periods = 1 / posterior.over_draws(lambda draws, rows: mean_rates(draws, heights[rows]))
        mean = tail_through(tail.threshold, tail.rate, list(periods.T), list(heights.T))
    return mean.where(mean.scale > 0, tail)


def _near_period(samples: Samples, rate: Floats) -> Floats:
    return np.fmax(np.maximum(_NEAR, samples.years / _ANCHOR), _STORMS_AT_NEAR / rate)
