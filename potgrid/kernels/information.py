"""The curvature of the generalised Pareto log-likelihood."""

import math

import numpy as np

from potgrid.kernels.jit import Floats, Integers, kernel


@kernel
def observed_information(
    values: Floats, thresholds: Floats, counts: Integers, scales: Floats, shapes: Floats
) -> Floats:
    """Minus the second derivatives, as (3, row, candidate): σ²·σσ, σ·σξ and ξξ."""
    information = np.empty((3, *thresholds.shape))
    for row in range(thresholds.shape[0]):
        for j in range(thresholds.shape[1]):
            shape = shapes[row, j]
            in_scale = across = in_shape = 0.0
            for i in range(counts[row, j]):
                reduced = (values[row, i] - thresholds[row, j]) / scales[row, j]
                x = shape * reduced
                ratio = reduced / (1 + x)
                in_scale += (1 + shape) * ratio * (1 + 1 / (1 + x)) - 1
                across += (1 + shape) * ratio * ratio - ratio
                if abs(x) < 1e-3:
                    bend = 2 / 3 - x * (3 / 2 - x * (12 / 5))
                else:
                    bend = (2 * math.log1p(x) - x * (2 + 3 * x) / (1 + x) ** 2) / x**3
                in_shape += bend * reduced**3 - ratio * ratio
            information[0, row, j] = in_scale
            information[1, row, j] = across
            information[2, row, j] = in_shape
    return information
