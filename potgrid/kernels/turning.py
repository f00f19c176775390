"""Turning points of a load signal."""

import math

import numpy as np
from numpy.typing import NDArray

from potgrid.kernels.jit import Floats, kernel


@kernel
def turning_kinds(values: Floats, min_range: float) -> NDArray[np.int8]:
    """1 at each maximum, -1 at each minimum, else 0. Missing values are passed over.

    An extreme counts once the signal has come back from it by `min_range`, which removes exactly
    the rainflow cycles of a smaller range. A plateau turns at its first value.
    """
    kinds = np.zeros(values.size, np.int8)
    high = low = -1
    heading = 0
    for i in range(values.size):
        value = values[i]
        if not math.isfinite(value):
            continue
        if high < 0 or value > values[high]:
            high = i
        if low < 0 or value < values[low]:
            low = i
        fall, rise = values[high] - value, value - values[low]
        if heading >= 0 and fall > 0 and fall >= min_range:
            kinds[high], heading, low = 1, -1, i
        elif heading <= 0 and rise > 0 and rise >= min_range:
            kinds[low], heading, high = -1, 1, i
    if heading != 0:
        kinds[high if heading > 0 else low] = heading
    return kinds
