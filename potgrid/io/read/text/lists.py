"""Tables whose rows are things and not sea states: sites, the points of a map, and storms."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from potgrid.core.positions import position_text
from potgrid.core.quantities import key
from potgrid.errors import PotgridError, printable
from potgrid.io.read.notes import Notes, counted, listed
from potgrid.io.read.text.columns import Table
from potgrid.io.read.text.numerals import is_number
from potgrid.io.read.text.quality_flags import FlagColumns, check_flags
from potgrid.io.read.text.time_columns import read_times

_AROUND = r"(?:decimal|site|station|nav|wgs84|deg(?:rees?)?|dec|dd|[nsew]|north|south|east|west)*"
_AXES = (
    rf"{_AROUND}(lon|long|lng|longitud(e|ine)?|lange(ngrad)?|lengd?e?(grad)?|lengtegraad){_AROUND}",
    rf"{_AROUND}(lat|latitud(e|ine)?|breite(ngrad)?|bredde(grad)?|breedte(graad)?){_AROUND}",
)
# A heading may say that its degrees count westward or southward.
_REVERSED = (r"lon(g|gitude)?(deg(rees?)?)?(w|west)", r"lat(itude)?(deg(rees?)?)?(s|south)")
_SITE = r"(site|station|stn|location|loc|buoy|platform|point|node|turbine)"
# From the surest heading to the least sure.
_NAME_HEADINGS = (rf"{_SITE}?(name|naam|navn|nom|nome|nombre)", _SITE, rf"{_SITE}?(id|code|label)",
                  rf"{_SITE}?(no|nr|number)")  # fmt: skip
_TYPE_HEADINGS = (r"(storm|event)?(type|typ|tipo|kind|population)", r"(storm|event)?class")
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?(Z|[+-]\d\d:\d\d)?)?")
# Days that a 360-day or all-leap calendar has.
_LATE_FEBRUARY = re.compile(r"(?<=^\d{4}-02-)(29|30)")


def text_cells(table: Table, index: int) -> list[str]:
    """A column as labels. NA and M may be names, so only the user's words are missing."""
    missing = table.options.missing
    absent = {*missing.words, *(f"{code:g}" for code in missing.codes)}
    cells = (printable(cell).strip() for cell in table.layout.column(index))
    return ["" if cell.lower() in absent else cell for cell in cells]


def keep_good_rows(table: Table, notes: Notes) -> list[int]:
    """Apply the user's quality flags to whole rows, and return the flags' columns."""
    flags = FlagColumns(table)
    check_flags([flags])
    if not (is_good := flags.good_rows()).any():
        raise PotgridError(f"--good-flags leaves no row of {table.path}; correct it.")
    if not is_good.all():
        rows = counted(int((~is_good).sum()), "row")
        notes.warn(f"{table.path.name}: left out {rows} by --good-flags.")
        table.layout.keep(is_good.tolist())
    return list(flags.good)


def named_positions(table: Table) -> list[list[int]]:
    """The columns that are headed as longitudes, and those headed as latitudes."""
    return [[i for i, own in enumerate(table.keys) if re.fullmatch(axis, own)] for axis in _AXES]


def name_column(table: Table, used: Sequence[int], *, headed_only: bool = False) -> int | None:
    """That which is headed as the sites' names, or else the first of text."""
    free = [index for index in range(len(table.names)) if index not in used]
    called = _called(table, _NAME_HEADINGS, free)
    if called is not None or headed_only:
        return called
    return next((index for index in free if not table.holds(index, "number")), None)


def position_columns(table: Table, used: Sequence[int], notes: Notes, spare: int) -> list[int]:
    """Those of the longitude and the latitude. Without headings, `spare` numbers may follow."""
    free = [index for index in range(len(table.names)) if index not in used]
    named = named_positions(table)
    if all(len(found) == 1 for found in named):
        return [found[0] for found in named]
    columns = [index for axis in "xy" for index in free if table.keys[index] == axis]
    if not any(table.keys):
        numeric = [index for index in free if table.holds(index, "number")]
        columns = numeric[:2] if len(numeric) <= 2 + spare else []
    if len(columns) != 2 or any(named):
        raise PotgridError(
            f"{table.path} has the columns {listed(table.names)}; head one longitude and one "
            "latitude, in decimal degrees."
        )
    lon, lat = (table.names[index] for index in columns)
    notes.warn(
        f"{table.path.name}: {lon} is read as the longitude and {lat} as the latitude; head them "
        "so to confirm it."
    )
    return columns


def read_positions(
    table: Table, columns: Sequence[int], names: Sequence[str] = ()
) -> list[NDArray[np.float64]]:
    """Degrees east and north. A row without a possible position is refused."""
    found = []
    for index, axis, limit, reverse in zip(
        columns, ("longitude", "latitude"), (360, 90), _REVERSED, strict=True
    ):
        degrees, heading = table.numbers(index), table.headings[index]
        is_reversed = "-" not in heading.units and re.fullmatch(
            reverse, key(heading.name + heading.units)
        )
        beside = set(table.layout.rows[:, index + 1 : index + 2].ravel())
        if beside <= set("NSEW") and beside & set("SW"):
            raise PotgridError(
                f"{table.path} has a column of hemispheres after {table.names[index]}; leave it "
                "out, and write west and south as negative degrees."
            )
        lowest = 0 if is_reversed else -limit
        wrong = ~((degrees >= lowest) & (degrees <= limit))
        wrong |= np.isin(degrees, table.options.missing.codes)
        if wrong.any():
            row = int(wrong.argmax())
            subject = f"the site {names[row]}" if names and names[row] else "this row"
            cell = table.layout.rows[row][index]
            raise PotgridError(
                f"{table.layout.where(row)}: {subject} has {repr(cell) if cell else 'nothing'} as "
                f"its {axis}; give decimal degrees from {lowest} to {limit} under "
                f"{table.names[index]}."
            )
        found.append(-degrees if is_reversed else degrees)
    return found


