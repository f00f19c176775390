"""The intervals estimator of the extremal index, from the steps between exceedances.

Each interval of T steps gives the terms T - 1 and (T - 1)(T - 2).
"""

import numpy as np
from numpy.typing import NDArray

from potgrid.kernels.jit import Floats, kernel
from potgrid.kernels.random_numbers import derive, uniform


@kernel
def intervals_index(count: float, first: float, second: float) -> float:
    """From the number of intervals and the sums of their two terms."""
    # With no interval above 2, the estimator's other form, 2(ΣT)²/(nΣT²), is always above 1.
    return min(1.0, 2 * first**2 / (count * second)) if second > 0 else 1.0


@kernel
def resampled_indices(key: int, resamples: int, terms: Floats, ends: NDArray[np.bool_]) -> Floats:
    """The index of resamples of whole clusters and, separately, of the intervals that end them."""
    between = np.flatnonzero(ends)
    inside = np.zeros((between.size + 1, 3))
    cluster = 0
    for i in range(ends.size):
        if ends[i]:
            cluster += 1
        else:
            inside[cluster, 0] += 1
            inside[cluster, 1] += terms[i, 0]
            inside[cluster, 2] += terms[i, 1]
    indices = np.empty(resamples)
    for row in range(resamples):
        row_key = derive(key, row)
        count, first, second = float(between.size), 0.0, 0.0
        for i in range(len(inside)):
            j = int(uniform(row_key, 2 * i) * len(inside))
            count, first, second = count + inside[j, 0], first + inside[j, 1], second + inside[j, 2]
        for i in range(between.size):
            j = between[int(uniform(row_key, 2 * i + 1) * between.size)]
            first, second = first + terms[j, 0], second + terms[j, 1]
        indices[row] = intervals_index(count, first, second)
    return indices
