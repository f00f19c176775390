"""Which thresholds a scan visits."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from potgrid.core import arguments
from potgrid.errors import PotgridError
from potgrid.kernels.jit import Floats
from potgrid.request.analyses import ScanOptions
from potgrid.storms.ranked import Samples
from potgrid.thresholds.candidates import by_storm_rate
from potgrid.thresholds.quantile_steps import snapped

# Dataplot's defaults.
_START_SHARE, _ITERATIONS = 0.025, 30


@dataclass(frozen=True)
class Steps:
    """Thresholds are negated for a lower tail."""

    settings: dict[str, Any]
    listed: Floats | None = None
    counts: Floats | None = None
    offsets: Floats | None = None
    """Distances from the start, which is `listed`, else `counts`, else a share of the peaks."""

    def thresholds(self, samples: Samples) -> Floats:
        """(row, candidate); NaN where a count is not available."""
        if self.listed is not None:
            steps = np.tile(self.listed, (samples.rows, 1))
        elif self.counts is not None:
            steps = _value_after(samples, np.tile(self.counts, (samples.rows, 1)))
        elif self.offsets is not None:
            steps = _value_after(samples, np.floor(_START_SHARE * samples.size[:, None] + 0.5))
        else:
            steps = by_storm_rate(samples, {})
        steps = steps if self.offsets is None else snapped(samples, steps + self.offsets)
        return steps if self.listed is None else samples.on_ties(steps)

    @property
    def size(self) -> int:
        none = np.empty(0)
        empty = Samples(np.empty((0, 1)), np.empty(0, np.int64), none, none, none, none)
        return self.thresholds(empty).shape[1]

    @property
    def highest(self) -> float:
        """The highest threshold, or infinity if that depends on the data."""
        if self.listed is None:
            return np.inf
        return float(self.listed.max() + (0 if self.offsets is None else self.offsets.max()))


def _value_after(samples: Samples, counts: Floats) -> Floats:
    """The (k + 1)-th largest value for each count k."""
    inside = counts < samples.size[:, None]
    values = np.take_along_axis(samples.values, np.where(inside, counts, 0).astype(int), axis=1)
    return np.where(inside, values, np.nan)


def choose_steps(sign: int, candidates: Any, asked: ScanOptions) -> Steps:
    """Check the keywords that `scan_thresholds` documents. `sign` is -1 for a lower tail."""
    counts: Any = asked.counts
    stepping = {n: v for n, v in asked.given().items() if n not in ("counts", "sign_convention")}
    ways = [name for name, v in (("candidates", candidates), ("counts", counts)) if v is not None]
    ways += list(stepping)[:1]
    if len(ways) > 1:
        raise PotgridError(f"{ways[0]} and {ways[1]} both say where to scan; give one of them.")
    if stepping:
        return _stepped(sign, **stepping)
    if not ways:
        return Steps({})
    given = arguments.numbers(ways[0], counts if candidates is None else candidates)
    arguments.whole_number(f"the number of {ways[0]}", given.size, 1, arguments.MAX_CANDIDATES)
    if candidates is not None:
        return Steps({"candidates": given}, listed=sign * given)
    if (given < 1).any() or (given % 1).any():
        raise PotgridError(f"counts={counts!r} must be whole numbers above zero.")
    return Steps({"counts": given}, counts=given)


def _stepped(
    sign: int,
    start_count: Any = None,
    start_threshold: Any = None,
    increment: Any = None,
    iterations: Any = _ITERATIONS,
) -> Steps:
    increment = -sign if increment is None else _finite("increment", increment)
    if increment == 0:
        raise PotgridError("increment=0 would repeat one threshold; give a step such as -0.1.")
    iterations = arguments.whole_number("iterations", iterations, 1, arguments.MAX_CANDIDATES)
    settings = {"increment": float(increment), "iterations": iterations}
    offsets = sign * float(increment) * np.arange(iterations)
    if start_threshold is not None:
        start = _finite("start_threshold", start_threshold)
        return Steps(settings | {"start_threshold": start}, np.array([sign * start]), None, offsets)
    if start_count is not None:
        count = arguments.whole_number("start_count", start_count, 1, 10**9)
        return Steps(settings | {"start_count": count}, None, np.array([count], float), offsets)
    return Steps(settings, offsets=offsets)


def _finite(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not np.isfinite(float(value)):
        raise PotgridError(f"{name}={value!r} must be a finite number.")
    return float(value)
