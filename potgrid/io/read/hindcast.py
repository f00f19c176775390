"""Opening a hindcast: from files to one lazy Dataset."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import xarray as xr

from potgrid.core.conditions import CLASS_SOURCES
from potgrid.core.directions import check_options
from potgrid.errors import PotgridError
from potgrid.io.paths import Source, expand_sources, file_format
from potgrid.io.read.gridded import subsets, variable_choice
from potgrid.io.read.gridded.assembly import Assembly, ReadOptions
from potgrid.io.read.gridded.direction_variable import read_direction
from potgrid.io.read.notes import Notes, counted
from potgrid.io.read.raw_files import Store, open_netcdf, open_zarr
from potgrid.io.read.text.lines import TextOptions
from potgrid.io.read.text.tables import open_tables
from potgrid.storms.carried import check_carried_name

__all__ = ["expand_sources", "open_hindcast"]

Columns = str | int | Sequence[str | int]
_RESULTS = ("levels", "peaks", "scan", "choice", "marginal", "annual", "truth")
_FORMS = {"netcdf": "NetCDF file", "zarr": "Zarr store", "text": "text table"}


def open_hindcast(
    source: Source,
    *,
    var: Columns | None = None,
    direction: Columns | None = None,
    covariate: Columns | None = None,
    carry: str | Sequence[str] | Mapping[str, str] | None = None,
    direction_convention: str | None = None,
    direction_units: str | None = None,
    bbox: str | Sequence[float] | None = None,
    time_range: str | Sequence[object] | slice | None = None,
    point: str | Sequence[float] | None = None,
    chunks: int | Mapping[str, int] | None = None,
    missing_values: str | float | Sequence[str | float] | None = None,
    time_column: Columns | None = None,
    date_format: str | None = None,
    time_zone: str | None = None,
    site_column: Columns | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Open NetCDF files, Zarr stores or text tables as one lazy Dataset.

    It holds `value`, `direction` if there is one (degrees, coming from) and `covariate` if asked
    for, on a sorted dimension `time` without repeats. Values with no dates are on a dimension
    `event` instead. The attribute `recognised` says what was chosen and dropped.

    Args:
        source: A file, a folder, a pattern such as "era5/*.nc", or a list of these.
        var: The variable; by default the significant height of the total sea. In a table also a
            column number from 1, or one column per site: ["A", "B"] or "hs_*".
        direction: By default the mean direction that goes with `var`; "none" for no direction.
        covariate: A further variable, to bin storms by.
        carry: Further variables to read, under their own names or others: ["tp"], {"period": "tp"}
            or "period=tp,wind". The attribute `carried` lists them.
        direction_convention: "from", "to" or "cartesian" (going to, anticlockwise from east).
        direction_units: "degrees" or "radians". Both win over what the files say.
        bbox: (west, south, east, north) in degrees. It may cross the date line.
        time_range: (start, end), both included, such as ("1990", "2019-06"). Either may be None.
        point: (longitude, latitude); keeps only the nearest cell that holds data.
        chunks: Chunk lengths by dimension, in place of those that potgrid chooses.
        missing_values: Further numbers, or words in a table, that mean missing.
        time_column: The column or columns of the date, or "none" for a list of events.
        date_format: "dmy", "mdy", "ymd", "excel", "unix", CF units, or a strptime pattern.
        time_zone: The zone of a table's dates that state none. All times become UTC.
        site_column: The column or columns of a long table that say which site a row is of.
        separator: What separates a table's columns; also "tab" or "space".
        decimal: "." or ",".
        encoding: Of a table that is neither UTF-8, UTF-16 nor Windows-1252.
    """
    check_options(direction_convention, direction_units)
    if bbox is not None and point is not None:
        raise PotgridError("give either --bbox or --point, not both.")
    codes, words = _missing(missing_values)
    options = ReadOptions(
        box=None if bbox is None else subsets.read_box(bbox),
        point=None if point is None else subsets.read_point(point),
        time_range=time_range,
        chunks=chunks,
        codes=codes,
    )
    text = TextOptions(
        _name(time_column), date_format, time_zone, _name(site_column), separator, decimal,
        encoding, words,
    )  # fmt: skip
    var, direction, covariate = _name(var), _name(direction), _name(covariate)
    carried, notes = _carried(carry), Notes()
    stores = _open_stores(
        expand_sources(source), text, [var, direction, covariate, *carried.values()], notes
    )
    chosen = (
        variable_choice.by_name(stores, var, "--var")
        if var
        else variable_choice.values(stores, notes)
    )
    assembly = Assembly(stores, chosen, options, notes)
    variables = {"value": assembly.value()}
    if (direction or "").lower() != "none":
        turned = read_direction(assembly, direction, direction_convention, direction_units)
        variables |= {} if turned is None else {"direction": turned}
    if covariate:
        chosen = variable_choice.by_name(stores, covariate, "--covariate")
        variables["covariate"] = assembly.further(chosen, "covariate")
    for name, stored in carried.items():
        variables[name] = assembly.further(variable_choice.by_name(stores, stored, "--carry"), name)
    sea = assembly.dataset(variables)
    sea.attrs |= {"carried": json.dumps(list(carried))} if carried else {}
    return sea.assign_attrs(recognised=notes.publish())


