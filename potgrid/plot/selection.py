"""Picking one part of a result by its labels, and naming that part in words."""

import calendar
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from potgrid.core.conditions import CONDITION_DIMS
from potgrid.core.positions import find_position
from potgrid.errors import PotgridError
from potgrid.plot.cell_geometry import degrees_text

_EXACT = ("return_period", "at", "quantile", "limit", "duration", *CONDITION_DIMS)


def require_dataset(result: Any) -> xr.Dataset:
    if not isinstance(result, xr.Dataset):
        raise PotgridError(
            f"result is a {type(result).__name__}; pass the Dataset from analyze or open_result."
        )
    return result


def prefix_for(dims: Any) -> str:
    """The prefix of the variables that run along the conditions among `dims`."""
    return "".join(f"{dim}_" for dim in CONDITION_DIMS if dim in dims)


def select(result: xr.Dataset, where: Mapping[str, Any]) -> xr.Dataset:
    """Take one label along each dimension in `where`. A position goes to the cell it lies in."""
    return require_dataset(result).isel({d: index_of(result, d, v) for d, v in where.items()})


def index_of(result: xr.Dataset, dim: str, label: Any) -> int:
    if dim not in result.dims:
        raise PotgridError(
            f"{dim}={label!r} is not a dimension of the result, which has "
            f"{', '.join(map(str, result.dims))}."
        )
    labels = result[dim].values
    if labels.dtype.kind == "f" and isinstance(label, int | float | np.number):
        distance = np.abs(labels - float(label))
        longitude = find_position(result, "longitude")
        if dim == "sector" or (longitude is not None and longitude.name == dim):
            distance = np.abs((distance + 180) % 360 - 180)
        reach = 1e-6 * max(1.0, abs(float(label)))
        if dim not in _EXACT and labels.size > 1:
            reach += np.median(np.diff(np.sort(labels))) / 2
        matches = [int(distance.argmin())] if distance.min() <= reach else []
    else:
        matches = [i for i, one in enumerate(labels) if np.ndim(label) == 0 and one == label]
    if not matches:
        shown = ", ".join(map(value_text, labels[:12])) + (", ..." if labels.size > 12 else "")
        raise PotgridError(f"{dim}={label!r} is not in the result; choose from {shown}.")
    return matches[0]


def require_only(data: xr.DataArray, dims: tuple[Hashable, ...]) -> xr.DataArray:
    """The data with just these dimensions; any other must have one label."""
    extra = [dim for dim in data.dims if dim not in dims]
    for dim in extra:
        if data.sizes[dim] != 1:
            raise PotgridError(
                f"{data.name} has {data.sizes[dim]} values along {dim!r}; choose one, "
                f"such as {dim}={data[dim].values[:1].tolist()[0]!r}."
            )
    return data.squeeze(extra)


def occupied(share: xr.DataArray) -> dict[Any, slice]:
    """The span of each kind of bin of a scatter table that holds any time."""
    spans = {}
    for dim in {"x_bin", "y_bin"} & set(share.dims):
        used = np.flatnonzero(share.sum([d for d in share.dims if d != dim]) > 0)
        spans[dim] = slice(used[0], used[-1] + 1) if used.size else slice(None)
    return spans


def label_text(data: xr.Dataset | xr.DataArray, name: Hashable) -> str:
    """Words for the scalar coordinate `name`, such as "from 255–285°" or "40°N"."""
    value: Any = data[name].values[()]
    if name in ("sector", "bin") and f"{name}_start" in data.coords:
        span = "–".join(value_text(data[f"{name}_{edge}"].values[()]) for edge in ("start", "end"))
        units = data[name].attrs.get("units", "")
        return f"from {span}°" if name == "sector" else f"{span} {units}".strip()
    if name == "at":
        noun = data[name].attrs.get("long_name", "")
        lead = "in" if noun == "calendar year" else f"at {noun}"
        return f"{lead} {value_text(value)}"
    if name == "month":
        return calendar.month_name[int(value)]
    if name in ("season", "population"):
        return value_text(value)
    if name == "return_period":
        return f"{value_text(value)}-{data[name].attrs.get('units', 'year')}"
    for axis in ("latitude", "longitude"):
        position = find_position(data, axis)
        if position is not None and position.name == name:
            return degrees_text(value, axis)
    units = str(data[name].attrs.get("units", "1"))
    return f"{name} {value_text(value)}" + ("" if units == "1" else f" {units}")


def value_text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return f"{value:.7g}" if isinstance(value, float | np.floating) else str(value)


def subject(result: xr.Dataset) -> str:
    """What was analysed, such as "significant wave height"."""
    name = str(result.attrs.get("variable_long_name") or result.attrs.get("variable") or "level")
    return name[0].lower() + name[1:] if name[1:].islower() and " " in name else name


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]
