"""The band and the predictive level, from equally likely (row, parameter, draw) tails."""

import numpy as np

from potgrid.core.resampling import percentiles, sorted_percentiles, tail_probabilities
from potgrid.kernels.jit import Floats
from potgrid.kernels.tail_draws import PARAMETERS, RARE_SCALE, levels_of, mean_rates

_BISECTIONS = 16  # Numerical only.


def as_draws(tails: Floats) -> Floats:
    """From (row, draw, parameter of `Tail`): tails with no second kind of storm."""
    draws = np.zeros((len(tails), PARAMETERS, tails.shape[1]))
    draws[:, : tails.shape[2]], draws[:, RARE_SCALE] = tails.swapaxes(1, 2), 1.0
    return draws


def curve_names(predictive: bool, noise: bool) -> list[str]:
    optional = {"band_predictive": predictive, "band_error": noise}
    return ["band_lower", "band_upper", *(name for name, wanted in optional.items() if wanted)]


def curves_of(
    draws: Floats, recurrences: Floats, confidence: float, predictive: bool, noise: bool
) -> Floats:
    """(row, curve, period), in the order of `curve_names`, at (row, period) recurrence times."""
    levels, probabilities = levels_of(draws, recurrences), tail_probabilities(confidence)
    curves = list(percentiles(levels, probabilities))
    if predictive:
        curves.append(_predictive_levels(draws, levels, recurrences))
    if noise:
        # The number of draws beyond a bound is binomial, whatever their distribution.
        reach = 2 * np.sqrt(probabilities[0] * probabilities[1] / draws.shape[2])
        low, high = percentiles(levels, probabilities[1] + np.array([-reach, reach]))
        curves.append((high - low) / 4)
    return np.stack(curves, axis=1)


def _predictive_levels(draws: Floats, levels: Floats, recurrences: Floats) -> Floats:
    """Where the draws' mean rate is 1/T, by bisection among their own levels."""
    ordered, low, high = np.sort(levels), np.zeros(recurrences.shape), np.ones(recurrences.shape)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        height = sorted_percentiles(ordered, middle[..., None])[0]
        too_low = mean_rates(draws, np.ascontiguousarray(height)) * recurrences > 1
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return height
