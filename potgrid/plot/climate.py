"""The marginal distribution of one cell: its Weibull Q-Q plot and its exceedance curve."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from potgrid.climate.exceedance import marginal_levels
from potgrid.climate.flags import MARGINAL_WORDS, MarginalCaution
from potgrid.climate.variables import conditions_of, own_variables
from potgrid.errors import PotgridError
from potgrid.kernels.jit import Floats
from potgrid.levels.design_rules import ENDS
from potgrid.plot import selection, site_panel
from potgrid.plot.style import INK, PALETTE, new_axes


@site_panel.common_help(site_panel.OF_CONDITION)
def weibull_qq(result: xr.Dataset, *, ax: Axes | None = None, **where: Any) -> Axes:
    """Draw observed heights against standard Weibull quantiles -log p.

    Both axes are logarithmic, so Weibull data lie on a line of slope 1/shape.

    Parameters
    ----------
    result
        From `fit_marginal`.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze().compute()
    >>> ax = pg.plot.weibull_qq(pg.fit_marginal(hs))
    """
    cell, prefix = _one_fit(result, where)
    ax = new_axes(ax)
    _draw(ax, cell, prefix, lambda chance: -np.log(chance), upright=True)
    ax.set(xscale="log", yscale="log")
    # On these axes the lowest 1% of the values would take up half of the picture.
    (height, chance), threshold = _observed(cell, prefix), cell[f"{prefix}threshold"].item()
    shown = (chance <= 0.99) | (height > threshold) & (threshold > 0)
    ax.set_xlim(left=-0.9 * np.log(chance[shown].max()))
    ax.set_ylim(bottom=0.8 * height[shown].min())
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(lambda value, _: f"{value:g}")
        axis.set_minor_formatter(NullFormatter())
    x, y = "Standard Weibull quantile, −log p", site_panel.level_label(cell, cell["scale"])
    return site_panel.frame(ax, cell, "", x, y, "lower right")


@site_panel.common_help(site_panel.OF_CONDITION)
def exceedance_curve(result: xr.Dataset, *, ax: Axes | None = None, **where: Any) -> Axes:
    """Draw the share of the time above each height, observed and fitted.

    Parameters
    ----------
    result
        From `fit_marginal`.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze().compute()
    >>> ax = pg.plot.exceedance_curve(pg.fit_marginal(hs))
    """
    cell, prefix = _one_fit(result, where)
    ax = new_axes(ax)
    _draw(ax, cell, prefix, lambda chance: chance, upright=False)
    ax.set(yscale="log", xlim=(0, None))
    x = site_panel.level_label(cell, cell["scale"])
    return site_panel.frame(ax, cell, "", x, "Share of the time above", "lower left")


def _one_fit(result: xr.Dataset, where: dict[str, Any]) -> tuple[xr.Dataset, str]:
    """One cell in memory, and the prefix of the condition that was picked, here or beforehand."""
    cell = site_panel.one_cell(own_variables(result), where, "marginal")
    picked = [dim for dim in conditions_of(cell) if dim not in cell.dims]
    if len(picked) > 1:
        raise PotgridError(f"there is no fit by {' and '.join(picked)} at once; choose only one.")
    prefix = selection.prefix_for(picked)
    site_panel.require_fit(cell[f"{prefix}status"], MARGINAL_WORDS)
    return cell, prefix


def _observed(cell: xr.Dataset, prefix: str) -> list[Floats]:
    """The height and the chance of exceedance at the middle of each occupied bin."""
    edges, observed = cell["edge_height"].values, cell[f"{prefix}observed_exceedance"].values
    occupied = np.diff(observed) < -1e-14
    return [(ends[:-1] + ends[1:])[occupied] / 2 for ends in (edges, observed)]


def _draw(ax: Axes, cell: xr.Dataset, prefix: str, position: Any, *, upright: bool) -> None:
    """`position` places a probability on its axis. Heights run upward if `upright`."""

    def plot(height: Any, chance: Any, *style: str, **options: Any) -> None:
        pair = (position(chance), height)
        ax.plot(*(pair if upright else pair[::-1]), *style, **options)

    height, chance = _observed(cell, prefix)
    threshold, scale, shape = (cell[prefix + n].item() for n in ("threshold", "scale", "shape"))
    above = height > threshold
    plot(height[above], chance[above], "o", ms=3.5, color=INK, label="Observed")
    if not above.all():
        hollow = {"ms": 3.5, "mfc": "none", "color": "0.6", "label": "Below the threshold"}
        plot(height[~above], chance[~above], "o", **hollow)

    start = max((threshold / scale) ** shape * (1 + 1e-9), -np.log(chance[0]))
    hazards = np.geomspace(start, max(2 * start, -np.log(chance[-1] / 30)), 120)
    fitted = marginal_levels(cell, probabilities=np.exp(-hazards))
    level, *bounds = (fitted[f"{prefix}exceeded_level{end}"].values for end in ENDS)
    chance, label = fitted["probability"].values, f"Weibull: scale {scale:.3g}, shape {shape:.3g}"
    if int(cell[f"{prefix}warnings"]) & MarginalCaution.POOR_FIT:
        label += " (poor fit)"
    plot(level, chance, color=PALETTE[0], label=label)
    if not np.isnan(bounds[0]).all():
        label = site_panel.interval_label(fitted)
        fill: Any = ax.fill_between if upright else ax.fill_betweenx
        fill(position(chance), *bounds, color=PALETTE[0], alpha=0.2, lw=0, label=label)
    if threshold > 0:
        line = ax.axhline if upright else ax.axvline
        line(threshold, ls="--", lw=1, c=PALETTE[1], label=f"Threshold {threshold:.3g}")
