"""Thompson's selector: above a good threshold, steps in the modified scale are normal noise."""

import numpy as np
from scipy.special import chdtrc

from potgrid.core import arguments
from potgrid.kernels.jit import Floats
from potgrid.kernels.threshold_stability import normality_of_steps
from potgrid.storms.ranked import Samples
from potgrid.thresholds.candidate_tests import check_significance, lowest, mle_fits
from potgrid.thresholds.candidates import LOWEST_THAT, Candidates, Choice, Options, Selector
from potgrid.thresholds.quantile_steps import from_median

# The candidates and the test's level are from Thompson and others (2009). These are judgements:
# steps that cross few peaks are far from normal, and no candidate would be accepted.
_FEWEST_STEPS, _PEAKS_A_STEP = 8, 5


def _candidates(samples: Samples, options: Options) -> Floats:
    """The top one keeps 2% of the peaks, or 100 if that is more; a tenth of a small sample."""
    kept = np.clip(samples.size / 10, 10, 100)
    top = np.clip(1 - kept / np.maximum(samples.size - 1, 1), 0.5, 0.98)
    steps = np.round((top - 0.5) * samples.size / _PEAKS_A_STEP)
    steps = np.minimum(np.maximum(steps, 2 * _FEWEST_STEPS), options["steps"])
    fractions = np.arange(options["steps"]) / (steps[:, None] - 1)
    return from_median(samples, top, np.where(fractions <= 1, fractions, np.nan))


def _choose(candidates: Candidates) -> Choice:
    scale, shape = mle_fits(candidates)
    # Measured from the lowest candidate, so that the zero of the data's scale has no say.
    above = candidates.thresholds - np.fmin.reduce(candidates.thresholds, axis=1, keepdims=True)
    modified = np.where(shape > -1, scale - shape * above, np.nan)
    statistic, freedom = normality_of_steps(modified, _FEWEST_STEPS)
    p_value = chdtrc(freedom, statistic)
    return Choice(lowest(p_value >= candidates.options["significance"]), {"p_value": p_value})


def _check(options: Options) -> None:
    check_significance(options)
    arguments.whole_number("steps", options["steps"], _FEWEST_STEPS + 1, arguments.MAX_CANDIDATES)


THOMPSON = Selector(
    _choose,
    _candidates,
    {"steps": 100, "significance": 0.2},
    _check,
    {"p_value": "p-value of normality of the steps in the modified scale from here up"},
    seconds=(1e-3, 6e-4),
    description=LOWEST_THAT
    + "beyond which the steps in the modified scale pass a test of normality.",
)
