"""The one variable of a side input, with or without dates, read whole or at the cells."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from potgrid.core.cell_matching import NO_POSITION, Indexers, cell_indexers, without_unplaced
from potgrid.core.values.decoding import FILL_ATTRS
from potgrid.core.values.missing_codes import GUESS_MISSING, KNOWN_CODES, SURE_CODES
from potgrid.core.values.quantities import ANY_NUMBER, plain_units
from potgrid.errors import PotgridError
from potgrid.io.read import timestamps, variable_names
from potgrid.io.read.file_options import FileOptions
from potgrid.io.read.gridded import assembly, audit, cell_coordinates, chunk_plan
from potgrid.io.read.gridded.block_reader import ROW, SITE, Scattered
from potgrid.io.read.gridded.file_variable import Part, make_part
from potgrid.io.read.gridded.joined_variable import Record
from potgrid.io.read.gridded.variable_choice import Chosen, called
from potgrid.io.read.notes import Notes, counted, listed
from potgrid.io.read.raw_files import Field, InMemory, Store
from potgrid.io.read.variable_names import is_flag

# A map gives no series to judge a code by. That these are codes is a judgement: seas of 99 m and of
# 999 m are common, and one of just 9999 m all but unknown.
_LARGE_CODES = tuple(code for code in KNOWN_CODES if code >= 9999)
_DATUM = re.compile(r"[ ,]+(below|above|rel\w*|to|msl|lat|cd|mllw|nap|odn)\b.*", re.IGNORECASE)


def side_fields(store: Store) -> list[Field]:
    """The fields that could be meant. Unlike a hindcast's, they may be labels or one number."""
    linked = variable_names.linked_names(store, "ancillary_variables")
    linked |= set(str(store.attrs.get("coordinates", "")).split())
    fields = [
        field
        for field in store.fields.values()
        if field.name not in linked
        and field.dims[:1] != (field.name,)
        and not {"grid_mapping_name", "cf_role"} & field.attrs.keys()
        and not variable_names.has_dates(field)
    ]
    fields = [f for f in fields if not variable_names.is_position(f)] or fields
    fields = [f for f in fields if not cell_coordinates.describes_cells(f, f.dims)] or fields
    fields = [f for f in fields if not (is_flag(f.name) or "counts_rows" in f.attrs)] or fields
    return [field for field in fields if field.dims] or fields


def choose_field(stores: Sequence[Store], var: str | None) -> Chosen:
    """The field that is named, or else the only one, from each file that has it."""
    names = list(dict.fromkeys(field.name for store in stores for field in side_fields(store)))
    path = stores[0].path
    if not var and not names:
        raise PotgridError(f"{path} holds no variable, other than coordinates.")
    if not var and len(names) > 1:
        raise PotgridError(f"{path} has several variables; choose with --var from {listed(names)}.")
    return called(stores, var or names[0], "--var", side_fields)


