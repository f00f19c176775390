"""A result's stored parameters and band, as plain arrays for each block of cells."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from potgrid.core.cell_blocks import map_rows
from potgrid.core.choices import SIGNS
from potgrid.core.variables import Arrays, condition_dims, opposite
from potgrid.errors import PotgridError
from potgrid.kernels.jit import Floats
from potgrid.tails.pareto import Tail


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
    optional = ["band_error", "band_predictive", *(f"mle_{name}" for name in Tail._fields)]
    arrays |= {name: result[prefix + name] for name in optional if prefix + name in result}
    arrays |= {"physical_limit": result.physical_limit} if "physical_limit" in result else {}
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
