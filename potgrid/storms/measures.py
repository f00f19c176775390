"""A statistic of each whole storm, such as its largest wave, in place of its peak."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from potgrid.core.variables import Arrays
from potgrid.kernels.decluster import Rows
from potgrid.kernels.jit import Integers, Singles
from potgrid.kernels.storm_states import storm_states

# Peaks measured at once. Their sea states then stay in the processor's cache.
_BATCH = 16_000
# The dimension of a measure's kinds, which the peaks then have as if it were one of the cells'.
MEASURE = "wave_measure"


class States(NamedTuple):
    """The sea states of some storms, one storm after another."""

    storm: Integers
    """Each storm's position among the peaks."""
    starts: Integers
    """Each storm's first state."""
    place: Integers
    """Each state's position in the flattened (row, cell) inputs."""
    seconds: Singles
    """For how long each state stands."""


class Measure(Protocol):
    @property
    def step(self) -> int:
        """The most seconds that a reading may stand for."""

    @property
    def kinds(self) -> Sequence[str]:
        """What it measures, such as heights and crests."""

    @property
    def names(self) -> Sequence[str]:
        """Of the statistics of each kind, the first being "value"."""

    def __call__(self, inputs: Mapping[str, NDArray[Any]], states: States) -> NDArray[Any]:
        """(kind, statistic, storm)."""


def measured(
    measure: Measure,
    inputs: Mapping[str, NDArray[Any]],
    rows: Rows,
    seconds: Integers,
    half: int,
    labels: NDArray[np.int8] | None = None,
    month: Integers | None = None,
) -> Arrays:
    """(..., kind, cell) statistics of the storm around each (..., cell) peak; 0 with no height.

    A storm has the sea states within `half` of its peak, and of the same label and month.
    """
    values, step = inputs["value"], min(measure.step, half)
    windows = np.searchsorted(seconds, [seconds - half, seconds + half + 1])
    if month is not None:
        windows = np.clip(windows, *np.searchsorted(month, [month, month + 1]))
    labels = np.empty((0, 0), np.int8) if labels is None else labels
    flat = rows.reshape(math.prod(rows.shape[:-1]), rows.shape[-1])
    sizes = len(measure.kinds), len(measure.names)
    statistics = np.empty((*sizes, flat.size), values.dtype)
    statistics[:] = np.where(flat >= 0, 0, np.nan).ravel()
    length = max(_BATCH // max(flat.shape[1], 1), 1)
    for start in range(0, len(flat), length):
        some = flat[start : start + length]
        states = States(*storm_states(values, some, seconds, windows, labels, step))
        if states.storm.size:
            statistics[:, :, start * flat.shape[1] + states.storm] = measure(inputs, states)
    by_name = np.moveaxis(statistics.reshape(*sizes, *rows.shape), 0, -2)
    return dict(zip(measure.names, by_name, strict=True))
