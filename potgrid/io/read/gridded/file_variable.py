"""One variable of one file: its dates, its cells, and the axes that are neither."""

import itertools
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from potgrid.errors import PotgridError
from potgrid.io.read import timestamps, variable_names
from potgrid.io.read.decoding import FlagRule, Limits, decoder_for, flag_rules
from potgrid.io.read.gridded.block_reader import ROW, Layer, View
from potgrid.io.read.notes import Notes, counted
from potgrid.io.read.raw_files import Field, Store
from potgrid.io.read.text.dates import parse_dates

_VERTICAL = re.compile(r"(depth|deph|height|altitude|lev|level|z|zlev)\d*")
_TIME_NAMES = ("time", "times", "date", "datetime", "validtime")
# Finding the one depth that holds data means reading them all, as only in-situ files allow.
_LARGEST_PROFILE = 50_000_000


@dataclass(frozen=True)
class Part:
    store: Store
    field: Field
    row_dim: str | None
    """None if the file is one map at one time."""
    dates: timestamps.Dates
    """For a list of events, the row numbers."""
    dated: bool
    cells: dict[str, int]
    layers: tuple[Layer, ...]
    """More than one if each fills the gaps of those before it."""

    def renamed(self, names: dict[str, str]) -> "Part":
        """The part with its cell dimensions under other names."""

        def rename(view: View) -> View:
            axes = tuple(names.get(a, a) if isinstance(a, str) else a for a in view.axes)
            return replace(view, axes=axes)

        layers = tuple(
            replace(
                layer,
                view=rename(layer.view),
                flags=tuple((rename(view), bad, doubtful) for view, bad, doubtful in layer.flags),
            )
            for layer in self.layers
        )
        return replace(self, layers=layers, cells={names[d]: n for d, n in self.cells.items()})


def make_part(
    store: Store, field: Field, possible: Limits, codes: tuple[float, ...], notes: Notes
) -> Part:
    clock = find_clock(store, field)
    if clock is None:
        row_dim: str | None = _event_dim(store, field)
        dates = timestamps.Dates(np.arange(field.sizes[str(row_dim)]))
    else:
        row_dim = clock.dims[0] if clock.dims else None
        dates = _read_dates(store, clock)
        if undated := np.count_nonzero(dates.stamps == timestamps.NO_DATE):
            notes.warn(f"{store.path.name}: dropped {counted(int(undated), 'row')} with no date.")
    _check_not_ragged(store, row_dim)
    merged = _merged_levels(store, field, row_dim, notes)
    if "expver" in field.dims and row_dim != "expver":
        notes.say("expver: merged into one record, final ERA5 before preliminary.")
        merged["expver"] = _version_order(store, field).tolist()
    decoder = decoder_for(field, possible, codes)
    flags = _quality_flags(store, field, clock, notes)
    layers = []
    for indices in itertools.product(*merged.values()):
        axes: dict[Any, str | int] = {row_dim: ROW, **dict(zip(merged, indices, strict=True))}
        views = [
            View(f.data, tuple(axes.get(d, d) for d in f.dims))
            for f in (field, *(f for f, _ in flags))
        ]
        checks = tuple((view, *rules) for view, (_, rules) in zip(views[1:], flags, strict=True))
        layers.append(Layer(str(store.path), views[0], decoder, checks))
    cells = {dim: size for dim, size in field.sizes.items() if dim not in axes}
    return Part(store, field, row_dim, dates, clock is not None, cells, tuple(layers))


def find_clock(store: Store, field: Field) -> Field | None:
    """The variable that holds the dates of a field's rows."""

    def rank(other: Field) -> int:
        is_text = other.dtype.kind in "OSUT" and variable_names.key(other.name) in _TIME_NAMES
        dims = other.dims[:-1] if other.dtype == "S1" else other.dims
        if not (is_text or variable_names.has_dates(other)) or not set(dims) <= set(field.dims):
            return 0
        standard = other.text("standard_name")
        is_time = standard == "time" or other.text("axis") == "T" or dims == (other.name,)
        is_time |= variable_names.key(other.name) in _TIME_NAMES
        if not dims and not is_time:
            return 0
        is_valid_time = is_time and standard != "forecast_reference_time"
        return 1 + 8 * bool(dims) + 4 * is_valid_time + 2 * is_time + (dims == (other.name,))

    for other in store.fields.values():
        # As in a forecast, whose steps would otherwise pass for cells.
        is_time = (
            other.text("standard_name") == "time" or variable_names.key(other.name) in _TIME_NAMES
        )
        if (
            is_time
            and variable_names.has_dates(other)
            and sum(n > 1 for n in other.shape) > 1
            and rank(other)
        ):
            raise _not_one_axis(store, other)
    clock = next(iter(variable_names.best(store.fields.values(), rank)), None)
    if clock and len(clock.dims) > 1 + (clock.dtype == "S1"):
        raise _not_one_axis(store, clock)
    return clock


def _not_one_axis(store: Store, clock: Field) -> PotgridError:
    return PotgridError(
        f"{store.path}: the dates in {clock.name} run along {' and '.join(clock.dims)}; "
        "stack them into one time dimension first."
    )