class SideVariable:
    def __init__(self, chosen: Chosen, options: FileOptions, notes: Notes) -> None:
        self.options, self.notes = options, notes
        store, self.field = chosen[0]
        self.path, self.labels = store.path, None
        if not self.field.is_numeric and self.field.dtype.kind != "b":
            self.labels, numbered = _numbered(self.field)
            chosen = [(store, numbered), *chosen[1:]]
        parts = [
            _in_double_precision(make_part(s, f, ANY_NUMBER, options, notes, may_be_map=True))
            for s, f in chosen
        ]
        self.first = parts[0]
        if len(parts) > 1 and (self.labels is not None or not all(part.dated for part in parts)):
            raise PotgridError(
                f"{self.path} and {parts[1].store.path} both hold {self.field.name}; name one file."
            )
        assembly.check_alike(parts)
        self.parts, self.grid, self.stamps = assembly.on_common_axes(parts, notes)
        self.record = Record(self.parts, self.stamps)
        self.attrs = self.record.attrs
        if not options.missing.guess:
            self.attrs[GUESS_MISSING] = 0

    def check_units(self, name: str, units: str) -> None:
        if self.labels is not None:
            raise PotgridError(f"{name} must be numbers, and {self._place} holds text.")
        stated = self.attrs.get("units", "")
        if plain_units(_DATUM.sub("", stated)) not in ("", plain_units(units)):
            raise PotgridError(
                f"{name} must be in {units}, and {self._place} is in {stated}; convert it."
            )
        if stated:
            self.attrs["units"] = units

    def series(self) -> xr.DataArray:
        """Every row, in order of time. Those of one date are all kept."""
        along = [dim for dim, size in self.grid.sizes.items() if size > 1]
        is_dated = self.stamps.size > 1
        if len(along) != (0 if is_dated else 1) or self.labels is not None:
            raise PotgridError(
                f"{self._place} must be one series of numbers along dates or years; average it "
                "over its other dimensions, or choose another with --var."
            )
        values = np.concatenate([self._rows(part) for part in self.parts])
        if not is_dated:
            coords = {dim: self.grid.coords[dim] for dim in along if dim in self.grid.coords}
            return xr.DataArray(values, coords, along, attrs=self.attrs)
        stamps = np.concatenate([part.dates.stamps for part in self.parts])
        order = np.argsort(stamps, kind="stable")
        order = order[stamps[order] != timestamps.NO_DATE]
        if repeats := order.size - self.stamps.size:
            self.notes.warn(f"{self._place}: {counted(repeats, 'row')} repeat an earlier date.")
        index = timestamps.as_index(stamps[order], self.first.dates.calendar)
        return xr.DataArray(values[order], {"time": index}, ["time"], attrs=self.attrs)

    def at_cells(self, name: str, cells: xr.DataArray, *, may_be_labels: bool) -> xr.DataArray:
        indexers = self._indexers(name, cells)
        codes = SURE_CODES if may_be_labels else SURE_CODES + _LARGE_CODES
        codes = codes if self.options.missing.guess and self.labels is None else ()
        read = self._lazily if "time" in indexers else self._at_once
        values = read({dim: index.clip(0) for dim, index in indexers.items()}, codes)
        values = without_unplaced(values, indexers).transpose(*cells.dims, missing_dims="ignore")
        if self.labels is not None:
            numbers = np.nan_to_num(values.values, nan=NO_POSITION).astype(int)
            values = xr.Variable(values.dims, np.append(self.labels, "")[numbers])
        coords = {n: c.variable for n, c in cells.coords.items() if set(c.dims) <= set(values.dims)}
        return xr.DataArray(values, coords, name=name, attrs=self.attrs)

    @property
    def _place(self) -> str:
        return f"{self.field.name} in {self.path}"

    def _rows(self, part: Part) -> NDArray[Any]:
        rows = np.arange(part.dates.stamps.size)
        record = Record([replace(part, dates=timestamps.Dates(rows))], rows, self.first)
        cells = {dim: np.arange(size) for dim, size in self.grid.sizes.items()}
        guess = self.options.missing.guess
        return audit.read_audited(record, cells, "series", guess, self.notes).ravel()

    def _indexers(self, name: str, cells: xr.DataArray) -> Indexers:
        """For every dimension, but for `time` if there is only one."""
        sizes: dict[Hashable, int] = {**self.grid.sizes}  # type: ignore[dict-item]
        coords: dict[str, Any] = dict(self.grid.coords)
        if self.stamps.size > 1:
            sizes["time"] = self.stamps.size
            coords["time"] = timestamps.as_index(self.stamps, self.first.dates.calendar)
        outline = xr.DataArray(np.broadcast_to(0, tuple(sizes.values())), coords, list(sizes))
        placed = {dim for axis in self.grid.positions for dim in self.grid.position(axis).dims}
        # These are dimensions that the cells lack, such as the one band of a raster.
        chosen = {
            dim: index
            for dim in sizes
            if dim not in cells.dims and (len(self.grid.positions) < 2 or dim not in placed)
            if (index := _by_former_label(outline, dim, cells)) is not None
        }
        rest = outline.isel(dict.fromkeys(chosen, 0), drop=True)
        matched = cell_indexers(f"{name} in {self.path}", rest, cells, is_map=True)
        whole = {dim: xr.Variable([dim], np.arange(size)) for dim, size in sizes.items()}
        return whole | chosen | matched

    def _at_once(self, indexers: Indexers, codes: tuple[float, ...]) -> xr.Variable:
        sizes = {dim: size for index in indexers.values() for dim, size in index.sizes.items()}
        shape = tuple(sizes.values())
        indices = {str(dim): at.set_dims(sizes).values.ravel() for dim, at in indexers.items()}
        cells = Scattered(int(np.prod(shape)), indices)
        record = self.record.with_sure_codes(codes).at(cells)
        dropped: Counter[str] = Counter()
        values = record.read(range(1), {SITE: np.arange(cells.size)}, dropped)
        audit.report_drops(record, dropped, self.notes, self.first.layers[0].decoder.codes, "map")
        return xr.Variable(tuple(sizes), values.reshape(shape))

    def _lazily(self, indexers: Indexers, codes: tuple[float, ...]) -> xr.Variable:
        needed = {str(dim): np.unique(index) for dim, index in indexers.items()}
        within = {
            dim: index.copy(data=np.searchsorted(needed[str(dim)], index.values))
            for dim, index in indexers.items()
        }
        record = Record(self.parts, self.stamps[needed.pop("time")]).with_sure_codes(codes)
        if repeats := record.repeats().size:
            self.notes.warn(
                f"{self._place}: of {counted(repeats, 'repeated time')}, the first is used."
            )
        dims = ["time" if dim == ROW else dim for dim in record.dims]
        values = xr.Variable(dims, record.lazy(*chunk_plan.plan_chunks(record, needed)))
        # Dask keeps its chunks along a dimension that is left alone.
        return values.isel({d: at for d, at in within.items() if not _takes_all(d, at)})


