"""A result as maps: one array over the cells for each variable and label."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from potgrid.core import arguments
from potgrid.core.variables import prefixes
from potgrid.errors import PotgridError
from potgrid.levels.design_rules import ENDS
from potgrid.plot.selection import label_text, sentence, value_text
from potgrid.plot.style import with_units
from potgrid.report import of_step
from potgrid.report.kinds import kind_of

_MOST_LAYERS = 2000


class Layer(NamedTuple):
    name: str
    """For a program, such as "return_level_100" or "sector_return_level_100_sector270"."""
    title: str
    values: xr.DataArray


def layers_of(result: xr.Dataset, quantities: Sequence[str] | None = None) -> list[Layer]:
    """By default the main variables with their bounds, and those of each condition without.

    The status and the warnings always follow.
    """
    usual, cells = kind_of(result).layers, set(result.status.dims)
    mapped = [str(name) for name, array in result.items() if cells <= set(array.dims)]
    if quantities is None:
        names = [name + end for name in usual for end in ENDS]
        names += [p + name for p in prefixes(result) if p.count("_") == 1 for name in usual]
        names += of_step.held_in(result)
    else:
        names = [arguments.one_of("quantity", name, mapped) for name in quantities]
    names = [name for name in dict.fromkeys([*names, "status", "warnings"]) if name in mapped]
    if (count := sum(result[name].size for name in names) // result.status.size) > _MOST_LAYERS:
        raise PotgridError(
            f"that is {count:,} maps, and the most is {_MOST_LAYERS:,}; name fewer quantities."
        )
    layers, chosen = [], result[names].compute()
    if quantities is None and not of_step.has_steps(chosen):
        chosen = chosen.drop_vars(of_step.held_in(chosen))
    for name, array in chosen.items():
        dims = sorted(set(array.dims) - cells, key=lambda dim: (dim != "return_period", str(dim)))
        long_name = sentence(array.attrs.get("long_name", name))
        for index in np.ndindex(*(array.sizes[dim] for dim in dims)):
            one = array.isel(dict(zip(dims, index, strict=True)))
            suffixes = [f"{d}{value_text(one[d].values[()])}" for d in dims]
            key = "_".join([str(name), *(text.removeprefix("return_period") for text in suffixes)])
            title = ", ".join([long_name, *(label_text(one, d) for d in dims)])
            layers.append(Layer(key, with_units(title, array.attrs), one))
    return layers
