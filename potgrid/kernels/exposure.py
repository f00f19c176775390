"""Seconds observed in each month, for a block of (time, cell) values.

A reading stands for its row's duration, or for the time until the next reading if that is within
`bridge`. Only rows `start` to `stop` are counted; later ones are looked at. Whole seconds add up
exactly, so the sums do not depend on where blocks are cut.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from potgrid.kernels.jit import Integers, kernel

Seconds = NDArray[np.int32]


@kernel
def plain_exposure(values: NDArray[Any], duration: Integers, month: Integers) -> Seconds:
    """The common case: nothing to bridge and no classes, so every row given is counted."""
    observed = np.zeros((month[-1] + 1, values.shape[1]), np.int32)
    for r in range(values.shape[0]):
        line, total, length = values[r], observed[month[r]], np.int32(duration[r])
        for c in range(line.size):
            total[c] += length if line[c] - line[c] == 0 else np.int32(0)
    return observed


@kernel
def class_exposure(
    values: NDArray[Any],
    labels: NDArray[np.int8],
    classes: int,
    seconds: Integers,
    duration: Integers,
    month: Integers,
    start: int,
    stop: int,
    bridge: int,
) -> Seconds:
    """Seconds by (month, class, cell). A label of -1 counts in the last class."""
    observed = np.zeros((month[stop - 1] + 1, classes, values.shape[1]), np.int32)
    following = np.empty(values.shape[1], np.int64)
    for c in range(following.size):
        following[c] = seconds[-1] + bridge + 1
    for r in range(values.shape[0] - 1, start - 1, -1):
        for c in range(values.shape[1]):
            if np.isfinite(values[r, c]):
                if r < stop:
                    wait = following[c] - seconds[r]
                    observed[month[r], labels[r, c], c] += wait if wait <= bridge else duration[r]
                following[c] = seconds[r]
    return observed
