"""From the lines of a table to rows of cells."""

import copy
import csv
import io
import re
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from potgrid.errors import PotgridError
from potgrid.io.read.text.numerals import is_number

Row = list[str]
_SAMPLE = 200
WITH_UNIT = re.compile(r"[-+]?[\d.,]{0,40}\d ?([cm]?m|ft|s|°|deg|m/s|kts?|[kM]?Nm?|[hkM]Pa|kg|%)")
_COMMENT = re.compile(r'[ \t"]*(#(?!N/A)|%|//|!)')
_QUOTED = re.compile(r'"[^"]*"')
_OPENS_CELL = re.compile(r'(^|[,;\t|]) *"[^"]*$')
_CLOSES_CELL = re.compile(r'[^"]*" *($|[,;\t|])')
_LONGEST_CELL = 20  # Lines.
_ENOUGH_TO_TELL = 2000  # Characters of a line, for its separator.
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
        if '"' in line and line.count('"') % 2 and _OPENS_CELL.search(line.replace('""', "")):
            later = range(start + 1, min(start + _LONGEST_CELL, len(lines)))
            end = next((i for i in later if '"' in lines[i].replace('""', "")), None)
            closing = lines[end].replace('""', "") if end else ""
            if end and closing.count('"') % 2 and _CLOSES_CELL.match(closing):
                lines[start : end + 1] = [" ".join(lines[start : end + 1])] + [""] * (end - start)
    return lines


def find_separator(path: Path, first_line: str, content: list[str], decimal: str | None) -> str:
    if declared := re.fullmatch(r'"?sep=(.)"?\W*', first_line, re.IGNORECASE):
        return declared[1]
    # The later lines are the least likely to be titles.
    later = content[len(content) // 3 :]
    sample = [line for line in later[:: len(later) // _SAMPLE + 1] if re.search(r"\d", line)]
    sample = [_QUOTED.sub("q", line)[:_ENOUGH_TO_TELL] for line in sample]

    def is_common(mark: str) -> bool:
        return sum(mark in line for line in sample) > 0.5 * len(sample)

    for mark in ";|":
        if is_common(mark):
            return mark
    if is_common("\t") and not any(re.search(r",\t|\t,(?!\d)", line) for line in sample):
        widths = Counter(line.count("\t") for line in sample)
        is_cut = any(len(line) == _ENOUGH_TO_TELL for line in sample)
        padded = any("\t\t" in line for line in sample) and len(widths) > 1 and not is_cut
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
        f"{path}: {sample[0].strip()[:40]!r} could be one number or two; "
        "set --decimal , or --separator ,"
    )


class Rows(Sequence[Row]):
    """Lines that are split when they are looked at. Finding the layout looks at few."""

    def __init__(self, lines: list[str], separator: str) -> None:
        self.lines, self.separator = lines, separator
        self.units: dict[int, str] = {}
        """To be taken off the cells of these columns."""
        self.width: int | None = None
        """Cells beyond this many are left out."""

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return self.of(self.lines[index])
        row = split_line(self.lines[index], self.separator)[: self.width]
        for column, unit in self.units.items():
            if column < len(row) and WITH_UNIT.fullmatch(row[column]):
                row[column] = row[column].removesuffix(unit).rstrip()
        return row

    def of(self, lines: list[str]) -> "Rows":
        """Other lines, split in the same way."""
        other = copy.copy(self)
        other.lines = lines
        return other

    def at_once(self, width: int) -> NDArray[np.object_] | None:
        """All the cells, by pandas' parser, or None if a line needs more than plain splitting."""
        text, by_space = "\n".join(self.lines), self.separator == " "
        is_ascii = (text if by_space else self.separator).isascii()
        has_marks = any(mark in text for mark in (" #", *"\"'\v\f\x1c\x1d\x1e\x1f"))
        if self.units or self.width or has_marks or not is_ascii:
            return None
        try:
            frame = pd.read_csv(
                io.BytesIO(text.encode(errors="replace")),
                sep=r"\s+" if by_space else self.separator,
                header=None,
                dtype=object,
                na_filter=False,
                quoting=csv.QUOTE_NONE,
                low_memory=False,
            )
        except ValueError:
            return None
        if frame.shape != (len(self), width) or (by_space and (frame[width - 1] == "").any()):
            return None
        cells = np.array(frame.to_numpy(object))
        if not by_space and any(blank in text for blank in {" ", "\t"} - {self.separator}):
            for column in cells.T:
                if any(blank in "".join(column) for blank in " \t"):
                    column[:] = [cell.strip() for cell in column]
        return cells if cells[0].tolist() == self[0] else None


def split_line(line: str, separator: str) -> Row:
    """Each line is one row, so that a stray quote cannot swallow those after it."""
    if (remark := line.find(" # ", line.rfind('"') + 1)) >= 0:
        line = line[:remark].rstrip(" ")
    if '"' in line or "'" in line:
        return quoted_cells(line, separator)
    cells = _CELL.findall(line) if separator == " " else line.split(separator)
    return [cell.strip() for cell in cells] if " " in line or "\t" in line else cells


def quoted_cells(line: str, separator: str) -> Row:
    line = line.strip().replace("\t", " ") if separator == " " else line
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except (csv.Error, ValueError):  # Such as a cell of over 128 kB.
        cells = line.split(separator)
    # Spreadsheets keep digits as text by writing ="1.5" or '1.5.
    return [re.sub(r"""^="(.*)"$|^'(.*)'$|^'(?=[-\d])""", r"\1\2", cell.strip()) for cell in cells]


def by_position(line: str, model: str) -> Row | None:
    """The cells of a fixed-width line with blanks, placed by a complete line's columns."""
    columns = [match.span() for match in _CELL.finditer(model)]
    starts, ends = [start for start, _ in columns], [end for _, end in columns]
    cells = [""] * len(columns)
    for match in _CELL.finditer(line):
        under = range(bisect_right(ends, match.start()), bisect_left(starts, match.end()))
        if len(under) != 1 or cells[under[0]]:
            return None
        cells[under[0]] = match[0]
    # Single spaces all along leave no blank to show which cell is absent.
    return cells if "  " in model.strip() or "  " in line.strip() else None
