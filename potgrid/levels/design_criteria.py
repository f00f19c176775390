"""The risk of a set of levels by sector, season, month or bin, and levels that meet a target."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from potgrid.core import arguments
from potgrid.core.attributes import require_kind
from potgrid.core.cell_blocks import is_lazy, on_cells
from potgrid.core.flags import flag_words
from potgrid.core.return_periods import checked_periods, mean_recurrences, stated_periods
from potgrid.core.variables import Arrays, condition_dims, labelled, prefixes
from potgrid.errors import PotgridError
from potgrid.kernels.jit import Floats
from potgrid.levels.combined_risk import equal_risk_levels, total_rate
from potgrid.levels.return_levels import return_levels
from potgrid.levels.stored_fit import Stored, cut_dims, map_stored, sign_and_units

Levels = ArrayLike | xr.DataArray | Mapping[Any, float]


def combined_return_period(
    result: xr.Dataset, levels: Levels, *, condition: str | None = None
) -> xr.DataArray:
    """How often, in calendar years, any of the conditions' levels is exceeded: 1/Σ λ_k·S_k(h_k).

    Parameters
    ----------
    result
        From `analyze` with sectors, bins or `by`.
    levels
        One for each condition: a list, a mapping from its label, or a DataArray; or one for all.
        The period is NaN where a fitted condition's level is missing or below its threshold.
        One with no fit but some large storms takes its share of the overall tail, and adds no risk
        if it is given no level.
    condition
        "sector", "season", "month", "bin", or a crossed pair such as "sector_season". By default,
        the first of these that the result has.
    """
    prefix = _prefix(result, condition)
    given = _by_condition("levels", levels, result, prefix)
    found = map_stored(_combined, result, prefix, {"combined_period": []}, {}, {"levels": given})
    period = labelled(found, 1, None, prefix=prefix)[f"{prefix}combined_period"]
    return _with_coords(period, result, given)


def design_levels(
    result: xr.Dataset,
    return_period: float,
    *,
    fixed: Levels | None = None,
    condition: str | None = None,
) -> xr.DataArray:
    """Levels by condition that are together exceeded once in `return_period` calendar years.

    Every condition with a fit, or with large storms, gets the same share of the risk. So each of
    eight sectors is at its 800-year level for a 100-year target.

    Parameters
    ----------
    fixed
        Levels to keep, as for `combined_return_period` with NaN for the free ones, such as
        `{270: 11.5}`. The others share the risk that is left. They are NaN in a cell where none is
        left, or where a fixed level is below its threshold. If that is so in every cell, this
        raises.
    condition
        As for `combined_return_period`.
    """
    prefix, convention = _prefix(result, condition), result.attrs["period_convention"]
    period = checked_periods(arguments.positive("return_period", return_period), convention)
    given = _by_condition("fixed", {} if fixed is None else fixed, result, prefix)
    function = partial(_design, mean_recurrences(period, convention))
    outputs = {"design_level": condition_dims(prefix)}
    found = map_stored(function, result, prefix, outputs, {}, {"levels": given})
    levels = labelled(found, *sign_and_units(result), prefix=prefix)[f"{prefix}design_level"]
    levels = _with_coords(levels, result, given)
    if fixed is not None and not is_lazy(levels):
        free = given.isnull() & (result[f"{prefix}status"] == 0)
        if free.any() and not levels.where(free).notnull().any():
            raise PotgridError(
                f"the fixed levels are below their thresholds, or alone are exceeded more often "
                f"than once in {return_period:g} years; raise them."
            )
    return levels


def level_table(result: xr.Dataset, *, condition: str | None = None) -> pd.DataFrame:
    """One cell's levels and bounds, a row for each condition and a column for each return period.

    The last rows are the overall fit and the composite of the conditions.
    """
    require_kind(result, "levels", "analyze")
    if result.status.size != 1:
        raise PotgridError(
            f"the table is for one cell and the result has {result.status.size}; pick one with "
            f"result.sel or result.isel along {', '.join(map(str, result.status.dims))}."
        )
    result = result.squeeze(result.status.dims).compute()
    if "return_period" not in result.dims:
        result = return_levels(result, result.return_period.values)
    conditional = condition is not None or len(prefixes(result)) > 1
    prefix = _prefix(result, condition) if conditional else ""
    dims = condition_dims(prefix)
    rows = {}
    for index in np.ndindex(*(result.sizes[dim] for dim in dims)) if conditional else ():
        one = result.isel(dict(zip(dims, index, strict=True)))
        labels = (one[dim].item() for dim in dims)
        rows[" ".join(x if isinstance(x, str) else f"{x:g}" for x in labels)] = _row(one, prefix)
    rows["all"] = _row(result, "")
    if conditional:
        levels = zip(
            result.return_period.values, result[f"{prefix}composite_level"].values, strict=True
        )
        rows["composite"] = {f"{period:g} y": level for period, level in levels} | {"notes": ""}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(" ".join(dims) or None)


def _row(one: xr.Dataset, prefix: str) -> dict[str, Any]:
    row = {"share": float(one.get(f"{prefix}share", 1.0))}
    row |= {name: one[prefix + name].item() for name in ("n_peaks", "threshold", "shape")}
    for i, period in enumerate(one.return_period.values):
        for end in ("", "_lower", "_upper"):
            row[f"{period:g} y{end.replace('_', ' ')}"] = one[f"{prefix}return_level{end}"].values[
                i
            ]
    words = flag_words(one[f"{prefix}status"]) + flag_words(one[f"{prefix}warnings"])
    return row | {"notes": ", ".join(word for word in words if word != "ok")}


def _prefix(result: xr.Dataset, condition: str | None) -> str:
    require_kind(result, "levels", "analyze")
    present = {prefix[:-1] for prefix in prefixes(result) if prefix}
    if not present:
        raise PotgridError("the result has no conditions; analyse with sectors, bins or by.")
    if condition is None:
        condition = next(name for name in ("sector", "season", "month", "bin") if name in present)
    prefix = arguments.one_of("condition", condition, sorted(present)) + "_"
    for dim in cut_dims(result, prefix):
        raise PotgridError(f"the result was cut along {dim}; pass it with every {dim}.")
    return prefix


def _by_condition(name: str, levels: Levels, result: xr.Dataset, prefix: str) -> xr.DataArray:
    dims = condition_dims(prefix)
    grid = xr.DataArray(
        np.full([result.sizes[dim] for dim in dims], np.nan),
        {dim: result[dim].values for dim in dims},
    )
    if isinstance(levels, xr.DataArray):
        like = result[f"{prefix}rate"]
        for dim in set(dims) & levels.coords.keys():
            # Labelled levels are for those conditions alone.
            levels = levels if dim in levels.dims else levels.expand_dims(dim)
            if not levels[dim].isin(result[dim].values).all():
                raise PotgridError(f"{name} has a {dim} that the result lacks.")
            levels = levels.reindex({dim: result[dim].values})
        others = {dim: levels[dim] for dim in levels.dims if dim not in like.dims}
        return on_cells(name, levels, like.drop_vars(others, errors="ignore").expand_dims(others))
    try:
        if not isinstance(levels, Mapping | pd.Series):
            return grid.copy(data=np.broadcast_to(np.asarray(levels, float), grid.shape))
        for label, level in levels.items():
            labels = label if isinstance(label, tuple) else (label,)
            where = dict(zip(dims, labels, strict=False))
            grid.loc[{d: x % 360 if d == "sector" else x for d, x in where.items()}] = level
    except (KeyError, TypeError, ValueError):
        known = " by ".join(f"{dim} {result[dim].values.tolist()}" for dim in dims)
        raise PotgridError(f"{name}={levels!r} must give levels for {known}.") from None
    return grid


def _with_coords(array: xr.DataArray, *sources: xr.Dataset | xr.DataArray) -> xr.DataArray:
    for source in sources:
        coords = source.coords.items()
        array = array.assign_coords(
            {n: c.variable for n, c in coords if set(c.dims) <= set(array.dims)}
        )
    return array


def _combined(stored: Stored) -> Arrays:
    levels = stored.sign * stored["levels"]
    levels = np.where(np.isnan(levels) & (stored["status"] != 0), np.inf, levels)
    with np.errstate(divide="ignore"):
        recurrence = 1 / total_rate(stored.calendar_tail, stored.unreachable(levels))
    return {"combined_period": stated_periods(recurrence, stored.attrs["period_convention"])}


def _design(recurrence: Floats, stored: Stored) -> Arrays:
    fixed = stored.sign * stored["levels"]
    levels = equal_risk_levels(stored.calendar_tail, recurrence, fixed)
    return {"design_level": np.where(np.isnan(fixed), stored.limited(levels), levels)}
