"""Thresholds weighted by how well they predict the largest storms.

After Northrop, Attalides and Jonathan (2017), doi:10.1111/rssc.12159.
"""

import numpy as np

from potgrid.errors import PotgridError
from potgrid.kernels.jit import Floats
from potgrid.kernels.posterior import FEWEST, cross_validation_scores
from potgrid.storms.ranked import Samples
from potgrid.thresholds.candidates import Candidates, Choice, Options, Selector, by_storm_rate

# Chosen on the simulated climates of benchmarks/real_seas.py.
_CANDIDATES, _LOWEST_RATE, _FEWEST_PEAKS = 16, 1.0, 12


def _candidates(samples: Samples, options: Options) -> Floats:
    return by_storm_rate(samples, options, _CANDIDATES, _LOWEST_RATE, _FEWEST_PEAKS, FEWEST)


def relative_scores(candidates: Candidates) -> Floats:
    """Each (row, candidate) score, less the row's best. A pool's score replaces the cell's."""
    (values, thresholds, counts), pooled = candidates.exceedances, candidates.pooled
    pool_score = np.full(counts.shape, np.nan) if pooled is None else pooled.score
    is_pooled = np.isfinite(pool_score).any(axis=1, keepdims=True)
    score = cross_validation_scores(
        values, thresholds, counts * ~is_pooled, candidates.priors, candidates.posteriors
    )
    score = np.where(is_pooled & (counts > 0), pool_score, score)
    return score - np.fmax.reduce(score, axis=1, keepdims=True)


def _weigh(candidates: Candidates) -> Choice:
    score = relative_scores(candidates)
    # The paper weighs by exp(score). Halving it, and favouring size, steadies a map.
    weight = np.nan_to_num(np.exp(score / 2)) * candidates.counts
    with np.errstate(invalid="ignore"):
        return Choice(np.nan_to_num(weight / weight.sum(axis=1, keepdims=True)), {"score": score})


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
