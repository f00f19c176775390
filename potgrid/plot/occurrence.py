"""How often one cell's sea states occur: scatter tables, roses and weather windows."""

import calendar
import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import MaxNLocator, PercentFormatter

from potgrid.errors import PotgridError
from potgrid.plot import rose, selection, site_panel
from potgrid.plot.style import PALETTE, new_axes, plain, units_text, with_units

_ROSE_CLASSES = 6


def _edges(cell: xr.Dataset, dim: str) -> np.ndarray:
    return np.append(cell[f"{dim}_start"], cell[f"{dim}_end"][-1])


def _bin_label(cell: xr.Dataset, dim: str) -> str:
    return with_units(selection.sentence(cell[dim].attrs["long_name"]), cell[dim].attrs)


@site_panel.common_help(site_panel.OF_CONDITION)
def scatter_diagram(result: xr.Dataset, *, ax: Axes | None = None, **where: Any) -> Axes:
    """Draw one cell's scatter table as shaded bins, or as bars for one variable.

    Parameters
    ----------
    result
        From `scatter_table`.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze().compute()
    >>> tz = (3.6 * hs**0.5).drop_attrs().rename("tz")
    >>> ax = pg.plot.scatter_diagram(pg.scatter_table(hs, tz))
    """
    cell = site_panel.one_cell(result, where, "scatter")
    prefix, ax = site_panel.chosen_prefix(cell), new_axes(ax)
    site_panel.require_fit(cell[f"{prefix}status"])
    cell = cell.isel(selection.occupied(cell[f"{prefix}share"]))
    share = 100 * cell[f"{prefix}share"].transpose("x_bin", ...).values
    height, percent = _bin_label(cell, "x_bin"), "Share of the time (%)"
    if "y_bin" not in cell.dims:
        ax.stairs(share, _edges(cell, "x_bin"), fill=True, color=PALETTE[0])
        return site_panel.frame(ax, cell, "Occurrence", height, percent)
    edges = (_edges(cell, dim) for dim in ("y_bin", "x_bin"))
    norm = LogNorm() if share.any() else None
    mesh = ax.pcolormesh(*edges, np.ma.masked_equal(share, 0), norm=norm, cmap="viridis")
    ax.figure.colorbar(mesh, ax=ax, label=percent, format="%g")
    return site_panel.frame(ax, cell, "Scatter diagram", _bin_label(cell, "y_bin"), height)


def occurrence_rose(result: xr.Dataset, *, ax: Axes | None = None, **where: Any) -> Axes:
    """Draw how often one cell's sea comes from each sector, by height.

    Parameters
    ----------
    result
        From `scatter_table` with sectors.
    ax
        Axes to draw on; by default those of a new figure.
    **where
        One label for each of the other dimensions, such as `latitude=40, longitude=-10`.

    Returns
    -------
    Axes
        Those drawn on, which are polar.

    Examples
    --------
    >>> sea = pg.demo_hindcast(shape=(1, 1), years=10).squeeze().compute()
    >>> table = pg.scatter_table(sea.value, direction=sea.direction, sectors=8)
    >>> ax = pg.plot.occurrence_rose(table)
    """
    cell = site_panel.one_cell(result, where, "scatter")
    if "sector" not in cell.dims:
        raise PotgridError("result has no sectors to draw; give direction= and sectors=.")
    site_panel.require_fit(cell.status)
    cell = cell.isel(selection.occupied(cell.share))
    share = 100 * cell.sector_share.sum({"y_bin"} & set(cell.dims)).transpose("x_bin", ...).values
    polar, (angle, width) = rose.polar_axes(ax), rose.wedges(cell)
    # The rare high bins share one class, or most of the colours would never be seen.
    common = np.searchsorted(np.cumsum(share.sum(axis=1)), 0.995 * share.sum()) + 1
    starts = np.arange(0, common, math.ceil(common / _ROSE_CLASSES))
    classes, edges = np.add.reduceat(share, starts), _edges(cell, "x_bin")[[*starts, -1]]
    shades = colormaps["viridis"](np.linspace(0.95, 0.05, starts.size))
    for k, bottom in enumerate(np.cumsum(classes, axis=0) - classes):
        label = f"{edges[k]:g}–{edges[k + 1]:g} {units_text(cell.x_bin.attrs)}".strip()
        polar.bar(angle, classes[k], 0.94 * width, bottom, color=shades[k], label=plain(label))
    total = classes.sum(axis=0)
    ticks = np.asarray(MaxNLocator(5).tick_values(0, total.max() or 1))
    rose.compass(
        polar, np.append(ticks[ticks < total.max()], 1.03 * total.max() or 1), angle[total.argmin()]
    )
    polar.yaxis.set_major_formatter(PercentFormatter(decimals=0))
    polar.legend(
        loc="upper center", bbox_to_anchor=(0.5, -0.07), ncols=3, frameon=False, fontsize="small"
    )
    title = site_panel.title_of(cell, "Time by direction coming from")
    polar.set_title(f"{plain(_bin_label(cell, 'x_bin'))}\n{title}")
    return polar


@site_panel.common_help()
def window_chart(result: xr.Dataset, *, ax: Axes | None = None, **where: Any) -> Axes:
    """Draw one cell's share of good starts by month, for each limit and duration.

    Parameters
    ----------
    result
        From `weather_windows`.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze().compute()
    >>> ax = pg.plot.window_chart(pg.weather_windows(hs, limit=[2, 3], duration="24h"))
    """
    cell = site_panel.one_cell(result, where, "windows")
    site_panel.require_fit(cell.status)
    dim = next((dim for dim in ("month", "season") if dim in cell.dims), None)
    if dim is None:
        raise PotgridError("result has no months or seasons to draw; give by='month'.")
    workable, ax = cell[f"{dim}_workable"], new_axes(ax)
    workable = workable.expand_dims([d for d in ("limit", "duration") if d not in workable.dims])
    names = [calendar.month_abbr[x] if dim == "month" else plain(x) for x in cell[dim].values]
    for i, j in np.ndindex(workable.sizes["limit"], workable.sizes["duration"]):
        one = workable.isel(limit=i, duration=j)
        label = (
            f"Under {float(one.limit):g} {units_text(cell.limit.attrs)} for "
            f"{float(one.duration):g} h"
        )
        style = ("o-", "s--", "^:", "v-.")[j % 4]
        ax.plot(names, 100 * one, style, ms=4, color=PALETTE[i % 6], label=plain(label))
    ax.set_ylim(0, 100)
    return site_panel.frame(
        ax, cell, "Weather windows", f"{dim.title()} of the start", "Good starts (%)"
    )
