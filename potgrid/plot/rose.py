"""The rose of return levels by direction."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from potgrid.core import arguments
from potgrid.errors import PotgridError
from potgrid.plot import selection, site_panel
from potgrid.plot.style import GRID, INK, PALETTE, new_axes, plain

_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")


def sector_rose(
    result: xr.Dataset, *, ax: Axes | None = None, return_periods: Any = None, **where: Any
) -> Axes:
    """Draw one cell's return levels by the direction they come from.

    Each sector has a wedge for each period. For the longest, a bar spans each sector's interval and
    a dashed circle marks the all-direction level. A cross marks a sector without a level.

    Parameters
    ----------
    result
        From `analyze` with sectors.
    return_periods
        By default all.
    ax
        Axes to draw on; by default those of a new figure.
    **where
        The cell, such as `latitude=40, longitude=-10`, and optionally a `season` or `month`.

    Returns
    -------
    Axes
        Those drawn on, which are polar.

    Examples
    --------
    >>> sea = pg.demo_hindcast(shape=(1, 1), years=10).squeeze().compute()
    >>> ax = pg.plot.sector_rose(pg.analyze(sea, sectors=4))
    """
    levels, bounds, overall = _prepare(result, return_periods, where)
    polar, (angle, width) = polar_axes(ax), wedges(levels)
    ticks = _radial_ticks(levels.values, bounds, overall)
    shades = colormaps["Blues"](np.linspace(0.3, 0.85, max(2, levels.shape[0])))
    handles: list[Any] = []
    for row, shade in zip(levels[::-1], shades, strict=False):
        known = np.isfinite(row.values)
        polar.bar(
            angle[known], row.values[known] - ticks[0], 0.94 * width[known], ticks[0],
            color=shade, edgecolor="white", linewidth=0.5,
        )  # fmt: skip
        name = selection.label_text(row, "return_period")
        handles.insert(0, Patch(color=shade, label=plain(name)))
    longest = plain(selection.label_text(levels[-1], "return_period"))
    if np.isfinite(bounds).any():
        polar.vlines(angle, *bounds, color=INK, linewidth=1.4, zorder=3)
        interval = site_panel.interval_label(result) if "confidence" in result.attrs else "interval"
        handles.append(Line2D([], [], color=INK, label=f"{longest} {interval}"))
    if np.isfinite(overall):
        circle = np.linspace(0, 2 * np.pi, 181)
        label = f"{longest}, all directions"
        handles += polar.plot(circle, np.full(181, overall), "--", color=PALETTE[1], label=label)
    missing = angle[~np.isfinite(levels.values[-1])]
    if missing.size:
        radius = np.full(missing.size, 0.6 * ticks[0] + 0.4 * ticks[-1])
        handles += polar.plot(missing, radius, "x", color="#6b7580", label="No estimate")
    compass(
        polar, ticks, angle[np.nan_to_num(levels.values[-1], nan=-np.inf).argmin()] + width[0] / 2
    )
    polar.legend(
        handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.07), ncols=3, frameon=False,
        fontsize="small",
    )  # fmt: skip
    cell = levels.to_dataset(name="levels").assign_attrs(picked=list(where))
    place = ", ".join([*site_panel.labels_of(cell), "by direction coming from"])
    polar.set_title(plain(f"{site_panel.level_label(result, levels)}\n{place}"))
    return polar


def polar_axes(ax: Axes | None) -> Any:
    if ax is not None and ax.name != "polar":
        raise PotgridError("ax must be polar; make it with add_subplot(projection='polar').")
    return new_axes(ax, (6.2, 6.6), projection="polar")


def wedges(data: xr.Dataset | xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """The middle and the width of each sector, in radians."""
    start, end = data.sector_start.values, data.sector_end.values
    width = np.radians(360 - (start - end) % 360)
    return np.radians(start) + width / 2, width


def _prepare(
    result: xr.Dataset, return_periods: Any, where: dict[str, Any]
) -> tuple[xr.DataArray, np.ndarray, float]:
    """Levels as (period, sector), and for the longest period the bounds and the overall level."""
    cell = selection.select(result, where)
    name = selection.prefix_for([*where, "sector"]) + "return_level"
    if name not in cell or "sector" not in cell.dims:
        raise PotgridError("result has no sectors to draw; analyse with direction= and sectors=.")
    if "return_period" not in cell.dims:
        cell = cell.assign_coords(return_period=cell.return_period.expand_dims("return_period"))
    wanted = arguments.periods(cell.return_period if return_periods is None else return_periods)
    cell = cell.isel(return_period=[selection.index_of(cell, "return_period", t) for t in wanted])
    names = [name, f"{name}_lower", f"{name}_upper", name.removeprefix("sector_")]
    dims = ("return_period", "sector")
    parts = {n: selection.require_only(cell[n], dims) for n in names if n in cell}
    found = xr.Dataset(parts).compute()
    levels = found[name].broadcast_like(cell.return_period).transpose(*dims)
    longest = found.isel(return_period=-1, missing_dims="ignore")
    bounds = np.array([longest.get(n, np.full(levels.shape[1], np.nan)) for n in names[1:3]])
    return levels, bounds, float(longest.get(names[3], np.nan))


def _radial_ticks(levels: np.ndarray, bounds: np.ndarray, overall: float) -> np.ndarray:
    """The centre, the rings and the rim. One very wide interval runs off the rim."""
    shown = np.append(levels, overall)
    shown = shown[np.isfinite(shown)]
    if shown.size == 0:
        return np.array([0.0, 1.0])
    low = shown.min() - 0.2 * (np.ptp(shown) or 1) if shown.min() <= 0 else 0.0
    reach = np.max(bounds[np.isfinite(bounds)], initial=shown.max())
    high = min(reach, low + 1.5 * (shown.max() - low))
    high += 0.03 * (high - low)
    rings = np.asarray(MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(low, high))
    return np.array([low, *rings[(rings > low) & (rings < high)], high])


def compass(polar: Any, ticks: np.ndarray, label_angle: float) -> None:
    polar.set_theta_zero_location("N")
    polar.set_theta_direction(-1)
    polar.set_thetagrids(np.arange(0, 360, 45), _COMPASS)
    polar.set_ylim(ticks[0], ticks[-1])
    polar.set_yticks(ticks[1:-1])
    polar.set_rlabel_position(np.degrees(label_angle))
    polar.tick_params(axis="y", labelsize="small")
    polar.grid(color=GRID, linewidth=0.6)
    polar.spines["polar"].set_visible(False)
