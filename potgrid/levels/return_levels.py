"""Return levels from a result's stored parameters and band."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from potgrid.core.attributes import period_coordinate, require_kind
from potgrid.core.cell_blocks import map_rows
from potgrid.core.choices import SIGNS
from potgrid.core.flags import Caution
from potgrid.core.return_periods import checked_periods, mean_recurrences, stated_periods
from potgrid.core.variables import Arrays, condition_dims, labelled, prefixes
from potgrid.errors import PotgridError
from potgrid.kernels.jit import Floats
from potgrid.levels.combined_risk import composite_level, equal_risk_levels, total_rate
from potgrid.tails.fit_warnings import LONG_EXTRAPOLATION
from potgrid.tails.pareto import Tail

_DEPEND_ON_PERIOD = int(
    Caution.LONG_EXTRAPOLATION
    | Caution.PERIOD_TOO_SHORT
    | Caution.ABOVE_OVERALL_LEVEL
    | Caution.CAPPED
)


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
        if prefix and not cut_dims(base, prefix):
            outputs |= {"composite_level": each[:1], "combined_period": each[:1]}
            outputs["design_level"] = each
        function = partial(_levels, periods, np.asarray(base.get("band_period")))
        arrays = map_stored(function, base, prefix, outputs, {"return_period": periods.size})
        found = found.assign(labelled(arrays, *sign_and_units(base), prefix=prefix).data_vars)
    first = [*found.data_vars][:3]
    merged = base.assign_coords(found.coords).assign(found.data_vars)
    return merged[first + [name for name in merged.variables if name not in first]]


def sign_and_units(result: xr.Dataset) -> tuple[int, str | None]:
    return SIGNS[result.attrs["tail"]], result.threshold.attrs.get("units")


@dataclass(frozen=True)
class Stored:
    """A block of one group's variables, as (row, 1, condition): the middle axis is for periods."""

    arrays: Mapping[str, Floats]
    attrs: Mapping[str, Any]

    @property
    def sign(self) -> int:
        return SIGNS[self.attrs["tail"]]

    def __getitem__(self, name: str) -> Floats:
        array = self.arrays[name]
        return array.reshape(len(array), 1, -1)

    def tail(self, prefix: str = "") -> Tail:
        tail = Tail(*(self[prefix + name] for name in Tail._fields))
        return tail._replace(threshold=self.sign * tail.threshold)

    @property
    def clock(self) -> Floats | float:
        """Years of the result's time base in one calendar year."""
        in_condition = self.attrs["time_base"] == "condition" and "share" in self.arrays
        return self["share"] if in_condition else 1.0

    @property
    def calendar_tail(self) -> Tail:
        """Each condition's tail, by calendar year.

        One that is too thin to fit but has large storms takes its share of the overall tail.
        Leaving it out would understate the risk.
        """
        own, overall = self.tail()._replace(rate=self["rate"] * self.clock), self.tail("overall_")
        with np.errstate(all="ignore"):
            part = overall._replace(rate=overall.rate * self["n_large"] / self["overall_n_peaks"])
        thin = (self["status"] != 0) & (self["n_large"] > 0)
        return Tail(*(np.where(thin, x, y) for x, y in zip(part, own, strict=True)))


def cut_dims(result: xr.Dataset, prefix: str) -> list[str]:
    """The dimensions of this group along which some conditions were selected away."""
    counts = json.loads(result.attrs.get("condition_counts", "{}"))
    return [dim for dim in condition_dims(prefix) if result.sizes.get(dim) != counts[dim]]


