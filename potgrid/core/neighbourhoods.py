"""Which cells pool with which, and the Dask graph that brings each cell its neighbours' records.

Who is in a pool follows from the positions and from which cells hold data. It never depends on the
blocks: each task is handed every block that lies within reach of its own.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from numpy.typing import NDArray

from potgrid.core import arguments
from potgrid.core.cell_matching import matched_to_cells
from potgrid.core.positions import EARTH_KM, find_position, unit_vectors
from potgrid.errors import PotgridError
from potgrid.kernels.jit import Floats, Integers

Objects = NDArray[np.object_]

# A judgement: a pool with more cells takes an even sample, to bound the cost of a fine grid.
CROWDED = 64
# The rest are numerical, and in radii. A cell at exactly one is inside, however it was rounded.
_RADIUS = 1 + 1e-5
# The sample keeps one cell in each cube of this side.
_SAMPLE_CUBE = 0.25
# Blocks meet if they hold cubes of this side that are at most two apart. That reaches past the
# radius by more than a sampling cube's diagonal.
_HALO_CUBE = 0.75
_APART = 10.0


@dataclass(frozen=True, eq=False)
class Neighbourhoods:
    points: xr.Variable
    """(*cells, axis). Two cells may pool if their points are within 1; NaN pools with none."""
    by_distance: bool


def neighbourhoods(pool: Any, cells: xr.DataArray) -> Neighbourhoods:
    """From a radius such as "150km", or from a map of region labels."""
    if isinstance(pool, xr.DataArray):
        place, dims = _in_regions(pool, cells)
    else:
        place, dims = _on_sphere(pool, cells)
    # Cells at one place that differ along another dimension, such as depth, are kept apart.
    others = {dim: size for dim, size in cells.sizes.items() if dim not in dims}
    layers = np.arange(math.prod(others.values())).reshape(tuple(others.values()))
    layer = _spread(xr.Variable(tuple(others), _APART * layers), cells)
    points = np.concatenate([place, layer[..., None]], axis=-1)
    pools = Neighbourhoods(xr.Variable((*cells.dims, "_axis"), points), isinstance(pool, str))
    _check_company(pools, pool)
    return pools


def _spread(variable: xr.Variable, cells: xr.DataArray) -> NDArray[Any]:
    return variable.to_base_variable().set_dims(dict(cells.sizes)).values


def _on_sphere(pool: Any, cells: xr.DataArray) -> tuple[Floats, tuple[Hashable, ...]]:
    radius = arguments.kilometres("pool", pool)
    lon, lat = (find_position(cells, axis) for axis in ("longitude", "latitude"))
    if lon is None or lat is None:
        raise PotgridError(
            f"pool={pool!r} needs each cell's latitude and longitude, and the data has none; add "
            "them as coordinates, or give pool a map of regions."
        )
    chord = 2 * math.sin(min(radius / EARTH_KM, math.pi) / 2)
    vectors = unit_vectors(_spread(lon.variable, cells), _spread(lat.variable, cells))
    return vectors / chord, (*lon.dims, *lat.dims)


def _in_regions(regions: xr.DataArray, cells: xr.DataArray) -> tuple[Floats, tuple[Hashable, ...]]:
    matched = matched_to_cells("pool", regions, cells)
    labels = matched.set_dims(dict(cells.sizes)).compute()
    is_named = labels.notnull().values & (labels.values != "")
    number = np.full(labels.shape, np.nan)
    number[is_named] = np.unique(labels.values[is_named], return_inverse=True)[1]
    return _APART * number[..., None], matched.dims


def _check_company(pools: Neighbourhoods, pool: Any) -> None:
    points = pools.points.values.reshape(-1, pools.points.shape[-1])
    points = points[np.isfinite(points).all(axis=1)]
    if pools.by_distance and len(points):
        in_layer = points[points[:, -1] == points[0, -1]]
        nearest = _tree(in_layer).query(in_layer, k=2)[0][:, 1].min()
        if nearest <= _RADIUS:
            return
        if np.isfinite(nearest):
            # Both are chords, in radii.
            apart = 2 * EARTH_KM * math.asin(min(nearest / np.linalg.norm(in_layer[0, :3]) / 2, 1))
            raise PotgridError(
                f"pool={pool!r} holds one cell, as the nearest two are {apart:,.4g} km apart; "
                "widen it."
            )
    elif len(np.unique(points, axis=0)) < len(points):
        return
    raise PotgridError(
        "pool needs several cells with a position or a region in common, and each here is alone; "
        "read an area (--bbox, not --point), or leave pool out."
    )


def _tree(points: Floats) -> Any:
    # An analysis that does not pool should not wait for this import.
    from scipy.spatial import KDTree

    return KDTree(points)


def gather(records: xr.Variable, pools: Neighbourhoods) -> xr.Variable:
    """For each cell a tuple of its pool's records, its own first; empty if it has none itself.

    `records` is a Dask array of objects: None for a cell with nothing to give, else a tuple that
    starts with a number by which a crowded region's cells can be put in order.
    """
    array, points = records.data, pools.points.transpose(*records.dims, ...).values
    name = f"pools-{tokenize(array, points, pools.by_distance)}"
    numbers = np.arange(records.size, dtype=float).reshape(*records.shape, 1)
    places = da.from_array(
        np.concatenate([numbers, points], axis=-1), (*array.chunks, -1), name=f"places-{name}"
    )
    blocks = list(np.ndindex(*array.numblocks))
    graph: dict[Any, Any] = {}
    for centre, near in enumerate(_blocks_in_reach(points, array.chunks)):
        used = [blocks[centre], *(blocks[other] for other in near if other != centre)]
        graph[name, *blocks[centre]] = (
            _pools_by_distance if pools.by_distance else _pools_by_region,
            [(places.name, *block, 0) for block in used],
            [(array.name, *block) for block in used],
        )
    layers = HighLevelGraph.from_collections(name, graph, dependencies=[array, places])
    return xr.Variable(records.dims, da.Array(layers, name, array.chunks, meta=array._meta))


def _blocks_in_reach(points: Floats, chunks: Sequence[Sequence[int]]) -> list[list[int]]:
    from scipy.sparse import coo_array, eye_array

    along = (np.repeat(np.arange(len(lengths)), lengths) for lengths in chunks)
    counts = [len(lengths) for lengths in chunks]
    block = np.ravel_multi_index(np.meshgrid(*along, indexing="ij"), counts)
    placed = np.isfinite(points).all(axis=-1)
    cubes, cube = np.unique(np.floor(points[placed] / _HALO_CUBE), axis=0, return_inverse=True)
    pairs = _tree(cubes).query_pairs(2, p=np.inf, output_type="ndarray")
    beside = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(cubes),) * 2)
    holds = coo_array(
        (np.ones(cube.size), (block[placed], cube.ravel())), shape=(math.prod(counts), len(cubes))
    ).tocsr()
    meets = holds @ (beside + beside.T + eye_array(len(cubes))) @ holds.T
    return meets.tolil().rows.tolist()


class _Halo:
    """The cells of some blocks that have a record and a place, in the grid's own order."""

    def __init__(self, places: Sequence[Floats], records: Sequence[Objects]) -> None:
        place = np.concatenate([block.reshape(-1, block.shape[-1]) for block in places])
        record = np.concatenate([block.ravel() for block in records])
        kept = np.flatnonzero(np.not_equal(record, None) & np.isfinite(place).all(axis=1))  # type: ignore[call-overload]
        self._kept, self._block = kept[np.argsort(place[kept, 0])], records[0]
        self.points, self.records = place[self._kept, 1:], record[self._kept]
        self.in_block = np.flatnonzero(self._kept < self._block.size)
        """Those of the first block."""

    def pools(self, members: Sequence[Integers]) -> Objects:
        """From the members of each `in_block` cell's pool."""
        pools = np.empty(self._block.size, object)
        for cell, record in enumerate(self._block.flat):
            pools[cell] = () if record is None else (record,)
        for cell, others in zip(self.in_block.tolist(), members, strict=True):
            pools[self._kept[cell]] += tuple(self.records[np.sort(others[others != cell])])
        return pools.reshape(self._block.shape)


