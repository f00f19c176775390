"""A batch of samples, one a row. The rows are cells, or the resamples of one cell."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from potgrid.kernels.jit import Floats, Integers
from potgrid.kernels.resampling import count_above

# The relative error of a decimal number stored in single precision, or unpacked into it.
ROUNDING = 3e-7


def past_ties(thresholds: Floats, largest: Floats) -> Floats:
    """Thresholds raised by a hair, so that 4.3 in single precision is not above 4.3."""
    with np.errstate(invalid="ignore"):
        margin = np.fmin(ROUNDING * np.abs(thresholds), 1e-4 * np.abs(largest - thresholds))
        return thresholds + margin


@dataclass(frozen=True)
class Samples:
    values: Floats
    """(row, rank): descending, then NaN. Lower tails are negated."""
    size: Integers
    years: Floats
    floor: Floats
    """No threshold below this is valid, as smaller storms were not kept; -inf if all were."""
    given: Floats
    """The user's threshold, or NaN."""
    highest_rate: Floats
    """Storms a year above the lowest default candidate."""

    @property
    def rows(self) -> int:
        return self.size.size

    def row(self, index: int) -> Floats:
        return self.values[index, : self.size[index]]

    def take(self, rows: Any) -> "Samples":
        return Samples(*(getattr(self, field.name)[rows] for field in fields(self)))

    def resampled(self, row: int, values: Floats, size: Integers, years: Floats) -> "Samples":
        """Resamples of one row, which inherit its settings."""
        bare = replace(self, values=self.values[:, :0]).take(np.full(size.size, row))
        return replace(bare, values=values, size=size, years=years)

    def count_above(self, thresholds: Floats) -> Integers:
        """Values strictly above each of (row, candidate) thresholds."""
        return count_above(self.values, self.size, np.array(thresholds, float, order="C"))

    def on_ties(self, thresholds: Floats) -> Floats:
        """A user's thresholds, moved up onto any value that differs from one by rounding alone."""
        rank = self.count_above(past_ties(thresholds, self.values[:, :1]))
        last = np.minimum(rank, self.values.shape[1] - 1)
        nearest = np.take_along_axis(self.values, last, axis=1)
        return np.where((rank < self.size[:, None]) & (nearest > thresholds), nearest, thresholds)

    def keeping(self, counts: Any) -> Floats:
        """Thresholds with (row, candidate) `counts` values above them, or fewer at a tie.

        Each lies midway between two values, which is right for rounded data and leaves no doubt
        about which side a value is on.
        """
        counts = np.asarray(counts, np.int64)
        inside = (counts > 0) & (counts < self.size[:, None])
        below = np.take_along_axis(self.values, np.where(inside, counts, 0), axis=1)
        kept = self.count_above(below)
        above = np.take_along_axis(self.values, np.maximum(kept - 1, 0), axis=1)
        return np.where(inside & (kept > 0), (below + above) / 2, np.nan)
