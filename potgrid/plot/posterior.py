"""What went into one cell's default fit: the weights of the thresholds, and the prior."""

import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from potgrid.core.choices import SIGNS
from potgrid.core.conditions import CONDITION_DIMS
from potgrid.core.return_periods import mean_recurrences
from potgrid.errors import PotgridError
from potgrid.levels.return_levels import return_levels
from potgrid.plot import selection, site_panel
from potgrid.plot.style import INK, PALETTE, new_axes, with_units
from potgrid.tails.mixed_storms import LIKELY
from potgrid.tails.pareto import Tail


@site_panel.common_help()
def threshold_weights(
    result: xr.Dataset, *, ax: Axes | None = None, return_period: Any = None, **where: Any
) -> Axes:
    """Draw each candidate threshold's level and weight beside the reported level and its interval.

    Parameters
    ----------
    result
        From `analyze`.
    return_period
        By default the longest.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze().compute()
    >>> ax = pg.plot.threshold_weights(pg.analyze(hs))
    """
    cell = _fitted_cell(result, where)
    period = cell.return_period.max().item() if return_period is None else return_period
    cell = return_levels(cell, [period]).squeeze("return_period")
    sign, x = SIGNS[cell.attrs["tail"]], cell.candidate_threshold
    fits = Tail(sign * x.values, *(cell[f"candidate_{name}"].values for name in Tail._fields[1:]))
    levels = sign * fits.level(mean_recurrences(period, cell.attrs["period_convention"]))
    ax = new_axes(ax)
    if cell.return_level_upper.notnull():
        bounds = (float(cell[f"return_level_{side}"]) for side in ("lower", "upper"))
        ax.axhspan(
            *bounds, color=PALETTE[0], alpha=0.15, lw=0, label=site_panel.interval_label(cell)
        )
    mixed = ", with mixed storms" if cell.get("mixed_probability", 0) > LIKELY else ""
    ax.axhline(float(cell.return_level), color=PALETTE[0], label=f"Reported level{mixed}")
    ax.plot(x, levels, "o-", color=INK, ms=4, lw=1, label="Each candidate alone")
    if "mle_level" in cell:
        ax.plot(cell.mle_threshold, cell.mle_level, "D", c=PALETTE[1], label="Maximum likelihood")
    bottom, top = ax.get_ylim()
    ax.set_ylim(bottom - 0.4 * (top - bottom), top + 0.3 * (top - bottom))
    _draw_weights(ax, x, 100 * cell.candidate_weight)
    level = with_units(f"{selection.label_text(cell, 'return_period')} level", x.attrs)
    return site_panel.frame(
        ax, cell, "Thresholds", with_units("Threshold", x.attrs), level, "upper left"
    )


def _draw_weights(ax: Axes, x: xr.DataArray, percent: xr.DataArray) -> None:
    """Bars along the foot of the axes, with a scale of their own."""
    bars, most = ax.twinx(), float(percent.max())
    bars.vlines(x, 0, percent, color=PALETTE[2], lw=4)
    bars.set(ylim=(0, 5 * most), yticks=[0, round(most)])
    bars.set_ylabel("Weight (%)", loc="bottom", color=PALETTE[2])


@site_panel.common_help()
def prior_and_posterior(result: xr.Dataset, *, ax: Axes | None = None, **where: Any) -> Axes:
    """Draw the shape's prior, its posterior over the thresholds, and its maximum-likelihood value.

    Each threshold's posterior is drawn as a normal one. Any mixture of storms is left out.

    Parameters
    ----------
    result
        From `analyze` with the posterior estimator.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze().compute()
    >>> ax = pg.plot.prior_and_posterior(pg.analyze(hs))
    """
    cell = _fitted_cell(result, where)
    if "candidate_shape_sd" not in cell:
        raise PotgridError("the result has no prior to draw; analyse with estimator='posterior'.")
    mean, sd = json.loads(cell.attrs["shape_prior"])
    centre, spread = cell.candidate_shape, cell.candidate_shape_sd
    ends = (
        (centre - 3 * spread).min(),
        (centre + 3 * spread).max(),
        *(mean + np.array([-3, 3]) * min(sd, 0.4)),
    )
    shapes = xr.DataArray(np.linspace(np.min(ends), np.max(ends), 400), dims="drawn")
    posterior = (cell.candidate_weight * _normal(shapes, centre, spread)).sum("candidate")
    ax = new_axes(ax)
    ax.plot(
        shapes, _normal(shapes, mean, sd), "--", color=INK, label=f"Prior: mean {mean:g}, sd {sd:g}"
    )
    ax.plot(shapes, posterior, color=PALETTE[0], label="Posterior, one kind of storm")
    if cell.mle_shape.notnull():
        ax.axvline(float(cell.mle_shape), color=PALETTE[1], label="Maximum likelihood")
    ax.set_ylim(0, 1.3 * ax.get_ylim()[1])
    return site_panel.frame(ax, cell, "Shape", "Shape", "Density", "upper right")


def _normal(x: xr.DataArray, mean: Any, sd: Any) -> xr.DataArray:
    return np.exp(-(((x - mean) / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))


def _fitted_cell(result: xr.Dataset, where: dict[str, Any]) -> xr.Dataset:
    cell = site_panel.one_cell(result, where, "levels")
    site_panel.require_fit(cell.status)
    if dim := next((dim for dim in CONDITION_DIMS if dim in where), None):
        raise PotgridError(f"a result keeps the candidates of all storms alone; leave out {dim}.")
    return cell
