"""A list as people type it: on each line an ISO date or a year, and perhaps one entry after it.

Such lines need not agree in their separators or their lengths, so they are no regular table.
"""

import re
from pathlib import Path

import numpy as np

from potgrid.io.read.text.headings import Heading, heading_of
from potgrid.io.read.text.table_structure import Layout

_LINE = re.compile(
    r"(?P<date>(?P<year>\d{4})(?:-\d\d(?:-\d\d"
    r"(?:[T ]\d\d?:\d\d(?::\d\d)?(?:Z|[+-]\d\d:\d\d)?)?)?)?)"
    r'(?:(?P<separator>[,;\s]+)(?P<entry>[^,;\t|"]*?)[,;\s]*)?'
)
# These go on with the time of day, or with further numbers.
_NO_ENTRY = re.compile(r"([ap]\.?m\.?|utc|gmt)(\s|$)|[-+.\d]\S*\s", re.IGNORECASE)


def dated_lines(path: Path, lines: list[str]) -> Layout | None:
    """None if the lines are of another form."""
    rows = {n: text for n, line in enumerate(lines, 1) if (text := line.split("#")[0].strip())}
    first, title = next(iter(rows.items()), (0, ""))
    titles = []
    if title and not title[0].isdigit():
        titles = re.split(r"\s*[,;\t]\s*" if re.search("[,;\t]", title) else r"\s+(?![(\[])", title)
        del rows[first]
    matches = [match for text in rows.values() if (match := _LINE.fullmatch(text))]
    if not rows or len(matches) < len(rows):
        return None
    cells = [[match["date"], match["entry"] or ""] for match in matches]
    for match, (date, entry) in zip(matches, cells, strict=True):
        if _NO_ENTRY.match(entry) or (date == match["year"] and " " in entry):
            return None
    is_spaced = all(not (match["separator"] or "").strip(" ") for match in matches)
    if len(titles) > 2 and all(len(entry.split()) == len(titles) - 1 for _, entry in cells):
        return None
    names = [heading_of(text.strip('"')) for text in titles] if len(titles) == 2 else []
    numbers = np.array(list(rows))
    return Layout(
        path,
        " " if is_spaced else "\t",
        names or [Heading(""), Heading("")],
        lines[: numbers[0] - 1],
        np.array(cells, object),
        numbers,
    )
