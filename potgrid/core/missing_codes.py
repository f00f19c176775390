"""Missing-value codes that a measurement could also equal, such as a wave height of 9.99 m."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]

_NINES = (9.9, 9.99, 9.999, 19.99, 29.9, 29.99, 99.9, 99.99)
# A code stands apart if it is this many times the largest measurement,
_APART = 1.5
# and is too frequent if it occurs this many times as often as the values nearest to it.
_FREQUENT, _NEAREST = 5, 10
# A storm passes through one value in a step or two, from values within this share of it.
_LONGEST_PASSAGE, _CLOSE = 2, 0.25


def drop_outages(values: NDArray[Any], axis: int, is_height: bool) -> Counter[float]:
    """Make the codes NaN in place, judging each cell alone along `axis`, and count them."""
    dropped: Counter[float] = Counter()
    cells = np.moveaxis(values, axis, -1)
    plain = np.round(cells.astype(float), 5)
    suspect = np.isin(plain, _NINES).any(axis=-1)
    if is_height:
        largest = np.fmax.reduce(plain, axis=-1, keepdims=True)
        suspect |= ((plain == largest) & (largest > 0)).sum(axis=-1) > _FREQUENT
    for cell in map(tuple, np.argwhere(suspect)):
        coded = _coded(plain[cell], is_height)
        dropped.update(plain[cell][coded].tolist())
        cells[cell][coded] = np.nan
    return dropped


def _coded(series: NDArray[np.float64], is_height: bool) -> Mask:
    is_nines = np.isin(series, _NINES)
    levels, counts = np.unique(series[~is_nines & ~np.isnan(series)], return_counts=True)
    coded = np.zeros(series.size, bool)
    if levels.size <= _NEAREST:
        return coded

    def is_frequent(code: float) -> bool:
        # In a record that is partly rounded to tenths, 9.9 is as frequent as 9.8, not as 9.89.
        is_peer = (levels == levels.round(1)) & (code == round(code, 1)) & (levels != code)
        peers = is_peer if is_peer.sum() >= _NEAREST else levels != code
        usual = np.median(counts[peers][np.argsort(np.abs(levels[peers] - code))[:_NEAREST]])
        return bool(np.count_nonzero(series == code) > _FREQUENT * usual)

    # No sea holds one height again and again, far above all its others, whatever the digits.
    if is_height and levels[-1] > _APART * levels[-2] and is_frequent(levels[-1]):
        coded |= series == levels[-1]
    largest = levels[-2] if coded.any() else levels[-1]
    for code in np.unique(series[is_nines]):
        if code > _APART * np.abs([levels[0], largest]).max():
            coded |= series == code
        # Rain gauges, for one, favour some values, so frequency alone says too little.
        elif (is_height or code > largest) and is_frequent(code):
            coded |= (series == code) & ~_passages(series, code)
    return coded


def _passages(series: NDArray[np.float64], code: float) -> Mask:
    """Where the series only passes through the code, next to a value close to it."""
    edges = np.flatnonzero(np.diff(series == code, prepend=False, append=False))
    is_close = np.pad(np.abs(series - code) <= _CLOSE * code, 1)
    passing = np.zeros(series.size, bool)
    for start, stop in edges.reshape(-1, 2):
        is_short = stop - start <= _LONGEST_PASSAGE
        passing[start:stop] = is_short and (is_close[start] or is_close[stop + 1])
    return passing
