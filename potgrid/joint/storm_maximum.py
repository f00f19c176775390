"""Each storm's most probable largest wave or crest, after Tromans and Vanderschuren (1995).

With I(x) the number of waves above x that a storm's sea states are expected to hold, that is the m
at which I(m) = 1. Around it, I(x) = exp(-ln N·((x/m)^B - 1)).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from potgrid.joint import short_term
from potgrid.joint.periods import is_possible, usual_period
from potgrid.joint.short_term import Weibulls
from potgrid.kernels.jit import Integers, Singles
from potgrid.kernels.storm_maxima import solve_storms
from potgrid.storms.measures import States


@dataclass(frozen=True)
class StormMaximum:
    """A `Measure` of the inputs "value", "period" and, if it varies, "depth"."""

    height_model: str
    crest_model: str | None
    to_tz: float
    """The factor from the period given."""
    t01_over_tz: float
    depth: float | None
    slope: float
    step: int

    names = ("value", "log_waves", "power")

    @property
    def kinds(self) -> list[str]:
        return ["wave_height"] if self.crest_model is None else ["wave_height", "crest_height"]

    def __call__(self, inputs: Mapping[str, NDArray[Any]], states: States) -> NDArray[Any]:
        # Single precision gives six digits, at several times the speed.
        taken = {
            name: inputs[name].take(states.place).astype(np.float32, copy=False)
            for name in ("value", "period", "depth")
            if name in inputs
        }
        hs, by_state = taken["value"], taken.get("depth")
        depth = self.depth if by_state is None else np.where(by_state > 0, by_state, np.nan)
        with np.errstate(all="ignore"):
            tz = _filled(self.to_tz * taken["period"], hs, states.starts)
            each = [short_term.heights(self.height_model, hs, depth, self.slope)]
            if self.crest_model is not None:
                each += [short_term.crests(self.crest_model, hs, self.t01_over_tz * tz, depth)]
            waves = states.seconds / tz
            if isinstance(depth, np.ndarray):
                # Any wave may break, so none is known where the depth is not.
                waves[~np.isfinite(depth)] = np.nan
            return np.array([most_probable(weibulls, waves, states.starts) for weibulls in each])


def _filled(tz: NDArray[Any], hs: NDArray[Any], starts: Integers) -> NDArray[Any]:
    """A missing or impossible period is that of its storm's mean steepness, or of a usual one."""
    is_known = is_possible(tz, hs)
    if is_known.all():
        return tz
    ratio = np.where(is_known, tz / np.sqrt(hs), 0)
    mean = np.add.reduceat(ratio, starts) / np.add.reduceat(is_known, starts, dtype=np.float32)
    mean = np.nan_to_num(mean, nan=usual_period(1.0))
    return np.where(is_known, tz, np.repeat(mean, np.diff(starts, append=tz.size)) * np.sqrt(hs))


def most_probable(weibulls: Weibulls, waves: NDArray[Any], starts: Integers) -> Singles:
    """Rows of m, ln N and B, of the storms whose sea states begin at `starts`."""
    bounds, waves = np.append(starts, waves.size), np.maximum(waves, math.e, dtype=np.float32)
    log_scale, power = np.empty((2, len(weibulls), waves.size), np.float32)
    for line, (scale, exponent) in enumerate(weibulls):
        log_scale[line], power[line] = np.log(scale), exponent
    solved = solve_storms(log_scale, power, waves, bounds)
    solved[0] = np.exp(solved[0])
    return solved
