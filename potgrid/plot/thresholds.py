"""Threshold diagnostics of one cell, drawn from a scan, a choice or a comparison of selectors.

Every function takes `where`, which picks the cell, such as `latitude=40, longitude=-10`. A scan
that has `chosen_threshold`, as that of `potgrid scan` does, is drawn with a line there.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from potgrid.core import arguments
from potgrid.errors import PotgridError
from potgrid.plot import selection, site_panel
from potgrid.plot.style import INK, PALETTE, new_axes, plain, with_units

_X_AXES = ("threshold", "count")


def parameter_stability(
    scan: xr.Dataset, *, ax: Sequence[Axes] | None = None, x_axis: str = "threshold", **where: Any
) -> tuple[Axes, Axes]:
    """Draw the shape and the modified scale with their bands.

    Both are constant above a good threshold.

    Parameters
    ----------
    scan
        From `scan_thresholds`. Any variable `chosen_threshold` in it is marked.
    x_axis
        "threshold", or "count" for the storms beyond it.
    ax
        A pair of axes to draw on; by default those of a new figure.
    **where
        One label for each of the other dimensions, such as `latitude=40, longitude=-10`.

    Returns
    -------
    tuple of Axes
        Those of the shape, and of the modified scale.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze().compute()
    >>> top, bottom = pg.plot.parameter_stability(pg.scan_thresholds(hs, resamples=0))
    """
    cell = _scan_cell(scan, x_axis, where)
    if ax is None:
        ax = plt.figure(figsize=(6.4, 6.4), layout="compressed").subplots(2, sharex=True)
    if np.shape(np.asarray(ax)) != (2,):
        raise PotgridError("ax must be two axes: for the shape, and for the modified scale.")
    top, bottom = ax
    _statistic(top, cell, "shape", _shape_label(cell), x_axis, "Parameter stability")
    _statistic(bottom, cell, "modified_scale", "Modified scale", x_axis, "").set_title("")
    if top.get_shared_x_axes().joined(top, bottom):
        top.set_xlabel("")
    return top, bottom


@site_panel.common_help()
def shape_curve(
    scan: xr.Dataset, *, ax: Axes | None = None, x_axis: str = "count", **where: Any
) -> Axes:
    """Draw Dataplot's plot: the shape and its band at each threshold.

    Parameters
    ----------
    scan
        From `scan_thresholds`. Any variable `chosen_threshold` in it is marked.
    x_axis
        "threshold", or "count" for the storms beyond it.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze().compute()
    >>> ax = pg.plot.shape_curve(pg.scan_thresholds(hs, resamples=0))
    """
    cell = _scan_cell(scan, x_axis, where)
    title = f"Shape by {cell.attrs['estimator']}"
    return _statistic(new_axes(ax), cell, "shape", _shape_label(cell), x_axis, title)


@site_panel.common_help()
def mean_residual_life(
    scan: xr.Dataset, *, ax: Axes | None = None, x_axis: str = "threshold", **where: Any
) -> Axes:
    """Draw the mean excess and its band, which is linear above a good threshold.

    Parameters
    ----------
    scan
        From `scan_thresholds`. Any variable `chosen_threshold` in it is marked.
    x_axis
        "threshold", or "count" for the storms beyond it.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze().compute()
    >>> ax = pg.plot.mean_residual_life(pg.scan_thresholds(hs, resamples=0))
    """
    cell = _scan_cell(scan, x_axis, where)
    return _statistic(
        new_axes(ax), cell, "mean_excess", "Mean excess", x_axis, "Mean residual life"
    )


@site_panel.common_help()
def hill_curve(
    scan: xr.Dataset, *, ax: Axes | None = None, x_axis: str = "count", **where: Any
) -> Axes:
    """Draw Hill's estimate and its band. It levels off at the shape only if that is positive.

    Parameters
    ----------
    scan
        From `scan_thresholds`. Any variable `chosen_threshold` in it is marked.
    x_axis
        "threshold", or "count" for the storms beyond it.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze().compute()
    >>> ax = pg.plot.hill_curve(pg.scan_thresholds(hs, resamples=0))
    """
    cell = _scan_cell(scan, x_axis, where)
    if cell["hill"].isnull().all() and cell["mean_excess"].notnull().any():
        raise PotgridError("there is no Hill curve to draw: it needs thresholds beyond zero.")
    return _statistic(new_axes(ax), cell, "hill", "Hill estimate", x_axis, "Hill curve")


@site_panel.common_help()
def level_curves(
    scan: xr.Dataset,
    *,
    ax: Axes | None = None,
    x_axis: str = "threshold",
    return_periods: Any = None,
    **where: Any,
) -> Axes:
    """Draw each period's level against the threshold, with the longest one's band.

    Parameters
    ----------
    scan
        From `scan_thresholds`. Any variable `chosen_threshold` in it is marked.
    x_axis
        "threshold", or "count" for the storms beyond it.
    return_periods
        By default all.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze().compute()
    >>> ax = pg.plot.level_curves(pg.scan_thresholds(hs))
    """
    cell = _scan_cell(scan, x_axis, where)
    periods = arguments.periods(cell.return_period if return_periods is None else return_periods)
    parts = [_at_period(cell, period) for period in periods[::-1]]
    ax = _statistic(new_axes(ax), parts[0], "return_level", "Return level", x_axis, "")
    ax.lines[-1].set_label(selection.label_text(parts[0], "return_period"))
    for k, part in enumerate((p for p in parts[1:] if p["return_level"].count()), 1):
        label = selection.label_text(part, "return_period")
        ax.plot(_along(part, x_axis), part["return_level"], ".-", c=PALETTE[k % 6], label=label)
    _limit(ax, np.ravel([part["return_level"] for part in parts]), parts[0], "return_level")
    ax.set_title(site_panel.title_of(cell, "Return levels"))
    ax.legend(ncols=2, framealpha=0.9, edgecolor="none", fontsize="small")
    return ax


@site_panel.common_help()
def mcdm_criteria(choice: xr.Dataset, *, ax: Axes | None = None, **where: Any) -> Axes:
    """Draw each criterion, from 0 at its best candidate to 1 at its worst, with VIKOR's Q.

    Parameters
    ----------
    choice
        From `select_threshold` with `selector="mcdm"`.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze().compute()
    >>> ax = pg.plot.mcdm_criteria(pg.select_threshold(hs, selector="mcdm"))
    """
    cell = _mcdm_cell(choice, "criterion_weight", "selector='mcdm'", where)
    ax, x = new_axes(ax), cell["candidate_threshold"]
    pairs = zip(cell["criterion"].values, cell["criterion_weight"].values, PALETTE, strict=False)
    for name, weight, colour in pairs:
        cost = cell[f"candidate_{name}"]
        label = f"{selection.sentence(cost.long_name)}, weight {weight:.2f}"
        ax.plot(x, (cost - cost.min()) / (cost.max() - cost.min()), c=colour, lw=1, label=label)
    ax.plot(x, cell["candidate_q"], color=INK, lw=1.8, label="Q")
    chosen = cell["candidate_compromise"] == 1
    ax.plot(x[chosen], cell["candidate_q"][chosen], "o", c=INK, mfc="w", label="Compromise set")
    threshold = float(cell["threshold"])
    ax.axvline(threshold, ls="--", lw=1, color=INK, label=f"Threshold {threshold:.5g}")
    ax.set(ylim=(-0.04, 1.35), yticks=np.linspace(0, 1, 6))
    labels = with_units("Threshold", x.attrs), "Distance from the best candidate"
    return site_panel.frame(ax, cell, "Criteria", *labels, "upper center", columns=2)


@site_panel.common_help()
def mcdm_sensitivity(choice: xr.Dataset, *, ax: Axes | None = None, **where: Any) -> Axes:
    """Draw the threshold that "mcdm" chooses against its number of candidates.

    Parameters
    ----------
    choice
        From `select_threshold`, with that selector and its option `sensitivity`.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze().compute()
    >>> choice = pg.select_threshold(hs, selector="mcdm", selector_options={"sensitivity": True})
    >>> ax = pg.plot.mcdm_sensitivity(choice)
    """
    needs = "selector='mcdm' and selector_options={'sensitivity': True}"
    cell = _mcdm_cell(choice, "sensitivity_threshold", needs, where)
    ax = new_axes(ax)
    ax.plot(cell["steps"], cell["sensitivity_threshold"], "o-", color=PALETTE[0])
    ax.axhline(float(cell["threshold"]), ls="--", lw=1, color=INK, label="Chosen")
    y = with_units("Threshold", cell["threshold"].attrs)
    return site_panel.frame(ax, cell, "Sensitivity of the choice", "Number of candidates", y)


@site_panel.common_help()
def selector_levels(
    comparison: xr.Dataset, *, ax: Axes | None = None, return_period: Any = None, **where: Any
) -> Axes:
    """Draw each selector's level and interval at one period.

    Parameters
    ----------
    comparison
        From `compare_selectors`.
    return_period
        By default the longest.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze().compute()
    >>> ax = pg.plot.selector_levels(pg.compare_selectors(hs, selectors=["rate", 5.0]))
    """
    cell = site_panel.one_cell(comparison, where, "comparison", keep=("selector",))
    cell = _at_period(cell, return_period)
    ax, rows = new_axes(ax), -np.arange(cell.sizes["selector"])
    ax.hlines(rows, cell["return_level_lower"], cell["return_level_upper"], color=PALETTE[0])
    ax.plot(cell["return_level"], rows, "o", color=PALETTE[0])
    each = zip(*(cell[name].values for name in ("selector", "status", "threshold")), strict=True)
    labels = [f"{name} ({'no fit' if status else f'{u:.4g}'})" for name, status, u in each]
    ax.set_yticks(rows, [plain(label) for label in labels])
    x = with_units(f"{selection.label_text(cell, 'return_period')} level", cell.return_level.attrs)
    return site_panel.frame(ax, cell, "Selectors compared", x, "Selector (threshold)")


def overview(result: xr.Dataset, x_axis: str) -> Figure:
    """Every plot that one cell's scan, choice or comparison has, on a figure of its own."""
    figure = Figure(layout="constrained")
    panels: list[Callable[..., Axes]]
    if result.attrs["potgrid_kind"] == "scan":
        result = _scan_cell(result, x_axis, {})
        drawn = {
            "return_level": level_curves,
            "mean_excess": mean_residual_life,
            "hill": hill_curve,
        }
        panels = [partial(f, x_axis=x_axis) for name, f in drawn.items() if result[name].count()]
        panels.append(partial(shape_curve, x_axis="threshold" if x_axis == "count" else "count"))
        axes = figure.subplots(2, 3).T.ravel()
        parameter_stability(result, ax=axes[:2], x_axis=x_axis)
        axes, size = axes[2:], (15.0, 8.0)
    else:
        panels = [mcdm_criteria if "criterion_weight" in result else selector_levels]
        panels += [mcdm_sensitivity] if "sensitivity_threshold" in result else []
        axes, size = figure.subplots(1, len(panels), squeeze=False)[0], (7.0 * len(panels), 5.0)
    for panel, ax in zip(panels, axes, strict=False):
        panel(result, ax=ax)
    for ax in axes[len(panels) :]:
        ax.remove()
    figure.set_size_inches(size)
    return figure


