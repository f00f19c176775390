"""The sea states that make up each storm, from a block of (time, cell) values."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from potgrid.kernels.jit import Integers, Singles, inline_kernel, kernel

# Numerical: sea states below this fraction of the peak add under 0.1% to the largest wave.
_LEAST_FRACTION = 0.68


@inline_kernel
def _standing(values: NDArray[Any], seconds: Integers, step: int, row: int, cell: int) -> float:
    """The time halfway to the readings on either side, which count as `step` away at most."""
    total = 0
    for direction in (-1, 1):
        near, gap = row + direction, step
        while 0 <= near < len(values) and abs(seconds[near] - seconds[row]) < step:
            if np.isfinite(values[near, cell]):
                gap = abs(seconds[near] - seconds[row])
                break
            near += direction
        total += gap
    return total / 2


@kernel
def storm_states(
    values: NDArray[Any],
    rows: NDArray[np.int32],
    seconds: Integers,
    windows: Integers,
    labels: NDArray[np.int8],
    step: int,
) -> tuple[Integers, Integers, Integers, Singles]:
    """The fields of `States`, for the peaks at (slot, cell) rows.

    A state is in its peak's window, of (start and stop, row), and has the same label if there are
    labels.
    """
    cells, room = values.shape[1], 0
    for peak in rows.ravel():
        room += (windows[1, peak] - windows[0, peak]) * (peak >= 0)
    storm, starts = np.empty(rows.size, np.int64), np.empty(rows.size, np.int64)
    place, span = np.empty(room, np.int64), np.empty(room, np.float32)
    count = storms = 0
    for k in range(len(rows)):
        for c in range(cells):
            peak = rows[k, c]
            if peak < 0 or not values[peak, c] > 0:
                continue
            storm[storms], starts[storms] = k * cells + c, count
            least = _LEAST_FRACTION * values[peak, c]
            # Each row is written and only then counted, as a branch here cannot be predicted.
            for r in range(windows[0, peak], windows[1, peak]):
                place[count] = r
                belongs = labels.size == 0 or labels[r, c] == labels[peak, c]
                count += belongs & (least <= values[r, c]) & (values[r, c] < np.inf)
            for i in range(starts[storms], count):
                span[i] = _standing(values, seconds, step, place[i], c)
                place[i] = place[i] * cells + c
            storms += 1
    return storm[:storms], starts[:storms], place[:count], span[:count]
