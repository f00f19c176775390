"""The time of day, where a table gives it in a column of its own."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from potgrid.errors import PotgridError
from potgrid.io.read import timestamps
from potgrid.io.read.text import dates
from potgrid.io.read.text.columns import Table
from potgrid.io.read.timestamps import DAY, SECOND, Stamps

HOUR = (
    r"h|hh|hr|hrs|hour|hhmm(ss)?|stunde|std|uhr(zeit)?|zeit|heure|hora|ora|ore|uur|tijd|tid|timme"
    r"|tim|kl|klo|tunti|godzina|godz|hodina|time(utc|gmt|ofday)?|hourutc"
)
_DAY_AND_CLOCK = re.compile(r"(.*?)(?:(?:^|[ T])(\d\d?:\d\d.*))?")
_WHOLE = re.compile(r"(\d+)([.,]0*)?")
_PACKED_SECONDS = re.compile(r"([01]\d|2[0-4])[0-5]\d[0-5]\d")
# The years of the days that spreadsheets and databases put before a bare time.
_DAY_ZERO = re.compile(r"1899|1900|1904|1970|0001")


def strip_dummy_days(table: Table) -> None:
    """Make clocks of the likes of "1899-12-30 03:00". For tables that give the day elsewhere."""
    for index, sample in enumerate(table.samples):
        if ":" not in "".join(sample):
            continue
        parts = [_day_and_clock(cell) for cell in sample]
        days = {day for day, _ in parts} - {""}
        if len(days) != 1 or not any(day and clock for day, clock in parts):
            continue
        cells = {cell: _day_and_clock(cell) for cell in set(table.layout.column(index))}
        days = {day for day, _ in cells.values() if dates.is_date(day)}
        is_named = table.first_called(HOUR, [index]) is not None
        if len(days) == 1 and (is_named or _DAY_ZERO.search(min(days))):
            for row in table.layout.rows:
                day, clock = cells[row[index]]
                row[index] = clock or ("00:00" if day in days else day)
            table.resample(index)


def _day_and_clock(cell: str) -> tuple[str, str]:
    match = _DAY_AND_CLOCK.fullmatch(cell) if ":" in cell else None
    return (match[1].strip(" ,"), match[2] or "") if match else (cell.strip(" ,"), "")


def is_whole(table: Table, index: int, lowest: int = 0, highest: int = 2400) -> bool:
    cells = map(_WHOLE.fullmatch, table.samples[index])
    return bool(table.samples[index]) and all(c and lowest <= int(c[1]) <= highest for c in cells)


def counts_hours(table: Table, index: int) -> bool:
    """Whether a column's numbers could be times of day. Under H, fractions are heights."""
    cells = [re.fullmatch(r"(\d\d?)([.,]\d*)?([eE]-\d+)?", cell) for cell in table.samples[index]]
    is_fractional = bool(cells) and all(cell and int(cell[1]) <= 24 for cell in cells)
    is_hours = is_fractional and table.keys[index] not in ("h", "hh", "std")
    return is_hours or is_whole(table, index) or _has_packed_seconds(table, index)


def _has_packed_seconds(table: Table, index: int) -> bool:
    """As in 183000. Without its leading zeros, such a clock must reach the evening to be known."""
    cells = [cell.zfill(6) for cell in table.samples[index]]
    is_padded = cells == table.samples[index] or max(cells, default="") >= "180000"
    return bool(cells) and is_padded and all(map(_PACKED_SECONDS.fullmatch, cells))


def time_of_day(table: Table, index: int) -> Stamps:
    """From 18:30, 1830, 183000, 18.30, 18.5 hours or 0.7708 of a day."""
    if table.holds(index, "clock"):
        cells = [f"1970-01-01 {cell}" for cell in table.layout.column(index)]
        return dates.parse_dates(cells, table.layout.where)
    if _has_packed_seconds(table, index):
        packed = date_part(table, index, 240_000).astype(np.int64)
        return (packed // 10_000 * 3600 + packed // 100 % 100 * 60 + packed % 100) * SECOND
    hours = date_part(table, index, 2400)
    hundredths = set(np.round(hours % 1 * 100, 6).tolist())
    in_hours = re.fullmatch(r"h|hrs?|hours?", table.headings[index].units.lower())
    if hours.max() >= 100 or table.keys[index] == "hhmm":
        hours = hours // 100 + hours % 100 / 60
    elif hours.max() > 24:
        date_part(table, index, 24)
    elif hours.max() <= 1 and hundredths != {0} and not in_hours:
        digits = next((n for n in range(3, 9) if (np.round(hours, n) == hours).all()), 9)
        return timestamps.rounded(np.rint(hours * DAY).astype(np.int64), 0.51 * DAY / 10**digits)
    elif hundredths <= set(range(60)) and not hundredths <= {0, 25, 50} and not in_hours:
        hours = hours // 1 + hours % 1 * 100 / 60
    return np.rint(hours * 3600 * SECOND).astype(np.int64)


def date_part(table: Table, index: int, largest: int) -> NDArray[np.float64]:
    numbers = table.numbers(index)
    if (wrong := ~((numbers >= 0) & (numbers <= largest))).any():
        row = int(wrong.argmax())
        raise PotgridError(
            f"{table.layout.where(row)}: {table.layout.rows[row][index]!r} is no valid "
            f"{table.names[index]}; correct it, or set --time-column."
        )
    return numbers


def carry_days_down(table: Table, days: Sequence[int], clock: int) -> bool:
    """Repeat a date written only on a day's first row, until the clock turns over.

    That a table is of this kind once a fifth of its dates are blank is a judgement.
    """
    layout = table.layout
    if layout.column(days[-1]).count("") <= 0.2 * len(layout.rows):
        return False
    layout.keep([bool(row[days[-1]]) or any(map(str.isdigit, "".join(row))) for row in layout.rows])
    steps = np.sign(np.diff(time_of_day(table, clock)))
    is_blank = np.array([not row[days[-1]] for row in layout.rows[1:]], bool)
    onward = 1 if steps[is_blank].sum() >= 0 else -1
    for above, row, step in zip(layout.rows, layout.rows[1:], steps, strict=False):
        if row[days[-1]] or (step != -onward and above[days[-1]]):
            for index in days:
                row[index] = row[index] or above[index]
    return True
