"""One cell's return levels against time or a covariate."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from potgrid.plot import selection, site_panel
from potgrid.plot.style import INK, PALETTE, new_axes, with_units


@site_panel.common_help()
def trend_curves(result: xr.Dataset, *, ax: Axes | None = None, **where: Any) -> Axes:
    """Draw one cell's return levels against time or the covariate, over its annual maxima.

    The dashed line has the Theil-Sen slope, and a dotted one marks any step in the record.

    Parameters
    ----------
    result
        From `fit_trend`.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=20).value.squeeze().compute()
    >>> ax = pg.plot.trend_curves(pg.fit_trend(hs))
    """
    cell = site_panel.one_cell(result, where, "trend")
    site_panel.require_fit(cell.status)
    ax, at, is_time = new_axes(ax), cell["at"], cell.attrs["trend_covariate"] == "time"
    cell = cell if "return_period" in cell.dims else cell.expand_dims("return_period")
    for i in reversed(range(cell.sizes["return_period"])):
        one, colour = cell.isel(return_period=i), PALETTE[i % 6]
        name = f"{selection.label_text(one, 'return_period')}, {site_panel.interval_label(cell)}"
        site_panel.band(ax, at, one.return_level_lower, one.return_level_upper, colour, None)
        ax.plot(at, one.return_level, ".-", color=colour, label=name)
    x, maxima = (cell[name].values.ravel() for name in ("year_covariate", "year_maximum"))
    noun = "maxima" if cell.attrs["tail"] == "upper" else "minima"
    ax.plot(x, maxima, "o", ms=3.5, color=INK, label=f"Annual {noun}")
    if np.isfinite(slope := cell.sen_slope.values.ravel()[0] / (10 if is_time else 1)):
        ends = np.array([np.nanmin(x), np.nanmax(x)])
        line = np.nanmedian(maxima - slope * x) + slope * ends
        ax.plot(ends, line, "--", color=INK, linewidth=1, label="Their Theil-Sen line")
    if is_time and "step_year" in cell and np.isfinite(year := cell.step_year.values.ravel()[0]):
        ax.axvline(year, color=INK, linestyle=":", label=f"Step in the record, {year:.0f}")
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.3 * (high - low))
    name = "Year" if is_time else with_units(selection.sentence(at.attrs["long_name"]), at.attrs)
    y = site_panel.level_label(cell, cell.return_level)
    return site_panel.frame(ax, cell, "Trend", name, y, "upper left")
