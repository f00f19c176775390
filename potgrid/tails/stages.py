"""The Dask stages that fit one group of conditions: fit, resample, take percentiles."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from potgrid.core.cell_blocks import map_rows, task_count
from potgrid.core.flags import Caution
from potgrid.execution.cost_estimate import cell_seconds
from potgrid.kernels.jit import Floats
from potgrid.storms.by_condition import Block, Group, Storms, cell_dims, map_storms
from potgrid.tails.bootstrap import percentile_band, replicate
from potgrid.tails.fit_warnings import assess, seasonal_gaps, too_few_resamples
from potgrid.tails.fitting import Fit, Parent, fit_storms
from potgrid.tails.likelihood_intervals import DIRECT_INTERVALS
from potgrid.tails.method import Method
from potgrid.tails.pareto import Tail

Arrays = dict[str, NDArray[Any]]

LARGEST_KEPT = 50
_EVERY_GROUP = (
    *("status", "warnings", *Tail._fields, "n_peaks", "observed_years"),
    *("goodness_of_fit", "threshold_at_end"),
)


@dataclass(frozen=True)
class Plan:
    """Everything about an analysis but the data."""

    method: Method
    interval: str
    resamples: int
    confidence: float
    band_intervals: Floats
    """Mean recurrence intervals at which the band is kept."""
    time_base: str
    shape_penalty: float

    @property
    def bootstraps(self) -> bool:
        return self.interval == "bootstrap" and self.resamples > 0

    @property
    def direct_interval(self) -> bool:
        return self.interval != "bootstrap" and self.resamples > 0

    def seconds(self, groups: Iterable[Group]) -> float:
        """Rough single-core time for one cell."""
        counts = [math.prod(group.sizes.values()) for group in groups]
        resamples = self.resamples * self.bootstraps
        return cell_seconds(self.method.selector, self.method.estimator, resamples, counts)


def fit_group(
    peaks: xr.Dataset, group: Group, plan: Plan, overall: xr.Dataset | None
) -> xr.Dataset:
    """Parameters, checks and band of each condition, as floats under unprefixed names.

    Lower tails are still negated. `overall` is this function's result for all storms together.
    """
    conditions = list(group.sizes)
    sizes = {"band_period": plan.band_intervals.size, "rank": LARGEST_KEPT, **group.sizes}
    outputs: dict[str, list[str]] = dict.fromkeys(_EVERY_GROUP, conditions)
    extra = {}
    if overall is None:
        sizes["candidate"] = plan.method.candidate_count
        outputs |= {f"candidate_{name}": ["candidate"] for name in (*Tail._fields, "weight")}
        outputs["largest_peak"] = ["rank"]
    else:
        outputs |= dict.fromkeys(("share", "maximum", "n_large", "parent_weight"), conditions)
        extra = {f"overall_{name}": (overall[name], ()) for name in ("shape", "threshold")}
    if not plan.bootstraps:
        outputs |= {name: [*conditions, "band_period"] for name in ("band_lower", "band_upper")}
    over_storms = partial(map_storms, classes=group.classes)
    fitted = over_storms(partial(_fit_block, group, plan), peaks, outputs, sizes, extra=extra)
    if not plan.bootstraps:
        return fitted

    draws = _draw_numbers(peaks, group, plan)
    needed = ["status", *(["parent_weight"] if overall is not None else [])]
    replicates = over_storms(
        partial(_replicate_block, group, plan),
        peaks,
        {"replicates": [*conditions, "draw", "parameter"]},
        sizes | {"draw": draws.sizes["draw"], "parameter": len(Tail._fields)},
        extra=extra
        | {name: (fitted[name], conditions) for name in needed}
        | {"draws": (draws, ["draw"])},
    )["replicates"]
    inputs = [
        (replicates.chunk(batch=-1), [*conditions, "batch", "draw", "parameter"]),
        (fitted.status, conditions),
        (fitted.warnings, conditions),
    ]
    outputs = {name: [*conditions, "band_period"] for name in ("band_lower", "band_upper")}
    band = map_rows(partial(_band_block, plan), inputs, outputs | {"warnings": conditions}, sizes)
    return fitted.assign({name: band[name].variable for name in band})


def _draw_numbers(peaks: xr.Dataset, group: Group, plan: Plan) -> xr.DataArray:
    """The resamples in batches, one a task: several if too few cells would leave workers idle."""
    dims = cell_dims(peaks)
    cells = math.prod(peaks.sizes[dim] for dim in dims)
    blocks = math.prod(len(peaks.value.variable.chunksizes[dim]) for dim in dims)
    wanted = task_count(cells * plan.seconds([group])) // blocks
    length = math.ceil(plan.resamples / min(max(wanted, 1), math.ceil(plan.resamples / 50)))
    numbers = np.arange(math.ceil(plan.resamples / length) * length)
    numbers[plan.resamples :] = -1
    return xr.DataArray(numbers.reshape(-1, length), dims=["batch", "draw"]).chunk(batch=1)


def _in_time_base(rate: Floats, share: Floats, plan: Plan) -> Floats:
    with np.errstate(all="ignore"):
        return rate / share if plan.time_base == "condition" else rate


def _fit_block(group: Group, plan: Plan, block: Block) -> Arrays:
    each = []
    for storms in block.storms(group):
        fit = fit_storms(storms, plan.method, block.arrays.get("overall_shape"), plan.shape_penalty)
        found = _describe(storms, fit, plan)
        found |= _as_condition(storms, fit, block) if group.sizes else _as_overall(storms, fit)
        if group.calendar is None:
            uneven = seasonal_gaps(storms.observed, block.calendar) & (fit.status == 0)
            found["warnings"] |= uneven * int(Caution.SEASONAL_GAPS)
        each.append(found)
    stacked = {name: np.stack([found[name] for found in each], axis=1) for name in each[0]}
    if group.classes is not None:
        lost = block.unlabelled_above(group.classes, block.arrays["overall_threshold"])
        stacked["warnings"] |= (lost[:, None] & (stacked["status"] == 0)) * int(
            Caution.UNLABELLED_STORMS
        )
    return stacked


def _describe(storms: Storms, fit: Fit, plan: Plan) -> Arrays:
    samples = storms.samples
    found: Arrays = {**fit.tail._asdict(), **assess(storms, fit)}
    found["rate"] = _in_time_base(fit.tail.rate, storms.share, plan)
    if plan.method.is_fixed:
        # The count shows why a threshold that is too high gave no fit.
        found["n_peaks"] = samples.count_above(plan.method.thresholds(samples))[:, 0]
    bounds = (np.full((samples.rows, plan.band_intervals.size), np.nan),) * 2
    if plan.direct_interval:
        intervals = _in_time_base(
            np.tile(plan.band_intervals, (samples.rows, 1)), storms.share[:, None], plan
        )
        bounds = DIRECT_INTERVALS[plan.interval](samples, fit, intervals, plan.confidence)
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
    assert fit.parent is not None
    return {
        "share": np.where(block.arrays["observed_years"] > 0, storms.share, np.nan),
        "maximum": storms.samples.values[:, 0],
        "n_large": storms.samples.count_above(block.arrays["overall_threshold"][:, None])[:, 0],
        "parent_weight": fit.parent.weight,
    }


def _replicate_block(group: Group, plan: Plan, block: Block) -> Arrays:
    draws = block.arrays["draws"]
    status = block.arrays["status"].reshape(len(draws), -1)
    tails = np.full((*status.shape, draws.shape[1], len(Tail._fields)), np.nan)
    for k, storms in enumerate(block.storms(group)):
        parent = None
        if group.sizes:
            weight = block.arrays["parent_weight"].reshape(status.shape)[:, k]
            parent = Parent(block.arrays["overall_shape"], weight)
        for row in np.flatnonzero(status[:, k] == 0).tolist():
            wanted = draws[row][draws[row] >= 0]
            found = replicate(storms, row, plan.method, wanted, parent)
            found[:, -1] = _in_time_base(found[:, -1], storms.share[row], plan)
            tails[row, k, : wanted.size] = found
    return {"replicates": tails}


def _band_block(plan: Plan, replicates: Floats, status: Floats, warnings: Floats) -> Arrays:
    replicates = replicates.reshape(status.size, -1, len(Tail._fields))
    bounds = np.full((2, status.size, plan.band_intervals.size), np.nan)
    for row in np.flatnonzero(status == 0):
        bounds[:, row] = percentile_band(replicates[row], plan.band_intervals, plan.confidence)
    usable = np.isfinite(replicates).all(axis=2).sum(axis=1)
    shaky = too_few_resamples(usable, plan.resamples, plan.confidence) & (status.ravel() == 0)
    return {
        "band_lower": bounds[0],
        "band_upper": bounds[1],
        "warnings": warnings.ravel().astype(int) | shaky * int(Caution.UNRELIABLE_INTERVAL),
    }
