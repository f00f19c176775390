"""Settings that say how a result is to be read, recorded in each cell.

xarray keeps the first Dataset's attributes when it joins several, and they would steer every cell.
"""

from collections.abc import Collection, Iterable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from potgrid.core.attributes import described
from potgrid.core.variables import CONVENTIONS
from potgrid.errors import PotgridError

# In the order of their bits, which results store: each one's attribute, and when it is set.
_FLAGS = {
    "lower_tail": ("tail", lambda value: value == "lower"),
    "annual_periods": ("period_convention", lambda value: value == "annual"),
    "condition_time": ("time_base", lambda value: value == "condition"),
    "smooth_model": ("smooth_model", bool),
    "estimated_duration": ("duration", lambda value: value == "estimate"),
    "stated_duration": ("duration", lambda value: value not in (None, "step", "estimate")),
}
OF_LEVELS = ("tail", "period_convention", "time_base", "smooth_model")


def _bits(result: xr.Dataset) -> int:
    flags = enumerate(_FLAGS.values())
    return sum(1 << k for k, (name, is_set) in flags if is_set(result.attrs.get(name)))


def with_conventions(result: xr.Dataset) -> xr.Dataset:
    flags = xr.full_like(result.status.variable, _bits(result), np.int8)
    flags.attrs = described("settings that the fit is to be read with", None)
    flags.attrs["flag_masks"] = 1 << np.arange(len(_FLAGS), dtype=np.int8)
    flags.attrs["flag_meanings"] = " ".join(_FLAGS)
    return result.assign({CONVENTIONS: flags})


def checked_conventions(
    result: xr.Dataset, prefixes: Iterable[str] = ("",), settings: Collection[str] = OF_LEVELS
) -> xr.Dataset:
    """The result, unless a cell was fitted with other `settings` than its attributes state.

    A lazy one raises when anything that uses the statuses of these prefixes is computed.
    """
    if CONVENTIONS not in result or not settings:
        return result
    check = partial(_unless_unlike, _bits(result), settings)
    return guarded(result, prefixes, check, result[CONVENTIONS].variable)


def guarded(result: xr.Dataset, prefixes: Iterable[str], check: Any, by: xr.Variable) -> xr.Dataset:
    """With statuses that first call `check` on the blocks of `by`, without its NaN."""
    statuses = {f"{prefix}status": result[f"{prefix}status"].variable for prefix in prefixes}
    after = partial(xr.apply_ufunc, partial(_after, check), dask="parallelized", keep_attrs=True)
    return result.assign({n: after(v, by, output_dtypes=[v.dtype]) for n, v in statuses.items()})


def _after(check: Any, status: Any, by: Any) -> Any:
    check(np.extract(~np.isnan(by), by))
    return np.broadcast_arrays(status, by)[0]


def _unless_unlike(stated: int, settings: Collection[str], stored: Any) -> None:
    unlike = np.bitwise_or.reduce(np.rint(stored).astype(np.int64) ^ stated)
    names = [name for k, (name, _) in enumerate(_FLAGS.values()) if unlike >> k & 1]
    refuse_unlike([name for name in dict.fromkeys(names) if name in settings])


def refuse_unlike(settings: Collection[str]) -> None:
    if settings:
        raise PotgridError(
            f"some cells were fitted with another {' and '.join(settings)} than the result's "
            "attributes state, as when unlike results are joined; ask each before joining them."
        )
