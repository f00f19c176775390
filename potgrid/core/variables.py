"""The names, types and descriptions of a result's variables."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from potgrid.core.attributes import described
from potgrid.core.flags import status_attrs, warning_attrs

_DATA = "units of the data"
_VARIABLES = {
    "return_level": ("return level", _DATA),
    "return_level_lower": ("lower bound of the return level", _DATA),
    "return_level_upper": ("upper bound of the return level", _DATA),
    "threshold": ("threshold", _DATA),
    "scale": ("generalised Pareto scale", _DATA),
    "shape": ("generalised Pareto shape", "1"),
    "rate": ("storms a year beyond the threshold", "year-1"),
    "weight": ("weight given by the selector", "1"),
    "n_peaks": ("storms beyond the threshold", "1"),
    "observed_years": ("length of the record without its gaps", "year"),
    "coverage": ("observed share of the record's span", "1"),
    "goodness_of_fit": ("Anderson-Darling statistic", "1"),
    "threshold_at_end": ("-1 or 1 if the first or last candidate was preferred", "1"),
    "band_lower": ("lower bound of the return curve", _DATA),
    "band_upper": ("upper bound of the return curve", _DATA),
    "largest_peak": ("most extreme storm peaks", _DATA),
    "share": ("share of time", "1"),
    "maximum": ("most extreme storm peak", _DATA),
    "n_large": ("storms beyond the overall threshold", "1"),
    "composite_level": (
        "level at which the conditions' rates add up to the return period's",
        _DATA,
    ),
    "combined_period": ("return period of exceeding any condition's own level", "year"),
    "design_level": ("level of equal risk whose combined period is the return period", _DATA),
}
_WHOLE = {
    "status": np.int8,
    "warnings": np.int32,
    "n_peaks": np.int32,
    "n_large": np.int32,
    "threshold_at_end": np.int8,
}
# Values on the data's own axis, which lower tails hold negated while they are fitted.
_SIGNED = ("threshold", "largest_peak", "maximum", "level", "lower", "upper")
_LEADING = ("return_period", "band_period", "candidate", "rank", "sector", "bin", "season", "month")


def order_of(dims: Sequence[Hashable]) -> list[Hashable]:
    """Cell dimensions go last and keep their order, as map viewers expect."""
    return [dim for dim in _LEADING if dim in dims] + [dim for dim in dims if dim not in _LEADING]


def finished(arrays: xr.Dataset, prefix: str, sign: int, units: str | None) -> xr.Dataset:
    """Kernel outputs with their public names, signs, types and attributes."""
    result = xr.Dataset(coords=arrays.coords)
    for key, array in arrays.data_vars.items():
        name, variable = str(key), array.variable
        base = name.removeprefix("candidate_")
        if base in ("status", "warnings"):
            attrs = status_attrs() if base == "status" else warning_attrs()
        else:
            long_name, unit = _VARIABLES[base]
            attrs = described(long_name, units if unit == _DATA else unit)
        if base != name:
            attrs["long_name"] += ", at each candidate"
        if prefix:
            attrs["long_name"] += ", by " + " and ".join(prefix.split("_")[:-1])
        if sign < 0 and name.endswith(_SIGNED):
            variable, name = -variable, opposite(name)
            if name != key:
                attrs["long_name"] = attrs["long_name"].replace(str(key)[-5:], name[-5:], 1)
        if base in _WHOLE:
            variable = variable.astype(_WHOLE[base])
        variable = variable.transpose(*order_of(variable.dims))
        result[prefix + name] = (variable.dims, variable.data, attrs)
    return result


def opposite(name: str) -> str:
    """Negating an interval swaps its bounds."""
    stem, _, end = name.rpartition("_")
    return {"lower": f"{stem}_upper", "upper": f"{stem}_lower"}.get(end, name)


def prefixes(result: xr.Dataset) -> list[str]:
    """ "" for the overall fit, then one for each group of conditions, such as "sector_season_"."""
    names = [str(name).removesuffix("status") for name in result if str(name).endswith("status")]
    return sorted((name for name in names if set(condition_dims(name)) <= set(_LEADING)), key=len)


def condition_dims(prefix: str) -> list[str]:
    return prefix.split("_")[:-1]
