"""The variables of a marginal result: their dimensions, types and descriptions."""

import xarray as xr

from potgrid.climate.flags import MarginalCaution, MarginalStatus
from potgrid.climate.height_bins import BINS
from potgrid.climate.threshold_search import MAX_TRIALS
from potgrid.core.conditions import CONDITION_DIMS, Group
from potgrid.core.variables import SPREAD, Meaning, VariableTable, count_of, flags_of
from potgrid.errors import PotgridError

SIZES = {"edge": BINS + 1, "trial": MAX_TRIALS, "calendar_month": 12}
# The dimensions that a variable has besides those of its cell and condition.
_DIMS = {"edge_height": "edge", "observed_exceedance": "edge", "weight": "calendar_month"}

_PER_CELL = {
    "edge_height": Meaning("height at the edge of a bin", SPREAD),
    "rounding": Meaning("step to which the data were rounded, or 0", SPREAD),
    "time_step": Meaning("usual time between values", "h"),
    "observed_years": Meaning("length of the record without its gaps", "year"),
    "spell_duration": Meaning("mean duration of an exceedance of spell_height", "h"),
    "spell_height": Meaning("height at which spell_duration holds", SPREAD),
    "spell_exponent": Meaning("power of the height by which the mean duration falls"),
}
_PER_FIT = {
    "threshold": Meaning("threshold above which the Weibull distribution holds", SPREAD),
    "scale": Meaning("Weibull scale u", SPREAD),
    "shape": Meaning("Weibull shape k"),
    "scale_sd": Meaning("standard error of the scale", SPREAD),
    "shape_sd": Meaning("standard error of the shape"),
    "correlation": Meaning("correlation of the errors in scale and shape"),
    "equivalent_size": Meaning("number of independent values that would be as informative"),
    "n_values": count_of("number of values"),
    "n_above": count_of("number of values above the threshold"),
    "n_blocks": count_of("number of blocks with values above the threshold"),
    "maximum": Meaning("largest value", SPREAD),
    "g_statistic": Meaning("G statistic; larger is better"),
    "z_score": Meaning("G in standard deviations from its mean for Weibull data"),
    "p_value": Meaning("chance that Weibull data would have a lower G"),
    **flags_of(MarginalStatus, MarginalCaution),
    "observed_exceedance": Meaning("weighted share of values above edge_height"),
    "weight": Meaning("mean weight of a value in this month"),
    "imbalance": Meaning("share of the weighted time that lies in the wrong month"),
    "search_threshold": Meaning("threshold tried", SPREAD),
    "search_scale": Meaning("scale at the threshold tried", SPREAD),
    "search_shape": Meaning("shape at the threshold tried"),
    "search_equivalent_size": Meaning("equivalent size at the threshold tried"),
    "search_p_value": Meaning("P of the fit at the threshold tried"),
    "search_mse": Meaning("mean square error of G at the threshold tried"),
}


def variables_of(group: Group) -> VariableTable:
    """What the fit of a cell gives for one group of conditions, by name without the prefix."""
    return _PER_FIT | ({"share": Meaning("share of the time")} if group.sizes else _PER_CELL)


def own_dims(name: str) -> list[str]:
    return ["trial"] if name.startswith("search_") else [_DIMS[name]] if name in _DIMS else []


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