def _called(table: Table, headings: Sequence[str], among: Sequence[int]) -> int | None:
    found = (table.first_called(heading, among) for heading in headings)
    return next((index for index in found if index is not None), None)


def _asked_column(table: Table, var: str | None) -> list[int]:
    return [table.require(var, "--var")] if var and var.lower() != "none" else []


def sites_in(table: Table, var: str | None, notes: Notes) -> pd.DataFrame:
    """`var` is the column of the names. A site without one is named by its position."""
    named = _asked_column(table, var)
    used = keep_good_rows(table, notes) + named
    columns = position_columns(table, used, notes, spare=0)
    if not var and (found := name_column(table, used + columns)) is not None:
        named = [found]
    names = text_cells(table, named[0]) if named else [""] * len(table.layout.rows)
    lon, lat = read_positions(table, columns, names)
    names = [name or position_text(x, y) for name, x, y in zip(names, lon, lat, strict=True)]
    sites = pd.DataFrame({"name": names, "longitude": lon, "latitude": lat})
    if (is_repeat := sites["name"].duplicated().to_numpy()).any():
        row = int(is_repeat.argmax())
        raise PotgridError(
            f"{table.layout.where(row)}: the site {names[row]} is listed twice; give each site a "
            "name of its own."
        )
    return sites


def storm_dates_in(table: Table, var: str | None, notes: Notes) -> dict[str, list[str]]:
    """ISO dates by type. `var` is the column of the types, and a storm without one is "listed"."""
    asked = _asked_column(table, var)
    used = keep_good_rows(table, notes)
    dates, columns = _iso_dates(table)
    column = next(iter(asked), None) if var else _type_column(table, used + columns)
    types = [""] * len(dates) if column is None else text_cells(table, column)
    by_type = defaultdict(list)
    for date, name in zip(dates, types, strict=True):
        by_type[name or "listed"].append(date)
    if column is not None and not var:
        _check_not_split(table, column, list(by_type), notes)
    return dict(by_type)


def _iso_dates(table: Table) -> tuple[list[str], list[int]]:
    """As text, since the hindcast's calendar is not known here; and the columns that gave them."""
    layout, options = table.layout, table.options
    written, lines = layout.rows.copy(), layout.line_numbers
    if not options.time_zone:
        layout.rows = np.vectorize(lambda c: _LATE_FEBRUARY.sub("28", c), otypes=[object])(written)
    stamps, columns = read_times(table, Notes())
    lost = np.setdiff1d(lines, layout.line_numbers).tolist()
    if stamps is None or lost:
        raise _no_day(table, min(lost, default=lines[0]))
    times = np.datetime_as_string(stamps.astype("datetime64[us]"), "s")
    # A year and a month in columns of their own give the first of each month.
    is_monthly = len(columns) == 2 and all(time[8:] == "01T00:00:00" for time in times)
    is_plain = len(columns) == 1 and not (options.time_zone or table.headings[columns[0]].units)
    dates = []
    for line, cell, time in zip(lines, written[:, columns[0]], times, strict=True):
        if re.fullmatch(r"\d{4}" if is_monthly else r"\d{4}-\d\d", cell):
            raise _no_day(table, line)
        if is_plain and _ISO_DAY.fullmatch(cell):
            dates.append(cell)
        else:
            day = cell[:10] if _LATE_FEBRUARY.search(cell) and not options.time_zone else time[:10]
            dates.append(f"{day} {time[11:].removesuffix(':00')}".removesuffix(" 00:00"))
    return dates, columns


def _no_day(table: Table, line: int) -> PotgridError:
    return PotgridError(
        f"{table.path}, {table.layout.row_noun} {line} must give a date such as 2005-08-29; "
        "correct it, or set --time-column or --date-format."
    )


def _type_column(table: Table, used: Sequence[int]) -> int | None:
    free = [i for i in range(len(table.names)) if i not in used and any(table.layout.column(i))]
    if (called := _called(table, _TYPE_HEADINGS, free)) is not None:
        return called
    free = [i for i in free if not (table.holds(i, "date") or table.holds(i, "clock"))]
    choices = [i for i in free if not table.holds(i, "number")] or free
    if len(choices) > 1:
        raise PotgridError(
            f"{table.layout.where(0)}: the type of storm could be in "
            f"{listed(table.names[i] for i in choices)}; choose with --var, or give --var none."
        )
    return next(iter(choices), None)


def _check_not_split(table: Table, column: int, types: list[str], notes: Notes) -> None:
    """Warn where several types may be one: as numbers, spellings, or with a further column."""
    is_headed = _called(table, _TYPE_HEADINGS, [column]) is not None
    if len(set(map(key, types))) < len(types):
        advice = "if some are one type, spell them alike"
    elif table.layout.separator == " " and len({name.split()[0] for name in types}) < len(types):
        advice = "if later words are a further column, set --separator space and --var"
    elif sum(map(is_number, types)) > 1 and not is_headed:
        advice = "if those numbers are no types, set --var none"
    else:
        return
    notes.warn(f"{table.path.name} gives the storm types {listed(map(repr, types), 8)}; {advice}.")
