"""How well a tail fits: CDF, P-P and Q-Q plots, and the storms on their series."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter

from potgrid.core.choices import SIGNS
from potgrid.core.time_axis import as_series, read_time_axis
from potgrid.errors import PotgridError
from potgrid.plot import selection, site_panel
from potgrid.plot.style import INK, PALETTE, new_axes, with_units

_DOTS: dict[str, Any] = {"marker": "o", "ls": "none", "ms": 3, "color": INK, "label": "Observed"}
_SQUARE = (5.0, 5.0)


@site_panel.common_help(", and for loads the `tail`")
def cdf_plot(diagnostics: xr.Dataset, *, ax: Axes | None = None, **where: Any) -> Axes:
    """Draw the observed and fitted distribution of the peaks.

    For a lower tail the curve rises towards the minima.

    Parameters
    ----------
    diagnostics
        From `fit_diagnostics`.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze().compute()
    >>> ax = pg.plot.cdf_plot(pg.fit_diagnostics(hs, pg.analyze(hs)))
    """
    cell, ax = _fitted(diagnostics, where), new_axes(ax)
    chance, label = cell.empirical_probability, site_panel.interval_label(cell, "band")
    bounds = cell.quantile_lower, cell.quantile_upper
    ax.fill_betweenx(chance, *bounds, color=PALETTE[0], alpha=0.18, linewidth=0, label=label)
    ax.plot(cell.observed, chance, **_DOTS)
    ax.plot(cell.model_quantile, chance, color=PALETTE[0], label="Fitted")
    _limit(ax.set_xlim, cell)
    side = "above" if cell.observed[0] < cell.threshold else "below"
    x = site_panel.level_label(cell, cell.observed)
    return site_panel.frame(ax, cell, "Distribution of the peaks", x, f"Share of the peaks {side}")


@site_panel.common_help(", and for loads the `tail`")
def pp_plot(diagnostics: xr.Dataset, *, ax: Axes | None = None, **where: Any) -> Axes:
    """Draw each peak's fitted probability against its empirical one.

    Parameters
    ----------
    diagnostics
        From `fit_diagnostics`.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze().compute()
    >>> ax = pg.plot.pp_plot(pg.fit_diagnostics(hs, pg.analyze(hs)))
    """
    cell, ax = _fitted(diagnostics, where), new_axes(ax, _SQUARE)
    bounds = cell.probability_lower, cell.probability_upper
    _against(ax, cell, cell.empirical_probability, cell.model_probability, bounds)
    ax.set(xlim=(0, 1), ylim=(0, 1))
    return site_panel.frame(
        ax, cell, "P-P", "Empirical probability", "Fitted probability", "upper left"
    )


@site_panel.common_help(", and for loads the `tail`")
def qq_plot(diagnostics: xr.Dataset, *, ax: Axes | None = None, **where: Any) -> Axes:
    """Draw each peak against the fitted quantile of its rank.

    Parameters
    ----------
    diagnostics
        From `fit_diagnostics`.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze().compute()
    >>> ax = pg.plot.qq_plot(pg.fit_diagnostics(hs, pg.analyze(hs)))
    """
    cell, ax = _fitted(diagnostics, where), new_axes(ax, _SQUARE)
    _against(
        ax, cell, cell.model_quantile, cell.observed, (cell.quantile_lower, cell.quantile_upper)
    )
    _limit(ax.set_ylim, cell)
    x, y = (with_units(name, cell.observed.attrs) for name in ("Fitted quantile", "Observed peak"))
    return site_panel.frame(ax, cell, "Q-Q", x, y, "upper left")


def _fitted(diagnostics: xr.Dataset, where: dict[str, Any]) -> xr.Dataset:
    cell = site_panel.one_cell(diagnostics, where, "diagnostics")
    site_panel.require_fit(cell.status)
    return cell.isel(peak=cell.observed.notnull().values)


def _against(ax: Axes, cell: xr.Dataset, x: Any, y: Any, bounds: tuple[Any, Any]) -> None:
    site_panel.band(ax, x, *bounds, PALETTE[0], site_panel.interval_label(cell, "band"))
    ax.plot(x, y, **_DOTS)
    ax.plot(x[[0, -1]], x[[0, -1]], color=PALETTE[0], linewidth=1, label="Perfect fit")


def _limit(set_limits: Any, cell: xr.Dataset) -> None:
    """The band of a heavy tail may run off the picture, which would else be all band."""
    peaks = np.append(cell.observed, cell.model_quantile)
    low, high = peaks.min(), peaks.max()
    reach = high - low
    low = max(min(low, float(cell.quantile_lower.min())), low - reach / 2)
    high = min(max(high, float(cell.quantile_upper.max())), high + reach / 2)
    set_limits(low - 0.03 * reach, high + 0.03 * reach)


@site_panel.common_help()
def storm_series(
    data: Any,
    peaks: xr.Dataset,
    result: xr.Dataset | None = None,
    *,
    ax: Axes | None = None,
    **where: Any,
) -> Axes:
    """Draw a series with its storm peaks marked.

    Parameters
    ----------
    data
        The series; slice it in time to look closer. A model calendar is shown in decimal years.
    peaks
        From `extract_peaks`.
    result
        If given, its threshold is drawn and the storms that were fitted stand out.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze().compute()
    >>> ax = pg.plot.storm_series(hs, pg.extract_peaks(hs))
    """
    series = as_series(data["value"] if isinstance(data, xr.Dataset) and "value" in data else data)
    picked = selection.select(
        series.to_dataset(name="series"), site_panel.on_its_dims(series, where)
    )
    series = selection.require_only(picked["series"], ("time",))
    storms = site_panel.one_cell(peaks, site_panel.on_its_dims(peaks, where), "peaks")
    for dim in where.keys() - {*peaks.dims, *peaks.coords, *picked.coords}:
        selection.index_of(peaks, dim, where[dim])
    if "time_index" not in storms:
        raise PotgridError("peaks have no dates, so they cannot be placed on the series.")
    fit = None
    if result is not None:
        fit = site_panel.one_cell(result, site_panel.on_its_dims(result, where), "levels", "counts")

    axis, x = read_time_axis(series.time), _positions(series.time)
    # A line across a gap would look like data.
    gaps = np.flatnonzero(np.diff(axis.seconds) > axis.duration[:-1]) + 1
    line = np.insert(x, gaps, x[gaps]), np.insert(series.values.astype(float), gaps, np.nan)
    ax = new_axes(ax, (10.0, 3.8))
    ax.plot(*line, color="#9aa5b1", linewidth=0.5)
    present = storms.value.notnull().values
    dates = storms.indexes["time"][storms.time_index.values[present].astype(int)]
    place = series.indexes["time"].get_indexer(dates)
    _mark(ax, x[place[place >= 0]], storms.value.values[present][place >= 0], storms, fit)
    ax.margins(x=0.005, y=0.06)
    label = "" if x.dtype.kind == "M" else f"Year ({axis.calendar} calendar)"
    if label:
        ax.ticklabel_format(axis="x", useOffset=False)
    else:
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
    site_panel.frame(ax, storms, "Storm peaks", label, site_panel.level_label(storms, storms.value))
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    return ax


def _positions(time: xr.DataArray) -> Any:
    return time.values if time.dtype.kind == "M" else time.dt.decimal_year.values


def _mark(ax: Axes, x: Any, values: Any, storms: xr.Dataset, fit: xr.Dataset | None) -> None:
    threshold, sign = np.nan if fit is None else float(fit.threshold), SIGNS[storms.attrs["tail"]]
    if np.isnan(threshold):
        ax.plot(x, values, ".", ms=4, color=PALETTE[0], label="Storm peak")
        return
    beyond = sign * values.astype(float) > sign * threshold
    ax.plot(x[beyond], values[beyond], ".", ms=5, color=PALETTE[0], label="Beyond the threshold")
    ax.plot(x[~beyond], values[~beyond], ".", ms=2, color="#6b7580", label="Other peak")
    ax.axhline(threshold, ls="--", lw=1, color=PALETTE[1], label=f"Threshold {threshold:.3g}")
