"""The Dask stages for one group of conditions: the fit, draws of its tail, and their band."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from potgrid.core.cell_blocks import map_rows
from potgrid.core.conditions import Group
from potgrid.core.curve_settings import CurveSettings
from potgrid.core.flags import Caution
from potgrid.core.resampling import (
    joined_batches,
    numbers_in_tasks,
    percentile_bounds,
    too_few_resamples,
)
from potgrid.core.variables import Arrays
from potgrid.kernels.jit import Floats
from potgrid.storms.by_condition import Block
from potgrid.storms.coverage import coverage_cautions
from potgrid.storms.over_cells import map_storms, spare_tasks
from potgrid.storms.ranked import Storms
from potgrid.tails.bootstrap import replicate
from potgrid.tails.classical_fits import Estimator
from potgrid.tails.fit_warnings import assess, seasonal_gaps
from potgrid.tails.fitting import Fit, fit_storms
from potgrid.tails.likelihood_intervals import DIRECT_INTERVALS
from potgrid.tails.method import Method
from potgrid.tails.pareto import Tail
from potgrid.tails.shape_prior import ShapePrior, no_prior
from potgrid.thresholds.candidates import Selector

LARGEST_KEPT = 50
_FEWEST_IN_TASK = 50
_EVERY_GROUP = (
    *("status", "warnings", *Tail._fields, "n_peaks", "observed_years"),
    *("goodness_of_fit", "threshold_at_end"),
)


@dataclass(frozen=True)
class FitSettings:
    """Everything about an analysis but the data."""

    method: Method
    curve: CurveSettings
    time_base: str
    shape_penalty: float

    @property
    def bootstraps(self) -> bool:
        return self.method.interval == "bootstrap" and self.curve.resamples > 0

    @property
    def direct_interval(self) -> bool:
        return self.method.interval != "bootstrap" and self.curve.resamples > 0

    def seconds(self, groups: Iterable[Group]) -> float:
        """Rough single-core time for one cell."""
        counts = [group.size for group in groups]
        resamples = self.curve.resamples * self.bootstraps
        return cell_seconds(self.method.selector, self.method.estimator, resamples, counts)


def fit_group(
    peaks: xr.Dataset, group: Group, fitting: FitSettings, overall: xr.Dataset | None
) -> xr.Dataset:
    """Parameters, checks and any direct interval of each condition, under unprefixed names.

    Lower tails are still negated. `overall` is this function's result for all storms together.
    """
    conditions = list(group.sizes)
    sizes = {"band_period": fitting.curve.recurrences.size, "rank": LARGEST_KEPT, **group.sizes}
    outputs: dict[str, list[str]] = dict.fromkeys(_EVERY_GROUP, conditions)
    extra = {}
    if overall is None:
        sizes["candidate"] = fitting.method.candidate_count
        outputs |= {f"candidate_{name}": ["candidate"] for name in (*Tail._fields, "weight")}
        outputs["largest_peak"] = ["rank"]
    else:
        outputs |= dict.fromkeys(("share", "maximum", "n_large", "prior_storms"), conditions)
        extra = {f"overall_{name}": (overall[name], ()) for name in ("shape", "threshold")}
    if not fitting.bootstraps:
        outputs |= {name: [*conditions, "band_period"] for name in ("band_lower", "band_upper")}
    function = partial(_fit_block, group, fitting)
    return map_storms(function, peaks, outputs, sizes, classes=group.classes, extra=extra)


def draw_tails(
    peaks: xr.Dataset,
    group: Group,
    fitting: FitSettings,
    fitted: xr.Dataset,
    overall: xr.Dataset | None,
) -> xr.DataArray:
    """Equally likely tails of each condition, on `draw` and `parameter` in the order of `Tail`.

    Any figure that follows from a tail gets its interval from its percentiles over these. A draw
    that failed is NaN. `fitted` and `overall` are from `fit_group`.
    """
    conditions, resamples = list(group.sizes), fitting.curve.resamples
    # Several tasks share a cell's draws if too few cells would leave workers idle.
    tasks = spare_tasks(peaks, fitting.seconds([group]))
    draws = numbers_in_tasks(resamples, min(tasks, math.ceil(resamples / _FEWEST_IN_TASK)))
    extra = {"draws": (draws, ["draw"]), "status": (fitted.status, conditions)}
    if overall is not None:
        extra["prior_storms"] = (fitted.prior_storms, conditions)
        extra["overall_shape"] = (overall["shape"], [])
    batches = map_storms(
        partial(_replicate_block, group, fitting),
        peaks,
        {"tails": [*conditions, "draw", "parameter"]},
        {"draw": draws.sizes["draw"], "parameter": len(Tail._fields), **group.sizes},
        classes=group.classes,
        extra=extra,
    ).tails
    return xr.DataArray(joined_batches(batches.variable, "draw", resamples), batches.coords)


def with_band(
    fitted: xr.Dataset, draws: xr.DataArray, group: Group, fitting: FitSettings
) -> xr.Dataset:
    """The fit, with percentiles of the draws' levels as its band."""
    conditions = list(group.sizes)
    inputs = [
        (draws, [*conditions, "draw", "parameter"]),
        (fitted.status, conditions),
        (fitted.warnings, conditions),
    ]
    outputs = {name: [*conditions, "band_period"] for name in ("band_lower", "band_upper")}
    sizes = {"band_period": fitting.curve.recurrences.size, **group.sizes}
    band = map_rows(
        partial(_band_block, fitting), inputs, outputs | {"warnings": conditions}, sizes
    )
    return fitted.assign({name: band[name].variable for name in band})


