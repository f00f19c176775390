"""A fitted tail: the generalised Pareto distribution above a threshold, with a rate."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import exprel

from potgrid.kernels.gpd import fits_through
from potgrid.kernels.jit import Floats


class Tail(NamedTuple):
    """Arrays that broadcast together. Lower tails are held negated."""

    threshold: Floats
    scale: Floats
    shape: Floats
    rate: Floats

    def at(self, index: Any) -> "Tail":
        return Tail(*(parameter[index] for parameter in self))

    def where(self, condition: Any, other: "Tail") -> "Tail":
        return Tail(*(np.where(condition, x, y) for x, y in zip(self, other, strict=True)))

    def extended_level(self, periods: Any) -> Floats:
        """u + σ((λT)^ξ - 1)/ξ, even where λT < 1 puts that below the threshold."""
        with np.errstate(all="ignore"):
            variate = np.log(self.rate * periods)
            return self.threshold + self.scale * variate * exprel(self.shape * variate)

    def level(self, periods: Any) -> Floats:
        """The level with each mean recurrence time, or NaN where λT < 1."""
        level = np.maximum(self.extended_level(periods), self.threshold)
        return np.where(self.rate * periods >= 1 - 1e-12, level, np.nan)

    def rate_above(self, level: Any) -> Floats:
        """Storms a year above a level. Below the threshold this is an extension of the curve."""
        reduced = (level - self.threshold) / self.scale
        with np.errstate(all="ignore"):
            variate = np.log1p(np.maximum(self.shape * reduced, -1.0)) / self.shape
            return self.rate * np.exp(-np.where(self.shape == 0, reduced, variate))


def tail_through(
    threshold: Floats, rate: Floats, periods: Sequence[Floats], levels: Sequence[Floats]
) -> Tail:
    """The tail with two given levels. Its scale is NaN if no shape above -1 fits."""
    with np.errstate(all="ignore"):
        variates = np.log(rate * np.stack(periods))
    return Tail(threshold, *fits_through(variates, np.stack(levels) - threshold), rate)


def where_rate_falls_to(
    target: Floats, rate: Callable[[Floats], Floats], low: Floats, high: Floats, steps: int
) -> Floats:
    """By bisection, erring high."""
    for _ in range(steps):
        middle = (low + high) / 2
        too_low = rate(middle) > target
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return np.where(np.isnan(low), np.nan, high)
