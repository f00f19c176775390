"""One cell's levels by condition, as a table."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from potgrid.core.attributes import require_kind
from potgrid.core.flags import flag_words
from potgrid.core.variables import condition_dims, prefixes
from potgrid.errors import PotgridError
from potgrid.levels.conventions import checked_conventions
from potgrid.levels.design_criteria import whole_group
from potgrid.levels.design_rules import ENDS
from potgrid.levels.return_levels import return_levels
from potgrid.levels.stored_fit import OF_TYPES


def level_table(result: xr.Dataset, *, condition: str | None = None) -> pd.DataFrame:
    """One cell's levels and bounds, a row for each condition and a column for each return period.

    Design levels have columns of their own. The last rows are the overall fit and the composite.

    Parameters
    ----------
    result
        One cell of a result of `analyze`.
    condition
        As for `combined_return_period`.

    Returns
    -------
    DataFrame
        With columns such as "100 y", "100 y lower" and "100 y design".

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze().compute()
    >>> pg.level_table(pg.analyze(hs, by="season")).index.tolist()
    ['DJF', 'MAM', 'JJA', 'SON', 'all', 'composite']
    """
    require_kind(result, "levels", "analyze")
    if result.status.size != 1:
        raise PotgridError(
            f"the table is for one cell and the result has {result.status.size}; pick one with "
            f"result.sel or result.isel along {', '.join(map(str, result.status.dims))}."
        )
    result = checked_conventions(result.squeeze(result.status.dims).compute())
    if "return_period" not in result.dims:
        result = return_levels(result, result.return_period.values)
    conditional = condition is not None or len(prefixes(result)) > 1
    is_typed = OF_TYPES in prefixes(result) and condition in (None, OF_TYPES[:-1])
    prefix = OF_TYPES if is_typed else whole_group(result, condition) if conditional else ""
    dims = condition_dims(prefix)
    rows = {}
    for one in each_condition(result, prefix) if conditional else ():
        labels = (one[dim].item() for dim in dims)
        rows[" ".join(x if isinstance(x, str) else f"{x:g}" for x in labels)] = level_row(
            one, prefix
        )
    rows["all"] = level_row(result, "")
    if conditional and not is_typed:
        composite = _columns(result, f"{prefix}composite_level", "y")
        rows["composite"] = composite | {"notes": ""}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(" ".join(dims) or None)


def each_condition(cell: xr.Dataset, prefix: str) -> Iterator[xr.Dataset]:
    """The cell in each condition of a group. The empty prefix gives the cell itself."""
    dims = condition_dims(prefix)
    for index in np.ndindex(*(cell.sizes[dim] for dim in dims)):
        yield cell.isel(dict(zip(dims, index, strict=True)))


def level_row(
    one: xr.Dataset, prefix: str, statistics: Sequence[str] = ("n_peaks", "threshold", "shape")
) -> dict[str, Any]:
    """One fit's row. The report and the terminal choose their columns from it too."""
    row = {"share": float(one.get(f"{prefix}share", 1.0))}
    row |= {name: one[prefix + name].item() for name in statistics}
    largest = one.get(f"{prefix}maximum" if prefix else "largest_peak", np.nan)
    row["largest"] = np.ravel(largest)[0]
    row |= _columns(one, f"{prefix}return_level", "y")
    row |= _columns(one, f"{prefix}design_level", "y design")
    words = flag_words(one[f"{prefix}status"]) + flag_words(one[f"{prefix}warnings"])
    if "passed_too_often" in words:
        counts = "/".join(f"{count:g}" for count in one[f"{prefix}passes"].values)
        words[words.index("passed_too_often")] += f" ({counts} times)"
    return row | {"notes": ", ".join(word for word in words if word != "ok")}


def _columns(one: xr.Dataset, name: str, heading: str) -> dict[str, Any]:
    return {
        f"{period:g} {heading}{end.replace('_', ' ')}": one[name + end].values[i]
        for i, period in enumerate(one.return_period.values if name in one else ())
        for end in ENDS
        if name + end in one
    }
