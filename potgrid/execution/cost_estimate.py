"""What a hindcast holds and what analysing it will cost, from a few of its chunks."""

import math
import time
from dataclasses import dataclass

import numpy as np
import xarray as xr

from potgrid.core.time_axis import TimeAxis
from potgrid.core.variables import prefixes
from potgrid.tails.estimators import ESTIMATORS
from potgrid.tails.fit_settings import cell_seconds
from potgrid.thresholds.candidates import Selector
from potgrid.thresholds.selectors import SELECTORS

_SAMPLED_CHUNKS = 6


@dataclass(frozen=True)
class Glimpse:
    """Estimates from chunks spread evenly through the array."""

    chunks: int
    with_data: float
    """Share of cells."""
    present: float
    """Share of those cells' values."""
    least: float
    largest: float
    read_seconds: float
    """For the whole array, on one core."""


def glimpse(values: xr.DataArray, along: str) -> Glimpse:
    array = values.chunk().transpose(along, ...).data
    picks = np.unique(np.linspace(0, array.npartitions - 1, _SAMPLED_CHUNKS).astype(int))
    seen = np.zeros(3)
    least, largest, seconds = math.inf, -math.inf, 0.0
    for pick in picks:
        start = time.perf_counter()
        block = array.blocks[np.unravel_index(pick, array.numblocks)].compute(scheduler="sync")
        seconds += time.perf_counter() - start
        present = np.isfinite(block)
        cells = np.count_nonzero(present.any(axis=0))
        seen += (block.size, cells * len(block), np.count_nonzero(present))
        least = min(least, float(np.min(block, where=present, initial=np.inf)))
        largest = max(largest, float(np.max(block, where=present, initial=-np.inf)))
    total, in_cells, valid = seen
    return Glimpse(
        picks.size,
        in_cells / total,
        valid / max(in_cells, 1),
        least,
        largest,
        seconds * array.size / total,
    )


def absent_time(axis: TimeAxis) -> tuple[float, int, int]:
    """The share of the span that has no rows, the number of gaps, and the longest in seconds."""
    gaps = np.diff(axis.seconds) - axis.duration[:-1]
    span = axis.seconds[-1] + axis.duration[-1]
    return float(gaps.sum() / span), int(np.count_nonzero(gaps)), int(gaps.max())


def seconds_per_cell(result: xr.Dataset) -> float:
    """`cell_seconds` for a lazy result."""
    settings = result.attrs
    return cell_seconds(
        SELECTORS.get(settings["selector"], Selector()),
        ESTIMATORS[settings["estimator"]],
        settings["resamples"] * (settings["interval"] == "bootstrap"),
        [result[f"{prefix}status"].size // result.status.size for prefix in prefixes(result)],
    )
