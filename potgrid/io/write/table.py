"""The one table, for the terminal, the report, the workbook and the documents of a scan."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Table:
    title: str
    frame: pd.DataFrame
    """Numbers are unrounded. The headings hold the units, and the first column names each row."""
    note: str = ""
    is_long: bool = False
    """Whether it is for a workbook alone."""
    places: int | None = None
    """Decimals for every column, in place of their own."""
    words: Collection[str] = ()
    """The headings of the columns that plain documents align to the left."""

    def decimals(self, column: pd.Series) -> int | None:
        """Three digits of the largest entry, and centimetres for waves. None for text."""
        if column.dtype.kind != "f":
            return 0 if column.dtype.kind in "iu" else None
        if self.places is not None:
            return self.places
        largest = column[np.isfinite(column)].abs().max()
        if not largest > 0:
            return 0
        return max(2 - math.floor(math.log10(largest)), 2 if largest < 100 else 0)

    @property
    def lines(self) -> list[tuple[str, ...]]:
        """The headings and then each row, as they are printed."""
        columns = []
        for heading, column in self.frame.items():
            decimals = self.decimals(column)
            columns.append([str(heading), *(_shown(entry, decimals) for entry in column)])
        return list(zip(*columns, strict=True))

    @property
    def is_left(self) -> list[bool]:
        return [heading in self.words for heading in self.frame]


def _shown(entry: Any, decimals: int | None) -> str:
    if pd.isna(entry):
        return "–"
    return str(entry) if decimals is None else f"{entry:z,.{decimals}f}"
