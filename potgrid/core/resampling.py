"""Numbered resamples: the one loop over them, and the one rule for their percentiles."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from potgrid.kernels.jit import Floats, Integers

_VALUES_AT_ONCE = 1_000_000
_USABLE_SHARE = 0.8


def resample(replicates: Callable[[Integers], Floats], draws: int | Integers, size: int) -> Floats:
    """`replicates` of all the draw numbers along the first axis, in batches that bound the memory.

    `size` is how many values one resample holds.
    """
    numbers = draws if isinstance(draws, np.ndarray) else np.arange(draws)
    batches = min(max(numbers.size, 1), 1 + numbers.size * size // _VALUES_AT_ONCE)
    return np.concatenate([replicates(some) for some in np.array_split(numbers, batches)])


def numbers_in_tasks(count: int, tasks: int) -> xr.DataArray:
    """0 to `count` - 1 as (batch, draw), a Dask chunk for each batch, padded with -1."""
    length = math.ceil(count / max(tasks, 1))
    numbers = np.arange(math.ceil(count / length) * length)
    numbers[count:] = -1
    return xr.DataArray(numbers.reshape(-1, length), dims=["batch", "draw"]).chunk(batch=1)


def percentile_bounds(draws: Floats, confidence: float) -> Floats:
    """(lower and upper, ...) over the first axis. Draws that hold NaN are left out.

    The i-th of n draws stands at i/(n + 1), the chance that a further draw falls below it. Other
    plotting positions put the outer draws too far out, and so narrow the interval.
    """
    draws = draws[~np.isnan(draws).any(axis=tuple(range(1, draws.ndim)))]
    if len(draws) < 2:
        return np.full((2, *draws.shape[1:]), np.nan)
    outside = (1 - confidence) / 2
    with np.errstate(invalid="ignore"):
        return np.quantile(draws, [outside, 1 - outside], axis=0, method="weibull")


def too_few_resamples(usable: Any, resamples: int, confidence: float) -> Any:
    """Whether too many resamples failed, or too few remain to put a value beyond each bound."""
    return usable < max(_USABLE_SHARE * resamples, 2 / (1 - confidence) - 1.001)


def joined_batches(batches: xr.Variable, dim: str, count: int) -> xr.Variable:
    """What was computed for `numbers_in_tasks`, along one dimension and without the padding."""
    joined = batches.chunk({"batch": -1}).stack(joined=["batch", "draw"]).isel(joined=slice(count))
    return xr.Variable((*joined.dims[:-1], dim), joined.data)
