"""Quality checks on a calibration."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from potgrid.calibration.uncertainty import StormLine
from potgrid.core.pairs import is_missing_in_storms
from potgrid.kernels.jit import Floats, Integers

# Judgements, which set warnings only.
_LEAST_CORRELATION, _MOST_RATIO, _FEWEST_YEARS = 0.7, 1.5, 2.0
# One of the buoy's few largest storms is astray if its ratio to the model is this times the usual.
_LARGEST, _ASTRAY = 3, 2.5
# Shrinking is doubtful if it lowers a level by this many standard errors, and by this fraction.
_STANDARD_ERRORS, _LEAST_GAIN = 1.96, 0.01


def failed_checks(
    model: Floats,
    buoy: Floats,
    peaks: NDArray[np.int32],
    years: float,
    month: Integers,
    dates: pd.Index,
) -> Iterator[str]:
    """From the paired series, and the rows of the buoy's fitted storms from the largest."""
    both = np.isfinite(model + buoy)
    if not (correlation := np.corrcoef(model[both], buoy[both])[0, 1]) >= _LEAST_CORRELATION:
        yield f"the records' correlation is only {correlation:.2f}, so they may not be of one sea"
    ratio = np.quantile(buoy[both], 0.99) / np.quantile(model[both], 0.99)
    if not 1 / _MOST_RATIO < ratio < _MOST_RATIO:
        yield f"the buoy's storms are {ratio:.2f} times the model's, so units or shelter may differ"
    if years < _FEWEST_YEARS:
        yield f"{years:.2g} years in common hold few large storms"
    if is_missing_in_storms(model, buoy, month):
        yield "the buoy is missing in many of the model's largest seas"
    for row in peaks[:_LARGEST]:
        if buoy[row] > _ASTRAY * ratio * model[row]:
            yield (
                f"the fit takes in the buoy's {buoy[row]:.3g} of {dates[row]:%Y-%m-%d %H:%M}, when "
                f"the model has {model[row]:.3g}"
            )
            break


def hidden_steepness(line: StormLine, level: float, error: float) -> Iterator[str]:
    """From the model's 100-year level, and the relative error of the shrunk correction there."""
    model_mean, buoy_mean = line.peaks.heights.mean(axis=1)
    unshrunk, shrunk = (
        buoy_mean + line.slope_at(shrinkage) * (level - model_mean)
        for shrinkage in (0, line.shrinkage)
    )
    if (gain := unshrunk / shrunk - 1) > max(_STANDARD_ERRORS * error, _LEAST_GAIN):
        yield (
            f"the unshrunk slope would raise the 100-year value by about {gain:.0%}, which is more "
            "than the calibration's error allows for"
        )