def _pools_by_distance(places: Sequence[Floats], records: Sequence[Objects]) -> Objects:
    halo = _Halo(places, records)
    if not halo.in_block.size:
        return halo.pools([])
    centres = halo.points[halo.in_block]
    distance, index = _tree(halo.points).query(centres, CROWDED + 1, distance_upper_bound=_RADIUS)
    members = [near[np.isfinite(apart)] for near, apart in zip(index, distance, strict=True)]
    if (crowded := np.flatnonzero(np.isfinite(distance[:, -1]))).size:
        sample = _one_in_each_cube(halo.points)
        within = _tree(halo.points[sample]).query_ball_point(centres[crowded], _RADIUS)
        for cell, near in zip(crowded, within, strict=True):
            members[cell] = sample[near]
    return halo.pools(members)


def _one_in_each_cube(points: Floats) -> Integers:
    """That nearest its centre. Ties go by position, so the order of the cells has no say."""
    scaled = points / _SAMPLE_CUBE
    offset = (scaled - scaled.round()).round(6)
    order = np.lexsort([*offset.T, (offset**2).sum(axis=1)])
    return order[np.unique(scaled.round()[order] + 0.0, axis=0, return_index=True)[1]]


def _pools_by_region(places: Sequence[Floats], records: Sequence[Objects]) -> Objects:
    halo = _Halo(places, records)
    region = np.unique(halo.points, axis=0, return_inverse=True)[1].ravel()
    members = {}
    for one in np.unique(region[halo.in_block]):
        cells = np.flatnonzero(region == one)
        cells = cells[np.argsort([record[0] for record in halo.records[cells]], kind="stable")]
        count = min(cells.size, CROWDED)
        members[one] = cells[((np.arange(count) + 0.5) * cells.size / count).astype(int)]
    return halo.pools([members[one] for one in region[halo.in_block]])
