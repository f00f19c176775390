"""The variables of a marginal result: their dimensions, types and descriptions."""

import xarray as xr

from potgrid.climate.flags import MarginalCaution, MarginalStatus
from potgrid.climate.height_bins import BINS
from potgrid.climate.threshold_search import MAX_TRIALS
from potgrid.core.conditions import CONDITION_DIMS, Group
from potgrid.core.variables import SPREAD, VariableSpec, VariableTable, count_of, flags_of
from potgrid.errors import PotgridError

SIZES = {"edge": BINS + 1, "trial": MAX_TRIALS, "calendar_month": 12}

_PER_CELL = {
    "edge_height": VariableSpec("height at the edge of a bin", SPREAD),
    "rounding": VariableSpec("step to which the data were rounded, or 0", SPREAD),
    "time_step": VariableSpec("usual time between values", "h"),
    "observed_years": VariableSpec("length of the record without its gaps", "year"),
    "spell_duration": VariableSpec("mean duration of an exceedance of spell_height", "h"),
    "spell_height": VariableSpec("height at which spell_duration holds", SPREAD),
    "spell_exponent": VariableSpec("power of the height by which the mean duration falls"),
}
_PER_FIT = {
    "threshold": VariableSpec("threshold above which the Weibull distribution holds", SPREAD),
    "scale": VariableSpec("Weibull scale u", SPREAD),
    "shape": VariableSpec("Weibull shape k"),
    "scale_sd": VariableSpec("standard error of the scale", SPREAD),
    "shape_sd": VariableSpec("standard error of the shape"),
    "correlation": VariableSpec("correlation of the errors in scale and shape"),
    "equivalent_size": VariableSpec("number of independent values that would be as informative"),
    "n_values": count_of("number of values"),
    "n_above": count_of("number of values above the threshold"),
    "n_blocks": count_of("number of blocks with values above the threshold"),
    "maximum": VariableSpec("largest value", SPREAD),
    "g_statistic": VariableSpec("G statistic; larger is better"),
    "z_score": VariableSpec("G in standard deviations from its mean for Weibull data"),
    "p_value": VariableSpec("chance that Weibull data would have a lower G"),
    **flags_of(MarginalStatus, MarginalCaution),
    "observed_exceedance": VariableSpec("weighted share of values above edge_height"),
    "weight": VariableSpec("mean weight of a value in this month"),
    "imbalance": VariableSpec("share of the weighted time that lies in the wrong month"),
    "search_threshold": VariableSpec("threshold tried", SPREAD),
    "search_scale": VariableSpec("scale at the threshold tried", SPREAD),
    "search_shape": VariableSpec("shape at the threshold tried"),
    "search_equivalent_size": VariableSpec("equivalent size at the threshold tried"),
    "search_p_value": VariableSpec("P of the fit at the threshold tried"),
    "search_mse": VariableSpec("mean square error of G at the threshold tried"),
}
# The dimensions that a variable has besides those of its cell and condition.
DIMS = {"edge_height": ["edge"], "observed_exceedance": ["edge"], "weight": ["calendar_month"]}
DIMS |= {name: ["trial"] for name in _PER_FIT if name.startswith("search_")}


def variables_of(group: Group) -> VariableTable:
    """What the fit of a cell gives for one group of conditions, by name without the prefix."""
    return _PER_FIT | ({"share": VariableSpec("share of the time")} if group.sizes else _PER_CELL)


def own_variables(result: xr.Dataset) -> xr.Dataset:
    """A marginal result, without any answers that the command stored beside it."""
    kind = result.attrs.get("potgrid_kind") if isinstance(result, xr.Dataset) else None
    if kind != "marginal":
        what = f"a potgrid {kind!r} Dataset" if kind else f"a {type(result).__name__}"
        raise PotgridError(f"result is {what}; pass the Dataset that fit_marginal returns.")
    answered = {"level", "probability"} - {*result["scale"].dims}
    return result.drop_dims(answered, errors="ignore")


def conditions_of(result: xr.Dataset) -> list[str]:
    return [dim for dim in CONDITION_DIMS if f"{dim}_scale" in result]
