"""Finding storm peaks in a block of (time, cell) values. NaN and infinity are missing.

Time is cut into slots one separation long, so a slot holds at most one peak. Each rule returns the
row of each slot's peak, or -1. Slot k is rows `edges[k]` to `edges[k + 1]`.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from potgrid.kernels.jit import Floats, Integers, kernel

Values = NDArray[Any]
Rows = NDArray[np.int32]

# Cells are taken this many at a time, so that their running maxima stay in the processor's cache.
_TILE = 1024
# Rows are read in multiples of this, running on into the next row, because the leftover of a
# vectorised loop costs more than the rest of a short row. The extra results are ignored.
_LANES = 32
# Judgements: a spike's rise over the range of the readings around it, and how many those must be.
# The first is no round number, so that rounding cannot decide a tie differently on another datum.
_SPIKE_RISE, _FEWEST_AROUND = 1.5037, 6


@kernel
def window_peaks(values: Values, edges: Integers, seconds: Integers, separation: int) -> Rows:
    """The largest value within a separation either way, and the earliest of ties."""
    peaks, tops = _slot_maxima(values, edges)
    last = edges.size - 2
    for slot in range(last + 1):
        for c in range(values.shape[1]):
            row, top = peaks[slot, c], tops[slot, c]
            if row < 0:
                continue
            # Only a neighbouring slot with a higher maximum can hold a higher value.
            is_beaten = False
            if slot == 0 or tops[slot - 1, c] >= top:
                r = edges[slot] - 1
                while not is_beaten and r >= 0 and seconds[row] - seconds[r] <= separation:
                    is_beaten, r = top <= values[r, c] < np.inf, r - 1
            if slot == last or tops[slot + 1, c] > top:
                r = edges[slot + 1]
                while not is_beaten and r < len(values) and seconds[r] - seconds[row] <= separation:
                    is_beaten, r = top < values[r, c] < np.inf, r + 1
            if is_beaten:
                peaks[slot, c] = -1
    return peaks


@kernel
def _slot_maxima(values: Values, edges: Integers) -> tuple[Rows, Values]:
    """The first row of each slot's largest value, and that value."""
    cells, flat = values.shape[1], values.ravel()
    peaks = np.empty((edges.size - 1, cells), np.int32)
    tops = np.empty((edges.size - 1, cells), values.dtype)
    best, at = np.empty(_TILE, values.dtype), np.empty(_TILE, np.int32)
    lowest, none = np.full(1, -np.inf, values.dtype)[0], np.int32(-1)
    for left in range(0, cells, _TILE):
        width = min(_TILE, cells - left)
        padded = -(-width // _LANES) * _LANES if width > 4 else width
        for slot in range(edges.size - 1):
            for c in range(padded):
                best[c], at[c] = lowest, none
            for r in range(edges[slot], edges[slot + 1]):
                origin, row = r * cells + left, np.int32(r)
                for c in range(min(padded, flat.size - origin)):
                    value = flat[np.uint64(origin + c)]
                    value = value if value - value == 0 else lowest
                    # As maxima, these compile to plain stores. Masked ones are far slower.
                    at[c] = max(at[c], row if value > best[c] else none)
                    best[c] = np.fmax(best[c], value)
            for c in range(width):
                peaks[slot, np.uint64(left + c)], tops[slot, np.uint64(left + c)] = at[c], best[c]
    return peaks, tops


@kernel
def runs_peaks(
    values: Values, seconds: Integers, slot: Integers, separation: int, threshold: Floats
) -> Rows:
    """Exceedances no more than a separation apart are one storm, and its first maximum the peak."""
    peaks = np.full((slot[-1] + 1, values.shape[1]), -1, np.int32)
    latest = np.full(values.shape[1], -1, np.int32)
    peak = np.full(values.shape[1], -1, np.int32)
    for r in range(values.shape[0]):
        for c in range(values.shape[1]):
            if not threshold[c] < values[r, c] < np.inf:
                continue
            if latest[c] < 0 or seconds[r] - seconds[latest[c]] > separation:
                peaks[slot[r], c] = peak[c] = r
            elif values[r, c] > values[peak[c], c]:
                peaks[slot[peak[c]], c] = -1
                peaks[slot[r], c] = peak[c] = r
            latest[c] = r
    return peaks


@kernel
def local_maxima(values: Values, seconds: Integers, separation: int) -> Integers:
    """Positions in a series without missing values: the middle of a plateau, and neither end.

    A neighbour across a gap longer than the separation belongs to another storm.
    """
    maxima, count, start = np.empty(values.size, np.int64), 0, 1
    while start < values.size - 1:
        stop = start + 1
        while stop < values.size and values[stop] == values[start]:
            stop += 1
        if stop < values.size:
            rises = values[start - 1] < values[start]
            falls = values[stop] < values[start]
            if (rises or seconds[start] - seconds[start - 1] > separation) and (
                falls or seconds[stop] - seconds[stop - 1] > separation
            ):
                maxima[count] = (start + stop - 1) // 2
                count += 1
        start = stop
    return maxima[:count]


@kernel
def thin_by_distance(seconds: Integers, priority: Integers, separation: int) -> NDArray[np.bool_]:
    """Which maxima stay when each, in order of priority, removes those within a separation."""
    kept = np.ones(seconds.size, np.bool_)
    for i in priority:
        if kept[i]:
            for direction in (-1, 1):
                j = i + direction
                while 0 <= j < seconds.size and abs(seconds[j] - seconds[i]) < separation:
                    kept[j] = False
                    j += direction
    return kept


@kernel
def shift_rows(rows: Rows, by: int) -> Rows:
    """Count the rows of the peaks from another origin."""
    flat, shifted = rows.ravel(), np.empty(rows.size, np.int32)
    for i in range(flat.size):
        shifted[i] = flat[i] + by if flat[i] >= 0 else -1
    return shifted.reshape(rows.shape)


@kernel
def take_rows(values: Values, rows: Rows) -> Values:
    """The value at each peak, or NaN."""
    taken = np.empty(rows.shape, values.dtype)
    for slot in range(rows.shape[0]):
        for c in range(rows.shape[1]):
            taken[slot, c] = values[rows[slot, c], c] if rows[slot, c] >= 0 else np.nan
    return taken


@kernel
def isolated_peaks(
    values: Values, rows: Rows, seconds: Integers, beside: int, around: int
) -> NDArray[np.int8]:
    """Whether each peak towers over its neighbours, the nearest readings within `beside`.

    Its rise is compared with the range of the other readings within `around`, without the highest,
    which may be another spike. Only differences count, so the datum does not.
    """
    isolated = np.zeros(rows.shape, np.int8)
    for slot in range(rows.shape[0]):
        for c in range(rows.shape[1]):
            row = rows[slot, c]
            if row < 0 or not np.isfinite(values[row, c]):
                continue
            shoulder, highest, second, lowest, others = -np.inf, -np.inf, -np.inf, np.inf, 0
            is_spike = True
            for direction in (-1, 1):
                r, is_nearest = row + direction, True
                while (
                    is_spike and 0 <= r < seconds.size and abs(seconds[r] - seconds[row]) <= around
                ):
                    value = np.float64(values[r, c])
                    if np.isfinite(value):
                        if is_nearest and abs(seconds[r] - seconds[row]) <= beside:
                            shoulder = max(shoulder, value)
                        second, highest = max(second, min(highest, value)), max(highest, value)
                        lowest, others, is_nearest = min(lowest, value), others + 1, False
                        # Most peaks fail within a few readings.
                        is_spike = values[row, c] - shoulder > _SPIKE_RISE * max(
                            second - lowest, 0.0
                        )
                    r += direction
            isolated[slot, c] = is_spike and shoulder > -np.inf and others >= _FEWEST_AROUND
    return isolated
