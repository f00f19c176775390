"""Return levels from a result's stored parameters and band."""

from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from potgrid.core.attributes import period_coordinate, require_kind
from potgrid.core.flags import Caution
from potgrid.core.return_periods import checked_periods, mean_recurrences, stated_periods
from potgrid.core.variables import Arrays, condition_dims, labelled, prefixes
from potgrid.kernels.jit import Floats
from potgrid.levels.combined_risk import composite_level, equal_risk_levels, total_rate
from potgrid.levels.stored_fit import Stored, cut_dims, map_stored, sign_and_units
from potgrid.tails.fit_warnings import LONG_EXTRAPOLATION
from potgrid.tails.pareto import Tail

_DEPEND_ON_PERIOD = int(
    Caution.LONG_EXTRAPOLATION
    | Caution.PERIOD_TOO_SHORT
    | Caution.ABOVE_OVERALL_LEVEL
    | Caution.CAPPED
    | Caution.NOISY_BOUND
    | Caution.AT_PHYSICAL_LIMIT
)
# Further levels, and the stored variable that each needs.
_OPTIONAL = {"predictive_level": "band_predictive", "mle_level": "mle_shape"}
# Seeds move a bound over four standard errors. Beyond this share, that is more than its reach.
_NOISY = 0.25


def return_levels(result: xr.Dataset, return_periods: ArrayLike) -> xr.Dataset:
    """The result again, for other return periods, with no pass over the hindcast.

    The level is u + σ((λT)^ξ - 1)/ξ, or NaN with a warning flag where λT < 1. Intervals come from
    the stored band: exact at its periods, interpolated between them, and NaN beyond the last.
    The levels of any cross-checks are left out, and so are the composite and design levels if only
    some of the conditions are present.
    """
    require_kind(result, "levels", "analyze")
    periods = checked_periods(return_periods, result.attrs["period_convention"])
    base = result.drop_dims("return_period", errors="ignore")
    base = base.drop_vars("return_period", errors="ignore")
    found = xr.Dataset(coords={"return_period": period_coordinate(periods)})
    for prefix in prefixes(base) or [""]:
        conditions = [dim for dim in condition_dims(prefix) if dim in base.dims]
        each = ["return_period", *conditions]
        outputs = {f"return_level{end}": each for end in ("", "_lower", "_upper")}
        outputs["warnings"] = conditions
        outputs |= {name: each for name, source in _OPTIONAL.items() if prefix + source in base}
        if prefix and not cut_dims(base, prefix):
            outputs |= {"composite_level": each[:1], "combined_period": each[:1]}
            outputs["design_level"] = each
        function = partial(_levels, periods, np.asarray(base.get("band_period")))
        arrays = map_stored(function, base, prefix, outputs, {"return_period": periods.size})
        found = found.assign(labelled(arrays, *sign_and_units(base), prefix=prefix).data_vars)
    first = [*found.data_vars][:3]
    merged = base.assign_coords(found.coords).assign(found.data_vars)
    return merged[first + [name for name in merged.variables if name not in first]]


def _levels(periods: Floats, band_periods: Floats, stored: Stored) -> Arrays:
    convention = stored.attrs["period_convention"]
    recurrences = mean_recurrences(periods, convention)
    level = stored.tail().level(recurrences[:, None])
    along = partial(
        _along_curve, stored.tail(), recurrences, mean_recurrences(band_periods, convention)
    )
    lower, upper = (along(stored.band(f"band_{side}")) for side in ("lower", "upper"))
    raised = {
        Caution.LONG_EXTRAPOLATION: recurrences[-1] / stored.clock
        > LONG_EXTRAPOLATION * stored["observed_years"],
        Caution.PERIOD_TOO_SHORT: np.isnan(level),
        Caution.UNRELIABLE_INTERVAL: np.isfinite(level)
        & ~np.isfinite(upper - lower)
        & (stored.attrs["resamples"] > 0),
    }
    raised[Caution.AT_PHYSICAL_LIMIT] = np.fmax(level, upper) >= stored.limit
    found: Arrays = {}
    if "band_error" in stored.arrays:
        inward = stored.band("band_upper") - stored.sign * stored.band("band_error")
        noisy = upper - along(inward) > _NOISY * (upper - level)
        raised[Caution.NOISY_BOUND] = noisy & (upper < stored.limit)
    if "band_predictive" in stored.arrays:
        predictive = np.where(np.isnan(level), np.nan, along(stored.band("band_predictive")))
        found["predictive_level"] = stored.limited(predictive)
    if "mle_shape" in stored.arrays:
        found["mle_level"] = stored.tail("mle_").level(recurrences[:, None])
    if "share" in stored.arrays:
        ceiling = stored.tail("overall_").level(recurrences[:, None] / stored.clock)
        above = level > ceiling + 1e-9 * stored["scale"]
        raised[Caution.ABOVE_OVERALL_LEVEL] = above
        if stored.attrs["cap_levels"]:
            raised[Caution.CAPPED] = above
            level = np.where(above, ceiling, level)
        tails = stored.calendar_tail
        # A condition with no level of its own is taken to be designed for the overall one.
        overall = stored.tail("overall_").level(recurrences[:, None])
        with_overall = np.where(stored["status"] == 0, level, overall)
        with np.errstate(divide="ignore"):
            combined = stated_periods(
                1 / total_rate(tails, stored.unreachable(with_overall)), convention
            )
        found |= {
            "composite_level": stored.limited(composite_level(tails, recurrences)[..., None]),
            "combined_period": combined,
            "design_level": stored.limited(
                equal_risk_levels(tails, recurrences, np.full(tails.rate.shape, np.nan))
            ),
        }
    warnings = np.nan_to_num(stored["warnings"]).astype(int) & ~_DEPEND_ON_PERIOD
    for bit, where in raised.items():
        warnings |= (where.any(axis=1, keepdims=True) & (stored["status"] == 0)) * int(bit)
    return found | {
        "return_level": stored.limited(level),
        "return_level_lower": stored.limited(np.minimum(lower, level)),
        "return_level_upper": stored.limited(np.maximum(upper, level)),
        "warnings": warnings,
    }


def _along_curve(tail: Tail, recurrences: Floats, kept: Floats, band: Floats) -> Floats:
    """A band that is stored at `kept`, by interpolating its distance from the curve in log T."""
    position = np.interp(np.log(recurrences), np.log(kept), np.arange(kept.size))
    left, right = np.floor(position).astype(int), np.ceil(position).astype(int)
    inside = (kept[0] <= recurrences) & (recurrences <= kept[-1])
    fraction = np.where(inside, position - left, np.nan)[:, None]
    if not fraction.any():
        return band[:, right]
    before, after = (band[:, at] - tail.extended_level(kept[at, None]) for at in (left, right))
    before = np.where(np.isnan(before), after, before)
    with np.errstate(invalid="ignore"):
        between = tail.extended_level(recurrences[:, None]) + before + fraction * (after - before)
    return np.where(fraction == 0, band[:, right], between)
