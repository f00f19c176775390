"""The variables of a marginal result: their dimensions, types and descriptions."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from potgrid.climate.flags import MarginalCaution, MarginalStatus
from potgrid.climate.height_bins import BINS
from potgrid.climate.threshold_search import MAX_TRIALS
from potgrid.core.attributes import described
from potgrid.core.flags import status_attrs, warning_attrs
from potgrid.errors import PotgridError
from potgrid.kernels.jit import Floats

CONDITIONS = ("sector", "season", "month")
SIZES = {"edge": BINS + 1, "trial": MAX_TRIALS, "calendar_month": 12}
# Stands for the units of the data.
DATA = "data"


class Field(NamedTuple):
    long_name: str
    units: str = "1"
    dims: tuple[str, ...] = ()


_PER_CELL = {
    "edge_height": Field("height at the edge of a bin", DATA, ("edge",)),
    "rounding": Field("step to which the data were rounded, or 0", DATA),
    "time_step": Field("usual time between values", "h"),
    "observed_years": Field("length of the record without its gaps", "year"),
    "spell_duration": Field("mean duration of an exceedance of spell_height", "h"),
    "spell_height": Field("height at which spell_duration holds", DATA),
    "spell_exponent": Field("power of the height by which the mean duration falls"),
}
_PER_FIT = {
    "threshold": Field("threshold above which the Weibull distribution holds", DATA),
    "scale": Field("Weibull scale u", DATA),
    "shape": Field("Weibull shape k"),
    "scale_sd": Field("standard error of the scale", DATA),
    "shape_sd": Field("standard error of the shape"),
    "correlation": Field("correlation of the errors in scale and shape"),
    "equivalent_size": Field("number of independent values that would be as informative"),
    "n_values": Field("number of values"),
    "n_above": Field("number of values above the threshold"),
    "n_blocks": Field("number of blocks with values above the threshold"),
    "maximum": Field("largest value", DATA),
    "g_statistic": Field("G statistic; larger is better"),
    "z_score": Field("G in standard deviations from its mean for Weibull data"),
    "p_value": Field("chance that Weibull data would have a lower G"),
    "status": Field(""),
    "warnings": Field(""),
    "observed_exceedance": Field("weighted share of values above edge_height", dims=("edge",)),
    "weight": Field("mean weight of a value in this month", dims=("calendar_month",)),
    "imbalance": Field("share of the weighted time that lies in the wrong month"),
    "search_threshold": Field("threshold tried", DATA, ("trial",)),
    "search_scale": Field("scale at the threshold tried", DATA, ("trial",)),
    "search_shape": Field("shape at the threshold tried", dims=("trial",)),
    "search_equivalent_size": Field("equivalent size at the threshold tried", dims=("trial",)),
    "search_p_value": Field("P of the fit at the threshold tried", dims=("trial",)),
    "search_mse": Field("mean square error of G at the threshold tried", dims=("trial",)),
}
_COUNTS = ("n_values", "n_above", "n_blocks", "warnings")


def fields(conditions: list[str]) -> dict[str, Field]:
    """Every variable that the fit of a cell gives."""
    found = _PER_FIT | _PER_CELL
    for dim in conditions:
        for name, field in (_PER_FIT | {"share": Field("share of the time")}).items():
            found[f"{dim}_{name}"] = Field(
                f"{field.long_name}, by {dim}", field.units, (dim, *field.dims)
            )
    return found


def labelled(name: str, values: Floats, field: Field, units: str | None) -> xr.Variable:
    """A variable of (row, *its own dimensions), with its type and attributes."""
    dims = ("row", *field.dims)
    if name.endswith("status"):
        return xr.Variable(dims, values.astype(np.int8), status_attrs(MarginalStatus))
    attrs: dict[str, Any] = described(
        field.long_name, units if field.units == DATA else field.units
    )
    if name.endswith("warnings"):
        attrs = warning_attrs(MarginalCaution)
    is_count = name.endswith(_COUNTS)
    return xr.Variable(dims, np.nan_to_num(values).astype(np.int32) if is_count else values, attrs)


def own_variables(result: xr.Dataset) -> xr.Dataset:
    """A marginal result, without any answers that the command stored beside it."""
    kind = result.attrs.get("potgrid_kind") if isinstance(result, xr.Dataset) else None
    if kind != "marginal":
        what = f"a potgrid {kind!r} Dataset" if kind else f"a {type(result).__name__}"
        raise PotgridError(f"result is {what}; pass the Dataset that fit_marginal returns.")
    answered = {"level", "probability"} - {*result["scale"].dims}
    return result.drop_dims(answered, errors="ignore")


def conditions_of(result: xr.Dataset) -> list[str]:
    return [dim for dim in CONDITIONS if f"{dim}_scale" in result]
