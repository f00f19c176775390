"""Finding the separator, the headings and the rows of data among a table's lines."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from potgrid.errors import PotgridError
from potgrid.io.read.notes import Notes, counted
from potgrid.io.read.text.dates import is_clock, is_date
from potgrid.io.read.text.headings import Heading, read_headings
from potgrid.io.read.text.lines import TextOptions
from potgrid.io.read.text.numerals import is_missing, is_number
from potgrid.io.read.text.rows import (
    Row,
    by_position,
    find_separator,
    is_comment,
    is_empty,
    joined_quotes,
    split_lines,
)

_SAMPLE = 200
_WITH_UNIT = re.compile(r"[-+]?[\d.,]*\d ?([cm]?m|ft|s|°|deg|m/s|kts?|[kM]?Nm?|[hkM]Pa|kg|%)")
_SUMMARY = re.compile(r"\W*((sub|grand )?totals?|sum|mean|average|max(imum)?|min(imum)?|count)\W*")


@dataclass
class Layout:
    path: Path
    separator: str
    headings: list[Heading]
    preamble: list[str]
    """The lines above the data."""
    rows: list[Row]
    line_numbers: list[int]

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.rows]

    def sample(self, index: int) -> list[str]:
        """Cells from all over a column, without the missing ones."""
        for rows in (_scattered(self.rows), self.rows):
            if cells := [c for c in dict.fromkeys(row[index] for row in rows) if not is_missing(c)]:
                return cells[:_SAMPLE]
        return []

    def where(self, row: int) -> str:
        return f"{self.path}, line {self.line_numbers[row]}"

    def keep(self, kept: Sequence[bool]) -> None:
        self.rows = [row for row, keep in zip(self.rows, kept, strict=True) if keep]
        self.line_numbers = [n for n, keep in zip(self.line_numbers, kept, strict=True) if keep]


def _scattered(rows: list[Row]) -> list[Row]:
    """Rows picked by the golden ratio. An even stride can meet only one hour, or one site."""
    if len(rows) <= _SAMPLE:
        return rows
    picks = {int(i * (5**0.5 - 1) / 2 % 1 * len(rows)) for i in range(_SAMPLE)}
    return [rows[pick] for pick in sorted(picks)]


def read_layout(path: Path, lines: list[str], options: TextOptions, notes: Notes) -> Layout:
    lines = joined_quotes(lines)
    filled = [n for n, line in enumerate(lines, 1) if not is_empty(line)]
    numbers = [n for n in filled if not is_comment(lines[n - 1])]
    content = [lines[n - 1] for n in numbers]
    separator = options.separator or find_separator(path, lines[0], content, options.decimal)
    rows = split_lines(content, separator)
    units = _strip_units(rows)
    kinds = _column_kinds(rows, separator)
    if kinds[:1] == ["text"] and len(numbers) < len(filled):
        numbers = [
            n
            for n in filled
            if not is_comment(lines[n - 1]) or _is_marked_row(lines[n - 1], kinds, separator)
        ]
        rows = split_lines([lines[n - 1] for n in numbers], separator)
        _strip_units(rows)
    start = _first_data_row(rows, kinds, separator, options.missing_words)
    if start is None:
        raise PotgridError(f"{path} holds no rows of numbers; if it is a table, set --separator.")
    preamble = lines[: numbers[start] - 1]
    headings = read_headings(path, preamble, separator, kinds, notes)
    for index, heading in enumerate(headings):
        heading.units = units.get(index, heading.units)
    table = Layout(path, separator, headings, preamble, rows[start:], numbers[start:])
    _tidy_rows(table, lines, kinds, notes)
    return table


def _is_marked_row(line: str, kinds: list[str], separator: str) -> bool:
    """Whether what looks like a comment is the row of a site with a name such as #1."""
    row = split_lines([line], separator)[0]
    found = [_kind(cell) for cell in row[1:]]
    is_data = len(row) == len(kinds) and _is_data(row, kinds, separator)
    return (
        is_data
        and bool(re.match(r"\W\w", row[0]))
        and all(kind in (usual, "missing") for kind, usual in zip(found, kinds[1:], strict=True))
    )


