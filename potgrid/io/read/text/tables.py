"""Text tables given the form of a NetCDF file, so that one reader serves both."""

import fnmatch
import functools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from potgrid.core.directions import stated_convention
from potgrid.errors import PotgridError
from potgrid.io.read.notes import Notes, listed
from potgrid.io.read.raw_files import Field, InMemory, Store
from potgrid.io.read.text.columns import Table
from potgrid.io.read.text.headings import is_unit, stated_position
from potgrid.io.read.text.lines import TextOptions, read_lines
from potgrid.io.read.text.quality_flags import is_flag, unapplied_flags
from potgrid.io.read.text.site_columns import paired, site_names
from potgrid.io.read.text.table_structure import read_layout
from potgrid.io.read.text.time_columns import read_times
from potgrid.io.read.timestamps import Stamps

_SITE = r"(site|station|stn|location|loc|buoy|platform|point|node)(name|id|code|no|number)?"
_COUNTER = r"|unnamed0?|index|id|no|nr|n|row|rank|event|storm(no|id)?|year|yr|time|t|record"
_POSITIONS = {"latitude": r"lat(itude)?", "longitude": r"lon(g|gitude)?|lng"}
_PROJECTED = {"x": r"xp?|easting", "y": r"yp?|northing"}
# The units and the missing-value code of each of NDBC's columns.
_NDBC = {"wvht": ("m", 99), "swh": ("m", 99), "wwh": ("m", 99), "dpd": ("s", 99), "apd": ("s", 99),
         "wspd": ("m/s", 99), "gst": ("m/s", 99), "mwd": ("degree", 999), "wdir": ("degree", 999),
         "wd": ("degree", 999), "pres": ("hPa", 9999), "bar": ("hPa", 9999), "atmp": ("degC", 999),
         "wtmp": ("degC", 999), "dewp": ("degC", 999), "vis": ("nmi", 99),
         "tide": ("ft", 99)}  # fmt: skip
# A table with a row for each site and time is spread out, and its gaps then take memory too.
_MOST_CELLS = 500_000_000


@dataclass
class _Sheet:
    """A table with its dates and sites worked out."""

    table: Table
    stamps: Stamps | None
    used: list[int]
    """The columns that give dates or sites."""
    sites: list[str] | None
    """Of each row, in a long table."""
    groups: dict[str, dict[str, int]]
    """For each request such as "hs_*", the column of each site."""


def open_tables(
    paths: Sequence[Path], options: TextOptions, wanted: Sequence[str], notes: Notes
) -> list[Store]:
    """`wanted` are the user's names for the variables, which may stand for several columns."""
    sheets = [_read_sheet(path, options, wanted, notes) for path in paths]
    labels = [
        label for sheet in sheets for label in sheet.sites or next(iter(sheet.groups.values()), ())
    ]
    sites = list(dict.fromkeys(labels))
    positions = _site_positions(sheets, sites)
    return [_store(sheet, sites, positions, notes) for sheet in sheets]


def _read_sheet(path: Path, options: TextOptions, wanted: Sequence[str], notes: Notes) -> _Sheet:
    table = Table(
        read_layout(path, read_lines(path, options.encoding, notes), options, notes), options
    )
    stamps, used = read_times(table, notes)
    columns = _site_columns(table, stamps, used)
    sites = None
    if columns:
        # Fortran writes a whole number as "1000.".
        ends = {i: "." * table.holds(i, "number") for i in columns}
        sites = [
            ", ".join(row[i].removesuffix(ends[i]) for i in columns) for row in table.layout.rows
        ]
        if "" in sites and len(set(sites)) > 1:
            raise PotgridError(
                f"{table.layout.where(sites.index(''))} names no site in "
                f"{table.names[columns[0]]}; fill it in."
            )
        notes.say(f"Sites: told apart by {' and '.join(table.names[i] for i in columns)}.")
    sheet = _Sheet(table, stamps, used + columns, sites, {})
    for name in wanted if not sites else ():
        if table.find(name) is None and (group := _column_group(sheet, name)):
            first = next(iter(sheet.groups.values()), group)
            sheet.groups[name] = paired(list(first), group, name, str(path))
    return sheet


