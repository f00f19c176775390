"""What the analyses that take one cell at a time share: return curves, and rows as a result."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from potgrid.core.cell_blocks import in_blocks, map_rows
from potgrid.core.curve_settings import CurveSettings
from potgrid.core.flags import Caution, mask_of
from potgrid.core.resampling import percentile_bounds, too_few_resamples
from potgrid.core.variables import Arrays, VariableTable, labelled
from potgrid.kernels.jit import Floats
from potgrid.levels.design_rules import ENDS, with_ends
from potgrid.storms.by_condition import Block
from potgrid.storms.over_cells import labelled_like, map_storms
from potgrid.tails.fit_warnings import LONG_EXTRAPOLATION

# One cell's variables by name.
Row = dict[str, Any]

_BANDS = ("band_level", "band_lower", "band_upper")
CURVE_OUTPUTS: dict[str, list[str]] = {
    **{f"return_level{end}": ["return_period"] for end in ENDS},
    **{name: ["band_period"] for name in _BANDS},
    "status": [],
    "warnings": [],
}


def curve_arrays(
    wanted: CurveSettings, level: Floats, draws: Floats, years: float, band: Floats | None = None
) -> Arrays:
    """One cell's `CURVE_OUTPUTS`, from its levels and (draw, period) levels at the band periods.

    `band` gives the lower and upper bounds of an interval that needs no draws.
    """
    lower, upper = percentile_bounds(draws, wanted.confidence) if band is None else band
    curves = level, np.minimum(lower, level), np.maximum(upper, level)
    usable = (~np.isnan(draws).any(axis=1)).sum()
    too_few = band is None and too_few_resamples(usable, wanted.resamples, wanted.confidence)
    shaky = too_few or (np.isfinite(level) & ~np.isfinite(lower + upper))[wanted.asked].any()
    longest = wanted.asked_recurrences[-1]
    raised = {
        Caution.LONG_EXTRAPOLATION: longest > LONG_EXTRAPOLATION * years,
        Caution.PERIOD_TOO_SHORT: np.isnan(level[wanted.asked]).any(),
        Caution.UNRELIABLE_INTERVAL: wanted.resamples > 0 and shaky,
    }
    arrays = dict(zip(_BANDS, curves, strict=True)) | {"warnings": np.array(mask_of(raised))}
    return arrays | with_ends("return_level", (curve[wanted.asked] for curve in curves))


def stack_rows(
    rows: Sequence[Row], outputs: Mapping[str, Sequence[str]], sizes: Mapping[str, int]
) -> Arrays:
    """Each output over all rows. A short list fills the start of its row.

    What a row lacks is NaN, or 0 for flags and counts.
    """
    arrays = {}
    for name, dims in outputs.items():
        whole = name in ("status", "warnings", "threshold_at_end") or name.startswith("n_")
        arrays[name] = np.full((len(rows), *(sizes[dim] for dim in dims)), 0 if whole else np.nan)
        for index, row in enumerate(rows):
            if name in row and np.ndim(row[name]) == 1:
                arrays[name][index, : len(row[name])] = row[name]
            elif name in row:
                arrays[name][index] = row[name]
    return arrays


@dataclass(frozen=True)
class RowOutputs:
    """The variables of each cell's `Row`, and two ways to gather them as a lazy result."""

    dims: Mapping[str, Sequence[str]]
    sizes: Mapping[str, int]
    meanings: VariableTable

    def of_storms(
        self, function: Callable[..., list[Row]], blocks: xr.Dataset, **by_cell: xr.DataArray
    ) -> xr.Dataset:
        """`function` gives the rows of a `Block`, and gets its part of `by_cell` as keywords."""
        extra = {name: (array, ()) for name, array in by_cell.items()}
        stacked = partial(self._of_block, function)
        arrays = map_storms(stacked, blocks, self.dims, self.sizes, extra=extra)
        return labelled_like(blocks, arrays, self.meanings)

    def of_series(
        self,
        function: Callable[..., Row],
        series: xr.DataArray,
        dim: Hashable,
        by_cell: Sequence[xr.DataArray],
        seconds_per_cell: float,
        sign: int = 1,
    ) -> xr.Dataset:
        """`function` takes one cell's values along `dim`, and then its entries of `by_cell`."""
        cells = [name for name in series.dims if name != dim]
        bare = xr.Dataset({k: array.variable for k, array in enumerate([series, *by_cell])})
        # An output may have a dimension of the same name as the series.
        blocks = in_blocks(bare.rename({dim: "in_series"}), cells, seconds_per_cell)
        inputs = [(array, ["in_series"] if k == 0 else []) for k, array in blocks.items()]
        arrays = map_rows(partial(self._of_each, function), inputs, self.dims, self.sizes)
        return labelled(arrays, sign, series.attrs.get("units"), own=self.meanings, cells=cells)

    def _of_block(self, function: Callable[..., list[Row]], block: Block, **extra: Any) -> Arrays:
        return stack_rows(function(block, **extra), self.dims, self.sizes)

    def _of_each(self, function: Callable[..., Row], *arrays: Floats) -> Arrays:
        return stack_rows(list(map(function, *arrays)), self.dims, self.sizes)
