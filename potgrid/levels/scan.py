"""The fit at each of many thresholds: the numbers behind every threshold diagnostic."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from potgrid.core import arguments
from potgrid.core.attributes import check_free, described, global_attrs, period_coordinate
from potgrid.core.cell_blocks import is_lazy, task_count
from potgrid.core.variables import finished, opposite, order_of
from potgrid.errors import PotgridError
from potgrid.levels.return_levels import checked_periods
from potgrid.levels.scan_statistics import Request, scan_figures
from potgrid.levels.scan_steps import Steps, choose_steps
from potgrid.storms.by_condition import Block, Group, cell_dims, in_cell_blocks, map_storms
from potgrid.storms.extract import SIGNS
from potgrid.storms.inputs import as_peaks, check_record, inherited
from potgrid.tails.method import MIN_PEAKS, MIN_YEARS, choose_method
from potgrid.tails.pareto import recurrence_intervals
from potgrid.tails.stages import Arrays

_LOAD_PERIOD = 50.0
_SIGN_CONVENTIONS = ("standard", "reversed")
_BOUNDS = ("", "_lower", "_upper")
_OF_RESULTS = ["threshold", "n_peaks", "rate", "scale", "shape", "goodness_of_fit", "status"]
_OF_RESULTS += ["warnings", *(f"return_level{end}" for end in _BOUNDS)]
# Long names, and whether the figure is in the data's units.
_OWN = {
    "location_parameter": ("generalised Pareto location", True),
    "shape_sd": ("standard deviation of the shape", False),
    "modified_scale": ("modified scale", True),
    "mean_excess": ("mean excess", True),
    "hill": ("Hill estimate", False),
    "end_point": ("end point of the fitted tail, infinite if it has none", True),
    "load_factor": ("squared ratio of the level to the 50-year level", False),
    "end_point_load_factor": ("squared ratio of the end point to the 50-year level", False),
}
_BANDED = {"shape": ("shape", False)} | {
    name: _OWN[name] for name in ("modified_scale", "mean_excess", "hill")
}
_OWN |= {
    f"{name}_{side}": (f"{side} bound of the {text}", in_units)
    for name, (text, in_units) in _BANDED.items()
    for side in ("lower", "upper")
}
_ORDER = ["threshold", "n_peaks", "rate", "location_parameter", "scale"]
_ORDER += [name + end for name in (*_BANDED, "return_level") for end in _BOUNDS]
_ORDER += [name for name in (*_OWN, *_OF_RESULTS) if name not in _ORDER]


def scan_thresholds(
    peaks: xr.Dataset | xr.DataArray | pd.Series,
    *,
    candidates: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    start_count: int | None = None,
    start_threshold: float | None = None,
    increment: float | None = None,
    iterations: int | None = None,
    estimator: str = "mle",
    estimator_options: Mapping[str, Any] | None = None,
    return_periods: ArrayLike | None = None,
    period_convention: str = "recurrence",
    sign_convention: str = "standard",
    confidence: float = 0.95,
    resamples: int = 200,
    seed: int = arguments.DEFAULT_SEED,
    min_peaks: int = MIN_PEAKS,
    min_years: float = MIN_YEARS,
) -> xr.Dataset:
    """Fit the tail above each of many thresholds, in every cell.

    Parameters
    ----------
    peaks
        Peaks, or a series to decluster in the default way.
    candidates
        Thresholds in the data's units. By default, those that `analyze` chooses among.
    counts
        Or numbers of storms: for k, the threshold is the (k + 1)-th largest peak.
    start_count, start_threshold, increment, iterations
        Or Dataplot's steps, if any of these is given. The start is `start_threshold`, else the
        threshold of `start_count` storms, else of 2.5% of them. `increment` (-1, or +1 for a lower
        tail) is added to it, for `iterations` (30) thresholds in all.
    sign_convention
        "standard": a negative shape is bounded. "reversed" negates the shape and its band.
    confidence, resamples, seed
        Of the bands, which hold each threshold fixed. They come from the likelihood for "mle" and
        from `resamples` simulated samples for other estimators. `resamples=0` skips the slow
        ones: those of the levels, and all that are simulated.
    estimator, estimator_options, return_periods, period_convention, min_peaks, min_years
        As for `analyze`.

    Returns
    -------
    Dataset
        On a dimension `candidate`: `threshold`, `n_peaks`, `rate`, `location_parameter`, `scale`;
        `shape`, `modified_scale` (σ - ξu), `mean_excess`, `hill` and `return_level`, each with
        `_lower` and `_upper`; `shape_sd`, `end_point` (u - σ/ξ), `load_factor` and
        `end_point_load_factor` (squared ratios to the 50-year level), `goodness_of_fit`, `status`
        and `warnings`. Lazy if the input is.
    """
    arguments.one_of("period_convention", period_convention, ["recurrence", "annual"])
    arguments.one_of("sign_convention", sign_convention, _SIGN_CONVENTIONS)
    if return_periods is None:
        return_periods = [1 if period_convention == "recurrence" else 2, 10, 100]
    periods = checked_periods(return_periods, period_convention)
    peaks = as_peaks(peaks)
    sign = SIGNS[peaks.attrs["tail"]]
    steps = choose_steps(
        sign,
        candidates,
        counts,
        start_count=start_count,
        start_threshold=start_threshold,
        increment=increment,
        iterations=iterations,
    )
    fitting: dict[str, Any] = {"estimator": estimator, "estimator_options": estimator_options}
    method = choose_method(sign, seed=seed, min_peaks=min_peaks, min_years=min_years, **fitting)
    request = Request(
        method,
        recurrence_intervals(periods, period_convention),
        float(recurrence_intervals(_LOAD_PERIOD, period_convention)),
        arguments.whole_number("resamples", resamples, 0, arguments.MAX_RESAMPLES),
        arguments.probability("confidence", confidence),
    )
    check_record(peaks, method.min_years)
    check_free(peaks.observed_years, *_ORDER)
    if method.estimator.needs_positive_threshold and steps.highest <= 0:
        raise PotgridError(
            f"estimator={estimator!r} takes logarithms, so needs thresholds "
            f"{'above' if sign > 0 else 'below'} zero; give such thresholds, or use 'mle'."
        )

    units = peaks.value.attrs.get("units")
    scan = _labelled(_in_batches(peaks, steps, request), sign, units, sign_convention)
    scan["observed_years"] = peaks.observed_years.variable
    settings = {name: v for name, v in method.settings.items() if not name.startswith("selector")}
    settings |= {"period_convention": period_convention, "sign_convention": sign_convention}
    settings |= {"confidence": request.confidence, "resamples": request.resamples}
    scan.attrs = global_attrs(
        "scan", "Threshold scan", {**inherited(peaks), **settings, **steps.settings}
    )
    scan = scan.assign_coords(return_period=period_coordinate(periods))
    return scan if is_lazy(peaks) else scan.compute()


def _in_batches(peaks: xr.Dataset, steps: Steps, request: Request) -> xr.Dataset:
    """The figures, with the candidates split among tasks if too few cells would leave some idle."""
    size, dims = steps.size, cell_dims(peaks)
    blocks = in_cell_blocks(peaks, size * request.seconds)
    cells = math.prod(peaks.sizes[dim] for dim in dims)
    tasks = math.prod(len(blocks.value.variable.chunksizes[dim]) for dim in dims)
    length = math.ceil(size / max(task_count(cells * size * request.seconds) // tasks, 1))
    numbers = np.arange(math.ceil(size / length) * length).reshape(-1, length)
    batches = xr.DataArray(np.minimum(numbers, size - 1), dims=["batch", "draw"]).chunk(batch=1)
    by_period = ("return_level", "load_factor")
    found = map_storms(
        partial(_scan_block, steps, request),
        blocks,
        {name: ["draw", *["return_period"] * name.startswith(by_period)] for name in _ORDER},
        {"draw": length, "return_period": request.intervals.size},
        extra={"numbers": (batches, ["draw"])},
    )
    joined = {name: found[name].variable.stack(candidate=["batch", "draw"]) for name in _ORDER}
    return xr.Dataset(joined, found.coords).isel(candidate=slice(size))


def _scan_block(steps: Steps, request: Request, block: Block) -> Arrays:
    (storms,) = block.storms(Group())
    thresholds = np.take_along_axis(steps.thresholds(storms.samples), block.arrays["numbers"], 1)
    return scan_figures(storms, np.array(thresholds, order="C"), request)


def _labelled(found: xr.Dataset, sign: int, units: str | None, convention: str) -> xr.Dataset:
    scan = finished(found[_OF_RESULTS], "", sign, units)
    for name, (text, in_units) in _OWN.items():
        array = found[name].variable.transpose(*order_of(found[name].dims))
        data = sign * array.data if name in ("location_parameter", "end_point") else array.data
        scan[name] = (array.dims, data, described(text, units if in_units else "1"))
    if convention == "reversed":
        names = [f"shape{end}" for end in _BOUNDS]
        scan = scan.assign({n: scan[n].copy(data=0 - scan[opposite(n)].data) for n in names})
        scan["shape"].attrs["long_name"] += ", positive for a bounded tail"
    return scan[_ORDER]