def _scan_cell(scan: xr.Dataset, x_axis: str, where: dict[str, Any]) -> xr.Dataset:
    arguments.one_of("x_axis", x_axis, _X_AXES)
    return site_panel.one_cell(scan, where, "scan", keep=("candidate",)).sortby("threshold")


def _mcdm_cell(choice: xr.Dataset, name: str, needs: str, where: dict[str, Any]) -> xr.Dataset:
    cell = site_panel.one_cell(choice, where, "choice")
    if name not in cell:
        raise PotgridError(f"the choice has no {name}; call select_threshold with {needs}.")
    site_panel.require_fit(cell["status"])
    return cell.dropna("candidate", subset=["candidate_q"])


def _at_period(cell: xr.Dataset, period: Any) -> xr.Dataset:
    if "return_period" not in cell.dims:
        return cell
    period = cell.return_period.max().item() if period is None else period
    return selection.select(cell, {"return_period": period})


def _along(cell: xr.Dataset, x_axis: str) -> xr.DataArray:
    return cell["threshold" if x_axis == "threshold" else "n_peaks"]


def _statistic(ax: Axes, cell: xr.Dataset, name: str, label: str, x_axis: str, title: str) -> Axes:
    """One variable of the scan, with its band."""
    if cell[name].isnull().all():
        site_panel.require_fit(cell["status"][int(cell["status"].values.argmin())])
        raise PotgridError("there is nothing to draw: no period is long enough to have a level.")
    x, lower, upper = _along(cell, x_axis), cell[f"{name}_lower"], cell[f"{name}_upper"]
    if lower.notnull().any():
        band = site_panel.interval_label(cell, "band")
        ax.fill_between(x, lower, upper, color=PALETTE[0], alpha=0.2, lw=1, label=band)
    if np.isfinite(chosen := float(cell.get("chosen_threshold", np.nan))):
        known = cell["threshold"].notnull()
        count = np.interp(chosen, cell["threshold"][known], cell["n_peaks"][known])
        at = chosen if x_axis == "threshold" else float(count)
        ax.axvline(at, ls="--", lw=1, color=INK, label=f"Chosen threshold, {chosen:.3g}")
    ax.plot(x, cell[name], ".-", color=PALETTE[0])
    _limit(ax, cell[name].values, cell, name)
    across = "Threshold" if x_axis == "threshold" else "Storms beyond the threshold"
    labels = with_units(across, x.attrs), with_units(label, cell[name].attrs)
    return site_panel.frame(ax, cell, title, *labels)


def _limit(ax: Axes, shown: Any, cell: xr.Dataset, name: str) -> None:
    """Let the few widest parts of a band run off the edge, instead of flattening the curves."""
    lower, upper = (cell[f"{name}_{side}"].values for side in ("lower", "upper"))
    known = np.isfinite(upper - lower)
    if not known.any() or not (width := np.median((upper - lower)[known])) > 0:
        return
    low, high = np.nanmin(shown), np.nanmax(shown)
    low = max(min(low, lower[known].min()), low - 2 * width)
    high = min(max(high, upper[known].max()), high + 2 * width)
    ax.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))


def _shape_label(cell: xr.Dataset) -> str:
    return "Shape, sign reversed" if cell.attrs["sign_convention"] == "reversed" else "Shape"