def _site_columns(table: Table, stamps: Stamps | None, used: list[int]) -> list[int]:
    if asked := table.options.site_column:
        if asked.lower() == "none":
            return []
        names = [asked] if table.find(asked) is not None else filter(None, asked.split(","))
        return [table.require(name, "--site-column") for name in names]
    free = [index for index in range(len(table.names)) if index not in used]
    named = table.first_called(_SITE, free)
    if named is not None and table.samples[named]:
        return [named]
    if stamps is None or np.unique(stamps).size > 0.7 * stamps.size:
        return []
    # Times repeat, so look for what makes the rows distinct again.
    labels = [[i] for i in free if not table.holds(i, "number") or table.keys[i] == "id"]
    positions = [
        [i for pattern in axes.values() if (i := table.first_called(pattern, free)) is not None]
        for axes in (_POSITIONS, _PROJECTED)
    ]
    for columns in [*labels, *positions]:
        cells = [tuple(row[i] for i in columns) for row in table.layout.rows]
        is_distinct = len(set(zip(cells, stamps.tolist(), strict=True))) > 0.95 * stamps.size
        if is_distinct and len(set(cells)) <= stamps.size / 2:
            return columns
    return []


def _column_group(sheet: _Sheet, request: str) -> dict[str, int]:
    """The columns that "A,B" or "hs_*" stands for, under the names of their sites."""
    table = sheet.table
    if "," in request:
        columns = [table.require(name, "the name") for name in request.split(",") if name]
    else:
        columns = [
            index
            for index in _numeric_columns(sheet)
            if "*" in request
            and fnmatch.fnmatch(table.names[index].lower(), request.lower())
            and is_flag(table.names[index]) == is_flag(request)
        ]
    names = site_names([table.names[index] for index in columns], request)
    return dict(zip(names, columns, strict=True))


def _numeric_columns(sheet: _Sheet) -> list[int]:
    table = sheet.table
    return [
        index
        for index in range(len(table.names))
        if index not in sheet.used
        and table.holds(index, "number")
        and (table.samples[index] or table.headings[index].text)
    ]


def _site_positions(sheets: Sequence[_Sheet], sites: list[str]) -> dict[str, NDArray[Any]]:
    found: dict[str, dict[str, float]] = {}
    for sheet in sheets:
        for axis, index in _position_columns(sheet).items():
            if sheet.sites and sheet.table.holds(index, "number"):
                first = pd.Series(sheet.table.numbers(index)).groupby(np.array(sheet.sites)).first()
                found[axis] = first.to_dict() | found.get(axis, {})
    return {axis: np.array([at.get(site, np.nan) for site in sites]) for axis, at in found.items()}


def _position_columns(sheet: _Sheet) -> dict[str, int]:
    table, found = sheet.table, {}
    for axis, pattern in _PROJECTED.items():
        # Unless they tell the sites apart, x and y may be anything.
        if (index := table.first_called(pattern, sheet.used)) is not None:
            is_spherical = table.headings[index].units.lower().startswith("deg")
            found[{"x": "longitude", "y": "latitude"}[axis] if is_spherical else axis] = index
    for axis, pattern in _POSITIONS.items():
        if (index := table.first_called(pattern)) is not None:
            found[axis] = index
    return found


def _store(
    sheet: _Sheet, sites: list[str], positions: dict[str, NDArray[Any]], notes: Notes
) -> Store:
    table = sheet.table
    store = Store(table.path, "text", {})
    row_dim = "event" if sheet.stamps is None else "time"
    stamps, spread = _spreader(sheet, sites)
    sizes = {row_dim: stamps.size, "site": len(sites)}

    def add(name: str, dims: tuple[str, ...], values: Any, attrs: dict[str, Any]) -> None:
        dtype = np.dtype(getattr(values, "dtype", float))
        shape = tuple(sizes[dim] for dim in dims)
        store.fields[name] = Field(name, dims, shape, dtype, attrs, InMemory(values))

    is_ndbc = "wvht" in table.keys and "apd" in table.keys
    if is_ndbc:
        notes.say("NDBC format: MM, and 99, 999 or 9999 as the column has it, mean missing.")
    if any("SWAN" in line for line in table.layout.preamble) and "hsig" in table.keys:
        store.attrs["model"] = "SWAN"
    for index in _numeric_columns(sheet):
        values = functools.partial(_column_values, table, index, spread)
        dims = (row_dim, "site") if sheet.sites else (row_dim,)
        add(table.names[index], dims, values, _attrs(table, index, is_ndbc))
    for request, group in sheet.groups.items():
        values = functools.partial(_group_values, table, group, sites)
        add(request, (row_dim, "site"), values, _group_attrs(table, group))
    if sheet.stamps is not None:
        add("time", ("time",), stamps.astype("datetime64[us]"), {})
    if sheet.sites or sheet.groups:
        add("site", ("site",), np.array(sites), {"long_name": "site"})
        for axis, of_sites in positions.items():
            add(
                axis,
                ("site",),
                of_sites,
                {"long_name" if axis in _PROJECTED else "standard_name": axis},
            )
    else:
        for axis, degrees in stated_position(table.layout.preamble).items():
            add(axis, (), np.array(degrees), {"standard_name": axis})
    return store


