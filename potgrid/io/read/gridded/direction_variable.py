"""The direction of a hindcast, and the convention that its files follow."""

import re

import numpy as np
import xarray as xr

from potgrid.core.values import directions, quantities
from potgrid.core.values.direction_wording import (
    UnclearConventionError,
    stated_convention,
    usual_convention,
)
from potgrid.errors import PotgridError
from potgrid.io.read.gridded import variable_choice
from potgrid.io.read.gridded.assembly import Assembly
from potgrid.io.read.gridded.file_variable import Part
from potgrid.io.read.gridded.joined_variable import Record
from potgrid.io.read.notes import Notes


def read_direction(
    assembly: Assembly, name: str | None, convention: str | None, units: str | None
) -> xr.Variable | None:
    """Degrees, coming from. A doubtful direction that nobody asked for is left out with a note."""
    notes = Notes()
    try:
        if name:
            chosen = variable_choice.by_name(assembly.stores, name, "--direction")
        else:
            chosen = variable_choice.directions(assembly.stores, assembly.first.field)
        if not chosen:
            raise PotgridError("none was recognised; name one with --direction.")
        record = assembly.companion(chosen, quantities.DEGREES, notes)
        variable = _read(assembly, record, convention, units, notes)
    except PotgridError as error:
        if name or convention or units:
            raise PotgridError(f"no usable direction: {error}") from None
        is_unclear = isinstance(error, UnclearConventionError)
        tell = assembly.notes.warn if is_unclear else assembly.notes.say
        tell(f"No direction: {error}")
        return None
    assembly.notes.extend(notes)
    return variable


def _read(
    assembly: Assembly, record: Record, convention: str | None, units: str | None, notes: Notes
) -> xr.Variable:
    usual = None
    if not convention:
        stated = [_stated_convention(part, notes) for part in record.parts]
        likely = [own or _usual_convention(p) for own, p in zip(stated, record.parts, strict=True)]
        agreed = _agreed(record, likely, "convention")
        convention, usual = (agreed, None) if any(stated) else (None, agreed)
    if not units:
        stated = [directions.stated_units(p.field.name, p.field.attrs) for p in record.parts]
        units = _agreed(record, stated, "units")
    variable, values = assembly.variable(record, "direction", notes)
    if not units:
        if values is None:
            corner = {dim: tiles[len(tiles) // 2] for dim, tiles in assembly.tiles.items()}
            stretches = record.sample_rows(int(np.prod([at.size for at in corner.values()])), 4)
            values = np.concatenate([record.read(rows, corner).ravel() for rows in stretches])
        if directions.could_be_radians(values):
            raise PotgridError(directions.radians_or_degrees(record.name))
    plain = xr.DataArray(variable.data, dims=variable.dims, attrs={"source_variable": record.name})
    turned = directions.coming_from(plain, convention, units or "degrees", usual)
    advice = "" if convention else "; if not, set --direction-convention"
    notes.say(f"Direction: {record.label}, read as {turned.attrs['input_convention']}{advice}")
    return turned.variable


def _stated_convention(part: Part, notes: Notes) -> str | None:
    attrs, name = part.field.attrs, part.field.name
    texts = " ".join(text for text in attrs.values() if isinstance(text, str))
    if re.search(r"magnetic|grid north", texts.lower()):
        notes.warn(
            f"{name} may count from magnetic or grid north, and is not turned to true north."
        )
    # SWAN labels its directions alike in both conventions, and says which in a global attribute.
    swan = str(part.store.attrs.get("Directional_convention", "")).lower()
    if stated := {"cartesian": "cartesian", "nautical": "from"}.get(swan):
        return stated
    if mixed := attrs.get("mixed_conventions"):
        raise PotgridError(
            f"the columns of {part.field.name} in {part.store.path} differ in convention: {mixed}; "
            "convert some, or set --direction-convention if a label is wrong."
        )
    # A table's headings, and not the pattern that chose them, have been read already.
    is_table = part.store.form == "text"
    if unclear := attrs.get("unclear_convention"):
        raise UnclearConventionError(unclear)
    if stated := stated_convention(attrs, None if is_table else name):
        by_name = None if is_table else stated_convention({}, name)
        if by_name and (by_name == "from") != (stated == "from"):
            notes.warn(f"{name} is read by its attributes, though its name says otherwise.")
        return stated
    if part.store.attrs.get("model") == "SWAN":
        raise PotgridError(
            f"SWAN writes {part.field.name} as nautical or Cartesian, and {part.store.path.name} "
            "does not say which; set --direction-convention to from or cartesian."
        )
    return None


def _usual_convention(part: Part) -> str | None:
    # Beside WAM's thq, its peak direction too is the one that the waves go to.
    is_wam = any(quantities.key(other).startswith("thq") for other in part.store.fields)
    if is_wam and quantities.key(part.field.name).startswith("pdir"):
        return "to"
    return usual_convention(part.field.name)


def _agreed(record: Record, stated: list[str | None], what: str) -> str | None:
    """What all the files say. Saying nothing agrees only with the default."""
    files = {said: part.store.path for said, part in zip(stated, record.parts, strict=True)}
    if {"from", "degrees"} & files.keys():
        files.pop(None, None)
    if len(files) > 1:
        one, other = (f"{said or 'unstated'} in {path}" for said, path in list(files.items())[:2])
        raise PotgridError(
            f"{record.name} has the {what} {one} but {other}; convert one; or if a label is "
            f"wrong, set --direction-{what}."
        )
    return next(iter(files))
