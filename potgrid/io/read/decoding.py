"""From stored numbers to measurements: packing, fill values, valid ranges and quality flags."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from potgrid.core.missing_codes import FILL_LIMIT
from potgrid.io.read.raw_files import Field

Limits = tuple[float, float]
ANY_NUMBER: Limits = (-FILL_LIMIT, FILL_LIMIT)
_UNLIMITED: Limits = (-np.inf, np.inf)
# Unpacking in pieces of this many values stays in the processor's cache.
_SLAB = 2**18
_BAD_FLAG = re.compile(r"(?<!not_)(?<![a-z])(bad|fail|missing|invalid|erroneous|reject|wrong)")
_DOUBTFUL_FLAG = re.compile(r"suspect|questionable|doubtful")


@dataclass(frozen=True)
class Decoder:
    """value = stored × scale + offset, in double precision and then rounded to `dtype`."""

    dtype: np.dtype[Any]
    scale: float = 1.0
    offset: float = 0.0
    unsigned: bool = False
    fills: tuple[float, ...] = ()
    """Stored numbers that mean missing."""
    valid: Limits = _UNLIMITED
    possible: Limits = ANY_NUMBER
    codes: tuple[float, ...] = ()
    """Unpacked numbers that mean missing."""

    def __call__(self, stored: NDArray[Any], dropped: Counter[str] | None = None) -> NDArray[Any]:
        """Decode, in place if the type allows. `dropped` counts what the file did not mark."""
        dropped = Counter() if dropped is None else dropped
        shape = stored.shape
        stored = stored.astype(stored.dtype.newbyteorder("="), copy=False).ravel()
        if self.unsigned:
            stored = stored.view(f"u{stored.itemsize}")
        in_place = stored.dtype == self.dtype and stored.flags.writeable
        values = stored if in_place else np.empty(stored.size, self.dtype)
        with np.errstate(over="ignore", invalid="ignore"):
            for start in range(0, stored.size, _SLAB):
                part = slice(start, start + _SLAB)
                self._unpack(stored[part], values[part], in_place)
                self._screen(values[part], dropped)
        return values.reshape(shape)

    def _unpack(self, stored: NDArray[Any], values: NDArray[Any], in_place: bool) -> None:
        missing = [stored == fill for fill in self.fills]
        if (self.scale, self.offset) != (1, 0):
            np.add(np.multiply(stored, self.scale, dtype=float), self.offset, out=values)
        elif not in_place:
            values[:] = stored
        for where in missing:
            np.copyto(values, np.nan, where=where)

    def _screen(self, values: NDArray[Any], dropped: Counter[str]) -> None:
        lowest, highest = np.fmin.reduce(values), np.fmax.reduce(values)
        for reason, (low, high) in (("invalid", self.valid), ("impossible", self.possible)):
            if lowest < low or highest > high:
                _drop(values, (values < low) | (values > high), reason, dropped)
        for code in self.codes:
            if lowest <= code <= highest:
                _drop(values, values == code, "code", dropped)


def _drop(values: NDArray[Any], where: NDArray[Any], reason: str, dropped: Counter[str]) -> None:
    dropped[reason] += int(np.count_nonzero(where))
    values[where] = np.nan


def decoder_for(
    field: Field, possible: Limits = ANY_NUMBER, codes: tuple[float, ...] = ()
) -> Decoder:
    """The decoder that a field's attributes ask for."""
    scale, offset = _number(field, "scale_factor", 1.0), _number(field, "add_offset", 0.0)
    dtype = field.dtype
    unsigned = dtype.kind == "i" and field.text("_Unsigned").lower() == "true"
    # Single precision resolves a 16-bit step many times over, unless the offset dwarfs it.
    single = dtype.itemsize <= 2 and abs(offset) <= abs(scale) * 2**18
    single |= dtype.kind == "f" and dtype.itemsize == 4
    fills = _numbers(field, "_FillValue") + _numbers(field, "missing_value")
    if (
        dtype.kind == "i"
        and dtype.itemsize > 1
        and not unsigned
        and "_FillValue" not in field.attrs
    ):
        fills.append(np.iinfo(dtype).min + 1)  # What NetCDF leaves where nothing was written.
    if dtype.kind == "i":
        # No stored integer equals such a missing_value, so it is meant unpacked.
        codes += tuple(fill for fill in fills if np.isfinite(fill) and fill % 1)
    if unsigned:
        fills = [fill % 256**dtype.itemsize for fill in fills]
    return Decoder(
        np.dtype(np.float32 if single else np.float64),
        scale,
        offset,
        unsigned,
        tuple(sorted({fill for fill in fills if not np.isnan(fill)})),
        _valid_range(field, scale, offset, unsigned),
        possible,
        codes,
    )


