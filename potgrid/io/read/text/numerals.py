"""Numbers as people write them."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from potgrid.errors import PotgridError
from potgrid.io.read.text.limits import LONGEST_VALUE

Where = Callable[[int], str]

_NUMBER = re.compile(
    r"[+-]?(?:(?:\d{1,3}(?:[ ,.'’]\d{3})+|\d+)(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][+-]?\d+)?",
    re.ASCII,
)
_MISSING = re.compile(
    r"|[+-]?(nan|inf|infinity)|n\.?/?a\.?|n\.?/?d\.?|null|none|nil|missing|no ?data|mm?|<na>|nat"
    r"|[-—*?/#]+|\.|\\n|#(n/a|nv|value!|div/0!|num!|ref!|null!)",
    re.IGNORECASE,
)
# 1,234 or 1.234: thousands to some, and a fraction to others.
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_PLAIN_NUMERALS = str.maketrans("", "", "0123456789.+-eE")
_OTHER = {".": ",", ",": "."}


def shortened(token: str) -> str:
    """A cell as a message shows it."""
    return repr(token if len(token) <= 60 else f"{token[:40]}...{token[-10:]}")


def is_number(token: str) -> bool:
    return len(token) <= LONGEST_VALUE and _NUMBER.fullmatch(token) is not None


def is_missing(token: str, words: Sequence[str] = ()) -> bool:
    if token[-1:].isdigit() and not words:
        return False
    return _MISSING.fullmatch(token) is not None or token.lower() in words


def shown_marks(tokens: Iterable[str]) -> set[str]:
    """The decimal marks that these numbers prove to be in use."""
    marks = set()
    for token in tokens:
        last = max(token.rfind("."), token.rfind(","))
        if last >= 0 and is_number(token):
            mark = token[last]
            if token.count(mark) > 1:
                marks.add(_OTHER[mark])
            elif not _GROUPED[mark].fullmatch(token):
                marks.add(mark)
    return marks


def parse_numbers(
    tokens: Sequence[str],
    where: Where,
    decimal: str | None = None,
    usual: str | None = None,
    missing_words: Sequence[str] = (),
) -> NDArray[np.float64]:
    """A column's numbers. `decimal` is the user's word; `usual` is what the table suggests."""
    if (decimal or usual) != "," and not "".join(tokens).translate(_PLAIN_NUMERALS):
        with suppress(ValueError):
            return np.array([token or "nan" for token in tokens], object).astype(float)
    distinct = list(dict.fromkeys(tokens))
    numerals = []
    for token in distinct:
        if is_number(token):
            numerals.append(token)
        elif not is_missing(token, missing_words):
            raise PotgridError(
                f"{where(tokens.index(token))}: {shortened(token)} is not a number; correct it, or "
                "list it in --missing-values."
            )
    marks = {decimal} if decimal else shown_marks(numerals) or ({usual} if usual else set())
    if not marks and not any("," in token for token in numerals):
        marks = {"."}
    numbers = dict.fromkeys(distinct, np.nan)
    for token in numerals:
        if (number := _read(token, marks)) is None:
            reading = f"does not fit --decimal {decimal!r}" if decimal else "could be read two ways"
            raise PotgridError(
                f"{where(tokens.index(token))}: {token!r} {reading}; set --decimal to '.' or ','."
            )
        numbers[token] = number
    return np.fromiter(map(numbers.__getitem__, tokens), float, len(tokens))


def _read(token: str, marks: set[str]) -> float | None:
    if len(marks) != 1:
        marks = shown_marks([token]) if "." in token or "," in token else {"."}
        if not marks:
            return None
    mark = next(iter(marks))
    whole, _, fraction = token.partition(mark)
    if _OTHER[mark] in token:
        if _OTHER[mark] in fraction or not _GROUPED[_OTHER[mark]].fullmatch(whole):
            return None
        whole = whole.replace(_OTHER[mark], "")
    plain = f"{whole}.{fraction}" if fraction else whole
    try:
        return float(plain)
    except ValueError:
        plain = re.sub(r"[ '’]", "", plain)
    return None if plain.count(".") > 1 or "," in plain else float(plain.lower().replace("d", "e"))
