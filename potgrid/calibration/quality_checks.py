"""Quality checks on a calibration."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from potgrid.core.pairs import is_missing_in_storms
from potgrid.kernels.jit import Floats, Integers

# Judgements, which set warnings only.
_LEAST_CORRELATION, _MOST_RATIO, _FEWEST_YEARS = 0.7, 1.5, 2.0
# One of the buoy's few largest storms is astray if its ratio to the model is this times the usual.
_LARGEST, _ASTRAY = 3, 2.5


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
