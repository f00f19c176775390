"""The sections that show a result of `fit_trend`."""

import json
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from potgrid.core.flags import tally
from potgrid.io.write.table import Table
from potgrid.levels.design_rules import ENDS
from potgrid.plot.selection import sentence, value_text
from potgrid.plot.style import with_units
from potgrid.report.content import (
    Picture,
    Plot,
    Section,
    bounded_columns,
    counted,
    if_fitted,
    period_column,
    period_table,
)

_METHOD = (
    "The threshold is exceeded by about {storms_a_year:g} storms a year, and follows a quantile "
    "regression on {trend_covariate}. The logarithms of their rate and of their scale are linear "
    "in it, and the shape is constant. The storms, with that trend taken out, are fitted by the "
    "default method.",
    "The trend's interval and p-value come from how much whole years differ, so they allow for "
    "stormy and calm winters, and are widened where those seem to come in runs. Swings as long as "
    "the record still pass for a trend. Beyond the record, the levels only carry the same line on.",
)


def overview(result: xr.Dataset, maps: Section) -> Section:
    """Those maps, with a count of the trends and the levels at either end."""
    found = (
        f"{int(result.significant.sum()):,} of {int(result.p_value.count()):,} cells have a trend "
        f"at a false discovery rate of {100 * result.attrs['false_discovery_rate']:g}%. Taken one "
        f"at a time, {int((result.p_value < 0.05).sum()):,} have a p-value under 0.05."
    )
    if stepped := tally(result.warnings).get("trend_from_step"):
        found += f" No trend is counted in {counted(stepped, 'cell')} where the record has a step."
    ends = result.isel(at=np.unique([0, result.sizes["at"] - 1]))
    levels = Picture("level_maps", partial(Plot("result_maps").draw, ends, by="at"))
    return Section(maps.title, [found], pictures=[*maps.pictures, levels])


def trend(cell: xr.Dataset) -> list[Section]:
    cell, attrs = cell.transpose("return_period", ...), cell.attrs
    changes = pd.DataFrame(
        [
            [sentence(cell[name].long_name), *(float(cell[name + e]) for e in ENDS), float(cell[p])]
            for name, p in (("trend", "p_value"), ("sen_slope", "mann_kendall_p"))
        ],
        columns=["Measure", *bounded_columns(cell, "trend", "Change"), "p-value"],
    )
    at = cell["at"]
    noun = with_units(sentence(at.long_name), at.attrs)
    levels = period_column(cell, at.size)
    levels[noun] = [value_text(x) for x in at.values] * cell.return_period.size
    levels |= bounded_columns(cell, "return_level", "Level")
    tables = [Table("Trend", changes), Table("Levels with the trend", pd.DataFrame(levels))]
    if "life_level" in cell:
        first, last = json.loads(attrs["design_life"])
        note = f"Exceeded at a mean rate of once in the return period, from {first:g} to {last:g}."
        tables.append(period_table(cell, "Design life", note, life_level="Level"))
    if "level_ratio" in cell:
        before, after = ("{:g} to {:g}".format(*span) for span in json.loads(attrs["compare"]))
        note = f"The level of {after}, over that of {before}."
        tables.append(period_table(cell, "Ratio of periods", note, level_ratio="Ratio"))
    method = [paragraph.format(**attrs) for paragraph in _METHOD]
    return [Section("Trend", method, tables, if_fitted(cell, trend="trend_curves"))]
