"""Which entry of an array belongs to each cell: by labels where they agree, else by position."""

import math
import warnings
from collections.abc import Hashable, Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from potgrid.core.positions import find_position, kilometres_between, position_text, unit_vectors
from potgrid.errors import PotgridError, PotgridWarning

Indexers = dict[Hashable, xr.Variable]
"""For dimensions of an array, its index at each cell. NO_POSITION where a cell has none."""
NO_POSITION = -1
RECORD_DIMS = ("time", "event")

# About 1e-4 degrees along both axes: more than single precision or four decimals can move a point.
_ROUNDING_KM = 0.016
# A map covers what is within this many spacings of one of its points. A judgement: inside a regular
# map no cell is over 0.71 away, and a row that the map lacks is 1 away.
_REACH = 0.9


class _Positions(NamedTuple):
    longitude: xr.Variable
    latitude: xr.Variable

    @property
    def sizes(self) -> dict[Hashable, int]:
        return {**self.latitude.sizes, **self.longitude.sizes}

    def at(self, indexers: Indexers) -> "_Positions":
        return _Positions(*(axis.isel(indexers, missing_dims="ignore") for axis in self))

    def in_full(self, sizes: dict[Hashable, int]) -> list[NDArray[np.float64]]:
        return [axis.astype(float).set_dims(sizes).values for axis in self]

    def kilometres_to(self, other: "_Positions") -> NDArray[np.float64]:
        """Zero where either has no position."""
        ours, theirs = self.in_full(self.sizes), other.in_full(self.sizes)
        return np.nan_to_num(kilometres_between(ours[0], ours[1], theirs[0], theirs[1]))


def matched_to_cells(name: str, given: xr.DataArray, like: xr.DataArray) -> xr.Variable:
    """`given` at the cells of `like`, on only those of its dimensions along which it varies."""
    indexers = cell_indexers(name, given, like)
    return without_unplaced(given.variable.to_base_variable().isel(indexers), indexers)


def without_unplaced(values: xr.Variable, indexers: Indexers) -> xr.Variable:
    for index in indexers.values():
        if (index == NO_POSITION).any():
            values = values.astype(object) if values.dtype.kind in "SUT" else values
            values = values.where(index != NO_POSITION)
    return values


def cell_indexers(
    name: str, given: xr.DataArray, like: xr.DataArray, *, is_map: bool = False
) -> Indexers:
    """Only a map may lie on other points than the cells; a direction or a period may not.

    An array with no dimensions but those of its positions is always taken for a map.
    """
    theirs, ours = _positions(given), _positions(like)
    if theirs is None or ours is None:
        return _by_label(name, given, like, given.dims)
    others = [dim for dim in given.dims if dim not in theirs.sizes]
    indexers, by_label = _by_label(name, given, like, others), None
    with suppress(PotgridError):
        by_label = _by_label(name, given, like, theirs.sizes)
    if by_label is not None and _are_same_places(theirs.at(by_label), ours):
        return indexers | by_label

    # A name says which site is meant, and a lone point leaves no choice.
    is_named = any(given[dim].dtype.kind in "OSUT" for dim in theirs.sizes)
    if by_label is not None and (is_named or math.prod(theirs.sizes.values()) == 1):
        chosen = by_label
    else:
        chosen = _nearest(name, theirs, ours)
    apart = ours.kilometres_to(theirs.at(chosen))
    if by_label is not None:
        apart_by_label = ours.kilometres_to(theirs.at(by_label))
        if (apart_by_label <= apart + _ROUNDING_KM).all():
            chosen = by_label
    if (furthest := apart.max()) <= _ROUNDING_KM:
        return indexers | chosen
    if others and not is_map and chosen is not by_label:
        raise PotgridError(
            f"{name} and the data differ along {next(iter(theirs.sizes))!r}: their positions are "
            f"up to {furthest:,.4g} km apart; align them first."
        )
    rule = "it is used as it stands" if chosen is by_label else "each takes the nearest"
    warnings.warn(
        f"{name} is given at points up to {furthest:,.4g} km from the cells; {rule}.",
        PotgridWarning,
        stacklevel=4,
    )
    return indexers | chosen


def _positions(data: xr.DataArray) -> _Positions | None:
    """None if the data has none, or moves."""
    lon, lat = (find_position(data, axis) for axis in ("longitude", "latitude"))
    if lon is None or lat is None or not {*lon.dims, *lat.dims}.isdisjoint(RECORD_DIMS):
        return None
    return _Positions(lon.variable.to_base_variable(), lat.variable.to_base_variable())


def _by_label(
    name: str, given: xr.DataArray, like: xr.DataArray, dims: Iterable[Hashable]
) -> Indexers:
    indexers = {}
    for dim in dims:
        if dim not in like.dims:
            raise PotgridError(
                f"{name} has the dimension {str(dim)!r}, which the data lacks; select one entry of "
                "it, or give both a longitude and a latitude."
            )
        ours, theirs = like.indexes.get(dim), given.indexes.get(dim)
        if ours is not None and theirs is not None and not ours.equals(theirs):
            if not (theirs.is_unique and ours.isin(theirs).all()):
                raise PotgridError(f"{name} and the data differ along {dim!r}; align them first.")
            indexers[dim] = xr.Variable([dim], theirs.get_indexer(ours))
        elif given.sizes[dim] != like.sizes[dim]:
            raise PotgridError(f"{name} and the data differ in length along {dim!r}.")
    return indexers


