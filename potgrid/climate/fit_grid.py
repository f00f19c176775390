"""The marginal fit over a grid, with one task to a block and one more for each variable."""

import math
from collections.abc import Hashable
from functools import partial
from typing import Any

import dask.array
import numpy as np
import xarray as xr

from potgrid.climate.exceedance import marginal_levels
from potgrid.climate.fit_cell import ClimateSettings, fit_cell
from potgrid.climate.flags import MarginalCaution
from potgrid.climate.variables import DIMS, SIZES, variables_of
from potgrid.core.attributes import described
from potgrid.core.cell_blocks import in_blocks, is_lazy, map_rows
from potgrid.core.conditions import Group
from potgrid.core.variables import Arrays, labelled, prefixes
from potgrid.errors import PotgridError
from potgrid.kernels.jit import Floats
from potgrid.levels.calibration_error import with_calibration_scope
from potgrid.levels.conventions import with_conventions
from potgrid.levels.return_curves import Row, stack_rows
from potgrid.tails.fit_warnings import LONG_EXTRAPOLATION

_SECONDS_PER_FIT = 0.1


def fit_grid(
    plan: ClimateSettings, inputs: xr.Dataset, coords: dict[Hashable, xr.Variable]
) -> xr.Dataset:
    """`inputs` holds `value` along `time`, any `threshold` and `direction`, and the attributes.

    A block is taken all the way to its design values, and comes back as one array of numbers.
    Arithmetic on a hundred lazy variables would cost thousands of tasks for each block.
    """
    template = _table(plan, inputs.attrs, [fit_cell(plan, np.empty(0), None, None)]).isel(row=0)
    cell_dims = [dim for dim in inputs["value"].dims if dim != "time"]
    if taken := {*template.variables, *template.dims} & {*cell_dims, *coords}:
        raise PotgridError(
            f"data has a coordinate or dimension {taken.pop()!r}, a name that the result needs; "
            "rename or drop it."
        )
    if is_lazy(inputs):
        fits = sum(group.size for group in plan.groups)
        inputs = in_blocks(inputs, cell_dims, _SECONDS_PER_FIT * fits)
    packed = map_rows(
        partial(_fit_rows, plan, inputs.attrs, list(inputs)),
        [(array, ["time"] if "time" in array.dims else []) for array in inputs.values()],
        {"packed": ["packed_item"]},
        {"packed_item": sum(variable.size for variable in template.values())},
    )["packed"].transpose(*cell_dims, "packed_item")
    variables, start = {}, 0
    for name, like in template.items():
        data = _unpack(packed.data, start, like.shape, like.dtype)
        variables[name] = xr.Variable((*like.dims, *cell_dims), data, like.attrs)
        start += like.size
    result = xr.Dataset(variables, template.coords, inputs.attrs)
    return with_conventions(with_calibration_scope(result.assign_coords(coords)))


def _unpack(packed: Any, start: int, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Any:
    """One variable, with its own dimensions ahead of the cell's."""
    if not is_lazy(packed):
        part = np.moveaxis(packed[..., start : start + math.prod(shape)], -1, 0)
        return part.reshape(shape + packed.shape[:-1]).astype(dtype)
    axes = tuple(range(packed.ndim))
    new_axes = {packed.ndim + i: size for i, size in enumerate(shape)}
    return dask.array.blockwise(
        partial(_unpack, start=start, shape=shape, dtype=dtype),
        (*new_axes, *axes[:-1]),
        packed,
        axes,
        new_axes=new_axes,
        concatenate=True,
        token="marginal",
        meta=np.empty((0,) * (len(new_axes) + packed.ndim - 1), dtype),
    )


def _fit_rows(plan: ClimateSettings, attrs: Any, names: list[Hashable], *arrays: Floats) -> Arrays:
    rows, cells = dict(zip(names, arrays, strict=True)), []
    for cell, values in enumerate(rows["value"]):
        threshold = float(rows["threshold"][cell]) if "threshold" in rows else None
        direction = rows["direction"][cell] if "direction" in rows else None
        cells.append(fit_cell(plan, values.astype(float), threshold, direction))
    if not cells:
        return {"packed": np.empty(0)}
    table = _table(plan, attrs, cells).transpose("row", ...)
    return {"packed": np.hstack([v.values.reshape(len(cells), -1) for v in table.values()])}


def _table(plan: ClimateSettings, attrs: Any, cells: list[dict[Group, list[Row]]]) -> xr.Dataset:
    """The whole result for some cells, along `row`."""
    dim, months = "calendar_month", np.arange(1, 13, dtype=np.int32)
    coords = {dim: xr.Variable(dim, months, described("month of the year"))}
    variables: dict[Hashable, Any] = {}
    for group in plan.groups:
        meanings, leading, arrays = variables_of(group), {"row": len(cells)} | group.sizes, {}
        dims = {name: DIMS.get(name, []) for name in meanings}
        stacked = stack_rows([fit for cell in cells for fit in cell[group]], dims, SIZES)
        for name, array in stacked.items():
            shape = (*leading.values(), *array.shape[1:])
            arrays[name] = ([*leading, *dims[name]], array.reshape(shape))
        part = labelled(xr.Dataset(arrays), 1, plan.units, own=meanings, prefix=group.prefix)
        variables |= part.variables
        coords |= group.coords()
    table = xr.Dataset(variables, coords, attrs)
    has_duration = plan.axis is not None or attrs["duration"] != "step"
    return _with_levels(table, plan.wanted.periods) if has_duration else table


def _with_levels(table: xr.Dataset, periods: Floats) -> xr.Dataset:
    """Add the design values, ahead of the rest: they lead a listing, and set a CSV file's rows."""
    levels = marginal_levels(table, periods)
    too_far = periods[-1] > LONG_EXTRAPOLATION * table["observed_years"]
    no_law = table["spell_duration"].isnull() & (table.attrs["duration"] == "estimate")
    for prefix in prefixes(table):
        warnings = table[f"{prefix}warnings"]
        missing = levels[f"{prefix}return_level"].isnull().any("return_period")
        raised = (
            too_far * int(MarginalCaution.LONG_EXTRAPOLATION)
            | no_law * int(MarginalCaution.NO_DURATION)
            | (missing & ~no_law) * int(MarginalCaution.PERIOD_TOO_SHORT)
        )
        warnings.values[...] = (warnings | raised).where(table[f"{prefix}status"] == 0, 0)
    return levels.assign(table.data_vars)
