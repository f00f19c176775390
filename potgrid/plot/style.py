"""Colours and labels that all pictures share."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from potgrid.errors import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The Okabe-Ito colours, which stay distinct under the common kinds of colour blindness.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#f0e442", "#000000")
INK = "#1d2833"
GRID = "#d9dee3"
LAND = "#d2cdc1"
_POWER = re.compile(r"(?<=[a-zA-Z])(?:\*\*|\^)?(-?\d)(?!\S)")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def new_axes(ax: "Axes | None", size: tuple[float, float] = (6.4, 4.4), **subplot: Any) -> "Axes":
    """`ax`, or the axes of a new figure of this size in inches."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="compressed").add_subplot(**subplot)


def plain(text: Any) -> str:
    """Text that matplotlib shows as written, instead of reading dollar signs as mathematics."""
    return printable(str(text)).replace("$", r"\$")


def with_units(name: str, attrs: Mapping[Any, Any]) -> str:
    """An axis label such as "Threshold (m)"."""
    units = units_text(attrs)
    return f"{name} ({units})" if units else name


def units_text(attrs: Mapping[Any, Any]) -> str:
    """Units as they are printed: "m s-1" gives "m s⁻¹", and a pure number gives nothing."""
    units = str(attrs.get("units", "")).strip()
    return "" if units == "1" else _POWER.sub(lambda m: m[1].translate(_RAISED), units)
