"""The marginal fit over a grid, with one task to a block and one more for each variable."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask.array
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from potgrid.climate.exceedance import marginal_levels
from potgrid.climate.fit_cell import ClimateSettings, Variables, fit_cell
from potgrid.climate.flags import MarginalCaution
from potgrid.climate.variables import SIZES, conditions_of, own_dims, variables_of
from potgrid.core.attributes import described
from potgrid.core.cell_blocks import in_blocks, is_lazy, map_rows
from potgrid.core.variables import labelled
from potgrid.errors import PotgridError
from potgrid.kernels.jit import Floats
from potgrid.levels.conventions import with_conventions
from potgrid.tails.fit_warnings import LONG_EXTRAPOLATION

_SECONDS_PER_FIT = 0.1


@dataclass(frozen=True)
class Job:
    plan: ClimateSettings
    periods: Floats | None
    units: str | None
    attrs: dict[str, Any]


def fit_grid(job: Job, inputs: xr.Dataset, coords: dict[Hashable, xr.Variable]) -> xr.Dataset:
    """`inputs` holds `value` along `time`, and perhaps `threshold` and `direction`.

    A block is taken all the way to its design values, and comes back as one array of numbers.
    Arithmetic on a hundred lazy variables would cost thousands of tasks for each block.
    """
    template = _table(job, [fit_cell(job.plan, np.empty(0), None, None)]).isel(row=0)
    cell_dims = [dim for dim in inputs["value"].dims if dim != "time"]
    if taken := {*template.variables, *template.dims} & {*cell_dims, *coords}:
        raise PotgridError(
            f"data has a coordinate or dimension {taken.pop()!r}, a name that the result needs; "
            "rename or drop it."
        )
    if is_lazy(inputs):
        fits = sum(group.size for group in job.plan.groups)
        inputs = in_blocks(inputs, cell_dims, _SECONDS_PER_FIT * fits)
    packed = map_rows(
        partial(_fit_rows, job, tuple(map(str, inputs))),
        [(array, ["time"] if "time" in array.dims else []) for array in inputs.values()],
        {"packed": ["packed_item"]},
        {"packed_item": sum(variable.size for variable in template.values())},
    )["packed"].transpose(*cell_dims, "packed_item")
    variables, start = {}, 0
    for name, like in template.items():
        data = _unpack(packed.data, start, like.shape, like.dtype)
        variables[name] = xr.Variable((*like.dims, *cell_dims), data, like.attrs)
        start += like.size
    return with_conventions(xr.Dataset(variables, template.coords, job.attrs).assign_coords(coords))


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


def _fit_rows(job: Job, names: tuple[str, ...], *arrays: NDArray[Any]) -> dict[str, Floats]:
    rows, plan, cells = dict(zip(names, arrays, strict=True)), job.plan, []
    for cell, values in enumerate(rows["value"]):
        threshold = float(rows["threshold"][cell]) if "threshold" in rows else None
        sector = plan.sectors.label(rows["direction"][cell]) if plan.sectors else None
        cells.append(fit_cell(plan, values.astype(float), threshold, sector))
    if not cells:
        return {"packed": np.empty(0)}
    table = _table(job, cells).transpose("row", ...)
    return {"packed": np.hstack([v.values.reshape(len(cells), -1) for v in table.values()])}


def _table(job: Job, cells: list[Variables]) -> xr.Dataset:
    """The whole result for some cells, along `row`."""
    variables: dict[Hashable, Any] = {}
    for group in job.plan.groups:
        meanings, sizes, arrays = variables_of(group), SIZES | group.sizes, {}
        for name, meaning in meanings.items():
            dims, key = [*group.sizes, *own_dims(name)], group.prefix + name
            blank = np.nan if meaning.dtype is np.float64 else 0.0
            array = np.full((len(cells), *(sizes[dim] for dim in dims)), blank)
            _store(array, {row: cell[key] for row, cell in enumerate(cells) if key in cell})
            arrays[name] = (["row", *dims], array)
        part = labelled(xr.Dataset(arrays), 1, job.units, own=meanings, prefix=group.prefix)
        variables |= part.variables
    months = np.arange(1, 13, dtype=np.int32)
    dim = "calendar_month"
    coords = {dim: xr.Variable(dim, months, described("month of the year"))}
    for group in job.plan.groups:
        coords |= group.coords()
    table = xr.Dataset(variables, coords, job.attrs)
    return table if job.periods is None else _with_levels(table, job.periods)


def _store(array: Floats, rows: dict[int, Any]) -> None:
    """A mapping fills the rows that it names, and a short list the start of its row."""
    for row, value in rows.items():
        if isinstance(value, dict):
            _store(array[row], value)
        elif np.ndim(value):
            array[row, : len(value)] = value
        else:
            array[row] = value


def _with_levels(table: xr.Dataset, periods: Floats) -> xr.Dataset:
    """Add the design values, ahead of the rest: they lead a listing, and set a CSV file's rows."""
    levels = marginal_levels(table, periods)
    too_far = periods[-1] > LONG_EXTRAPOLATION * table["observed_years"]
    no_law = table["spell_duration"].isnull() & (table.attrs["duration"] == "estimate")
    for prefix in ["", *(f"{dim}_" for dim in conditions_of(table))]:
        warnings = table[f"{prefix}warnings"]
        missing = levels[f"{prefix}return_level"].isnull().any("return_period")
        raised = (
            too_far * int(MarginalCaution.LONG_EXTRAPOLATION)
            | no_law * int(MarginalCaution.NO_DURATION)
            | (missing & ~no_law) * int(MarginalCaution.PERIOD_TOO_SHORT)
        )
        warnings.values[...] = (warnings | raised) * (table[f"{prefix}status"] == 0)
    return levels.assign(table.data_vars)
