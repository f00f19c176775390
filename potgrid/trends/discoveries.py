"""Which cells of a map have a trend, at a set false discovery rate."""

from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from potgrid.core.attributes import described
from potgrid.core.flags import Caution
from potgrid.kernels.jit import Floats


def significance(result: xr.Dataset) -> xr.Dataset:
    """The variable `significant`, by the rule of Benjamini and Hochberg over all the cells.

    A trend that may be a step counts as tested, and as not found.
    """
    is_from_step = result.warnings.variable & int(Caution.TREND_FROM_STEP)
    p_value = result.p_value.variable.where(is_from_step == 0, 1.0)
    rule = partial(_discoveries, rate=result.attrs["false_discovery_rate"])
    if p_value.chunks is None:
        flags = rule(p_value.values)
    else:
        flags = p_value.data.rechunk(-1).map_blocks(rule, dtype=np.int8).rechunk(p_value.chunks)
    attrs = described("1 if the trend passes the control of false discoveries, else 0")
    return xr.Dataset({"significant": (p_value.dims, flags, attrs)})


def _discoveries(p_value: Floats, rate: float) -> NDArray[np.int8]:
    from scipy.stats import false_discovery_control

    flags, is_tested = np.zeros(np.shape(p_value), np.int8), np.isfinite(p_value)
    flags[is_tested] = false_discovery_control(np.asarray(p_value)[is_tested]) <= rate
    return flags
