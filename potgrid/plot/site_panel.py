"""What the plots of one cell's fit share: picking the cell, bands, and the frame."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from potgrid.core.conditions import CONDITION_DIMS
from potgrid.core.flags import PLAIN_WORDS, Wording, flag_words
from potgrid.core.positions import find_position
from potgrid.errors import PotgridError
from potgrid.plot import selection
from potgrid.plot.style import GRID, plain, with_units
from potgrid.request.analyses import ANALYSES

Function = TypeVar("Function", bound=Callable[..., Axes])

OF_CONDITION = ", and optionally a sector or season"
_COMMON_HELP = """
ax
    Axes to draw on; by default those of a new figure.
**where
    The cell, such as `latitude=40, longitude=-10` or `site="North"`{}.

Returns
-------
Axes
    Those drawn on.

Examples
"""
_MAKERS = {one.kind: one.function for one in ANALYSES} | {"diagnostics": "fit_diagnostics"}


def common_help(further: str = "") -> Callable[[Function], Function]:
    """Add `ax`, `where` and what is returned to a plot's docstring. `further` is about `where`."""

    def add(function: Function) -> Function:
        text = inspect.cleandoc(function.__doc__ or "")
        function.__doc__ = text.replace("\n\nExamples\n", _COMMON_HELP.format(further))
        return function

    return add


def one_cell(result: Any, where: Mapping[str, Any], *kinds: str, keep: Any = ()) -> xr.Dataset:
    """One cell of a Dataset of one of these kinds, in memory. Dimensions in `keep` may remain."""
    if not isinstance(result, xr.Dataset) or result.attrs.get("potgrid_kind") not in kinds:
        makers = " or ".join(_MAKERS[kind] for kind in kinds)
        raise PotgridError(f"this plot draws the Dataset that {makers} returns; pass that.")
    cell = selection.select(result, where)
    marker = cell["status" if "status" in cell else "observed_years"]
    selection.require_only(marker.rename("the result"), keep)
    cell = cell.squeeze([dim for dim in marker.dims if dim not in keep])
    return cell.compute().assign_attrs(picked=list(where))


def chosen_prefix(cell: xr.Dataset) -> str:
    """That of the variables of whichever sector, season or the like was picked."""
    prefix = selection.prefix_for([dim for dim in cell.coords if dim not in cell.dims])
    return prefix if f"{prefix}status" in cell else ""


def on_its_dims(data: Any, where: Mapping[str, Any]) -> dict[str, Any]:
    """The part of `where` that applies to data which may already be one cell."""
    return {dim: label for dim, label in where.items() if dim in getattr(data, "dims", ())}


def failure(status: xr.DataArray, words: Wording = PLAIN_WORDS) -> str | None:
    return words[flag_words(status)[0]] if int(status) else None


def require_fit(status: xr.DataArray, words: Wording = PLAIN_WORDS) -> None:
    if reason := failure(status, words):
        raise PotgridError(f"there is no fit to draw: {reason}.")


def level_label(cell: xr.Dataset, variable: xr.DataArray) -> str:
    return with_units(selection.sentence(selection.subject(cell)), variable.attrs)


def interval_label(cell: xr.Dataset, noun: str = "interval") -> str:
    return f"{100 * float(cell.attrs['confidence']):g}% {noun}"


def band(ax: Axes, x: Any, lower: Any, upper: Any, colour: str, label: str | None) -> None:
    if np.isfinite(lower).any():
        ax.fill_between(x, lower, upper, color=colour, alpha=0.18, linewidth=0, label=label)


def log_x(ax: Axes) -> None:
    """A logarithmic axis in plain numbers, up to a million."""
    ax.set_xscale("log")
    if ax.get_xlim()[1] < 1e6:
        ax.xaxis.set_major_formatter(lambda value, _: f"{value:,g}")
    ax.xaxis.set_minor_formatter(NullFormatter())


def frame(
    ax: Axes, cell: xr.Dataset, what: str, x: str, y: str, legend: str = "best", columns: int = 1
) -> Axes:
    """Add the labels, a legend, and a title that names the cell."""
    ax.set(xlabel=plain(x), ylabel=plain(textwrap.fill(y, 40)), title=title_of(cell, what))
    ax.grid(color=GRID, linewidth=0.6)
    ax.set_axisbelow(True)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc=legend, ncols=columns, framealpha=0.9, edgecolor="none", fontsize="small")  # type: ignore[call-overload]
    return ax


def title_of(cell: xr.Dataset, what: str) -> str:
    """What is drawn, and of which cell."""
    title = ", ".join(filter(None, [what, *labels_of(cell)]))
    return plain(textwrap.fill(selection.sentence(title), 56))


def labels_of(cell: xr.Dataset) -> list[str]:
    positions = [find_position(cell, axis) for axis in ("latitude", "longitude")]
    names = [position.name for position in positions if position is not None]
    # Labels along a former dimension say which entry this is; other scalars are clutter.
    names += [n for n, c in cell.coords.items() if n in CONDITION_DIMS or c.dtype.kind in "OUS"]
    names += [name for name in cell.attrs.get("picked", ()) if name in cell.coords]
    parts = [selection.label_text(cell, n) for n in dict.fromkeys(names) if cell[n].ndim == 0]
    tails = {"tail upper": "upper tail", "tail lower": "lower tail"}
    return [tails.get(part, part) for part in parts]
