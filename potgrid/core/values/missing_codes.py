"""Numbers that stand for a missing value without saying so.

A number is taken for a code if it is a well-known one and stands apart from the measurements, or
occurs far more often than its neighbours. Readers drop such numbers; a fit refuses a cell with one.
The lists of codes and the limits here are judgements; no benchmark chose them.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
MissingValues = str | float | Sequence[str | float] | None

# Beyond this lie only fill values, such as 1e20 and 9.97e36.
FILL_LIMIT = 1e19
# A measurement could equal these, such as a wave height of 9.99 m, so each cell is judged alone.
_NINES = (9.9, 9.99, 9.999, 19.99, 29.9, 29.99, 99.9, 99.99)
_LARGE = (99, 99.9, 99.99, 99.999, 99.9999, 999, 999.9, 999.99, 999.999, 9999, 9999.9, 9999.99,
          9999.999, 99999, 99999.9, 999999, 32767, 32768, 65535)  # fmt: skip
KNOWN_CODES = tuple(float(sign * code) for code in _LARGE for sign in (1, -1))
# Where a record is never seen whole, these are codes without further evidence.
SURE_CODES = tuple(code for code in KNOWN_CODES if code <= -999)
# The attribute, 0 if it is there at all, by which data and peaks say that nothing is to be guessed.
GUESS_MISSING = "guess_missing"
# A code stands apart if it is beyond the measurements by this share of their range. Less will do
# where a cell's whole series is seen, and dropping the value is reported.
_APART, _APART_IN_SERIES = 1.0, 0.5
# Among all sea states, a jump by this factor is no storm, whatever the digits.
_JUMP = 4.0
# A code is too frequent if it occurs this many times as often as the values nearest to it.
_FREQUENT, _NEAREST = 5, 10
# A storm passes through one value in a step or two, from values within this share of it.
_LONGEST_PASSAGE, _CLOSE = 2, 0.25


@dataclass(frozen=True)
class MissingRule:
    """The user's word on missing values."""

    codes: tuple[float, ...] = ()
    words: tuple[str, ...] = ()
    guess: bool = True


def missing_rule(given: MissingValues) -> MissingRule:
    """From numbers and words. "none" among them, or an empty list, turns every guess off."""
    if given is None:
        return MissingRule()
    items = (
        list(given) if isinstance(given, list | tuple | set | np.ndarray) else str(given).split(",")
    )
    codes, words = [], []
    for item in items:
        try:
            codes.append(float(item))
        except (TypeError, ValueError):
            words.append(str(item).strip().lower())
    guess = bool(items) and "none" not in words
    return MissingRule(tuple(codes), tuple(word for word in words if word != "none"), guess)


def stands_apart(code: Any, low: Any, high: Any, margin: float = _APART) -> Any:
    """Whether a number lies far outside measurements that run from `low` to `high`."""
    reach = margin * (high - low)
    # Among values that are never negative, a negative code stands out however small it is.
    return (code > high + reach) | (code < low - reach) | ((code < 0) & (low >= 0))


def stray_codes(values: NDArray[Any]) -> list[float]:
    """The large codes, of either sign, that occur here and stand apart from all other values."""
    found = {}
    lowest, highest = (f.reduce(values, axis=None, initial=0) for f in (np.fmin, np.fmax))
    for code in KNOWN_CODES:
        if lowest <= code <= highest and (where := values == code).any():
            found[code] = where
    if not found:
        return []
    others = values[~np.logical_or.reduce([np.isnan(values), *found.values()])]
    if others.size == 0:
        return list(found)
    return [code for code in found if stands_apart(code, float(others.min()), float(others.max()))]


def drop_guessed(
    values: NDArray[Any], axis: int, *, is_direction: bool, is_height: bool
) -> Counter[float]:
    """Make what looks like a code NaN in place, in a whole record along `axis`, and count it."""
    dropped: Counter[float] = Counter()
    for code in stray_codes(values):
        # 99 is a direction like any other, but -99 among positive ones is not.
        if not is_direction or code < 0:
            dropped[code] = int(np.count_nonzero(values == code))
            values[values == code] = np.nan
    return dropped if is_direction else dropped + _drop_outages(values, axis, is_height)


def ends_in_code(largest: Any, next_down: Any) -> Mask:
    """Whether the largest value of each sample is a code, given the next that differs from it."""
    known = np.isclose(np.asarray(largest)[..., None], (*_NINES, *_LARGE), rtol=1e-6, atol=0)
    return (largest >= FILL_LIMIT) | (known.any(axis=-1) & stands_apart(largest, 0, next_down))


def sea_states_end_in_code(distinct: NDArray[Any]) -> bool:
    """The same for all of a cell's distinct values, in ascending order."""
    top = distinct[-4:]
    return bool(ends_in_code(top[-1], top[-2]) or (top[1:] > _JUMP * top[:-1]).any())


def _drop_outages(values: NDArray[Any], axis: int, is_height: bool) -> Counter[float]:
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
    is_apart = stands_apart(levels[-1], 0, levels[-2], _APART_IN_SERIES)
    if is_height and is_apart and is_frequent(levels[-1]):
        coded |= series == levels[-1]
    largest = levels[-2] if coded.any() else levels[-1]
    for code in np.unique(series[is_nines]):
        if stands_apart(code, 0, max(-levels[0], largest), _APART_IN_SERIES):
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