def _are_same_places(theirs: _Positions, ours: _Positions) -> bool:
    """Whether an array whose labels agree with the cells' needs no further look."""
    if theirs.sizes.keys() != ours.sizes.keys() and (
        theirs.sizes or math.prod(ours.sizes.values()) > 1
    ):
        # One value or one row, which is meant for all, keeps the position that it was cut from.
        return True
    if all(one.equals(other) for one, other in zip(theirs, ours, strict=True)):
        return True
    return bool((ours.kilometres_to(theirs) <= _ROUNDING_KM).all())


def _nearest(name: str, theirs: _Positions, ours: _Positions) -> Indexers:
    """The map's nearest point to each cell. A map that does not cover them is refused."""
    if theirs.longitude.ndim == theirs.latitude.ndim == 1 < len(theirs.sizes):
        found = [_along_axis(axis, wanted) for axis, wanted in zip(theirs, ours, strict=True)]
        indexers = {axis.dims[0]: index for axis, (index, _) in zip(theirs, found, strict=True)}
        covered = (found[0][1] & found[1][1]).set_dims(ours.sizes).values
    else:
        indexers, covered = _among_points(name, theirs, ours)
    lon, lat = ours.in_full(ours.sizes)
    apart = ours.kilometres_to(theirs.at(indexers))
    if (outside := ~covered & (apart > _ROUNDING_KM)).any():
        cell = np.unravel_index(np.where(outside, apart, 0).argmax(), apart.shape)
        raise PotgridError(
            f"{name} does not cover {outside.sum():,} of the {outside.size:,} cells: that at "
            f"{position_text(lon[cell], lat[cell])} is {apart[cell]:,.4g} km from its nearest "
            "point; extend it, with missing values where it has none, or take fewer cells."
        )
    return indexers


def _along_axis(axis: xr.Variable, wanted: xr.Variable) -> tuple[xr.Variable, xr.Variable]:
    """The nearest index along one axis of a regular map, and whether it is near enough.

    Degrees are taken round a circle, so the order of the axis and its convention have no say.
    """
    known = np.flatnonzero(np.isfinite(axis.values))
    degrees, first = np.unique(axis.values[known].astype(float) % 360, return_index=True)
    gap_above = np.diff(degrees, append=degrees[0] + 360)
    spacing = np.minimum(gap_above, np.roll(gap_above, 1)) if degrees.size > 1 else np.zeros(1)
    target = wanted.values.astype(float) % 360
    below = (np.searchsorted(degrees, target, side="right") - 1) % degrees.size
    above = (below + 1) % degrees.size
    down, up = (target - degrees[below]) % 360, (degrees[above] - target) % 360
    nearest = np.where(down <= up, below, above)
    is_near = np.minimum(down, up) <= _REACH * spacing[nearest] + 1e-4
    # Where the spacing changes, the wider one holds between the two points.
    is_between = gap_above[below] <= 2 * _REACH * np.maximum(spacing[below], spacing[above])
    index = np.where(np.isnan(target), NO_POSITION, known[first[nearest]])
    return xr.Variable(wanted.dims, index), xr.Variable(wanted.dims, is_near | is_between)


def _among_points(name: str, theirs: _Positions, ours: _Positions) -> tuple[Indexers, Any]:
    """Likewise on a curvilinear grid, a mesh or a list of points."""
    # An analysis whose maps are on its own grid should not wait for this import.
    from scipy.spatial import KDTree

    points = unit_vectors(*theirs.in_full(theirs.sizes)).reshape(-1, 3)
    known = np.flatnonzero(np.isfinite(points).all(axis=1))
    if known.size == 0:
        raise PotgridError(f"{name} has no valid longitude and latitude; correct them.")
    points, first = np.unique(points[known], axis=0, return_index=True)
    cells = unit_vectors(*ours.in_full(ours.sizes))
    tree = KDTree(points)
    # The spacing at a point is the distance to the furthest of its neighbours: four on a grid, six
    # in a mesh of triangles, and fewer in a short list. A mesh is uneven, so the widest spacing
    # at the three points round the cell counts.
    neighbours = min(4 if len(theirs.sizes) > 1 else 6, max(1, len(points) // 4), len(points) - 1)
    chords, around = tree.query(np.nan_to_num(cells), [1, 2, 3] if neighbours == 6 else [1])
    spacing = tree.query(points[around], [1 + neighbours])[0].max(axis=(-2, -1))
    chord, nearest = chords[..., 0], around[..., 0]
    indices = np.unravel_index(known[first[nearest]], tuple(theirs.sizes.values()))
    is_placed = np.isfinite(cells).all(axis=-1)
    indexers = {
        dim: xr.Variable(tuple(ours.sizes), np.where(is_placed, index, NO_POSITION))
        for dim, index in zip(theirs.sizes, indices, strict=True)
    }
    return indexers, np.asarray(chord <= _REACH * spacing)