def map_stored(
    function: Callable[[Stored], Arrays],
    result: xr.Dataset,
    prefix: str,
    outputs: Mapping[str, Sequence[str]],
    sizes: Mapping[str, int],
    extra: Mapping[str, xr.DataArray] | None = None,
) -> xr.Dataset:
    """`map_rows` for a function of the stored fits that have this prefix."""
    names = [*Tail._fields, "status", "warnings", "observed_years", "band_lower", "band_upper"]
    if lacking := [prefix + name for name in names if prefix + name not in result]:
        raise PotgridError(
            f"the result lacks {', '.join(lacking)}; pass it with all its variables."
        )
    arrays = {name: result[prefix + name] for name in names}
    if prefix:
        arrays |= {name: result[prefix + name] for name in ("share", "n_large")}
        arrays |= {f"overall_{name}": result[name] for name in (*Tail._fields, "n_peaks")}
    arrays |= extra or {}
    conditions = [dim for dim in condition_dims(prefix) if dim in result.dims]
    inputs = []
    for array in arrays.values():
        core = [dim for dim in ("band_period", *conditions) if dim in array.dims]
        whole = array.variable.chunk(dict.fromkeys(core, -1)) if array.chunks else array.variable
        inputs.append((xr.DataArray(whole), core))
    on_block = partial(_on_block, function, tuple(arrays), dict(result.attrs))
    return map_rows(
        on_block, inputs, outputs, {d: result.sizes[d] for d in conditions} | dict(sizes)
    )


def _on_block(
    function: Callable[[Stored], Arrays], names: Sequence[str], attrs: Any, *arrays: Floats
) -> Arrays:
    return function(Stored(dict(zip(names, arrays, strict=True)), attrs))


def _levels(periods: Floats, band_periods: Floats, stored: Stored) -> Arrays:
    convention = stored.attrs["period_convention"]
    recurrences = mean_recurrences(periods, convention)
    level = stored.tail().level(recurrences[:, None])
    lower, upper = _bounds(stored, recurrences, mean_recurrences(band_periods, convention))
    raised = {
        Caution.LONG_EXTRAPOLATION: recurrences[-1] / stored.clock
        > LONG_EXTRAPOLATION * stored["observed_years"],
        Caution.PERIOD_TOO_SHORT: np.isnan(level),
        Caution.UNRELIABLE_INTERVAL: np.isfinite(level)
        & ~np.isfinite(upper - lower)
        & (stored.attrs["resamples"] > 0),
    }
    found: Arrays = {}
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
            combined = stated_periods(1 / total_rate(tails, with_overall), convention)
        found = {
            "composite_level": composite_level(tails, recurrences),
            "combined_period": combined,
            "design_level": equal_risk_levels(
                tails, recurrences, np.full(tails.rate.shape, np.nan)
            ),
        }
    warnings = np.nan_to_num(stored["warnings"]).astype(int) & ~_DEPEND_ON_PERIOD
    for bit, where in raised.items():
        warnings |= (where.any(axis=1, keepdims=True) & (stored["status"] == 0)) * int(bit)
    return found | {
        "return_level": level,
        "return_level_lower": np.minimum(lower, level),
        "return_level_upper": np.maximum(upper, level),
        "warnings": warnings,
    }


def _bounds(stored: Stored, recurrences: Floats, kept: Floats) -> list[Floats]:
    """The band's distance from the curve, interpolated in log T."""
    tail, bounds = stored.tail(), []
    position = np.interp(np.log(recurrences), np.log(kept), np.arange(kept.size))
    left, right = np.floor(position).astype(int), np.ceil(position).astype(int)
    fraction = np.where(
        (kept[0] <= recurrences) & (recurrences <= kept[-1]), position - left, np.nan
    )
    for name in ("band_lower", "band_upper")[:: stored.sign]:
        band = stored.sign * stored.arrays[name].reshape(len(tail.rate), kept.size, -1)
        offset = band - tail.extended_level(kept[:, None])
        before = np.where(np.isnan(offset[:, left]), offset[:, right], offset[:, left])
        with np.errstate(invalid="ignore"):
            between = np.where(
                (fraction == 0)[:, None],
                offset[:, right],
                before + fraction[:, None] * (offset[:, right] - before),
            )
        bounds.append(tail.extended_level(recurrences[:, None]) + between)
    return bounds
