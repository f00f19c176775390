"""A result's stored parameters and band, as plain arrays for each block of cells."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from potgrid.core.cell_blocks import map_rows
from potgrid.core.choices import SIGNS
from potgrid.core.return_periods import mean_recurrences
from potgrid.core.variables import Arrays, condition_dims, opposite
from potgrid.errors import PotgridError
from potgrid.kernels.jit import Floats
from potgrid.storms.overlap import OVERLAPS
from potgrid.tails.pareto import Tail

_NEEDED = (*Tail._fields, "status", "warnings", "observed_years", "band_lower", "band_upper")
_OPTIONAL = (
    *("n_peaks", "share", "n_large", "band_level", "band_error", "band_predictive", *OVERLAPS),
    *("predictive_scale", "predictive_shape", *(f"mle_{name}" for name in Tail._fields)),
)
# Types of storm are not held to a wider fit, and have no design levels.
OF_TYPES = "population_"
_WIDER = ("overall_", "first_", "second_")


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
    def limit(self) -> Floats | float:
        """The physical limit, or infinity."""
        if "physical_limit" not in self.arrays:
            return np.inf
        return np.nan_to_num(self.sign * self["physical_limit"], nan=np.inf, posinf=np.inf)

    def limited(self, levels: Floats) -> Floats:
        return np.minimum(levels, self.limit)

    def unreachable(self, levels: Floats) -> Floats:
        """Infinite where a level is at the limit, and so is never passed."""
        return np.where(levels >= self.limit, np.inf, levels)

    def band(self, name: str) -> Floats:
        """(row, period, condition). A lower tail's is negated, and its bounds swapped."""
        stored = self.arrays[opposite(name) if self.sign < 0 else name]
        return self.sign * stored.reshape(len(stored), stored.shape[1], -1)

    @property
    def exposure(self) -> Floats | float:
        """Years of the result's time base in one calendar year."""
        in_condition = self.attrs["time_base"] == "condition" and "share" in self.arrays
        return self["share"] if in_condition else 1.0

    @cached_property
    def kept(self) -> Floats:
        """The band's recurrence times."""
        return mean_recurrences(self.attrs["band_periods"], self.attrs["period_convention"])

    @property
    def has_random_walk_prior(self) -> bool:
        return bool(self.attrs.get("smooth_model"))

    def part(self, prefix: str) -> "Stored":
        own = {k.removeprefix(prefix): v for k, v in self.arrays.items() if k.startswith(prefix)}
        return Stored(own, self.attrs)

    @cached_property
    def wider(self) -> list["Stored"]:
        """The fits that hold each condition: all storms, then for a crossed one its two parts."""
        return [self.part(p) for p in _WIDER if f"{p}rate" in self.arrays]

    def level(self, recurrences: Floats) -> Floats:
        """That of the tail, unless the curve is stored: a composite follows no one tail."""
        if "band_level" in self.arrays:
            return self.along(self.band("band_level"), recurrences)
        return self.tail().level(recurrences)

    def level_or_bound(self, recurrences: Floats) -> Floats:
        """Where storms are rarer than the period, the threshold is a bound on its level."""
        tail = self.tail()
        return np.maximum(tail.extended_level(recurrences), tail.threshold)

    def along(self, band: Floats, recurrences: Floats) -> Floats:
        """A band at other recurrence times, interpolating its distance from the curve in log T."""
        tail, kept = self.tail(), self.kept
        with np.errstate(all="ignore"):
            position = np.interp(np.log(recurrences), np.log(kept), np.arange(kept.size))
            inside = (kept[0] <= recurrences) & (recurrences <= kept[-1])
            position = np.nan_to_num(position).reshape((1,) * (3 - position.ndim) + position.shape)
            left, right = np.floor(position).astype(int), np.ceil(position).astype(int)
            low, high = (np.take_along_axis(band, at, axis=1) for at in (left, right))
            fraction = np.where(inside, position - left, np.nan)
            if not fraction.any():
                return high
            before, after = (
                low - tail.extended_level(kept[left]),
                high - tail.extended_level(kept[right]),
            )
            before = np.where(np.isnan(before), after, before)
            between = tail.extended_level(recurrences) + before + fraction * (after - before)
        return np.where(fraction == 0, high, between)

    def bounds(self, recurrences: Floats) -> list[Floats]:
        """Of the levels at these times. The smooth model's stay within the wider fits'."""
        found = [self.along(self.band(f"band_{side}"), recurrences) for side in ("lower", "upper")]
        for wider in self.wider if self.has_random_walk_prior else ():
            theirs = wider.bounds(recurrences / self.exposure * wider.exposure)
            found = [np.where(y < x, y, x) for x, y in zip(found, theirs, strict=True)]
        return found

    def crossing(self, side: str, height: Floats) -> Floats:
        """The recurrence time at which one edge of the band first reaches each height."""
        curve, kept = self.band(f"band_{side}")[:, None], self.kept
        reached = curve >= height[:, :, None]
        after = np.maximum(reached.argmax(axis=2), 1)
        low, high = (np.take_along_axis(curve[:, 0], at, axis=1) for at in (after - 1, after))
        with np.errstate(all="ignore"):
            share = np.nan_to_num(np.clip((height - low) / (high - low), 0, 1))
        time = np.where(
            reached.any(axis=2), kept[after - 1] ** (1 - share) * kept[after] ** share, np.inf
        )
        return np.where(np.isnan(curve).all(axis=2), np.nan, time)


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
    arrays = _variables(result, prefix)
    arrays |= {"physical_limit": result.physical_limit} if "physical_limit" in result else {}
    dims = condition_dims(prefix)
    sources = [""] * bool(dims) + [f"{dim}_" for dim in dims if len(dims) > 1]
    for own, source in zip(_WIDER, sources * (prefix != OF_TYPES), strict=False):
        for name, array in _variables(result, source, strict=not source).items():
            spread = {d: result.sizes[d] for d in dims if source and d in result.dims}
            arrays[own + name] = xr.DataArray(array.variable.set_dims({**array.sizes, **spread}))
    arrays |= extra or {}
    conditions = [dim for dim in dims if dim in result.dims]
    attrs = {**result.attrs, "band_periods": np.atleast_1d(result.band_period.values)}
    attrs["sizes"] = [result.sizes[dim] for dim in conditions]
    inputs = []
    for array in arrays.values():
        core = [dim for dim in ("band_period", *conditions) if dim in array.dims]
        whole = array.variable.chunk(dict.fromkeys(core, -1)) if array.chunks else array.variable
        inputs.append((xr.DataArray(whole), core))
    on_block = partial(_on_block, function, tuple(arrays), attrs)
    return map_rows(
        on_block, inputs, outputs, {d: result.sizes[d] for d in conditions} | dict(sizes)
    )


def _variables(result: xr.Dataset, prefix: str, strict: bool = True) -> dict[str, xr.DataArray]:
    lacking = [prefix + name for name in _NEEDED if prefix + name not in result]
    if lacking and strict:
        raise PotgridError(
            f"the result lacks {', '.join(lacking)}; pass it with all its variables."
        )
    names = [name for name in (*_NEEDED, *_OPTIONAL) if prefix + name in result and not lacking]
    return {name: result[prefix + name] for name in names}


def _on_block(
    function: Callable[[Stored], Arrays], names: Sequence[str], attrs: Any, *arrays: Floats
) -> Arrays:
    return function(Stored(dict(zip(names, arrays, strict=True)), attrs))
