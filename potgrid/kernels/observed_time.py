"""Seconds observed in each month, for a block of (time, cell) values.

A reading stands for the time until its cell's next one, unless that is a gap. Only rows `start` to
`stop` are counted; the others are looked at. Whole seconds add up exactly, so the sums do not
depend on where blocks are cut.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from potgrid.kernels.jit import Integers, kernel

Seconds = NDArray[np.int32]


@kernel
def count_readings(values: NDArray[Any]) -> NDArray[np.int32]:
    """The valid values of each cell. Short rows are taken several at a time, to vectorise."""
    cells = values.shape[1]
    flat, width = values.ravel(), cells * max(1, 1024 // max(cells, 1))
    counts = np.zeros(max(width, 1), np.int32)
    for start in range(0, flat.size, counts.size):
        for c in range(min(width, flat.size - start)):
            value = flat[np.uint64(start + c)]
            counts[c] += np.int32(value - value == 0)
    for c in range(cells, width):
        counts[c % cells] += counts[c]
    return counts[:cells]


@kernel
def _stands_for(
    values: NDArray[Any], row: int, cell: int, seconds: Integers, wait: int, bridge: int, reach: int
) -> int:
    """How much of a long wait is observed, judged by the cell's own readings within `reach`.

    Where they are dense, the wait is an outage and a reading stands for one step. Else it stands
    for the longest time that the cell has just gone without one.
    """
    later, longest, shortest = seconds[row], 0, wait if wait <= reach else 0
    readings = 0
    for r in range(row - 1, -1, -1):
        if seconds[row] - seconds[r] > reach:
            break
        if np.isfinite(values[r, cell]):
            step = later - seconds[r]
            longest, shortest = max(longest, step), min(shortest, step) if shortest else step
            later, readings = seconds[r], readings + 1
    # The factors here are judgements.
    if readings * bridge >= 4 * reach:
        return (seconds[row] - later) // readings
    longest = max(longest, later - (seconds[row] - reach))
    # A few uneven readings seldom show how long their waits can be.
    longest *= 2 if longest >= 1.5 * shortest else 1
    # An earlier gap is no time step, however long the separation.
    spacing = min(longest, max(2 * bridge, shortest))
    return wait if wait <= reach and wait < 1.5 * spacing else spacing


@kernel
def class_exposure(
    values: NDArray[Any],
    labels: NDArray[np.int8],
    classes: int,
    seconds: Integers,
    month: Integers,
    start: int,
    stop: int,
    bridge: int,
    reach: int,
) -> Seconds:
    """Seconds by (month, class, cell). A label of -1 counts in the last class."""
    observed = np.zeros((month[stop - 1] + 1, classes, values.shape[1]), np.int32)
    following = np.empty(values.shape[1], np.int64)
    for c in range(following.size):
        following[c] = seconds[-1] + reach + 1
    for r in range(values.shape[0] - 1, start - 1, -1):
        for c in range(values.shape[1]):
            if np.isfinite(values[r, c]):
                if r < stop:
                    wait = following[c] - seconds[r]
                    if wait > bridge:
                        wait = _stands_for(values, r, c, seconds, wait, bridge, reach)
                    observed[month[r], labels[r, c], c] += wait
                following[c] = seconds[r]
    return observed
