"""Which variable of each file is the value, the direction and the covariate."""

import re
from collections.abc import Callable, Sequence

from potgrid.errors import PotgridError
from potgrid.io.read import variable_names
from potgrid.io.read.gridded.file_variable import find_clock
from potgrid.io.read.notes import Notes, listed
from potgrid.io.read.raw_files import Field, Store

Chosen = list[tuple[Store, Field]]


def by_name(stores: Sequence[Store], name: str, flag: str) -> Chosen:
    """The field of this name, from each file that has it."""
    chosen = [(store, field) for store in stores if (field := variable_names.find(store, name))]
    if not chosen:
        names = dict.fromkeys(
            field.name for store in stores for field in variable_names.data_fields(store)
        )
        raise PotgridError(
            f"{flag} {name} is not in {stores[0].path}, which has {listed(names) or 'no data'}."
            + variable_names.suggestion(name, names)
        )
    for store, field in chosen:
        if field.dims == (field.name,) or variable_names.has_dates(field):
            raise PotgridError(f"{flag} {name} is a coordinate of {store.path}; name a variable.")
        if not field.is_numeric:
            raise PotgridError(f"{flag} {name} does not hold numbers in {store.path}.")
    return chosen


def values(stores: Sequence[Store], notes: Notes) -> Chosen:
    """The significant height of the total sea, or else the only quantity that the files hold."""
    if heights := _best_of_each(stores, variable_names.height_rank, "--var", "wave heights"):
        store, field = heights[0]
        others = [
            f.name
            for f in variable_names.data_fields(store)
            if variable_names.is_wave_height(f) and f is not field
        ]
        if others:
            notes.say(f"Other wave heights, for --var: {listed(others, 8)}.")
        return heights
    found = {store.path: _quantities(store) for store in stores}
    names = dict.fromkeys(field.name for fields in found.values() for field in fields)
    if len(names) == 1 or "value" in names:
        return by_name(stores, "value" if "value" in names else next(iter(names)), "--var")
    store = stores[0]
    if not names:
        raise PotgridError(f"{store.path} holds no numbers to analyse, other than any directions.")
    is_spectral = any("spectral_density" in f.text("standard_name") for f in found[store.path])
    holds = "holds spectra and no wave height" if is_spectral else "has no total wave height"
    if all(re.fullmatch(r"column \d+", name) for name in names):
        raise PotgridError(
            f"{store.path} has no headings; choose with --var a column number from "
            f"{min(int(name[7:]) for name in names)} to {max(int(name[7:]) for name in names)}."
        )
    sites = " For a column per site, name several: --var A,B or --var '*'." * (store.form == "text")
    raise PotgridError(f"{store.path} {holds}; choose with --var from {listed(names)}.{sites}")


def _quantities(store: Store) -> list[Field]:
    fields = [
        f for f in variable_names.data_fields(store) if not variable_names.looks_like_direction(f)
    ]
    fields = [field for field in fields if "counts_rows" not in field.attrs] or fields
    return [field for field in fields if find_clock(store, field)] or fields


def directions(stores: Sequence[Store], value: Field) -> Chosen:
    """The direction that goes with the value, if any does."""
    rank = variable_names.direction_ranker(value)
    chosen = _best_of_each(stores, rank, "--direction", "directions")
    # A peak direction never fills in for a mean one.
    is_peak = [rank(field) == variable_names.PEAK_RANK for _, field in chosen]
    return [pair for pair, peak in zip(chosen, is_peak, strict=True) if peak == all(is_peak)]


def _best_of_each(
    stores: Sequence[Store], rank: Callable[[Field], int], flag: str, noun: str
) -> Chosen:
    chosen: Chosen = []
    seen: dict[object, list[str]] = {}
    for store in stores:
        # Hundreds of files repeat one header, and matching names is slow.
        header = tuple(
            (f.name, f.dims, f.text("standard_name"), f.text("long_name"), f.text("units"))
            for f in store.fields.values()
        )
        if header not in seen:
            seen[header] = [
                field.name for field in variable_names.best(variable_names.data_fields(store), rank)
            ]
        if len(names := seen[header]) > 1:
            sites = f" If they are sites, name them all: {flag} '{','.join(names[:3])}'."
            raise PotgridError(
                f"{store.path} has several {noun}; choose with {flag} from {listed(names)}."
                + sites * (store.form == "text")
            )
        chosen += [(store, store.fields[name]) for name in names]
    return chosen