def _in_time_base(rate: Floats, share: Floats, fitting: FitSettings) -> Floats:
    with np.errstate(all="ignore"):
        return rate / share if fitting.time_base == "condition" else rate


def _fit_block(group: Group, fitting: FitSettings, block: Block) -> Arrays:
    each = []
    for storms in block.storms(group):
        fit = fit_storms(
            storms, fitting.method, block.arrays.get("overall_shape"), fitting.shape_penalty
        )
        found = _describe(storms, fit, fitting)
        found |= _as_condition(storms, fit, block) if group.sizes else _as_overall(storms, fit)
        if group.calendar is None:
            uneven = seasonal_gaps(storms.observed, block.calendar) & (fit.status == 0)
            found["warnings"] |= uneven * int(Caution.SEASONAL_GAPS)
        if not group.sizes:
            found["warnings"] |= coverage_cautions(block) * (fit.status == 0)
        each.append(found)
    stacked = {name: np.stack([found[name] for found in each], axis=1) for name in each[0]}
    if group.classes is not None:
        lost = block.unlabelled_above(group.classes, block.arrays["overall_threshold"])
        stacked["warnings"] |= (lost[:, None] & (stacked["status"] == 0)) * int(
            Caution.UNLABELLED_STORMS
        )
    return stacked


def _describe(storms: Storms, fit: Fit, fitting: FitSettings) -> Arrays:
    samples = storms.samples
    found: Arrays = {**fit.tail._asdict(), **assess(storms, fit)}
    found["rate"] = _in_time_base(fit.tail.rate, storms.share, fitting)
    if fitting.method.is_fixed:
        # The count shows why a threshold that is too high gave no fit.
        found["n_peaks"] = samples.count_above(fitting.method.thresholds(samples))[:, 0]
    bounds = (np.full((samples.rows, fitting.curve.recurrences.size), np.nan),) * 2
    if fitting.direct_interval:
        recurrences = _in_time_base(
            np.tile(fitting.curve.recurrences, (samples.rows, 1)), storms.share[:, None], fitting
        )
        bounds = DIRECT_INTERVALS[fitting.method.interval](
            samples, fit, recurrences, fitting.curve.confidence
        )
    return found | {
        "status": fit.status,
        "observed_years": samples.years,
        "threshold_at_end": end_of_range(fit),
        "band_lower": bounds[0],
        "band_upper": bounds[1],
    }


