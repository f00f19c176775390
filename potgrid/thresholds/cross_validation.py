"""Thresholds weighted by how well they predict the largest storms.

After Northrop, Attalides and Jonathan (2017), doi:10.1111/rssc.12159.
"""

import numpy as np

from potgrid.errors import PotgridError
from potgrid.kernels.jit import Floats
from potgrid.kernels.posterior import FEWEST, cross_validation_scores
from potgrid.storms.ranked import Samples
from potgrid.thresholds.candidates import Candidates, Options, Selector, by_storm_rate

_CANDIDATES, _LOWEST_RATE, _FEWEST_PEAKS = 16, 1.0, 12


def _candidates(samples: Samples, options: Options) -> Floats:
    return by_storm_rate(samples, options, _CANDIDATES, _LOWEST_RATE, _FEWEST_PEAKS, FEWEST)


def _scores(candidates: Candidates) -> Floats:
    counts = candidates.counts
    if candidates.pooled is not None:
        is_pooled = np.isfinite(candidates.pooled.score).any(axis=1, keepdims=True)
        counts = counts * ~is_pooled
    own = cross_validation_scores(
        candidates.samples.values,
        candidates.thresholds,
        counts,
        candidates.priors,
        candidates.posteriors,
    )
    return (
        own
        if candidates.pooled is None
        else np.where(is_pooled & (candidates.counts > 0), candidates.pooled.score, own)
    )


def _weigh(candidates: Candidates) -> dict[str, Floats]:
    score = _scores(candidates)
    score -= np.fmax.reduce(score, axis=1, keepdims=True)
    # The paper weighs by exp(score). Halving it, and favouring size, steadies a map.
    weight = np.nan_to_num(np.exp(score / 2)) * candidates.counts
    with np.errstate(invalid="ignore"):
        return {"weight": np.nan_to_num(weight / weight.sum(axis=1, keepdims=True)), "score": score}


def _check(options: Options) -> None:
    if not isinstance(options["mixed_storms"], bool | np.bool_):
        raise PotgridError(f"mixed_storms={options['mixed_storms']!r} must be true or false.")


CROSS_VALIDATION = Selector(
    _weigh,
    _candidates,
    options={"mixed_storms": True},
    check=_check,
    diagnostics={"score": "leave-one-out log score of the largest storms, less the best"},
    seconds=(5e-4, 5e-4),
    description="Each of a range of candidate thresholds is scored by how well its fit predicts "
    "the largest storms, each left out in turn (after Northrop, Attalides and Jonathan, 2017). A "
    "candidate with n storms has a weight in proportion to n · exp(score/2).",
)
