"""Storms a year, the joint region of level and period, and the extremal index."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from potgrid.errors import PotgridError
from potgrid.plot import selection, site_panel
from potgrid.plot.style import INK, PALETTE, new_axes, with_units

_MODELS = {"poisson": "Poisson", "geometric": "Geometric", "normal": "Truncated normal"}


@site_panel.common_help()
def storm_counts(result: xr.Dataset, *, ax: Axes | None = None, **where: Any) -> Axes:
    """Draw how many years had each number of storms, beside the model.

    Parameters
    ----------
    result
        From `fit_storm_counts`.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze().compute()
    >>> ax = pg.plot.storm_counts(pg.fit_storm_counts(hs, threshold=5.0, resamples=0))
    """
    cell = site_panel.one_cell(result, where, "counts")
    if cell.observed_share.isnull().all():
        site_panel.require_fit(cell.status)
        raise PotgridError("there is no table of counts to draw; it needs five years with dates.")
    shown = np.flatnonzero((cell.observed_share > 0) | (cell.model_share > 0.002))
    part, ax = cell.isel(storm_count=slice(0, shown[-1] + 1)), new_axes(ax)
    label = f"Observed, {int(cell.n_years)} years"
    ax.bar(part.storm_count, part.observed_share, 0.85, color=PALETTE[5], label=label)
    if not int(cell.status):
        label = f"{_MODELS[cell.attrs['count_model']]}, mean {float(cell.rate):.3g}"
        ax.plot(part.storm_count, part.model_share, "o-", ms=4, lw=1, color=INK, label=label)
    test = f"Variance / mean {float(cell.dispersion):.2f}"
    ax.plot([], [], " ", label=f"{test} (Poisson: p = {float(cell.dispersion_p_value):.2g})")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    ax.margins(y=0.3)
    ax.set_ylim(bottom=0)
    side = "above" if cell.attrs["tail"] == "upper" else "below"
    x = with_units(f"Storms a year {side} {float(cell.threshold):.3g}", cell.threshold.attrs)
    if part.storm_count.size == cell.storm_count.size:
        x += "; the last class includes more"
    return site_panel.frame(ax, cell, "Storms a year", x, "Share of the years", "upper right")


@site_panel.common_help()
def joint_region(result: xr.Dataset, *, ax: Axes | None = None, **where: Any) -> Axes:
    """Draw where each return level and its period lie together.

    Parameters
    ----------
    result
        From `fit_storm_counts`.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze().compute()
    >>> ax = pg.plot.joint_region(pg.fit_storm_counts(hs, threshold=5.0))
    """
    cell = site_panel.one_cell(result, where, "counts")
    site_panel.require_fit(cell.status)
    periods = np.atleast_1d(cell.return_period)
    x, y = (np.atleast_2d(cell[name]) for name in ("region_period", "region_level"))
    known = np.flatnonzero(np.isfinite(x + y).all(axis=1))
    if not known.size:
        raise PotgridError("result has no joint region; fit it with resamples above 0.")
    ax = new_axes(ax)
    near = (cell.band_period > x[known].min() / 2) & (cell.band_period < x[known].max() * 2)
    ax.plot(cell.band_period[near], cell.band_level[near], c=INK, lw=1, label="Return curve")
    for i in known:
        colour = PALETTE[i % len(PALETTE)]
        label = (
            f"{selection.value_text(periods[i])}-year, {site_panel.interval_label(cell, 'region')}"
        )
        ax.fill(x[i], y[i], facecolor=(colour, 0.2), edgecolor=colour, label=label)
        ax.plot(periods[i], np.atleast_1d(cell.return_level)[i], "o", ms=4, color=colour)
    site_panel.log_x(ax)
    label = site_panel.level_label(cell, cell.return_level)
    return site_panel.frame(ax, cell, "Level and period", "Return period (years)", label)


@site_panel.common_help()
def extremal_curve(result: xr.Dataset, *, ax: Axes | None = None, **where: Any) -> Axes:
    """Draw the runs estimates against separation, over the intervals estimates.

    Parameters
    ----------
    result
        From `extremal_index`.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze().compute()
    >>> ax = pg.plot.extremal_curve(pg.extremal_index(hs))
    """
    cell = site_panel.one_cell(result, where, "extremal")
    site_panel.require_fit(cell.status)
    ax = new_axes(ax)
    ax.plot(cell.separation, cell.runs_index, "o-", ms=4, color=INK, label="Runs")
    names = {"deseasoned_": "Intervals, without the seasons", "": "Intervals"}
    for (prefix, name), colour in zip(names.items(), PALETTE, strict=False):
        index, lower, upper = (
            float(cell[f"{prefix}extremal_index{end}"]) for end in ("", "_lower", "_upper")
        )
        if np.isfinite(index):
            hours = float(cell[f"{prefix}implied_separation"])
            ax.axhline(index, color=colour, label=f"{name}: {index:.2g}, met at {hours:g} h")
        if np.isfinite(lower):
            ax.axhspan(lower, upper, color=colour, alpha=0.15, linewidth=0)
    if cell.separation.max() > 72:
        ax.xaxis.set_major_locator(MaxNLocator(steps=[1.2, 2.4, 4.8, 7.2]))
    ax.set(xlim=(0, None), ylim=(0, None))
    return site_panel.frame(ax, cell, "Extremal index", "Separation (h)", "Runs per exceedance")
