"""A table with a row for each point of a map, given the form of a NetCDF file."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from potgrid.errors import PotgridError
from potgrid.io.read.gridded.scattered_cells import SITE
from potgrid.io.read.notes import Notes, listed
from potgrid.io.read.raw_files import Field, InMemory, Store
from potgrid.io.read.text import lists
from potgrid.io.read.text.columns import Table
from potgrid.io.read.text.tables import open_tables
from potgrid.io.read.variable_names import is_flag

Axes = dict[str, tuple[str, NDArray[Any]]]
"""For each coordinate, its dimension and its values."""


def map_store(
    table: Table, var: str | None, sites: list[str], notes: Notes, *, may_be_labels: bool
) -> tuple[Store, Field]:
    """Its rows go by name if a column names each of `sites` once, and else by position."""
    asked = [table.require(var, "--var")] if var else []
    name_column = _column_naming(table, sites, asked)
    if name_column is None:
        used = lists.position_columns(table, asked, notes, spare=1)
        lon, lat = lists.read_positions(table, used)
        axes, rows = _by_position(table, lon, lat, notes)
    else:
        used = [name_column, *(i for found in lists.named_positions(table) for i in found)]
        names = np.array(table.layout.column(name_column))
        rows = np.flatnonzero(np.isin(names, sites))
        axes = {SITE: (SITE, names[rows])}
    options = replace(table.options, time_column="none", site_column="none")
    (store,) = open_tables([table.layout], options, [], notes)
    column = asked[0] if asked else _value_column(table, store, used, may_be_labels)
    if table.names[column] in store.fields:
        attrs, values = (own := store.fields[table.names[column]]).attrs, own.read()
    else:
        attrs, values = {}, np.array(lists.text_cells(table, column))
    if name_column is None:
        _check_one_value_a_point(table, used, values)
    # The row -1 stands for a point that the table lacks.
    values = np.append(values, np.nan if values.dtype.kind == "f" else "")[rows]
    store.fields = {
        name: Field(name, at.dtype, {}, (dim,), at.shape, InMemory(at))
        for name, (dim, at) in axes.items()
    }
    dims = tuple(dict.fromkeys(dim for dim, _ in axes.values()))
    return store, Field(
        table.names[column], values.dtype, attrs, dims, rows.shape, InMemory(values)
    )


def _column_naming(table: Table, sites: list[str], asked: list[int]) -> int | None:
    index, wanted = lists.name_column(table, asked), set(sites)
    if index is None or not sites:
        return None
    named = [cell for cell in table.layout.column(index) if cell in wanted]
    return index if sorted(named) == sorted(sites) else None


def _by_position(
    table: Table, lon: NDArray[Any], lat: NDArray[Any], notes: Notes
) -> tuple[Axes, NDArray[np.int64]]:
    """The coordinates, and the row for each point. Points that mostly fill a grid are put on it."""
    (lons, across), (lats, up) = (np.unique(axis, return_inverse=True) for axis in (lon, lat))
    points = lons.size * lats.size
    if lon.size <= max(lons.size, lats.size, points / 2):
        return {"longitude": ("point", lon), "latitude": ("point", lat)}, np.arange(lon.size)
    rows = np.full((lats.size, lons.size), -1)
    rows[up, across] = np.arange(lon.size)
    if lacking := np.count_nonzero(rows < 0):
        notes.warn(
            f"{table.path.name} has no row for {lacking:,} of the {points:,} points of its grid; "
            "cells there get no value."
        )
    return {"latitude": ("latitude", lats), "longitude": ("longitude", lons)}, rows


def _value_column(table: Table, store: Store, used: list[int], may_be_labels: bool) -> int:
    free = [i for i in range(len(table.names)) if i not in used and any(table.layout.column(i))]
    free = [i for i in free if table.keys[i]] or free
    counters = {name for name, field in store.fields.items() if "counts_rows" in field.attrs}
    free = [i for i in free if not (is_flag(table.names[i]) or table.names[i] in counters)] or free
    free = [i for i in free if i != lists.name_column(table, used, headed_only=True)] or free
    if not may_be_labels:
        free = [i for i in free if table.holds(i, "number")] or free
    if not free:
        raise PotgridError(f"{table.path} has positions and no values; add a column of them.")
    if len(free) > 1:
        raise PotgridError(
            f"{table.path} has several columns of values; choose with --var from "
            f"{listed(table.names[i] for i in free)}."
        )
    return free[0]


def _check_one_value_a_point(table: Table, positions: list[int], values: NDArray[Any]) -> None:
    first: dict[tuple[float, float], int] = {}
    for row, place in enumerate(zip(*(table.numbers(i).tolist() for i in positions), strict=True)):
        other = first.setdefault(place, row)
        if other != row and str(values[other]) != str(values[row]):
            raise PotgridError(
                f"{table.layout.where(row)} has the position of {table.layout.row_noun} "
                f"{table.layout.line_numbers[other]} with another value; keep one of them."
            )
