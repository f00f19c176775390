"""Columns of quality flags. A table does not say what their values mean, so the user does."""

import functools
import re
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from potgrid.core.values.quantities import words
from potgrid.errors import PotgridError
from potgrid.io.read.notes import counted, listed
from potgrid.io.read.text.columns import Table
from potgrid.io.read.variable_names import FLAG_WORDS, is_flag


class FlagColumns:
    """A flag is for the column that it is named after, or else for its whole row."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.good = {
            index: good
            for name, good in (table.options.good_flags or {}).items()
            if (index := table.find(name)) is not None
        }
        self.owners: dict[int, set[int]] = {}
        by_key: dict[str, set[int]] = {}
        for index, own in enumerate(table.keys):
            by_key.setdefault(own, set()).add(index)
        for index, name in enumerate(table.names):
            if is_flag(name) or index in self.good:
                subject = FLAG_WORDS.sub("", words(name)).replace(" ", "")
                self.owners[index] = by_key.get(subject, set()) - {index} if subject else set()
        self.bad = functools.cache(self._find_bad)

    def numbers(self, column: int) -> NDArray[np.float64]:
        """The column, with NaN where a flag is not one of its good values."""
        values = self.table.numbers(column)
        for index in self.good:
            if self._is_for(index, {column}):
                values[self.bad(index)] = np.nan
        return values

    def warnings(self, columns: Collection[int]) -> list[str]:
        """What was dropped from these columns, and which flags vary but are not applied."""
        table, lines, columns = self.table, [], set(columns)
        for index in (index for index in self.owners if self._is_for(index, columns)):
            name = table.names[index]
            if index in self.good:
                if dropped := int(self.bad(index).sum()):
                    rows = counted(dropped, "row")
                    lines.append(f"{table.path.name}: dropped {rows} that {name} marks as bad.")
            elif len(counts := Counter(table.layout.column(index)).most_common()) > 1:
                found = listed((f"{c or 'blank'} in {counted(n, 'row')}" for c, n in counts), 6)
                lines.append(
                    f"{table.path.name}: {name} is not applied, as a table does not say what its "
                    f"flags mean ({found}); name the good ones, as in --good-flags "
                    f"'{name}={counts[0][0] or 'blank'}'."
                )
        return lines

    def _is_for(self, index: int, columns: set[int]) -> bool:
        owners = self.owners[index]
        return index not in columns and (not owners or not owners.isdisjoint(columns))

    def _find_bad(self, index: int) -> NDArray[np.bool_]:
        cells, good = self.table.layout.column(index), set(map(_plain, self.good[index]))
        is_bad = {cell: _plain(cell) not in good for cell in set(cells)}
        return np.array([is_bad[cell] for cell in cells], bool)


def check_flags(tables: Sequence[FlagColumns]) -> None:
    """Refuse a flag that no table has, or good values that no row has."""
    if not tables:
        return
    first = tables[0].table
    for name, good in (first.options.good_flags or {}).items():
        having = [(flags, i) for flags in tables if (i := flags.table.find(name)) is not None]
        if not having:
            first.require(name, "--good-flags")
        if all(flags.bad(index).all() for flags, index in having):
            raise PotgridError(f"--good-flags {name}={','.join(good)} leaves no row; correct it.")


def _plain(cell: str) -> str:
    """1.0 is 1, and an empty cell is "blank"."""
    return re.sub(r"(?<=\d)[.,]0*$", "", cell.lower()) or "blank"
