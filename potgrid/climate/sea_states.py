"""One cell's valid values in time: what each stands for, its block, and how long spells last."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from potgrid.core.time_axis import TimeAxis, row_durations
from potgrid.kernels.jit import Floats, Integers
from potgrid.tails.fit_warnings import seasonal_gaps

HOUR = 3600.0
_SPELL_PROBABILITIES, _MIN_SPELLS = 0.3 ** np.arange(1, 10), 10  # Judgements.


@dataclass(frozen=True)
class SeaStates:
    values: Floats
    row: Integers
    """The month of the record, counted from a January; without dates, the block."""
    span: Floats
    """Hours that each value stands for; 1 without dates."""
    seconds: Integers | None

    @property
    def time_step(self) -> float:
        return np.nan if self.seconds is None else float(np.median(self.span))


def make_record(
    values: Floats, valid: NDArray[np.bool_], seconds: Integers | None, row: Integers | int
) -> SeaStates:
    """`row` is each time's month or, without dates, the number of equal blocks to cut.

    Steps are measured between valid values, so NaN and an absent row are the same thing.
    """
    values = values[valid]
    if isinstance(row, int) or seconds is None:
        blocks = np.arange(values.size) * row // values.size
        return SeaStates(values, blocks, np.ones(values.size), None)
    seconds = seconds[valid]
    return SeaStates(values, row[valid], _spans(np.diff(seconds)) / HOUR, seconds)


def hours_of(axis: TimeAxis, valid: NDArray[np.bool_]) -> Floats:
    """The hours that each valid row stands for, and 0 for the others."""
    hours = valid * axis.duration / HOUR
    if 1 < np.count_nonzero(valid) < valid.size:
        hours[valid] = _spans(np.diff(axis.seconds[valid])) / HOUR
    return hours


def has_seasonal_gaps(axis: TimeAxis, hours: Floats) -> bool:
    return seasonal_gaps(np.bincount(axis.month, hours).astype(float)[None], axis.calendar)[0]


def _spans(steps: Integers) -> Floats:
    """Readings that come in bursts, such as at :10 and :20, stand for their mean spacing."""
    spans = row_durations(steps).astype(float)
    close = np.append(steps <= 3 * HOUR, False)
    stretch = steps[close[:-1]].sum() / max(spans[close].sum(), 1)
    return np.where(close, spans * stretch, spans) if stretch > 1.5 else spans


def merge_thin(exposure: Floats) -> Integers:
    """The block of each row. A row with under half the usual exposure joins those after it."""
    enough = np.median(exposure) / 2
    block, held, count = np.empty(exposure.size, np.int64), 0.0, 0
    for row, amount in enumerate(exposure.tolist()):
        block[row], held = count, held + amount
        if held >= enough:
            held, count = 0.0, count + 1
    return np.minimum(block, count - 1)


def spell_law(
    record: SeaStates, distinct: Floats, ties: NDArray[Any]
) -> tuple[float, float, float]:
    """(T₀, h₀, b) of the mean hours T₀·(h/h₀)^-b for which a height h stays exceeded.

    At each of several heights, the time above it is divided by the number of times that the series
    drops back. Only neighbours with no gap between them count, so gaps do not cut spells short.
    """
    if record.seconds is None:
        return np.nan, np.nan, np.nan
    joined = np.diff(record.seconds) <= 1.5 * HOUR * record.span[:-1]
    now, then, span = (a[joined] for a in (record.values[:-1], record.values[1:], record.span[:-1]))
    ranks = np.searchsorted(np.cumsum(ties), ties.sum() * (1 - _SPELL_PROBABILITIES))
    ranks = np.unique(ranks[ranks < distinct.size - 1])
    points = []
    for height in (distinct[ranks] + distinct[ranks + 1]) / 2:
        above = now > height
        now, then, span = now[above], then[above], span[above]
        ends = np.count_nonzero(then <= height)
        if ends >= _MIN_SPELLS:
            points.append((height, span.sum() / ends))
    if len(points) < 2:
        return np.nan, np.nan, np.nan
    x, y = np.log(points).T
    slope = (x - x.mean()) @ (y - y.mean()) / ((x - x.mean()) @ (x - x.mean()))
    return float(np.exp(y.mean())), float(np.exp(x.mean())), max(0.0, -float(slope))
