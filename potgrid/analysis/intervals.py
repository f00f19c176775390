"""The table of interval methods that need no resampling."""

from collections.abc import Callable

from potgrid.analysis.fitting import Fit
from potgrid.analysis.samples import Samples
from potgrid.kernels.jit import Floats

# From the samples, their fit, mean recurrence intervals of (row, period) in calendar years, and
# the confidence: the lower and upper bounds, each of (row, period).
Band = Callable[[Samples, Fit, Floats, float], tuple[Floats, Floats]]

DIRECT_INTERVALS: dict[str, Band] = {}
