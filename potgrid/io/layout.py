"""Finding the separator, the headings and the rows of data among a table's lines."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from potgrid.errors import PotgridError
from potgrid.io.dates import is_clock, is_date
from potgrid.io.headings import COMMENT_MARKS, Heading, read_headings
from potgrid.io.notes import Notes, counted
from potgrid.io.numerals import is_missing, is_number
from potgrid.io.textfile import TextOptions

Row = list[str]
_SAMPLE = 200
_QUOTED = re.compile(r'"[^"]*"')
_SUMMARY = re.compile(r"\W*((sub|grand )?totals?|sum|mean|average|max(imum)?|min(imum)?|count)\W*")
# Where spaces separate cells, these still belong to one: "3:00 PM" and "5 Jan 2020".
_CELL = re.compile(
    r"\d\d?:\d\d\S*(?: [AaPp][Mm]\b)?(?: (?:UTC|GMT|[+-]\d\d:?\d\d)(?!\S))?"
    r"|(?:\d\d? [A-Z][a-z]{2,8}|[A-Z][a-z]{2,8} \d\d?,) \d{4}(?!\S)|\S+"
)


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
        for rows in (self.rows[:: len(self.rows) // _SAMPLE + 1], self.rows):
            if cells := [c for c in dict.fromkeys(row[index] for row in rows) if not is_missing(c)]:
                return cells[:_SAMPLE]
        return []

    def where(self, row: int) -> str:
        return f"{self.path}, line {self.line_numbers[row]}"

    def keep(self, kept: Sequence[bool]) -> None:
        self.rows = [row for row, keep in zip(self.rows, kept, strict=True) if keep]
        self.line_numbers = [n for n, keep in zip(self.line_numbers, kept, strict=True) if keep]


def read_layout(path: Path, lines: list[str], options: TextOptions, notes: Notes) -> Layout:
    numbers = [n for n, line in enumerate(lines, 1) if not _is_aside(line)]
    content = [lines[n - 1] for n in numbers]
    separator = options.separator or _separator(path, lines, content, options.decimal)
    rows = _split(path, content, numbers, separator)
    kinds = _column_kinds(rows, separator)
    start = _first_data_row(rows, kinds, separator, options.missing_words)
    if start is None:
        raise PotgridError(f"{path} holds no rows of numbers; if it is a table, set --separator.")
    preamble = lines[: numbers[start] - 1]
    headings, skipped = read_headings(preamble, separator, kinds)
    for line in skipped:
        notes.warn(f"{path.name}: dropped the line {line.strip()[:40]!r} below the headings.")
    table = Layout(path, separator, headings, preamble, rows[start:], numbers[start:])
    _tidy_rows(table, lines, kinds, notes)
    return table


def _is_aside(line: str) -> bool:
    """Empty, a comment or a ruled line."""
    start = line.lstrip(' \t"')
    is_comment = start.startswith(COMMENT_MARKS) and not start.upper().startswith("#N/A")
    return is_comment or not start.strip(' \t,;|"=_+:-\f')


def _separator(path: Path, lines: list[str], content: list[str], decimal: str | None) -> str:
    if declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE):
        return declared[1]
    # The later lines are the least likely to be titles.
    later = content[len(content) // 3 :]
    sample = [line for line in later[:: len(later) // _SAMPLE + 1] if re.search(r"\d", line)]
    sample = [_QUOTED.sub("q", line) for line in sample]

    def is_common(mark: str) -> bool:
        return sum(mark in line for line in sample) > 0.5 * len(sample)

    for mark in ";|":
        if is_common(mark):
            return mark
    if is_common("\t") and not any(re.search(r",\t|\t,(?!\d)", line) for line in sample):
        widths = Counter(line.count("\t") for line in sample)
        padded = any("\t\t" in line for line in sample) and len(widths) > 1
        mixed = any(re.search(r"(^|\t)[-\d.]+ +-?\d*\.\d+(\t|$)", line) for line in sample)
        return " " if padded or mixed else "\t"
    with_comma = [token for line in sample for token in line.split() if "," in token]
    if not with_comma or decimal == ",":
        return "," if any(not is_number(token) for token in with_comma) else " "
    if any(not is_number(token) or token.endswith(",") for token in with_comma):
        return "," if is_common(",") else " "
    return _comma_or_decimal(path, content, sample)


def _comma_or_decimal(path: Path, content: list[str], sample: list[str]) -> str:
    """In rows such as "4,5" the comma may be either. The headings tell."""
    titles = [line for line in content[:50] if re.search(r"[^\W\d_eE]", line)]
    if any(len(line.split()) > 1 for line in sample) or not all("," in line for line in sample):
        return " "
    if titles:
        return "," if titles[-1].count(",") == sample[-1].count(",") else " "
    if any("." in line or line.count(",") > 1 for line in sample):
        return ","
    raise PotgridError(
        f"{path}: {sample[0].strip()!r} could be one number or two; set --decimal , or --separator ,"
    )


def _split(path: Path, content: list[str], numbers: list[int], separator: str) -> list[Row]:
    """Each line is one row, so that a stray quote cannot swallow those after it."""
    rows = []
    for number, line in zip(numbers, content, strict=True):
        if " #" in line:
            line = re.sub(r" +# [^\"]*$", "", line)
        if '"' not in line and "'" not in line:
            cells = _CELL.findall(line) if separator == " " else line.split(separator)
        else:
            try:
                cells = _quoted_cells(line, separator)
            except csv.Error as error:
                raise PotgridError(f"{path}, line {number}: {error}.") from None
        rows.append([cell.strip() for cell in cells] if " " in line or "\t" in line else cells)
    return rows


def _quoted_cells(line: str, separator: str) -> Row:
    line = line.strip().replace("\t", " ") if separator == " " else line
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    # Spreadsheets keep digits as text by writing ="1.5" or '1.5.
    return [re.sub(r"""^="(.*)"$|^'(.*)'$|^'(?=[-\d])""", r"\1\2", cell.strip()) for cell in cells]


