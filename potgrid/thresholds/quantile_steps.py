"""Thresholds at quantiles of the peaks, and in even steps between them."""

import numpy as np

from potgrid.core.ties import ROUNDING
from potgrid.kernels.jit import Floats
from potgrid.storms.ranked import Samples


def quantiles(samples: Samples, probability: Floats | float) -> Floats:
    """Each row's linearly interpolated quantile, as (row, 1); NaN for an empty row."""
    last = np.maximum(samples.size - 1, 0)
    position = np.round((1 - probability) * last, 9)[:, None]
    above = np.floor(position).astype(int)
    upper = np.take_along_axis(samples.values, above, axis=1)
    lower = np.take_along_axis(samples.values, np.minimum(above + 1, last[:, None]), axis=1)
    return upper + (position - above) * (lower - upper)


def snapped(samples: Samples, thresholds: Floats) -> Floats:
    """The thresholds, with any that falls a rounding error short of a value raised onto it.

    Even steps through rounded data land on values. Whether those count as excesses would
    otherwise depend on the last binary digit, and so on the units.
    """
    counts = samples.count_above(thresholds)
    nearest = np.take_along_axis(samples.values, np.maximum(counts - 1, 0), axis=1)
    size = np.fmax.reduce(np.abs(thresholds), axis=1, keepdims=True)
    return np.where((counts > 0) & (nearest - thresholds <= ROUNDING * size), nearest, thresholds)


def from_median(samples: Samples, top: Floats | float, fractions: Floats) -> Floats:
    """Thresholds at these fractions of the way from the median to the quantile `top`."""
    median = quantiles(samples, 0.5)
    return snapped(samples, median + (quantiles(samples, top) - median) * fractions)
