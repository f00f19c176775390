"""The two classic plots, read by rule: parameter stability and mean residual life."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from potgrid.kernels.jit import Floats
from potgrid.kernels.moments import excess_moments
from potgrid.kernels.threshold_stability import worst_departures, worst_deviances
from potgrid.thresholds.candidate_tests import check_significance, lowest, mle_fits
from potgrid.thresholds.candidates import LOWEST_THAT, Candidates, Choice, Selector

# A judgement: with fewer candidates above it, one is accepted for want of any to disagree with.
_FEWEST_ABOVE = 3


def _tests_above(usable: NDArray[np.bool_]) -> Floats:
    """How many usable candidates lie above each; NaN if it is unusable or they are too few."""
    above = np.cumsum(usable[:, ::-1], axis=1)[:, ::-1] - 1
    return np.where(usable & (above >= _FEWEST_ABOVE), above, np.nan)


def _stable(candidates: Candidates) -> Choice:
    """The lowest candidate whose ξ and σ* are within sampling error of every higher one's."""
    deviance = worst_deviances(*candidates.exceedances, *mle_fits(candidates))
    # Bonferroni's bound on the largest of several chi-squares with two degrees of freedom.
    p_value = np.minimum(_tests_above(candidates.counts > 0) * np.exp(-deviance / 2), 1)
    return Choice(lowest(p_value >= candidates.options["significance"]), {"p_value": p_value})


def _linear(candidates: Candidates) -> Choice:
    """The lowest candidate from which the mean excess's weighted line stays within its band."""
    mean, error = excess_moments(*candidates.exceedances)
    freedom, where = np.unique(candidates.counts - 1, return_inverse=True)
    student = stdtrit(freedom, 1 - candidates.options["significance"] / 2)[where]
    # Equal values have no spread but what rounding gives them.
    reach = np.where(error > 1e-9 * mean, student * error, np.nan)
    departure = worst_departures(candidates.thresholds, mean, reach)
    departure[np.isnan(_tests_above(reach > 0))] = np.nan
    return Choice(lowest(departure <= 1), {"mean_excess": mean, "departure": departure})


STABILITY = Selector(
    _stable,
    options={"significance": 0.05},
    check=check_significance,
    diagnostics={"p_value": "p-value of the same fit holding at all higher candidates"},
    seconds=(3e-4, 2e-4),
    description=LOWEST_THAT
    + "whose fit still holds at the candidates beyond it, by likelihood ratio.",
)
MRL = Selector(
    _linear,
    options={"significance": 0.05},
    check=check_significance,
    diagnostics={
        "mean_excess": "mean excess",
        "departure": "largest distance of the mean excess from its line, in half-bands",
    },
    seconds=(1e-4, 3e-5),
    description=LOWEST_THAT + "beyond which the mean excess is linear within sampling error.",
)
