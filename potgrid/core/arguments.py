"""Validation of arguments, with errors that name the argument, its value and the remedy."""

import difflib
import re
from collections.abc import Collection
from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from potgrid.core import choices
from potgrid.errors import PotgridError
from potgrid.kernels.jit import Floats

Duration = str | timedelta | np.timedelta64

DEFAULT_SEED = 0
MAX_RESAMPLES = choices.MAX_RESAMPLES
MAX_CANDIDATES = 1_000
MAX_CONDITIONS = 72
MAX_PERIODS = 1_000
_KILOMETRES = {"km": 1.0, "m": 0.001, "nmi": 1.852}


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    close = difflib.get_close_matches(str(value), list(choices), n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise PotgridError(f"{name}={value!r} is not known; choose from {', '.join(choices)}.{hint}")


def whole_number(name: str, value: Any, lowest: int, highest: int) -> int:
    is_whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if not is_whole or not lowest <= value <= highest:
        raise PotgridError(f"{name}={value!r} must be a whole number from {lowest} to {highest:,}.")
    return int(value)


def seed_value(seed: Any) -> int:
    return whole_number("seed", seed, 0, 2**31 - 1)


def positive(name: str, value: Any, *, or_zero: bool = False) -> float:
    number = float(value) if isinstance(value, Real) else np.nan
    if not np.isfinite(number) or number < 0 or (number == 0 and not or_zero):
        bound = "zero or more" if or_zero else "above zero"
        raise PotgridError(f"{name}={value!r} must be a number {bound}.")
    return number


def probability(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise PotgridError(f"{name}={value!r} must lie between 0 and 1, such as 0.95.")
    return float(value)


def numbers(name: str, values: ArrayLike) -> Floats:
    """One or more finite numbers, as a 1-D array in the order given."""
    try:
        array = np.atleast_1d(np.asarray(values, dtype=float))
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.ndim != 1 or array.size == 0 or not np.isfinite(array).all():
        raise PotgridError(f"{name}={values!r} must be a list of finite numbers.")
    return array


def periods(values: ArrayLike, name: str = "return_periods") -> Floats:
    """Return periods, sorted and without repeats, as a CF coordinate must be."""
    array = np.unique(numbers(name, values))
    if array.size > MAX_PERIODS:
        raise PotgridError(
            f"{name} has {array.size:,} entries, and the limit is {MAX_PERIODS:,}; ask for fewer."
        )
    if array[0] <= 0:
        raise PotgridError(f"{name}={values!r} must all be above zero, such as [1, 10, 100].")
    return array


def seconds(name: str, value: Duration) -> int:
    """A duration with a unit, in whole seconds. A bare number is refused: its unit is a guess."""
    try:
        bare = isinstance(value, Real) and not isinstance(value, np.timedelta64)
        if isinstance(value, str):
            bare = not any(character.isalpha() or character == ":" for character in value)
            value = value.replace("H", "h") if not value.startswith("P") else value
            value = value[:-1] + "D" if value.endswith("d") and value[-2:-1].isdigit() else value
        total = np.nan if bare else pd.Timedelta(value).total_seconds()
    except (TypeError, ValueError):
        total = np.nan
    if not total >= 1:
        raise PotgridError(f"{name}={value!r} must be a duration with a unit, such as '48h'.")
    return round(total)


def kilometres(name: str, value: Any) -> float:
    """A distance with a unit. A bare number is refused, as for `seconds`."""
    found = (
        re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(km|m|nmi)\s*", value)
        if isinstance(value, str)
        else None
    )
    if found is None or float(found[1]) == 0:
        raise PotgridError(f"{name}={value!r} must be a distance in km, m or nmi, such as '150km'.")
    return float(found[1]) * _KILOMETRES[found[2]]
