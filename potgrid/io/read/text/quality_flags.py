"""Columns of quality flags. A table does not say what their values mean."""

import re
from collections import Counter
from collections.abc import Collection

from potgrid.io.read.notes import counted, listed
from potgrid.io.read.text.columns import Table
from potgrid.io.read.variable_names import words

_FLAG = re.compile(r"(\b(qc|qf|qa|flg|qual|qualit[a-z]*|calidad|kvalitet)|flags?|qc)\b( code)?")


def is_flag(name: str) -> bool:
    return _FLAG.search(words(name)) is not None


def unapplied_flags(table: Table, columns: Collection[int]) -> list[str]:
    """A warning for each flag that varies and is not named after some other column."""
    lines = []
    for index, name in enumerate(table.names):
        if index in columns or not is_flag(name):
            continue
        subject = _FLAG.sub("", words(name)).replace(" ", "")
        owners = {i for i, own in enumerate(table.keys) if subject and own == subject}
        if owners and owners.isdisjoint(columns):
            continue
        counts = Counter(table.layout.column(index)).most_common()
        if len(counts) > 1:
            found = listed((f"{cell or 'blank'} in {counted(n, 'row')}" for cell, n in counts), 6)
            lines.append(
                f"{table.path.name}: {name} is not applied, as a table does not say what its "
                f"flags mean ({found}); empty the cells that it marks as bad."
            )
    return lines