def _numbers(field: Field, key: str) -> list[float]:
    """An attribute's numbers. Single precision is widened by its digits: 0.01 stays 0.01."""
    try:
        return [float(str(item)) for item in np.ravel(field.attrs.get(key, []))]
    except ValueError:
        return []


def _number(field: Field, key: str, default: float) -> float:
    return next(iter(_numbers(field, key)), default)


def _valid_range(field: Field, scale: float, offset: float, unsigned: bool) -> Limits:
    """The valid range in unpacked units."""
    low, high = _number(field, "valid_min", -np.inf), _number(field, "valid_max", np.inf)
    if len(both := _numbers(field, "valid_range")) == 2:
        low, high = both
    if unsigned:
        low, high = (x + 256**field.dtype.itemsize if -np.inf < x < 0 else x for x in (low, high))
    if not low < high:
        return _UNLIMITED
    is_integer = field.dtype.kind in "iu"
    given = [field.attrs[k] for k in ("valid_range", "valid_min", "valid_max") if k in field.attrs]
    # CF wants packed limits. Files also give unpacked ones: as floats, or as whole numbers too
    # small to span the packed type.
    unpacked = is_integer and (
        any(np.asarray(limit).dtype.kind == "f" for limit in given)
        or (field.dtype.itemsize > 1 and abs(scale) <= 0.1 and 0 < high <= 360)
    )
    if not unpacked:
        low, high = sorted((low * scale + offset, high * scale + offset))
    margin = abs(scale) / 2 if is_integer else 0.0
    return low - margin, high + margin


@dataclass(frozen=True)
class FlagRule:
    """Which values of a CF flag variable match: `flag & mask == value` for any pair."""

    pairs: tuple[tuple[int, int], ...]

    def __call__(self, flags: NDArray[Any]) -> NDArray[np.bool_]:
        flags = np.nan_to_num(flags, nan=-128).astype(np.int64)
        found = np.zeros(flags.shape, bool)
        for mask, value in self.pairs:
            found |= (flags & mask == value) & (flags >= 0)
        return found


def flag_rules(flag: Field) -> tuple[FlagRule, FlagRule] | None:
    """The rules for bad and for doubtful values, or None if the field is no usable flag."""
    meanings = flag.text("flag_meanings").lower().replace(",", " ").split()
    masks, values = _flag_numbers(flag, "flag_masks"), _flag_numbers(flag, "flag_values")
    pairs = list(zip(masks or [-1] * len(values), values or masks, strict=False))
    if not flag.is_numeric or not pairs or len(pairs) != len(meanings):
        return None
    bad, doubtful = (
        FlagRule(tuple(p for p, word in zip(pairs, meanings, strict=True) if words.search(word)))
        for words in (_BAD_FLAG, _DOUBTFUL_FLAG)
    )
    return bad, doubtful


def _flag_numbers(flag: Field, key: str) -> list[int]:
    # Some files write the list as text: "1b, 2b, 3b".
    text = " ".join(map(str, np.ravel(flag.attrs.get(key, []))))
    return [int(float(number)) for number in re.findall(r"-?\d+(?:\.\d*)?", text)]
