"""What the cross-checks share: the periods asked for, and return curves as labelled variables."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from potgrid.core import arguments
from potgrid.core.attributes import described, period_coordinate
from potgrid.core.flags import Caution
from potgrid.core.variables import finished, opposite
from potgrid.kernels.jit import Floats
from potgrid.levels.return_levels import checked_periods
from potgrid.storms.by_condition import cell_dims
from potgrid.storms.extract import SIGNS
from potgrid.tails.fit_warnings import LONG_EXTRAPOLATION, too_few_resamples
from potgrid.tails.pareto import recurrence_intervals

Arrays = dict[str, NDArray[Any]]

# In a table of variables, these stand for the data's units; a level changes sign with the tail.
LEVEL, SPREAD = "level", "spread"
Variables = Mapping[str, tuple[str, str | None]]

CURVE_OUTPUTS: dict[str, list[str]] = {
    **{f"return_level{end}": ["return_period"] for end in ("", "_lower", "_upper")},
    **{f"band_{end}": ["band_period"] for end in ("level", "lower", "upper")},
    "status": [],
    "warnings": [],
}
_DRAWN_PERIODS = np.outer(10.0 ** np.arange(-1, 5), [1, 1.2, 1.5, 2, 3, 5, 7]).round(2).ravel()


@dataclass(frozen=True)
class Request:
    """The return curve that is wanted. `band_periods` include `periods`."""

    periods: Floats
    band_periods: Floats
    period_convention: str
    resamples: int
    confidence: float
    seed: int

    @property
    def intervals(self) -> Floats:
        """The mean recurrence interval at each band period."""
        return recurrence_intervals(self.band_periods, self.period_convention)

    @property
    def asked(self) -> NDArray[Any]:
        return np.searchsorted(self.band_periods, self.periods)

    @property
    def coords(self) -> dict[str, xr.Variable]:
        return {
            "return_period": period_coordinate(self.periods),
            "band_period": period_coordinate(self.band_periods, "band_period"),
        }

    @property
    def settings(self) -> dict[str, Any]:
        names = ("period_convention", "resamples", "confidence", "seed")
        return {name: getattr(self, name) for name in names}


def make_request(
    return_periods: ArrayLike | None = None,
    *,
    period_convention: str = "recurrence",
    resamples: int = 0,
    confidence: float = 0.95,
    seed: int = arguments.DEFAULT_SEED,
    band_periods: ArrayLike = _DRAWN_PERIODS,
) -> Request:
    """Check the keywords that `analyze` documents."""
    annual = arguments.one_of("period_convention", period_convention, ["recurrence", "annual"])
    least = float(annual == "annual")
    wanted = [1 + least, 10, 100] if return_periods is None else return_periods
    periods = checked_periods(wanted, period_convention)
    drawn = np.union1d(periods, np.asarray(band_periods, float))
    return Request(
        periods,
        drawn[drawn > least],
        period_convention,
        arguments.whole_number("resamples", resamples, 0, arguments.MAX_RESAMPLES),
        arguments.probability("confidence", confidence),
        arguments.seed_value(seed),
    )


def bounds(draws: Floats, confidence: float) -> Floats:
    """(lower and upper, ...) percentiles over the first axis. Draws that hold NaN are left out."""
    draws = draws[~np.isnan(draws).any(axis=tuple(range(1, draws.ndim)))]
    if len(draws) < 2:
        return np.full((2, *draws.shape[1:]), np.nan)
    outside = (1 - confidence) / 2
    with np.errstate(invalid="ignore"):
        return np.quantile(draws, [outside, 1 - outside], axis=0, method="weibull")


def curve_arrays(
    request: Request, level: Floats, draws: Floats, years: float, band: Floats | None = None
) -> Arrays:
    """One cell's `CURVE_OUTPUTS`, from its levels and (draw, period) levels at the band periods.

    `band` gives the lower and upper bounds of an interval that needs no draws.
    """
    lower, upper = bounds(draws, request.confidence) if band is None else band
    curves = {"level": level, "lower": np.minimum(lower, level), "upper": np.maximum(upper, level)}
    usable = (~np.isnan(draws).any(axis=1)).sum()
    lost = (np.isfinite(level) & ~np.isfinite(lower + upper))[request.asked].any()
    shaky = lost or (
        band is None and too_few_resamples(usable, request.resamples, request.confidence)
    )
    longest = request.intervals[request.asked[-1]]
    raised = {
        Caution.LONG_EXTRAPOLATION: longest > LONG_EXTRAPOLATION * years,
        Caution.PERIOD_TOO_SHORT: np.isnan(level[request.asked]).any(),
        Caution.UNRELIABLE_INTERVAL: request.resamples > 0 and shaky,
    }
    found = {f"band_{end}": array for end, array in curves.items()}
    for end, array in curves.items():
        found["return_level" + f"_{end}" * (end != "level")] = array[request.asked]
    return found | {"warnings": np.array(mask_of(raised))}


def mask_of(raised: Mapping[Caution, Any]) -> int:
    return sum(int(bit) for bit, holds in raised.items() if holds)


def stack_rows(
    rows: Sequence[Mapping[str, Any]], outputs: Mapping[str, list[str]], sizes: Mapping[str, int]
) -> Arrays:
    """Each output over all rows. What a row lacks is NaN, or 0 for flags and counts."""
    found = {}
    for name, dims in outputs.items():
        whole = name in ("status", "warnings", "threshold_at_end") or name.startswith("n_")
        found[name] = np.full((len(rows), *(sizes[dim] for dim in dims)), 0 if whole else np.nan)
        for index, row in enumerate(rows):
            if name in row:
                found[name][index] = row[name]
    return found


def labelled(arrays: xr.Dataset, peaks: xr.Dataset, own: Variables) -> xr.Dataset:
    """`label_arrays` for what was computed from peaks."""
    sign, units = SIGNS[peaks.attrs["tail"]], peaks.value.attrs.get("units")
    return label_arrays(arrays, own, sign, units, cell_dims(peaks))


def label_arrays(
    arrays: xr.Dataset, own: Variables, sign: int, units: str | None, cells: Sequence[Hashable]
) -> xr.Dataset:
    """`finished`, extended to the variables in `own`, which gives their long names and units."""
    own = {"band_level": ("return curve", LEVEL), **own}
    mine = [name for name in own if name in arrays]
    result = finished(arrays.drop_vars(mine), "", sign, units)
    for name in mine:
        (long_name, unit), variable = own[name], arrays[name].variable
        if unit == LEVEL and sign < 0:
            variable = -arrays[opposite(name)].variable
        variable = variable.astype(np.int32) if name.startswith("n_") else variable
        attrs = described(long_name, units if unit in (LEVEL, SPREAD) else unit)
        result[name] = (variable.dims, variable.data, attrs)
    ordered = {key: result[key].transpose(..., *cells) for key in arrays.data_vars}
    return result.assign(ordered)[list(ordered)]
