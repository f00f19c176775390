"""What a report, a workbook and a folder of figures are made of: tables and pictures.

Nothing here loads matplotlib until a picture is drawn, as the terminal prints sections too.
"""

import itertools
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from potgrid import plot
from potgrid.core.conditions import CONDITION_DIMS
from potgrid.core.flags import flag_words
from potgrid.core.variables import condition_dims, prefixes
from potgrid.io.write.table import Table
from potgrid.levels.design_rules import ENDS
from potgrid.levels.level_table import each_condition
from potgrid.plot.selection import label_text, prefix_for, sentence, value_text
from potgrid.plot.style import with_units

Cell = dict[Hashable, int]
Columns = Callable[[xr.Dataset, str], dict[str, Any]]

_MODELS = {
    "gev": "generalised extreme-value", "gumbel": "Gumbel", "weibull": "Weibull",
    "gpd": "generalised Pareto", "poisson": "Poisson", "geometric": "geometric", "normal": "normal",
}  # fmt: skip


class Plot(NamedTuple):
    function: str
    """Its name in `potgrid.plot`."""
    needs: str = "status"
    """A variable that the result must have."""

    def draw(self, *arguments: Any, **options: Any) -> Any:
        return getattr(plot, self.function)(*arguments, **options)


@dataclass(frozen=True)
class Picture:
    name: str
    """For a file."""
    draw: Callable[[], Any]
    """Gives axes, or an array of them."""

    @contextmanager
    def figure(self) -> Iterator[Any]:
        import matplotlib.pyplot as plt

        figure = np.ravel(self.draw())[0].figure
        try:
            yield figure
        finally:
            plt.close(figure)


@dataclass(frozen=True)
class Section:
    title: str
    paragraphs: Sequence[str] = ()
    tables: Sequence[Table] = ()
    pictures: Sequence[Picture] = ()
    cautions: Sequence[str] = ()


def if_fitted(cell: xr.Dataset, **functions: str) -> list[Picture]:
    """A picture of each name, by that function of `potgrid.plot`; none if there is no fit."""
    if int(cell.status):
        return []
    return [Picture(name, partial(Plot(f).draw, cell)) for name, f in functions.items()]


def confidence_text(result: xr.Dataset) -> str:
    return f"{100 * float(result.attrs.get('confidence', 0.95)):g}%"


def span(values: Any, text: Callable[[float], str], units: str = "", empty: str = "none") -> str:
    """The least and the greatest, such as "7.7 to 11.3 m"; or one, if they read the same."""
    known = np.asarray(values, float)[~np.isnan(values)]
    if known.size == 0:
        return empty
    return f"{' to '.join(dict.fromkeys([text(known.min()), text(known.max())]))} {units}".strip()


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def bounded_headings(cell: xr.Dataset, name: str, heading: str) -> list[str]:
    """For a variable and for its bounds, with the units."""
    bounds = (f"{heading}, {side} {confidence_text(cell)}" for side in ("lower", "upper"))
    return [with_units(title, cell[name].attrs) for title in (heading, *bounds)]


def bounded_columns(cell: xr.Dataset, name: str, heading: str) -> dict[str, Any]:
    """A variable and any bounds that it has, flattened, by heading."""
    headings = zip(bounded_headings(cell, name, heading), ENDS, strict=True)
    return {title: cell[name + end].values.ravel() for title, end in headings if name + end in cell}


def period_column(cell: xr.Dataset, repeats: int = 1) -> dict[str, Any]:
    periods = [value_text(period) for period in np.ravel(cell.return_period)]
    return {"Return period (years)": np.repeat(periods, repeats)}


def period_table(cell: xr.Dataset, title: str, note: str = "", **headings: str) -> Table:
    """A row for each return period, and columns for those of these variables that the cell has."""
    columns = period_column(cell)
    for name, heading in headings.items():
        if name in cell:
            columns |= bounded_columns(cell, name, heading)
    return Table(title, pd.DataFrame(columns), note)


def by_condition(cell: xr.Dataset, prefix: str, columns: Columns) -> pd.DataFrame:
    """The rows that `columns` gives for each condition of a group, after that condition's name."""
    each = each_condition(cell, prefix)
    frames = [pd.DataFrame(condition_names(one, prefix) | columns(one, prefix)) for one in each]
    return pd.concat(frames, ignore_index=True)


def condition_names(one: xr.Dataset, prefix: str) -> dict[str, str]:
    headings = {"sector": "Coming from", "population": "Storm type"}
    return {
        headings.get(dim, sentence(dim)): label_text(one, dim).removeprefix("from ")
        for dim in condition_dims(prefix)
    }


def condition_title(dims: Sequence[str]) -> str:
    return " and ".join({"sector": "direction", "population": "storm type"}.get(d, d) for d in dims)


def tables_by_group(cell: xr.Dataset, title: str, columns: Columns, note: str = "") -> list[Table]:
    """One for all the sea states, and one for each way in which they are divided."""
    return [Table(title, by_condition(cell, "", columns), note)] + [
        Table(f"{title} by {condition_title(condition_dims(p))}", by_condition(cell, p, columns))
        for p in prefixes(cell)[1:]
    ]


def notes_column(one: xr.Dataset, prefix: str) -> dict[str, str]:
    """A condition's status, and those of its warnings that the whole does not have."""
    own = flag_words(one[f"{prefix}status"]) + flag_words(one[f"{prefix}warnings"])
    common = ("ok", *flag_words(one.warnings))
    shown = [word for word in own if word not in common]
    return {"Notes": ", ".join(shown).replace("_", " ")} if prefix else {}


def condition_sets(result: xr.Dataset) -> list[tuple[str, ...]]:
    """The dimensions of each conditional result, such as ("sector",) and ("sector", "season")."""
    dims = [dim for dim in CONDITION_DIMS if dim in result.dims]
    sets = [s for n in (1, 2) for s in itertools.combinations(dims, n)]
    return [s for s in sets if f"{prefix_for(s)}return_level" in result]


def check_titles(result: xr.Dataset) -> dict[str, str]:
    """The name of each cross-check that the result holds, by its prefix."""
    annual, counts, peaks = (
        _MODELS.get(result.attrs.get(name, ""), "unnamed")
        for name in ("annual_maxima", "count_model", "peak_model")
    )
    extremes = "minima" if result.attrs.get("tail") == "lower" else "maxima"
    titles = {
        "annual_": f"{annual} fit to annual {extremes}",
        "counts_": f"{counts} storm counts with {peaks} peaks",
    }
    return {prefix: title for prefix, title in titles.items() if f"{prefix}return_level" in result}