def _strip_units(rows: list[Row]) -> dict[int, str]:
    """Take the unit out of cells such as "3.2 m", in columns where most carry the same one."""
    sample = rows[:: len(rows) // _SAMPLE + 1]
    found = Counter(
        (index, match[1])
        for row in sample
        for index, cell in enumerate(row)
        if (match := _WITH_UNIT.fullmatch(cell))
    )
    units = {index: unit for (index, unit), count in found.items() if count > 0.4 * len(sample)}
    for row in rows if units else ():
        for index, unit in units.items():
            if index < len(row) and _WITH_UNIT.fullmatch(row[index]):
                row[index] = row[index].removesuffix(unit).rstrip()
    return units


def _kind(cell: str) -> str:
    if is_missing(cell):
        return "missing"
    tests = {"number": is_number, "date": is_date, "clock": is_clock}
    return next((kind for kind, test in tests.items() if test(cell)), "text")


def _column_kinds(rows: list[Row], separator: str) -> list[str]:
    """What each column usually holds."""
    later = rows[len(rows) // 3 :]
    sample = [[_kind(cell) for cell in row] for row in _scattered(later)]
    sample = [row for row in sample if "number" in row] or sample
    widths = Counter(len(row) for row in sample)
    # Cells left out at the end of a row make it shorter, and nothing makes many rows longer.
    width = max(
        (w for w, n in widths.items() if n > 0.2 * len(sample)), default=max(widths, default=0)
    )
    kinds = []
    for index in range(width):
        found = Counter(
            row[index]
            for row in sample
            if len(row) == width or (separator != " " and index < len(row))
        )
        del found["missing"]
        kinds.append(found.most_common(1)[0][0] if found else "missing")
    # Between spaces, a date that is written once a day leaves no empty cell in the other rows.
    longer = (row for row in later if len(row) == width + 1)
    if separator == " " and kinds[:1] == ["clock"] and any(is_date(row[0]) for row in longer):
        kinds.insert(0, "date")
    return kinds


def _is_data(row: Row, kinds: list[str], separator: str, words: Sequence[str] = ()) -> bool:
    pairs = [(kind, cell) for kind, cell in zip(kinds, row, strict=False) if kind != "text"]
    if "date" in kinds:
        return any(kind == "date" and is_date(cell) for kind, cell in pairs)
    cells = [cell for kind, cell in pairs if kind == "number"]
    numbers = sum(map(is_number, cells))
    others = sum(not is_number(cell) and not is_missing(cell, words) for cell in cells)
    # With spaces between cells, a much shorter row is a title with numbers in it.
    return numbers > others and (separator != " " or len(row) > 0.6 * len(kinds))


def _first_data_row(
    rows: list[Row], kinds: list[str], separator: str, words: Sequence[str]
) -> int | None:
    def is_heading(row: Row) -> bool:
        return len(row) >= len(kinds) > 1 and all(_kind(c) == "text" for c in row[1 : len(kinds)])

    for index, row in enumerate(rows):
        if _is_data(row, kinds, separator, words):
            found = [_kind(cell) for cell in row[: len(kinds)]]
            # A date or a count in the title lines can pass for data, but not above the headings.
            if found == kinds or not any(map(is_heading, rows[index + 1 : index + 6])):
                return index
            if any(map(is_heading, rows[max(0, index - 2) : index])):
                return index
    return None


def _tidy_rows(table: Layout, lines: list[str], kinds: list[str], notes: Notes) -> None:
    """Leave out repeated headings and footers, and give every row the table's width."""
    above = {line.strip() for line in table.preamble}
    table.keep([lines[number - 1].strip() not in above for number in table.line_numbers])
    _drop_footer(table, lines, kinds, notes)
    width = len(kinds) if table.separator == " " else max(len(kinds), len(table.headings))
    full = next((i for i, row in enumerate(table.rows) if len(row) == width), 0)
    for index, row in enumerate(table.rows):
        if len(row) == width:
            full = index
        elif len(row) > width and not any(row[width:]):
            del row[width:]
        elif len(row) < width and (
            table.separator != " "
            or (set(kinds[: len(row)]) <= {"date", "clock"} and not is_clock(row[0]))
        ):
            row += [""] * (width - len(row))
        else:
            line, model = (lines[table.line_numbers[i] - 1] for i in (index, full))
            placed = by_position(line, model) if table.separator == " " else None
            if placed is None or len(placed) != width:
                raise PotgridError(
                    f"{table.where(index)} has {counted(len(row), 'cell')} where others have "
                    f"{width}; correct it, or set --separator."
                )
            table.rows[index] = placed


def _lacks_only_its_date(row: Row, kinds: list[str]) -> bool:
    """As in a table that writes the date once a day, beside a clock or an hour."""
    if "date" not in kinds or len(kinds) < 3:
        return False
    at, found = kinds.index("date"), [_kind(cell) for cell in row]
    if len(row) == len(kinds) - 1 and found[at : at + 1] == ["clock"]:
        found.insert(at, "missing")
    agree = [kind in (usual, "missing") for kind, usual in zip(found, kinds, strict=False)]
    filled = sum(kind in ("clock", "number") for kind in found)
    return found[at : at + 1] == ["missing"] and all(agree) and ("clock" in found or filled > 1)


def _drop_footer(table: Layout, lines: list[str], kinds: list[str], notes: Notes) -> None:
    end = len(table.rows)
    while end > 1:
        row = table.rows[end - 1]
        is_data = _is_data(row, kinds, table.separator) or _lacks_only_its_date(row, kinds)
        if is_data and not _SUMMARY.fullmatch(row[0].lower()):
            break
        end -= 1
    # A last line with neither all its cells nor a line end was cut off, perhaps inside a number.
    if (
        table.line_numbers[end - 1] == len(lines)
        and len(table.rows[end - 1]) < len(kinds)
        and end > 1
    ):
        notes.warn(f"{table.path.name}: dropped the last line, which is cut short.")
        end -= 1
    elif dropped := [row for row in table.rows[end:] if not all(map(is_missing, row))]:
        start = " ".join(dropped[0])[:40].strip()
        notes.warn(
            f"{table.path.name}: dropped {counted(len(dropped), 'line')} below the data: {start!r}."
        )
    del table.rows[end:], table.line_numbers[end:]
