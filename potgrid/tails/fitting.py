"""From samples to one fitted tail each: offer candidates, weigh them, fit them, blend them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from potgrid.core.flags import Status
from potgrid.core.missing_codes import ends_in_code
from potgrid.kernels.jit import Floats, Integers
from potgrid.kernels.likelihood import scales_given_shapes
from potgrid.storms.ranked import Samples, Storms
from potgrid.tails.method import Method
from potgrid.tails.pareto import Tail, tail_through
from potgrid.tails.shape_prior import ShapePrior, borrowed_shape, no_prior
from potgrid.thresholds.candidates import Offer

# A resample may fall below `min_peaks`; dropping those would narrow the interval.
_FEWEST_IN_RESAMPLE = 3
# A blend is pinned at periods this many times shorter and longer than the record.
_ANCHOR = 10


@dataclass(frozen=True)
class Fit:
    tail: Tail
    status: Integers
    candidates: Tail
    """(row, candidate)."""
    counts: Integers
    weight: Floats
    diagnostics: Mapping[str, Floats]
    prior: ShapePrior


def make_offer(samples: Samples, method: Method, draws: Integers | None = None) -> Offer:
    thresholds = np.array(method.thresholds(samples), float, order="C")
    counts = samples.count_above(thresholds)
    fewest = method.min_peaks if draws is None else _FEWEST_IN_RESAMPLE
    usable = (counts >= fewest) & ~(thresholds < samples.floor[:, None]) & np.isfinite(thresholds)
    # Ties can make neighbouring candidates the same, which would count that one twice.
    usable[:, 1:] &= thresholds[:, 1:] != thresholds[:, :-1]
    thresholds[~usable] = np.nan
    return Offer(samples, thresholds, counts * usable, method.selector_options, method.seed, draws)


def estimate(
    values: Floats,
    thresholds: Floats,
    counts: Integers,
    years: Floats,
    method: Method,
    prior: ShapePrior | None = None,
) -> Tail:
    """The fit at each (row, candidate) threshold."""
    location, scale, shape = method.estimator.fit(
        values, thresholds, counts, method.estimator_options
    )
    with np.errstate(all="ignore"):
        # An estimator with a location of its own is moved to the threshold, by threshold stability.
        rate = Tail(location, scale, shape, counts / years[:, None]).rate_above(thresholds)
        scale = scale + shape * (thresholds - location)
        if prior is not None and prior.storms.any():
            leaned = prior.at(np.s_[:, None]).combined_with(shape, counts)
            moved = np.isfinite(leaned) & (leaned != shape)
            refitted = scales_given_shapes(values, thresholds, counts * moved, leaned)
            scale, shape = np.where(moved, refitted, scale), np.where(moved, leaned, shape)
    valid = (counts > 0) & (scale > 0) & np.isfinite(scale + shape + rate)
    return Tail(thresholds, *(np.where(valid, array, np.nan) for array in (scale, shape, rate)))


def blend(samples: Samples, candidates: Tail, weight: Floats) -> Tail:
    """One tail for each row: its only weighted candidate, or the average of several.

    The average starts where the storms have the weighted geometric mean of the candidates' rates,
    and passes through their weighted mean levels at two periods. Averaging the parameters instead
    would extend the high candidates' curves far below their thresholds, where they fit nothing.
    """

    def mean(values: Floats) -> Floats:
        return np.where(weight > 0, weight * values, 0).sum(axis=1)

    heaviest = candidates.at((np.arange(samples.rows), weight.argmax(axis=1)))
    with np.errstate(all="ignore"):
        wanted = np.round(np.exp(mean(np.log(candidates.rate))) * samples.years)
        threshold = samples.keeping(np.minimum(wanted, samples.size - 1)[:, None])
        count = samples.count_above(threshold)[:, 0]
        periods = samples.years / np.minimum(_ANCHOR, count / 2), samples.years * _ANCHOR
        levels = [mean(candidates.extended_level(period[:, None])) for period in periods]
        average = tail_through(threshold[:, 0], count / samples.years, periods, levels)
        # A shape that all the candidates share, as exponential ones do, is kept.
        shared = ((weight == 0) | (candidates.shape == heaviest.shape[:, None])).all(axis=1)
        unit = Tail(np.zeros(1), np.ones(1), heaviest.shape, average.rate)
        scale = (levels[1] - average.threshold) / unit.extended_level(periods[1])
        average = average._replace(
            scale=np.where(shared, scale, average.scale),
            shape=np.where(shared, heaviest.shape, average.shape),
        )
    several = ((weight > 0).sum(axis=1) > 1) & (average.scale > 0)
    pairs = zip(average, heaviest, strict=True)
    return Tail(*(np.where(several, x, np.where(weight.any(axis=1), y, np.nan)) for x, y in pairs))


def fit_storms(
    storms: Storms, method: Method, overall_shape: Floats | None = None, penalty: float = 0.0
) -> Fit:
    """Fit every row. Rows whose status is not 0 have a tail of NaN."""
    samples = storms.samples
    status = screen(storms, method.min_years)
    offer = make_offer(samples, method)
    offer.thresholds[status > 0], offer.counts[status > 0] = np.nan, 0
    diagnostics = dict(method.selector.choose(offer))
    chosen = diagnostics.pop("weight")
    prior = no_prior(samples.rows)
    if overall_shape is not None:
        prior = borrowed_shape(overall_shape, offer.counts.max(axis=1), penalty)
    candidates = estimate(
        samples.values, offer.thresholds, offer.counts, samples.years, method, prior
    )
    usable = chosen * (candidates.shape > -1)
    weight = usable / np.maximum(usable.sum(axis=1, keepdims=True), np.finfo(float).tiny)

    declined = method.may_decline and np.isnan(method.thresholds(samples)).all(axis=1)
    status = np.select(
        [
            status > 0,
            declined & (samples.size >= method.min_peaks),
            ~offer.counts.any(axis=1),
            ~chosen.any(axis=1),
            ~weight.any(axis=1) & (chosen * (candidates.shape <= -1)).any(axis=1),
            ~weight.any(axis=1),
        ],
        [
            status,
            Status.NO_THRESHOLD,
            Status.TOO_FEW_PEAKS,
            Status.NO_THRESHOLD,
            Status.UNBOUNDED_LIKELIHOOD,
            Status.FIT_FAILED,
        ],
    )
    weight[status > 0] = 0
    tail = blend(samples, candidates, weight)
    return Fit(tail, status, candidates, offer.counts, weight, diagnostics, prior)


def screen(storms: Storms, min_years: float) -> Integers:
    """The status of rows that cannot be fitted at any threshold, else 0."""
    samples, rows = storms.samples, np.arange(storms.samples.rows)
    largest, least = samples.values[:, 0], samples.values[rows, np.maximum(samples.size - 1, 0)]
    is_series = storms.is_series
    # One peak in a whole series means it never changed; elsewhere it is just too few.
    lone = is_series & storms.is_whole & np.isinf(samples.floor)
    return np.select(
        [
            ~(samples.years > 0) | ((samples.size == 0) & storms.is_whole & (not is_series)),
            # Whole calendar years fall a little short of the mean year.
            is_series & (samples.years < 0.99 * min_years),
            (largest == least) & ((samples.size > 2) | lone),
            ends_in_code(largest, samples.next_below_largest) & storms.guess_missing,
        ],
        [Status.NO_DATA, Status.SHORT_RECORD, Status.CONSTANT, Status.MISSING_VALUE_CODE],
    )
