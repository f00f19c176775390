"""What the values of a quality flag mean: by its CF attributes, or on the user's word."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from potgrid.core.values.decoding import decoder_for
from potgrid.core.values.quantities import words
from potgrid.errors import PotgridError
from potgrid.io.read.raw_files import Field

GoodFlags = str | Mapping[str, Any] | None
Mask = NDArray[np.bool_]

_NOT = r"\b(no|not|non|without|never)"
_BAD = (
    r"\b(bad|fail\w*|missing|invalid|erroneous|reject\w*|wrong|faulty?|unusable|malfunction\w*"
    r"|non ?functional|outside|out of( \w+)? range)\b"
)
_GOOD = r"\b(good|ok|okay|pass\w*|valid|correct|accept\w*|usable|fine|nominal)\b"
# The first that fits a meaning gives its verdict.
_VERDICTS = (
    ("good", rf"^{_NOT} ({_BAD}|errors?|suspect)|^{_NOT} (qc|quality control)\b"),
    ("bad", rf"{_BAD}|{_NOT} {_GOOD}|\bdo not use\b"),
    ("doubtful", r"suspect|questionable|doubtful|\bpoor\b"),
    ("good", rf"{_GOOD}|{_NOT} (evaluated|used|checked|applied)|interpolat|estimat|changed"
             r"|unspecified|unknown|unchecked|below detection"),
)  # fmt: skip


@dataclass(frozen=True)
class FlagRule:
    """A verdict for each meaning, which a flag has where `flag & mask == value`."""

    name: str
    meanings: tuple[tuple[int, int, str], ...]
    fills: tuple[float, ...] = ()
    otherwise: str = "good"
    """The verdict on a flag that has none of the meanings."""
    if_blank: str = "good"

    def __call__(self, flags: NDArray[Any]) -> dict[str, Mask]:
        """Where the verdict is bad, doubtful, and unknown."""
        is_set = np.isfinite(flags) & ~np.isin(flags, self.fills)
        bits = np.where(is_set, flags, 0).astype(np.int64)
        found = {
            name: np.zeros(flags.shape, bool) for name in ("bad", "doubtful", "unknown", "good")
        }
        for mask, value, verdict in self.meanings:
            found[verdict] |= (bits & mask == value) & is_set
        unmatched = ~np.logical_or.reduce(list(found.values()))
        found[self.otherwise] |= unmatched & is_set
        found[self.if_blank] |= ~is_set
        return found


def stated_rule(flag: Field) -> FlagRule | None:
    """None if the field is no usable flag."""
    meanings = flag.text("flag_meanings").replace(",", " ").split()
    masks, values = _flag_numbers(flag, "flag_masks"), _flag_numbers(flag, "flag_values")
    pairs = list(zip(masks or [-1] * len(values), values or masks, strict=False))
    if not flag.is_numeric or not pairs or len(pairs) != len(meanings):
        return None
    # The top bit of a signed type reads as a negative number, in the attributes or in the data.
    width = (
        256**flag.dtype.itemsize - 1 if flag.dtype.kind in "iu" and flag.dtype.itemsize < 8 else -1
    )
    judged = tuple(
        (mask & width, value & width, _verdict(words(meaning)))
        for (mask, value), meaning in zip(pairs, meanings, strict=True)
    )
    fills = tuple(fill for fill in decoder_for(flag).fills if masks or fill not in values)
    return FlagRule(flag.name, judged, fills, "good" if masks else "unknown")


def _verdict(meaning: str) -> str:
    return next((name for name, wording in _VERDICTS if re.search(wording, meaning)), "unknown")


def _flag_numbers(flag: Field, key: str) -> list[int]:
    # Some files write the list as text: "1b, 2b, 3b".
    text = " ".join(map(str, np.ravel(flag.attrs.get(key, []))))
    return [int(number) for number in re.findall(r"(-?\d{1,18})(?:\.\d*)?", text)]


def given_rule(flag: Field, good: Sequence[str]) -> FlagRule:
    """Only these values are good. "blank" stands for a flag that is itself missing."""
    try:
        meanings = tuple((-1, int(value), "good") for value in good if value != "blank")
    except ValueError:
        meanings = ()
    if not (meanings and flag.is_numeric):
        raise PotgridError(f"--good-flags for {flag.name} must be whole numbers, such as 1,2.")
    fills = tuple(fill for fill in decoder_for(flag).fills if f"{fill:.0f}" not in good)
    return FlagRule(flag.name, meanings, fills, "bad", "good" if "blank" in good else "bad")


def read_good_flags(given: GoodFlags) -> dict[str, tuple[str, ...]] | None:
    """The good values of each named flag, from a mapping or "QC=1,2;keep=1". None for "none"."""
    if isinstance(given, str):
        if given.strip().lower() == "none":
            return None
        parts = [part.rpartition("=") for part in given.split(";") if part.strip()]
        given = {name: values for name, _, values in parts}
    if not isinstance(given, Mapping | None) or not all(str(n).strip() for n in given or ()):
        raise PotgridError(
            "--good-flags must name each flag and its good values, such as 'QC=1,2', or be 'none'."
        )
    return {
        str(name).strip(): tuple(
            str(value).strip().lower()
            for value in (good.split(",") if isinstance(good, str) else np.ravel(good))
        )
        for name, good in (given or {}).items()
    }
