"""From the lines of a table to rows of cells."""

import csv
import re
from collections import Counter
from pathlib import Path

from potgrid.errors import PotgridError
from potgrid.io.read.text.numerals import is_number

Row = list[str]
_SAMPLE = 200
_COMMENT = re.compile(r'[ \t"]*(#(?!N/A)|%|//|!)')
_QUOTED = re.compile(r'"[^"]*"')
_OPENS_CELL = re.compile(r'(^|[,;\t|]) *"[^"]*$')
_CLOSES_CELL = re.compile(r'[^"]*" *($|[,;\t|])')
_LONGEST_CELL = 20  # Lines.
# Where spaces separate cells, these still belong to one: "3:00 PM" and "5 Jan 2020".
_CELL = re.compile(
    r"\d\d?:\d\d\S*(?: [AaPp][Mm]\b)?(?: (?:UTC|GMT|[+-]\d\d:?\d\d)(?!\S))?"
    r"|(?:\d\d? [A-Z][a-z]{2,8}|[A-Z][a-z]{2,8} \d\d?,) \d{4}(?!\S)|\S+"
)


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def is_empty(line: str) -> bool:
    """Blank, or only separators, or a ruled line."""
    return not line.strip(' \t,;|"=_+:-\f')


def joined_quotes(lines: list[str]) -> list[str]:
    """Put a quoted cell with line breaks on one line. Blank lines keep the numbering."""
    lines = list(lines)
    for start, line in enumerate(lines):
        if line.count('"') % 2 and _OPENS_CELL.search(line.replace('""', "")):
            later = range(start + 1, min(start + _LONGEST_CELL, len(lines)))
            end = next((i for i in later if '"' in lines[i].replace('""', "")), None)
            if (
                end
                and lines[end].count('"') % 2
                and _CLOSES_CELL.match(lines[end].replace('""', ""))
            ):
                lines[start : end + 1] = [" ".join(lines[start : end + 1])] + [""] * (end - start)
    return lines


def find_separator(path: Path, first_line: str, content: list[str], decimal: str | None) -> str:
    if declared := re.fullmatch(r'"?sep=(.)"?\W*', first_line, re.IGNORECASE):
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
        f"{path}: {sample[0].strip()!r} could be one number or two; "
        "set --decimal , or --separator ,"
    )


def split_lines(lines: list[str], separator: str) -> list[Row]:
    """Each line is one row, so that a stray quote cannot swallow those after it."""
    rows = []
    for line in lines:
        if " #" in line:
            line = re.sub(r' +# [^"]*$', "", line)
        if '"' in line or "'" in line:
            cells = quoted_cells(line, separator)
        else:
            cells = _CELL.findall(line) if separator == " " else line.split(separator)
        rows.append([cell.strip() for cell in cells] if " " in line or "\t" in line else cells)
    return rows


def quoted_cells(line: str, separator: str) -> Row:
    line = line.strip().replace("\t", " ") if separator == " " else line
    cells = next(
        csv.reader([line[: csv.field_size_limit()]], delimiter=separator, skipinitialspace=True), []
    )
    # Spreadsheets keep digits as text by writing ="1.5" or '1.5.
    return [re.sub(r"""^="(.*)"$|^'(.*)'$|^'(?=[-\d])""", r"\1\2", cell.strip()) for cell in cells]


def by_position(line: str, model: str) -> Row | None:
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