def _kind(cell: str) -> str:
    if is_missing(cell):
        return "missing"
    tests = {"number": is_number, "date": is_date, "clock": is_clock}
    return next((kind for kind, test in tests.items() if test(cell)), "text")


def _column_kinds(rows: list[Row], separator: str) -> list[str]:
    """What each column usually holds."""
    later = rows[len(rows) // 3 :]
    sample = [[_kind(cell) for cell in row] for row in later[:: len(later) // _SAMPLE + 1]]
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
            table.separator != " " or set(kinds[: len(row)]) <= {"date", "clock"}
        ):
            row += [""] * (width - len(row))
        else:
            line, model = (lines[table.line_numbers[i] - 1] for i in (index, full))
            placed = _by_position(line, model) if table.separator == " " else None
            if placed is None or len(placed) != width:
                raise PotgridError(
                    f"{table.where(index)} has {counted(len(row), 'cell')} where others have "
                    f"{width}; correct it, or set --separator."
                )
            table.rows[index] = placed


def _drop_footer(table: Layout, lines: list[str], kinds: list[str], notes: Notes) -> None:
    end = len(table.rows)
    while end > 1:
        row = table.rows[end - 1]
        if _is_data(row, kinds, table.separator) and not _SUMMARY.fullmatch(row[0].lower()):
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


def _by_position(line: str, model: str) -> Row | None:
    """The cells of a fixed-width line with blanks, placed by a complete line's columns."""
    columns = [match.span() for match in _CELL.finditer(model)]
    cells = [""] * len(columns)
    for match in _CELL.finditer(line):
        under = [
            i
            for i, (start, end) in enumerate(columns)
            if start < match.end() and match.start() < end
        ]
        if len(under) != 1 or cells[under[0]]:
            return None
        cells[under[0]] = match[0]
    # Single spaces all along leave no blank to show which cell is absent.
    return cells if "  " in model.strip() or "  " in line.strip() else None
