"""Choosing cells: what the user asks for, and a box."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from potgrid.core.positions import position_text
from potgrid.errors import PotgridError
from potgrid.io.read.gridded import cell_coordinates
from potgrid.io.read.gridded.block_reader import Positions, Scattered
from potgrid.io.read.gridded.cell_coordinates import Grid
from potgrid.io.read.notes import Notes

# A cell on the edge of a box is inside it, whatever single precision did to its position.
# In degrees: it rounds a longitude near 360 by up to 1.5e-5.
_EDGE = 1e-4


class Site(NamedTuple):
    name: str
    """Empty for a lone point."""
    longitude: float
    latitude: float

    @property
    def text(self) -> str:
        asked = f"the site {self.name} at" if self.name else "--point"
        return f"{asked} {self.longitude:g},{self.latitude:g}"


@dataclass
class Subset:
    grid: Grid
    """Of the chosen cells."""
    indices: dict[str, Positions]
    single: list[str] = field(default_factory=list)
    """Dimensions that a point has reduced to one cell, and that the result goes without."""
    cells: Scattered | None = None
    """Those along `site`, if sites were asked for."""


def everything(grid: Grid) -> Subset:
    return Subset(grid, {dim: np.arange(size) for dim, size in grid.sizes.items()})


def read_box(bbox: Any) -> list[float]:
    box = _numbers(bbox)
    if len(box) != 4 or not -90 <= box[1] <= box[3] <= 90 or max(map(abs, box)) > 360:
        raise PotgridError(
            f"--bbox {bbox!r} must be west,south,east,north in degrees, such as -11,36,-8,42."
        )
    return box


def read_point(point: Any) -> list[float]:
    place = _numbers(point)
    if len(place) != 2 or abs(place[0]) > 360 or abs(place[1]) > 90:
        raise PotgridError(
            f"--point {point!r} must be longitude,latitude in degrees, such as -9.5,39.6."
        )
    return place


def read_points(point: Any) -> Site | list[Site]:
    """One point, or several as sites that are named by their positions."""
    is_list = isinstance(point, Iterable) and not isinstance(point, str)
    entries = list(point) if is_list else []
    if not any(isinstance(e, Iterable) and len(_numbers(e)) > 1 for e in entries):
        return Site("", *read_point(entries or point))
    places = [read_point(entry) for entry in entries]
    if len(places) == 1:
        return Site("", *places[0])
    sites, seen = [], Counter[str]()
    for lon, lat in places:
        name = position_text(lon, lat)
        seen[name] += 1
        sites.append(Site(name if seen[name] == 1 else f"{name} ({seen[name]})", lon, lat))
    return sites


def _numbers(given: Any) -> list[float]:
    try:
        numbers = [float(part) for part in (given.split(",") if isinstance(given, str) else given)]
    except (TypeError, ValueError):
        return []
    return numbers if np.isfinite(numbers).all() else []


def in_box(grid: Grid, box: list[float], notes: Notes) -> Subset:
    """The box runs eastward from its west edge, so 170 to -170 crosses the date line."""
    west, south, east, north = box
    lon, lat = positions(grid, "--bbox")
    width = 360.0 if east - west >= 360 else (east - west) % 360
    eastward = (lon.values - west + _EDGE) % 360
    inside = (eastward <= width + 2 * _EDGE) & (lat.values >= south - _EDGE)
    inside &= lat.values <= north + _EDGE
    if not inside.any():
        raise PotgridError(
            f"--bbox {','.join(f'{x:g}' for x in box)} (west,south,east,north) holds none of the "
            f"cells: {cell_coordinates.describe(grid)}."
        )
    indices = everything(grid).indices
    for axis, dim in enumerate(map(str, lon.dims)):
        others = tuple(other for other in range(lon.ndim) if other != axis)
        indices[dim] = np.flatnonzero(inside.any(axis=others))
    name = grid.positions["longitude"]
    wraps = name in indices and (np.diff(indices[name]) > 1).any()
    if wraps:
        indices[name] = np.roll(indices[name], -1 - int(np.diff(indices[name]).argmax()))
    chosen = take(grid, indices)
    if wraps:
        # One unbroken run of longitudes, as a map and a CF coordinate need.
        axis_values = chosen.coords[name].values
        turns = np.floor((axis_values - west + _EDGE) / 360)
        if west >= 180:
            turns += 1
        chosen.coords[name] = chosen.coords[name].copy(
            data=(axis_values - 360 * turns).astype(axis_values.dtype)
        )
    enclosed = np.prod([indices[str(dim)].size for dim in lon.dims]) > inside.sum()
    notes.say(f"Box: kept the {'rows and columns that cross' if enclosed else 'cells in'} it.")
    return Subset(chosen, indices)


def positions(grid: Grid, flag: str) -> tuple[xr.Variable, xr.Variable]:
    """The longitude and latitude of every cell, on the same dimensions."""
    if len(grid.positions) < 2:
        raise PotgridError(f"{flag} needs latitude and longitude, and the input has none.")
    lon, lat = (grid.position(axis).to_base_variable() for axis in ("longitude", "latitude"))
    sizes = {dim: size for dim, size in grid.sizes.items() if dim in lon.dims + lat.dims}
    return lon.astype(float).set_dims(sizes), lat.astype(float).set_dims(sizes)


def take(grid: Grid, indices: dict[str, Positions]) -> Grid:
    coords = {
        name: coord.isel({dim: indices[str(dim)] for dim in coord.dims})
        for name, coord in grid.coords.items()
    }
    return Grid({dim: at.size for dim, at in indices.items()}, coords, grid.positions)