Spread = Callable[[NDArray[np.float64]], NDArray[np.float64]]


def _spreader(sheet: _Sheet, sites: list[str]) -> tuple[Stamps, Spread]:
    """The times of the rows, and what turns a long table's column into one column a site."""
    count = len(sheet.table.layout.rows)
    if not sheet.sites:
        return np.arange(count) if sheet.stamps is None else sheet.stamps, lambda column: column
    site = pd.Index(sites).get_indexer(pd.Index(sheet.sites))
    stamps = np.zeros(count, np.int64) if sheet.stamps is None else sheet.stamps
    # A site's second row at one time gets a row of its own, to be dealt with as any repeat is.
    occurrence = pd.Series(site).groupby([stamps, site]).cumcount().to_numpy()
    rows, row = np.unique(np.stack([stamps, occurrence], 1), axis=0, return_inverse=True)
    if len(rows) * len(sites) > _MOST_CELLS:
        raise PotgridError(
            f"{sheet.table.path} has {len(sites):,} sites that share few times; name another "
            "column with --site-column, or 'none'."
        )

    def spread(column: NDArray[np.float64]) -> NDArray[np.float64]:
        values = np.full((len(rows), len(sites)), np.nan)
        values[row.ravel(), site] = column
        return values

    return rows[:, 0], spread


def _column_values(table: Table, index: int, spread: Spread) -> NDArray[np.float64]:
    return spread(table.numbers(index))


def _group_values(table: Table, group: dict[str, int], sites: list[str]) -> NDArray[np.float64]:
    absent = np.full(len(table.layout.rows), np.nan)
    return np.stack([table.numbers(group[site]) if site in group else absent for site in sites], 1)


def _attrs(table: Table, index: int, is_ndbc: bool) -> dict[str, Any]:
    heading, name = table.headings[index], table.keys[index]
    written = f"{heading.text} {heading.below}".strip()
    attrs: dict[str, Any] = {
        "column": index + 1,
        "heading": heading.text,
        "long_name": heading.long_name,
        "standard_name": heading.standard_name,
        "units": heading.units,
        "unapplied_flags": functools.partial(unapplied_flags, table, [index]),
    }
    if heading.units and not is_unit(heading.units):
        # As in "Hs (swell)" and "direction (going to)".
        units = next(
            (
                word
                for word in re.split(r"[\s,;()\[\]]+", f"{heading.units} {heading.below}")
                if word.lower().startswith(("deg", "rad", "°")) or word in ("m", "cm", "ft")
            ),
            "",
        )
        attrs |= {"long_name": heading.long_name or written, "units": units}
    if convention := stated_convention(attrs, written):
        attrs["direction_convention"] = convention
    if is_ndbc and name in _NDBC:
        attrs |= {"units": heading.units or _NDBC[name][0], "missing_value": _NDBC[name][1]}
        # NDBC's SwH is the swell, where ECMWF's swh is the total sea.
        attrs |= (
            {
                "long_name": "swell height",
                "standard_name": "sea_surface_swell_wave_significant_height",
            }
            if name == "swh"
            else {}
        )
    if table.first_called(_COUNTER, [index]) is not None and (name or _ascends(table, index)):
        attrs["counts_rows"] = True
    return attrs


def _ascends(table: Table, index: int) -> bool:
    """Whether a first column with no heading is a row number or the time of a load history."""
    if index > 0 or len(table.names) == 1:
        return False
    steps = np.diff(table.numbers(index))
    return steps.size > 1 and bool(steps[0] > 0 and np.allclose(steps, np.median(steps), rtol=0.05))


def _group_attrs(table: Table, group: dict[str, int]) -> dict[str, Any]:
    columns = [_attrs(table, index, False) for index in group.values()]
    units = {column["units"] for column in columns} - {""}
    if len(units) > 1:
        raise PotgridError(
            f"the chosen columns of {table.path} differ in units: {listed(sorted(units))}."
        )
    attrs: dict[str, Any] = {
        "units": next(iter(units), ""),
        "unapplied_flags": functools.partial(unapplied_flags, table, list(group.values())),
    }
    senses = {column.get("direction_convention"): column["heading"] for column in columns}
    if "from" in senses:
        senses.pop(None, None)
    if len(senses) > 1:
        attrs["mixed_conventions"] = listed(f"{s or 'unstated'} in {c}" for s, c in senses.items())
    elif sense := next(iter(senses)):
        attrs["direction_convention"] = sense
    return attrs