def _check_not_ragged(store: Store, row_dim: str | None) -> None:
    """CF's ragged arrays put several stations along one dimension, which would read as one."""
    for other in store.fields.values():
        is_index = "instance_dimension" in other.attrs and other.dims == (row_dim,)
        is_count = other.text("sample_dimension") == row_dim
        if (is_index and np.ptp(other.read()) > 0) or (is_count and other.size > 1):
            raise PotgridError(
                f"{store.path} is a ragged array of several stations; write it with a station "
                "dimension, or as a table with a site column."
            )


def _read_dates(store: Store, clock: Field) -> timestamps.Dates:
    if not clock.is_numeric and clock.dtype.kind != "M":
        texts = clock.strings()[1].ravel().tolist()
        return timestamps.Dates(
            parse_dates(texts, lambda row: f"{store.path}, {clock.name}[{row}]")
        )
    stored = clock.read().ravel()
    if clock.dtype.kind == "M":
        return timestamps.Dates(
            timestamps.rounded(stored.astype("datetime64[us]").astype(np.int64))
        )
    decoder = replace(decoder_for(clock), valid=(-np.inf, np.inf))
    is_plain = (decoder.scale, decoder.offset) == (1, 0) and stored.dtype.kind in "iu"
    # Whole numbers stay whole: nanoseconds since 1970 do not fit a double.
    numbers = stored if is_plain else decoder(stored.copy())
    absent = (
        np.isin(stored, [*decoder.fills, timestamps.NO_DATE]) if is_plain else np.isnan(numbers)
    )
    try:
        numbers = np.where(absent, numbers[np.argmin(absent)], numbers) if numbers.size else numbers
        dates = timestamps.from_numbers(numbers, clock.text("units"), clock.text("calendar"))
    except ValueError as error:
        raise PotgridError(
            f"{store.path}: {clock.name} cannot be read as {clock.text('units')!r} ({error}); "
            "correct its units or calendar."
        ) from None
    return replace(dates, stamps=np.where(absent, timestamps.NO_DATE, dates.stamps))


def _event_dim(store: Store, field: Field) -> str:
    if "event" in field.dims:
        return "event"
    axis = store.fields.get(field.dims[0]) if field.dims else None
    # Time in seconds is a load history. In hours or days it is a series that lost its dates.
    lost_dates = axis and re.match(r"hour|day|month|year", axis.text("units").lower())
    if len(field.dims) != 1 or lost_dates:
        raise PotgridError(
            f"{store.path}: {field.name}({', '.join(field.dims)}) has no dates; it needs a time "
            "coordinate with units such as 'hours since 1990-01-01'."
        )
    return field.dims[0]


def _merged_levels(
    store: Store, field: Field, row_dim: str | None, notes: Notes
) -> dict[str, list[int]]:
    """The vertical axes on which no two levels hold data at once, with the levels in use."""
    levels = {}
    for axis, (dim, size) in enumerate(field.sizes.items()):
        attrs = store.fields[dim].attrs if dim in store.fields else {}
        vertical = (
            _VERTICAL.fullmatch(variable_names.key(dim))
            or "positive" in attrs
            or attrs.get("axis") == "Z"
        )
        if dim == row_dim or not vertical or (size > 1 and field.size > _LARGEST_PROFILE):
            continue
        if size == 1:
            levels[dim] = [0]
            continue
        known = ~np.isnan(decoder_for(field)(field.read()))
        used = np.moveaxis(known, axis, 0).any(axis=tuple(range(1, known.ndim)))
        if used.sum() <= 1:
            levels[dim] = [int(used.argmax())]
            notes.say(f"{dim}: dropped, as only one of its levels holds {field.name}.")
        elif known.sum(axis).max() == 1:
            levels[dim] = np.flatnonzero(used).tolist()
            # Waves are the same from any level. A wind or a current is not.
            is_of_waves = variable_names.is_wave_height(
                field
            ) or variable_names.looks_like_direction(field)
            (notes.say if is_of_waves else notes.warn)(
                f"{dim}: merged {used.sum()} levels that never hold {field.name} at the same time."
            )
    return levels


def _version_order(store: Store, field: Field) -> np.ndarray:
    if "expver" not in store.fields:
        return np.arange(field.sizes["expver"])
    versions = store.fields["expver"]
    return np.argsort(versions.read() if versions.is_numeric else versions.strings()[1])


def _quality_flags(
    store: Store, field: Field, clock: Field | None, notes: Notes
) -> list[tuple[Field, tuple[FlagRule, FlagRule]]]:
    if store.form == "text":
        for line in field.attrs.get("unapplied_flags", list)():
            notes.warn(line)
        return []
    linked = [
        f for owner in (field, clock) if owner for f in store.named_by(owner, "ancillary_variables")
    ]
    # Older in-situ files link a flag to its variable by the name alone.
    for suffix in ("QC", "flag", "qc_flag", "quality_flag"):
        twin = variable_names.find(store, f"{field.name}_{suffix}")
        if twin and twin.name not in [f.name for f in linked]:
            linked.append(twin)
    flags = []
    for flag in linked:
        rules = flag_rules(flag) if set(flag.dims) <= set(field.dims) else None
        if rules and any(rule.pairs for rule in rules):
            flags.append((flag, rules))
        elif not rules and re.search(r"qc|flag|quality", flag.name.lower()):
            notes.warn(
                f"{flag.name} is not applied: it needs flag_values, flag_meanings and the "
                f"dimensions of {field.name}."
            )
    return flags
