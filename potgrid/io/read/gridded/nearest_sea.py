"""Choosing the nearest cell with data, for one point or for each of several sites."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from potgrid.core.data_basis import POINT_DISTANCE
from potgrid.core.positions import kilometres_between, unit_vectors
from potgrid.errors import PotgridError
from potgrid.io.read.gridded import audit, cell_coordinates, chunk_plan, subsets
from potgrid.io.read.gridded.block_reader import ROW, SITE, Positions, Scattered
from potgrid.io.read.gridded.cell_coordinates import Grid
from potgrid.io.read.gridded.joined_variable import Record
from potgrid.io.read.gridded.subsets import Site, Subset
from potgrid.io.read.notes import Notes, counted, listed

# Further than this from every cell, and than the cells are apart, a point is taken for a mistake.
# A judgement: no usual wave grid leaves a coast so far from its nearest sea cell.
_FAR_KM = 200.0
# The search reads at most about this many values at a time.
_MOST_READ = 2**23


@dataclass(frozen=True)
class _Found:
    cell: int
    """Its number in C order."""
    kilometres: float
    skipped: int
    """How many nearer cells hold no data."""
    is_far: bool

    def tell(self, subject: str, notes: Notes) -> None:
        line = f"{subject}: the nearest cell with data is {self.kilometres:,.1f} km away"
        line += f"; {self.skipped} nearer without data." if self.skipped else "."
        if self.is_far:
            notes.warn(line)
        else:
            notes.say(line)


def at_point(grid: Grid, record: Record, point: Site, notes: Notes) -> Subset:
    search = _Search(grid, record, "--point")
    (found,) = search.nearest_with_data([point])
    notes.facts[POINT_DISTANCE] = round(found.kilometres, 1)
    found.tell("Point", notes)
    cell = Scattered.numbered(np.array([found.cell]), search.sizes).indices
    indices = subsets.everything(grid).indices | dict(cell)
    return Subset(subsets.take(grid, indices), indices, single=list(cell))


def at_sites(grid: Grid, record: Record, sites: Sequence[Site], notes: Notes) -> Subset:
    """The dimension `site` takes the place of those that the positions run along."""
    search = _Search(grid, record, "choosing sites")
    if SITE in grid.sizes and SITE not in search.sizes:
        raise PotgridError(f"the input's dimension {SITE!r} has no positions; rename it.")
    found = search.nearest_with_data(sites)
    by_cell = defaultdict(list)
    for site, one in zip(sites, found, strict=True):
        by_cell[one.cell].append(site.name)
        one.tell(f"Site {site.name}", notes)
    if shared := [f"({listed(names, 8)})" for names in by_cell.values() if len(names) > 1]:
        notes.warn(
            f"sites that fall on one cell have the same values, in {counted(len(shared), 'cell')}: "
            f"{listed(shared, 8)}."
        )
    cells = Scattered.numbered(np.array([one.cell for one in found]), search.sizes)
    chosen = _grid_of_sites(grid, cells)
    chosen.coords[SITE] = xr.Variable(SITE, [site.name for site in sites], {"long_name": "site"})
    chosen.coords[POINT_DISTANCE] = xr.Variable(
        SITE,
        [round(one.kilometres, 1) for one in found],
        {"long_name": "distance from the site to its cell", "units": "km"},
    )
    return Subset(chosen, subsets.everything(chosen).indices, cells=cells)


def _grid_of_sites(grid: Grid, cells: Scattered) -> Grid:
    indexers = {dim: xr.Variable(SITE, at) for dim, at in cells.indices.items()}
    others = {dim: size for dim, size in grid.sizes.items() if dim not in indexers}
    coords = {}
    for name, coord in grid.coords.items():
        chosen = coord.isel(indexers, missing_dims="ignore")
        if name in grid.positions.values():
            chosen = chosen.set_dims({SITE: cells.size}).copy()
        if SITE in chosen.dims:
            # It is no axis any more, and two sites may share one of its labels.
            chosen.attrs = {k: v for k, v in coord.attrs.items() if k not in ("axis", "cf_role")}
        coords[f"input_{name}" if name in (SITE, POINT_DISTANCE) else name] = chosen
    return Grid({SITE: cells.size} | others, coords, grid.positions)


class _Search:
    """It widens from each site, and so reads little. Sites share what is read."""

    def __init__(self, grid: Grid, record: Record, flag: str) -> None:
        self.grid, self.record = grid, record
        lon, lat = subsets.positions(grid, flag)
        self.sizes = {str(dim): size for dim, size in lon.sizes.items()}
        self.lon, self.lat = lon.values.ravel(), lat.values.ravel()
        self.placed = np.flatnonzero(np.isfinite(self.lon + self.lat))
        self.vectors = unit_vectors(self.lon[self.placed], self.lat[self.placed])
        self.layers = {d: np.arange(n) for d, n in grid.sizes.items() if d not in self.sizes}
        self.layer_count = math.prod(at.size for at in self.layers.values())

    def nearest_with_data(self, sites: Sequence[Site]) -> list[_Found]:
        reach = {site: self._reach(site) for site in sites}
        found: dict[Site, _Found] = {}
        count = 1
        while pending := [site for site in sites if site not in found]:
            nearest = [self._nearest(site, count) for site in pending]
            has_data = self._hold_data([cells for cells, _ in nearest])
            for site, (cells, distances), wet in zip(pending, nearest, has_data, strict=True):
                if wet.any():
                    rank = int(wet.argmax())
                    apart = float(distances[rank])
                    found[site] = _Found(int(cells[rank]), apart, rank, apart > reach[site])
                elif count >= self.placed.size:
                    raise PotgridError(f"{site.text}: no cell holds data.")
            count *= 16
        return [found[site] for site in sites]

    def _nearest(self, site: Site, count: int) -> tuple[Positions, NDArray[np.float64]]:
        """So many cells, nearest first, and their distances. Ties go by the order of the grid."""
        cells = self.placed
        if count < cells.size:
            cosine = self.vectors @ unit_vectors(np.array(site.longitude), np.array(site.latitude))
            cells = cells[cosine >= np.partition(cosine, -count)[-count] - 1e-12]
        apart = kilometres_between(self.lon[cells], self.lat[cells], site.longitude, site.latitude)
        order = np.argsort(apart, kind="stable")[:count]
        return cells[order], apart[order]

    def _reach(self, site: Site) -> float:
        """How far from the site its cell may be. A site with no cell so near is refused."""
        cells, distances = self._nearest(site, 50)
        reach = _FAR_KM
        if cells.size > 1:
            lon, lat = self.lon[cells], self.lat[cells]
            spacings = np.sort(kilometres_between(lon[1:], lat[1:], lon[0], lat[0]))
            reach = max(reach, float(spacings[:3].max()))
        if cells.size == 0 or distances[0] > reach:
            raise PotgridError(
                f"{site.text} (longitude,latitude) is far from every cell: "
                f"{cell_coordinates.describe(self.grid)}."
            )
        return reach

    def _hold_data(self, candidates: list[Positions]) -> list[NDArray[np.bool_]]:
        """Which cells are ever other than missing or zero, as some models write land."""
        samples = [self._sample(cells) for cells in candidates]
        wet = {}
        for sample in set(samples):
            alike = [c for c, own in zip(candidates, samples, strict=True) if own == sample]
            cells = np.unique(np.concatenate(alike))
            at_once = max(1, _MOST_READ // (len(sample[0]) * self.layer_count))
            batches = np.split(cells, range(at_once, cells.size, at_once))
            wet[sample] = cells[np.concatenate([self._ever_wet(b, sample) for b in batches])]
        return [np.isin(c, wet[own]) for c, own in zip(candidates, samples, strict=True)]

    def _sample(self, cells: Positions) -> tuple[range, ...]:
        """The rows that these cells are judged by: all, if that is cheap."""
        indices = Scattered.numbered(cells, self.sizes).indices.values()
        box = self.layer_count * math.prod(chunk_plan.span(np.unique(at)) for at in indices)
        rows = self.record.stamps.size
        by_series = self.record.storage()[ROW] >= rows and box * rows < _MOST_READ
        if audit.is_small(self.record) or by_series:
            return (range(rows),)
        return tuple(self.record.sample_rows(box))

    def _ever_wet(self, cells: Positions, sample: Sequence[range]) -> Any:
        record = self.record.at(Scattered.numbered(cells, self.sizes))
        indices = self.layers | {SITE: np.arange(cells.size)}
        others = tuple(axis for axis, dim in enumerate(record.dims) if dim != SITE)
        return np.any([(np.abs(record.read(rows, indices)) > 0).any(others) for rows in sample], 0)
