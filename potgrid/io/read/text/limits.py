"""How large a table may be. A table is held in memory, at many times its size."""

from collections.abc import Sequence
from pathlib import Path

from potgrid.errors import PotgridError

MOST_BYTES = 256 * 2**20
MOST_LINES = 10_000_000
LONGEST_LINE = 1_000_000
MOST_COLUMNS = 20_000
MOST_CELLS = 100_000_000
# The largest double has 309 digits when written out.
MOST_DIGITS = 400
# A longer cell is text, whatever it holds, and a longer heading is cut.
LONGEST_VALUE = 500
MOST_LINES_ABOVE_DATA = 20_000

_SPLIT = "split it into several files, or convert it to NetCDF"
_DIGITS_ALIKE = bytes.maketrans(b"123456789", b"0" * 9)


def check_size(path: Path, size: int) -> None:
    if size > MOST_BYTES:
        raise PotgridError(
            f"{path} expands to over the limit of {MOST_BYTES // 2**20} MB for a table; {_SPLIT}."
        )


def check_shape(path: Path, rows: int, columns: int, cells: int = 0) -> None:
    for count, limit, noun in (
        (rows, MOST_LINES, "lines"),
        (columns, MOST_COLUMNS, "columns"),
        (max(cells, rows * columns), MOST_CELLS, "cells"),
    ):
        if count > limit:
            raise PotgridError(
                f"{path} has {count:,} {noun}, and the limit is {limit:,}; {_SPLIT}."
            )


def check_lines(path: Path, lines: Sequence[str]) -> None:
    if max(map(len, lines), default=0) <= MOST_DIGITS:
        return
    for number, line in enumerate(lines, 1):
        if len(line) > LONGEST_LINE:
            raise PotgridError(
                f"{path}, line {number} has {len(line):,} characters, and the limit is "
                f"{LONGEST_LINE:,}; a table needs a line for each row."
            )
        if b"0" * (MOST_DIGITS + 1) in line.encode(errors="replace").translate(_DIGITS_ALIKE):
            raise PotgridError(
                f"{path}, line {number} has a number of more digits than the limit of "
                f"{MOST_DIGITS}; its separators may be lost."
            )
