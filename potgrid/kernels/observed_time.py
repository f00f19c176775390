"""Seconds observed in each month, and the values' integral over them, for a block of (time, cell).

A reading stands for the time until its cell's next one, unless that is a gap. Only rows `start` to
`stop` are counted; the others are looked at. Whole seconds add up exactly, so the sums do not
depend on where blocks are cut.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from potgrid.kernels.jit import Floats, Integers, kernel

Seconds = NDArray[np.int32]


@kernel
def count_and_integrate(
    values: NDArray[Any], waits: Seconds, month: Integers, start: int
) -> tuple[NDArray[np.int32], Floats]:
    """Each cell's valid values, and by (month, cell) their integral if no cell lacks a row.

    `waits` are the seconds that the rows from `start` stand for. One loop does both jobs, because
    fetching the values is most of the cost.
    """
    cells, stop = values.shape[1], start + waits.size
    counts, integral = np.zeros(cells, np.int32), np.zeros((month[stop - 1] + 1, cells))
    for r in range(values.shape[0]):
        is_counted = start <= r < stop
        wait, m = (float(waits[r - start]), month[r]) if is_counted else (0.0, 0)
        for c in range(cells):
            value = values[r, c]
            counts[c] += np.int32(value - value == 0)
            integral[m, c] += wait * value
    return counts, integral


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
) -> tuple[Seconds, Floats]:
    """Seconds by (month, class, cell), and the integral by (month, cell).

    A label of -1 counts in the last class.
    """
    observed = np.zeros((month[stop - 1] + 1, classes, values.shape[1]), np.int32)
    integral = np.zeros((month[stop - 1] + 1, values.shape[1]))
    following = np.empty(values.shape[1], np.int64)
    for c in range(following.size):
        following[c] = seconds[-1] + reach + 1
    for r in range(values.shape[0] - 1, start - 1, -1):
        now, m = seconds[r], month[r]
        for c in range(values.shape[1]):
            value = values[r, c]
            if np.isfinite(value):
                if r < stop:
                    wait = following[c] - now
                    if wait > bridge:
                        wait = _stands_for(values, r, c, seconds, wait, bridge, reach)
                    observed[m, labels[r, c], c] += wait
                    integral[m, c] += float(wait) * value
                following[c] = now
    return observed, integral