def _takes_all(dim: Hashable, index: xr.Variable) -> bool:
    return index.dims == (dim,) and np.array_equal(index, np.arange(index.size))


def _by_former_label(
    outline: xr.DataArray, dim: Hashable, cells: xr.DataArray
) -> xr.Variable | None:
    """The index along a dimension that the cells lack. After a point, they keep its label."""
    if dim in outline.indexes and dim in cells.coords and outline.indexes[dim].is_unique:
        labels = cells[dim].variable
        index = outline.indexes[dim].get_indexer(labels.values.ravel())
        if (index >= 0).all():
            return xr.Variable(labels.dims, index.reshape(labels.shape))
        return None
    return xr.Variable((), 0) if outline.sizes[dim] == 1 else None


def _numbered(field: Field) -> tuple[NDArray[np.str_], Field]:
    """The distinct labels of a field of text, and a field of their numbers."""
    dims, texts = field.strings()
    texts[np.isin(texts, [field.text(key) for key in FILL_ATTRS])] = ""
    labels, numbers = np.unique(texts, return_inverse=True)
    attrs = {key: value for key, value in field.attrs.items() if key not in FILL_ATTRS}
    data = InMemory(numbers.reshape(texts.shape).astype(float))
    return labels, Field(field.name, np.dtype(float), attrs, dims, texts.shape, data)


def _in_double_precision(part: Part) -> Part:
    """A hindcast's short integers become single precision, to save memory that a map has."""
    if part.field.dtype.kind == "f":
        return part
    double = np.dtype(float)
    layers = (replace(one, decoder=replace(one.decoder, dtype=double)) for one in part.layers)
    return replace(part, layers=tuple(layers))
