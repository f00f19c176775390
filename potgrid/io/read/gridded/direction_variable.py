"""The direction of a hindcast, and the convention that its files follow."""

import numpy as np
import xarray as xr

from potgrid.core import directions
from potgrid.errors import PotgridError
from potgrid.io.read import variable_names
from potgrid.io.read.gridded import variable_choice
from potgrid.io.read.gridded.assembly import Assembly, label
from potgrid.io.read.gridded.file_variable import Part
from potgrid.io.read.gridded.joined_variable import Record
from potgrid.io.read.notes import Notes

# Some files count from -180, and packing overshoots 360 a little.
_DEGREES = (-361.0, 361.0)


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
        variable = _read(
            assembly, assembly.companion(chosen, _DEGREES, notes), convention, units, notes
        )
    except PotgridError as error:
        if name or convention or units:
            raise PotgridError(f"no usable direction: {error}") from None
        assembly.notes.say(f"No direction: {error}")
        return None
    assembly.notes.extend(notes)
    return variable


def _read(
    assembly: Assembly, record: Record, convention: str | None, units: str | None, notes: Notes
) -> xr.Variable:
    convention = convention or _agreed(record, [_convention(p) for p in record.parts], "convention")
    if not units:
        stated = [directions.stated_units(p.field.name, p.field.attrs) for p in record.parts]
        units = _agreed(record, stated, "units")
    variable, values = assembly.variable(record, "direction", notes)
    if not units:
        if values is None:
            corner = {dim: tiles[len(tiles) // 2] for dim, tiles in assembly.tiles.items()}
            stretches = record.sample_rows(int(np.prod([at.size for at in corner.values()])), 4)
            values = np.concatenate([record.read(rows, corner).ravel() for rows in stretches])
        if 0 < np.fmax.reduce(np.abs(values), axis=None) < 2 * np.pi + 0.01:
            raise PotgridError(
                f"{record.name} states no units and stays below 6.3; say whether it is in "
                "radians or degrees with --direction-units."
            )
    plain = xr.DataArray(variable.data, dims=variable.dims, attrs={"source_variable": record.name})
    turned = directions.coming_from(plain, convention, units)
    advice = "" if convention else "; if not, set --direction-convention"
    notes.say(f"Direction: {label(record)}, read as {turned.attrs['input_convention']}{advice}")
    return turned.variable


def _convention(part: Part) -> str | None:
    attrs, name = part.field.attrs, variable_names.key(part.field.name)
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
    if stated := directions.stated_convention(attrs, None if is_table else part.field.name):
        return stated
    if part.store.attrs.get("model") == "SWAN":
        raise PotgridError(
            f"SWAN writes {part.field.name} as nautical or Cartesian, and {part.store.path.name} "
            "does not say which; set --direction-convention to from or cartesian."
        )
    # WAM's own names, as in NORA3, are for the direction that the waves go to.
    is_wam = any(variable_names.key(other).startswith("thq") for other in part.store.fields)
    if is_wam and name.startswith(("thq", "pdir")):
        return "to"
    # These are defined as coming from by ECMWF, NDBC and Copernicus Marine.
    return "from" if name in ("mwd", "vmdr", "vped", "wdir") else None


def _agreed(record: Record, stated: list[str | None], what: str) -> str | None:
    """What all the files say. Saying nothing agrees only with the default."""
    files = {said: part.store.path for said, part in zip(stated, record.parts, strict=True)}
    if {"from", "degrees"} & files.keys():
        files.pop(None, None)
    if len(files) > 1:
        one, other = (f"{said or 'unstated'} in {path}" for said, path in list(files.items())[:2])
        raise PotgridError(
            f"{record.name} has the {what} {one} but {other}; convert one, or set "
            f"--direction-{what} if a label is wrong."
        )
    return next(iter(files))
