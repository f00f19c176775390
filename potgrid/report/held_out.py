"""A validation's totals over the cells, for the page."""

from typing import Any

import numpy as np
import xarray as xr

from potgrid.core.attributes import require_kind
from potgrid.errors import PotgridError
from potgrid.plot.selection import value_text
from potgrid.plot.style import with_units
from potgrid.report.content import counted
from potgrid.report.sites import Sites

_SAME_STORMS = ("variable", "record_start", "record_end", "tail")


def matching_validation(validation: Any, result: xr.Dataset) -> xr.Dataset:
    """The validation, refused unless it is of the result's own cells and record."""
    require_kind(validation, "validation", "validate")
    ours, theirs = result.status, validation.failed_folds.isel(selector=0, drop=True)
    differing = [n for n in _SAME_STORMS if validation.attrs.get(n) != result.attrs.get(n)]
    shared = [name for name in ours.coords if name in theirs.coords]
    if dict(ours.sizes) != dict(theirs.sizes) or not all(
        ours[name].variable.broadcast_equals(theirs[name].variable) for name in shared
    ):
        differing.append("cells")
    if differing:
        raise PotgridError(
            f"validation and result differ in their {differing[0]}; validate the same data."
        )
    return validation


def held_out_summary(validation: xr.Dataset, sites: Sites, decimals: int) -> dict[str, Any]:
    """Totals over the cells where every method has a score, so that methods are compared fairly."""
    names = ("exceedances", "expected_exceedances", "quantile_score")
    count, expected, score = (
        sites.flat(validation[n], ("return_period", "selector")) for n in names
    )
    methods = [str(name).replace("_", " ") for name in validation.selector.values]
    periods = validation.return_period.values.tolist()
    known = np.isfinite(score)
    # A method or period with no score anywhere is left out, instead of emptying the table.
    shown = known.any(axis=2)
    scored = known[shown].all(axis=0) & shown.any()
    rows = [
        [
            f"{value_text(period)}-year",
            method,
            f"{count[i, m, scored].mean():.1f}",
            f"{expected[i, m, scored].mean():.1f}",
            f"{score[i, m, scored].mean():.{max(decimals + 2, 0)}f}",
        ]
        for i, period in enumerate(periods if scored.any() else [])
        for m, method in enumerate(methods)
        if shown[i, m]
    ]
    score_name = with_units("Quantile score", validation.quantile_score.attrs)
    return {
        "methods": methods,
        "periods": periods,
        "folds": validation.attrs["folds"],
        "heading": f"Mean of the {counted(int(scored.sum()), 'cell')} that all methods fitted",
        "columns": ["Level", "Method", "Exceeded", "Expected", score_name],
        "rows": rows,
    }
