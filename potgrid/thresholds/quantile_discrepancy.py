"""Selectors by expected quantile discrepancy: `eqd` picks the best, and `blend` weighs them."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from potgrid.core import arguments
from potgrid.core.random_streams import Stream, key_for
from potgrid.errors import PotgridError
from potgrid.kernels.eqd import discrepancies
from potgrid.kernels.jit import Floats
from potgrid.kernels.likelihood import fit_rows
from potgrid.kernels.random_numbers import arrival_times
from potgrid.kernels.resampling import uniforms
from potgrid.storms.ranked import Samples
from potgrid.thresholds.candidates import (
    Candidates,
    Choice,
    Options,
    Selector,
    by_storm_rate,
    smallest,
)

_RESAMPLES, _POINTS = 100, 500  # Murphy, Tawn and Varty's.
# Judgements; benchmarks/selector_ranking.py measures their effect.
_INNER_RESAMPLES, _INNER_POINTS = 4, 60
# A candidate whose discrepancy is this fraction above the best gets 1/e of its weight.
_BLEND_WIDTH = 0.15


@lru_cache(maxsize=2)
def _arrivals(seed: int, length: int) -> Floats:
    return arrival_times(key_for(seed, Stream.DISCREPANCY), _RESAMPLES, length)


def discrepancy(candidates: Candidates) -> Floats:
    if candidates.draws is None:
        picks, points = np.tile(np.arange(_RESAMPLES), (candidates.samples.rows, 1)), _POINTS
    else:
        draws = uniforms(key_for(candidates.seed, Stream.INNER), candidates.draws, _INNER_RESAMPLES)
        picks, points = (draws * _RESAMPLES).astype(np.int64), _INNER_POINTS
    # A longer table starts with the shorter, so rounding up changes nothing but the cache hits.
    length = max(2048, 1 << int(candidates.counts.max(initial=0)).bit_length())
    arrivals = _arrivals(candidates.seed, length)
    values, thresholds, counts = candidates.exceedances
    if candidates.draws is None:
        # A candidate with no maximum of the likelihood scores well, and cannot be used.
        regular = fit_rows(values, thresholds, counts)[1] > -1
        counts = counts * (regular | ~regular.any(axis=1, keepdims=True))
    return discrepancies(values, thresholds, counts, arrivals, picks, points)


def _best(candidates: Candidates) -> Choice:
    distance = discrepancy(candidates)
    return Choice(smallest(distance), {"discrepancy": distance})


def _blend(candidates: Candidates) -> Choice:
    distance = discrepancy(candidates)
    least = np.fmin.reduce(distance, axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        closeness = np.nan_to_num(np.exp(-(distance / least - 1) / _BLEND_WIDTH))
        # A few storms that happen to end abruptly also have a small discrepancy. Without the
        # factor for size they take over in odd cells, and leave holes in the map. Resamples
        # go without it, so that the interval also spans what the high thresholds would give.
        weight = closeness * (np.sqrt(candidates.counts) if candidates.draws is None else 1)
        weight = np.nan_to_num(weight / weight.sum(axis=1, keepdims=True))
    return Choice(weight, {"discrepancy": distance})


def _candidates(samples: Samples, options: Options) -> Floats:
    if options["quantiles"] is None:
        return by_storm_rate(samples, options)
    probabilities = np.unique(options["quantiles"])
    return samples.keeping(np.floor((samples.size[:, None] - 1) * (1 - probabilities) + 1e-9))


def _check(options: Options) -> None:
    if options["quantiles"] is not None:
        probabilities = arguments.numbers("quantiles", options["quantiles"])
        if (
            probabilities.min() < 0
            or probabilities.max() >= 1
            or probabilities.size > arguments.MAX_CANDIDATES
        ):
            raise PotgridError(
                f"quantiles={options['quantiles']!r} must be at most {arguments.MAX_CANDIDATES:,} "
                "probabilities from 0 to below 1."
            )


EQD = Selector(
    _best,
    _candidates,
    options={"quantiles": None},
    check=_check,
    diagnostics={"discrepancy": "expected quantile discrepancy"},
    seconds=(6e-3, 2e-4),
    description="Of a range of candidate thresholds, the one whose fitted quantiles follow the "
    "storms beyond it most closely is used (the expected quantile discrepancy of Murphy, Tawn and "
    "Varty).",
)
BLEND = replace(
    EQD,
    choose=_blend,
    description="Each of a range of candidate thresholds is scored by how closely the fitted "
    "quantiles follow the storms beyond it (the expected quantile discrepancy of Murphy, Tawn and "
    "Varty). Candidates with better scores and more storms weigh more. The threshold is where the "
    "storms have the weighted geometric mean of the candidates' rates. The scale and shape make "
    "the curve pass through their weighted mean levels at a tenth of the record's length and at "
    "ten times that length, so are not those of a plain fit at that threshold.",
)