def end_of_range(fit: Fit) -> NDArray[Any]:
    """-1 or 1 where the heaviest of several candidates is the first or the last usable one."""
    rank, heaviest = np.cumsum(fit.counts > 0, axis=1), fit.weight.argmax(axis=1)
    place = rank[np.arange(len(rank)), heaviest]
    return ((place == rank[:, -1]).astype(int) - (place == 1)) * (fit.status == 0)


def _as_overall(storms: Storms, fit: Fit) -> Arrays:
    largest = np.full((storms.samples.rows, LARGEST_KEPT), np.nan)
    largest[:, : storms.samples.values.shape[1]] = storms.samples.values[:, :LARGEST_KEPT]
    return candidate_arrays(fit) | {"largest_peak": largest}


def candidate_arrays(fit: Fit) -> Arrays:
    arrays = fit.candidates._asdict() | {"weight": np.where(fit.counts > 0, fit.weight, np.nan)}
    return {f"candidate_{name}": array for name, array in arrays.items()}


def _as_condition(storms: Storms, fit: Fit, block: Block) -> Arrays:
    return {
        "share": np.where(block.arrays["observed_years"] > 0, storms.share, np.nan),
        "maximum": storms.samples.values[:, 0],
        "n_large": storms.samples.count_above(block.arrays["overall_threshold"][:, None])[:, 0],
        "prior_storms": fit.prior.storms,
    }


def _replicate_block(group: Group, fitting: FitSettings, block: Block) -> Arrays:
    draws = block.arrays["draws"]
    status = block.arrays["status"].reshape(len(draws), -1)
    tails = np.full((*status.shape, draws.shape[1], len(Tail._fields)), np.nan)
    for k, storms in enumerate(block.storms(group)):
        prior = no_prior(len(draws))
        if group.sizes:
            weight = block.arrays["prior_storms"].reshape(status.shape)[:, k]
            prior = ShapePrior(np.nan_to_num(block.arrays["overall_shape"]), weight)
        for row in np.flatnonzero(status[:, k] == 0).tolist():
            wanted = draws[row][draws[row] >= 0]
            found = replicate(storms, row, fitting.method, wanted, prior)
            found[:, -1] = _in_time_base(found[:, -1], storms.share[row], fitting)
            tails[row, k, : wanted.size] = found
    return {"tails": tails}


def _band_block(
    fitting: FitSettings, replicates: Floats, status: Floats, warnings: Floats
) -> Arrays:
    replicates = replicates.reshape(status.size, -1, len(Tail._fields))
    bounds = np.full((2, status.size, fitting.curve.recurrences.size), np.nan)
    for row in np.flatnonzero(status == 0):
        levels = Tail(*replicates[row].T[:, :, None]).extended_level(fitting.curve.recurrences)
        bounds[:, row] = percentile_bounds(levels, fitting.curve.confidence)
    usable = np.isfinite(replicates).all(axis=2).sum(axis=1)
    shaky = too_few_resamples(usable, fitting.curve.resamples, fitting.curve.confidence) & (
        status.ravel() == 0
    )
    return {
        "band_lower": bounds[0],
        "band_upper": bounds[1],
        "warnings": warnings.ravel().astype(int) | shaky * int(Caution.UNRELIABLE_INTERVAL),
    }


def cell_seconds(
    selector: Selector, estimator: Estimator, resamples: int, conditions: Sequence[int]
) -> float:
    """Rough single-core time to fit one cell, given the number of conditions in each group.

    Conditions share the storms, so each costs less than the whole.
    """
    point, inner = selector.seconds
    whole = 5e-4 + point + resamples * (inner + 2 * estimator.seconds)
    return whole * sum(math.sqrt(count) for count in conditions)
