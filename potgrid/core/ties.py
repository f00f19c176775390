"""Values that differ from a threshold or an edge by rounding alone."""

import numpy as np

from potgrid.kernels.jit import Floats

# Numerical: the relative error of a decimal number stored in single precision, or unpacked into it.
ROUNDING = 3e-7


def past_ties(thresholds: Floats, largest: Floats) -> Floats:
    """Thresholds raised by a hair, so that 4.3 in single precision is not above 4.3."""
    with np.errstate(invalid="ignore"):
        margin = np.fmin(ROUNDING * np.abs(thresholds), 1e-4 * np.abs(largest - thresholds))
        return thresholds + margin
