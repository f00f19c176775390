"""Bins that follow the data's own scale and rounding, so that neither shows in a fit."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from potgrid.kernels.jit import Floats, Integers

BINS = 128
# All are numerical; benchmarks/marginal_accuracy.py measures their effect. The edges are fractions
# of the largest value, even in its square root. The divisor is irrational, so that no rounded value
# lies on an edge. Simulated values need some edges beyond the largest.
_EDGES = (np.arange(BINS + 1) / (BINS - 1 / np.sqrt(5))) ** 2
_EDGES = np.append(_EDGES, _EDGES[-1] * np.cumprod(np.linspace(1.02, 1.3, 30)))
# Rounding finer than this fraction of the largest value is ignored.
_FINEST_STEP, _TOLERANCE = 1 / 4000.5, 0.02
# A density is the limit of narrow intervals. At this half-width in log h they differ by 1e-9.
_NARROW = 1e-5


@dataclass(frozen=True)
class Bins:
    """A series in bins (edge, next edge], with heights divided by `unit`."""

    unit: float
    edges: Floats
    heights: Floats
    """The edges in the units of the data."""
    index: Integers
    """The bin of each value."""
    values: Floats
    rounded: bool
    """Whether the values were rounded, to steps of one `unit`."""
    fixed: int | None
    """The edge that is the user's threshold."""

    def intervals(
        self, chosen: NDArray[np.bool_], weights: Floats, edge: int
    ) -> tuple[Floats, Floats, Floats]:
        """Log lower ends, log upper ends and weights of the chosen values, without the binning.

        A rounded value stands for all that round to it, and one up to `edge` for all up to it.
        """
        above = self.index[chosen] >= edge
        heights, counts = self.values[chosen][above], weights[above]
        with np.errstate(divide="ignore"):
            if self.rounded:
                heights, tie = np.unique(heights, return_inverse=True)
                counts = np.bincount(tie, counts).astype(float)
                lower = np.log(np.maximum(heights - 0.5, 0))
                upper = np.log(heights + 0.5)
            else:
                lower = np.log(heights) - _NARROW
                upper = lower + 2 * _NARROW
        if edge > 0:
            lower, upper = np.append(-np.inf, lower), np.append(np.log(self.edges[edge]), upper)
            counts = np.append(weights[~above].sum(), counts)
        return lower, upper, counts


def make_bins(values: Floats, distinct: Floats, ties: Integers, threshold: float | None) -> Bins:
    """Bin values of zero or more, given their sorted distinct values and how often each occurs."""
    origin, step = rounding(distinct, ties)
    if step:
        # Counting in steps makes every later comparison exact, whatever the units.
        offset = round(origin / step % 1, 2) % 1
        values = np.maximum(_round_even(values / step - offset), 0) + offset
        unit, edges = step, np.floor(_EDGES * values.max()) + offset + 0.5
        edges = np.unique(np.append(0.0, edges))
        cut = np.floor((threshold or 0) / step - offset + _TOLERANCE) + offset + 0.5
    else:
        unit, edges = float(distinct[-1]), _EDGES.copy()
        cut = (threshold or 0) / unit
        # A value that equals the threshold is not above it, even when held in single precision.
        values = values / unit
        values[np.abs(values - cut) <= 1.2e-7 * cut] = cut
    fixed, heights = None if threshold is None else 0, edges * unit
    if threshold and cut > 0:
        fixed = max(1, int(np.searchsorted(edges, cut, "right")) - 1)
        edges[fixed], heights[fixed] = cut, cut * unit if step else threshold
    index = np.maximum(np.searchsorted(edges, values) - 1, 0)
    return Bins(unit, edges, heights, index, values, step > 0, fixed)


def _round_even(position: Floats) -> Floats:
    """Finer values halfway between two steps go to the even one, or they would all go one way."""
    halfway = np.floor(position) + 0.5
    snapped: Floats = np.where(np.abs(position - halfway) < _TOLERANCE / math.e, halfway, position)
    return snapped.round()


def rounding(distinct: Floats, ties: Integers) -> tuple[float, float]:
    """A value on the ladder to which the data were rounded, and its step; (0, 0) if there is none.

    The commonest values are tried first. They show the coarsest rounding of a record that mixes
    two, or that has some gaps filled in.
    """
    distinct, ties = distinct[distinct > 0], ties[distinct > 0]
    if distinct.size < 3:
        return 0.0, 0.0
    common = distinct[ties >= np.partition(ties, -2)[-2] / 2]
    for values in (common, distinct):
        gaps = np.diff(values)
        # Single precision splits one value in two when files differ in type or packing.
        gaps = gaps[gaps > 1e-6 * distinct[-1]]
        if gaps.size == 0 or gaps.min() < _FINEST_STEP * distinct[-1]:
            continue
        origin, step, on = _ladder(distinct, values[0], gaps.min())
        fraction = ties[on].sum() / ties.sum()
        if on.sum() >= 3 and (fraction >= 0.9 or fraction >= max(0.2, 2.5 * on.mean())):
            return origin, step
    return 0.0, 0.0


def _ladder(distinct: Floats, origin: float, step: float) -> tuple[float, float, NDArray[Any]]:
    """Refine a step, which one gap gives too roughly, and tell which values lie on its ladder."""
    for reach in (30, np.inf):
        steps = np.round((distinct - origin) / step)
        on = np.abs((distinct - origin) / step - steps) < _TOLERANCE
        used = on & (steps != 0) & (np.abs(steps) <= reach)
        if used.any():
            step = float(np.median((distinct[used] - origin) / steps[used]))
    return float(origin), step, on
