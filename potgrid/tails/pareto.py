"""A fitted tail: the generalised Pareto distribution above a threshold, with a rate."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import exprel

from potgrid.kernels.jit import Floats

_HEAVIEST = 10.0


class Tail(NamedTuple):
    """Arrays that broadcast together. Lower tails are held negated."""

    threshold: Floats
    scale: Floats
    shape: Floats
    rate: Floats

    def at(self, index: Any) -> "Tail":
        return Tail(*(parameter[index] for parameter in self))

    def extended_level(self, periods: Any) -> Floats:
        """u + σ((λT)^ξ - 1)/ξ, even where λT < 1 puts that below the threshold."""
        with np.errstate(all="ignore"):
            rarity = np.log(self.rate * periods)
            return self.threshold + self.scale * rarity * exprel(self.shape * rarity)

    def level(self, periods: Any) -> Floats:
        """The level with each mean recurrence time, or NaN where λT < 1."""
        level = np.maximum(self.extended_level(periods), self.threshold)
        return np.where(self.rate * periods >= 1 - 1e-12, level, np.nan)

    def rate_above(self, level: Any) -> Floats:
        """Storms a year above a level. Below the threshold this is an extension of the curve."""
        reduced = (level - self.threshold) / self.scale
        with np.errstate(all="ignore"):
            rarity = np.log1p(np.maximum(self.shape * reduced, -1.0)) / self.shape
            return self.rate * np.exp(-np.where(self.shape == 0, reduced, rarity))


def tail_through(
    threshold: Floats, rate: Floats, periods: Sequence[Floats], levels: Sequence[Floats]
) -> Tail:
    """The tail with two given levels, by bisection. Its scale is NaN if no shape above -1 fits."""
    near, far = (level - threshold for level in levels)
    low, high = np.full(rate.shape, -1.0), np.full(rate.shape, _HEAVIEST)
    for _ in range(50):
        unit = Tail(np.zeros(1), np.ones(1), (low + high) / 2, rate)
        unit_near, unit_far = (unit.extended_level(period) for period in periods)
        too_light = unit_far * near < far * unit_near
        low, high = np.where(too_light, unit.shape, low), np.where(too_light, high, unit.shape)
    found = (low > -1) & (high < _HEAVIEST) & (near > 0)
    return Tail(threshold, np.where(found, near / unit_near, np.nan), unit.shape, rate)
