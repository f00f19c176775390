"""A calibration's own error, added to the intervals of a result that rests on calibrated data.

The two errors are independent, so each bound's distance from the level becomes the root of the sum
of their squares.
"""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.special import ndtri

from potgrid.core import data_basis
from potgrid.core.data_basis import Errors
from potgrid.core.flags import Caution
from potgrid.core.return_periods import mean_recurrences
from potgrid.core.variables import prefixes
from potgrid.kernels.jit import Floats
from potgrid.tails.pareto import Tail

Bounds = list[xr.Variable]
_ENDS = ("_lower", "_upper")


def with_calibration_error(result: xr.Dataset) -> xr.Dataset:
    """With wider bands, or wider bounds if it has no band; or a warning, if that cannot be done."""
    if errors := _usable_errors(result):
        widen = _wider_bands if "band_upper" in result else _wider_bounds
        result = result.assign(
            {
                name: result[name].variable.copy(data=bound.transpose(*result[name].dims).data)
                for stem, bounds in widen(result, errors)
                for name, bound in zip((stem + end for end in _ENDS), bounds, strict=True)
            }
        )
    return with_calibration_scope(result)


def with_calibration_scope(result: xr.Dataset) -> xr.Dataset:
    """A result that has been through `with_calibration_error`, saying what came of that."""
    if data_basis.calibration_errors(result.attrs) is None:
        return result
    if _usable_errors(result):
        return result.assign_attrs({data_basis.ERROR_SCOPE: data_basis.IN_INTERVALS})
    warned = {}
    for prefix in prefixes(result):
        warnings, status = (result[prefix + name].variable for name in ("warnings", "status"))
        bit = (status == 0) * int(Caution.CALIBRATION_ERROR_LEFT_OUT)
        warned[f"{prefix}warnings"] = warnings.copy(data=(warnings | bit).data)
    unknown = {data_basis.ERROR: data_basis.UNKNOWN, data_basis.ERROR_SCOPE: data_basis.LEFT_OUT}
    return result.assign(warned).assign_attrs(unknown)


def _usable_errors(result: xr.Dataset) -> Errors | None:
    """A calibration is fitted to the largest storms, which say nothing of minima."""
    is_lower = result.attrs.get("tail") == "lower"
    return None if is_lower else data_basis.calibration_errors(result.attrs)


def _recurrences(result: xr.Dataset, dim: str) -> xr.Variable:
    convention = result.attrs.get("period_convention", "recurrence")
    return xr.Variable(dim, mean_recurrences(result[dim].values, convention))


def _widened(result: xr.Dataset, stem: str, level: xr.Variable, dim: str, errors: Errors) -> Bounds:
    times = _recurrences(result, dim)
    error = times.copy(data=data_basis.error_at(errors, times.values))
    reach = abs(level) * error * ndtri((1 + result.attrs["confidence"]) / 2)
    lower, upper = (result[stem + end].variable for end in _ENDS)
    level = level.clip(lower, upper)
    below, above = (((bound - level) ** 2 + reach**2) ** 0.5 for bound in (lower, upper))
    return [level - below, level + above]


def _wider_bounds(result: xr.Dataset, errors: Errors) -> Iterator[tuple[str, Bounds]]:
    for name in map(str, result):
        if name.endswith(("return_level", "life_level")):
            yield name, _widened(result, name, result[name].variable, "return_period", errors)


def _wider_bands(result: xr.Dataset, errors: Errors) -> Iterator[tuple[str, Bounds]]:
    """And any bounds that were read from them."""
    for prefix in prefixes(result):
        band = _wider_band(result, prefix, errors)
        yield f"{prefix}band", band
        if f"{prefix}return_level" in result:
            asked = np.searchsorted(result.band_period.values, result.return_period.values)
            at = {"band_period": xr.Variable("return_period", asked)}
            yield f"{prefix}return_level", [bound.isel(at) for bound in band]


def _wider_band(result: xr.Dataset, prefix: str, errors: Errors) -> Bounds:
    stem = f"{prefix}band"
    lower, upper = (result[stem + end].variable for end in _ENDS)
    if f"{stem}_level" in result:
        level = result[f"{stem}_level"].variable
    else:
        tail = (result[prefix + name].variable for name in Tail._fields)
        times = _recurrences(result, "band_period")
        level = xr.apply_ufunc(_level_of_tail, times, *tail, dask="parallelized")
    # A band can start at a shorter period than the level does.
    level = level.where(level.notnull(), (lower + upper) / 2)
    below, above = _widened(result, stem, level, "band_period", errors)
    along = [["band_period"]]
    below = xr.apply_ufunc(
        _never_falling,
        below,
        lower,
        input_core_dims=along * 2,
        output_core_dims=along,
        dask="parallelized",
        output_dtypes=[float],
    )
    return [below, above]


def _level_of_tail(recurrences: Floats, *parameters: Floats) -> Floats:
    return Tail(*parameters).extended_level(recurrences)


def _never_falling(widened: Floats, before: Floats) -> Floats:
    """The error can grow faster than a bounded tail, but no level is below a shorter period's."""
    return np.minimum(np.fmax.accumulate(widened, axis=-1), before)
