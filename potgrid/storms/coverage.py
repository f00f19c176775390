"""Cautions on how much of each cell's record was observed."""

import numpy as np

from potgrid.core.flags import Caution
from potgrid.core.time_axis import year_seconds
from potgrid.kernels.jit import Integers
from potgrid.storms.by_condition import Block

# Of the time from a cell's first month to its last, and of its median month with any reading.
# A buoy loses whole months. A table of storms or wet days loses a part of each.
_LEAST_OF_SPAN, _LEAST_OF_MONTH = 0.6, 0.9


def coverage_cautions(block: Block) -> Integers:
    """The bits LOW_COVERAGE and EMPTY_YEARS of each cell."""
    found = np.zeros(len(block.arrays["value"]), np.int64)
    if "observed_seconds" not in block.arrays:
        return found
    span = block.month_years * year_seconds(block.calendar)
    for cell, seconds in enumerate(block.arrays["observed_seconds"]):
        seen = np.flatnonzero((seconds > 0) & (span > 0))
        if seen.size == 0:
            continue
        if block.calm_gaps:
            empty_months = np.diff([np.argmax(span > 0) - 1, *seen, span.size]) - 1
            found[cell] = Caution.EMPTY_YEARS * (empty_months.max() >= 12)
        elif (
            seconds.sum(dtype=float) < _LEAST_OF_SPAN * span[seen[0] : seen[-1] + 1].sum()
            or np.median(seconds[seen] / span[seen]) < _LEAST_OF_MONTH
        ):
            found[cell] = Caution.LOW_COVERAGE
    return found