def _name(columns: Columns | None) -> str | None:
    if isinstance(columns, Sequence) and not isinstance(columns, str):
        return ",".join(map(str, columns)) + "," * (len(columns) == 1)
    return None if columns is None else str(columns)


def _carried(carry: str | Sequence[str] | Mapping[str, str] | None) -> dict[str, str]:
    """For each further variable's name in the Dataset, its name in the files."""
    if not isinstance(carry, Mapping):
        items = carry.split(",") if isinstance(carry, str) else carry or []
        pairs = [str(item).split("=", 1) for item in items]
        carry = {pair[0].strip(): pair[-1].strip() for pair in pairs}
    for name in carry:
        if name in CLASS_SOURCES.values():
            raise PotgridError(f"carry has {name!r}; name that variable with --{name} instead.")
        check_carried_name(name)
    return dict(carry)


def _missing(given: object) -> tuple[tuple[float, ...], tuple[str, ...]]:
    """The numbers and the words among the user's missing values."""
    items = given if isinstance(given, list | tuple | set) else str(given).split(",")
    codes, words = [], []
    for item in () if given is None else items:
        try:
            codes.append(float(item))
        except (TypeError, ValueError):
            words.append(str(item).strip().lower())
    return tuple(codes), tuple(words)


def _open_stores(
    paths: list[Path], text: TextOptions, wanted: list[str | None], notes: Notes
) -> list[Store]:
    forms = {path: file_format(path) for path in paths}
    groups = {form: [path for path in paths if forms[path] == form] for form in _FORMS}
    counts = [counted(len(group), _FORMS[form]) for form, group in groups.items() if group]
    names = paths[0].name + (f" to {paths[-1].name}" if len(paths) > 1 else "")
    notes.say(f"Input: {' and '.join(counts)} ({names})")
    if not groups["text"] and (flag := text.first_given()):
        raise PotgridError(f"{flag} is for text tables, and {paths[0]} is none; leave it out.")
    stores = [*map(open_netcdf, groups["netcdf"]), *map(open_zarr, groups["zarr"])]
    stores += open_tables(groups["text"], text, [name for name in wanted if name], notes)
    return _without_results(stores, notes)


def _without_results(stores: list[Store], notes: Notes) -> list[Store]:
    """A folder or a pattern often takes in the output of an earlier run."""
    inputs = []
    for store in stores:
        if "potgrid_unfinished" in store.attrs or store.attrs.get("potgrid_kind") in _RESULTS:
            notes.say(f"Left out: {store.path.name}, which is potgrid's own output.")
        else:
            inputs.append(store)
    if not inputs:
        raise PotgridError(
            f"{stores[0].path} is potgrid's own output and no hindcast; read it with open_result."
        )
    return inputs
