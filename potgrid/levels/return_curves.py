"""What the cross-checks share: the periods asked for, and return curves as labelled variables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from potgrid.core.curve_settings import CurveSettings
from potgrid.core.flags import Caution, mask_of
from potgrid.core.resampling import percentile_bounds, too_few_resamples
from potgrid.core.variables import Arrays
from potgrid.kernels.jit import Floats
from potgrid.levels.design_rules import ENDS, with_ends
from potgrid.tails.fit_warnings import LONG_EXTRAPOLATION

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
    rows: Sequence[Mapping[str, Any]], outputs: Mapping[str, list[str]], sizes: Mapping[str, int]
) -> Arrays:
    """Each output over all rows. What a row lacks is NaN, or 0 for flags and counts."""
    arrays = {}
    for name, dims in outputs.items():
        whole = name in ("status", "warnings", "threshold_at_end") or name.startswith("n_")
        arrays[name] = np.full((len(rows), *(sizes[dim] for dim in dims)), 0 if whole else np.nan)
        for index, row in enumerate(rows):
            if name in row:
                arrays[name][index] = row[name]
    return arrays
