"""The fit at each of many thresholds: the numbers behind every threshold diagnostic."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from potgrid.core import arguments, choices
from potgrid.core.attributes import check_free, global_attrs, period_coordinate
from potgrid.core.cell_blocks import is_lazy
from potgrid.core.choices import SIGNS
from potgrid.core.resampling import joined_batches, numbers_in_tasks
from potgrid.core.values.missing_codes import MissingValues
from potgrid.core.variables import (
    LEVEL,
    SPREAD,
    VARIABLES,
    Arrays,
    VariableSpec,
    opposite,
    with_bounds,
)
from potgrid.errors import PotgridError
from potgrid.kernels.jit import Integers
from potgrid.levels.design_rules import ENDS
from potgrid.levels.scan_statistics import ScanSettings, scan_statistics
from potgrid.levels.scan_steps import Steps, choose_steps
from potgrid.request.analyses import SCAN, ScanOptions
from potgrid.request.history import recorded
from potgrid.request.request import Request
from potgrid.request.shared_options import MIN_PEAKS, MIN_YEARS
from potgrid.storms.by_condition import Block
from potgrid.storms.inputs import check_record, find_storms, inherited
from potgrid.storms.over_cells import in_cell_blocks, labelled_like, map_storms, spare_tasks
from potgrid.tails.method import choose_method, curve_of

# In the order of a result.
_VARIABLES = {
    **{name: VARIABLES[name] for name in ("threshold", "n_peaks", "rate")},
    "location_parameter": VariableSpec("generalised Pareto location", LEVEL),
    "scale": VARIABLES["scale"],
    **with_bounds("shape", VARIABLES["shape"]),
    **with_bounds("modified_scale", VariableSpec("modified scale", SPREAD)),
    **with_bounds("mean_excess", VariableSpec("mean excess", SPREAD)),
    **with_bounds("hill", VariableSpec("Hill estimate")),
    **with_bounds("return_level", VARIABLES["return_level"]),
    "shape_sd": VARIABLES["shape_sd"],
    "end_point": VariableSpec("end point of the fitted tail, infinite if it has none", LEVEL),
    "load_factor": VariableSpec("squared ratio of the level to the 50-year level"),
    "end_point_load_factor": VariableSpec("squared ratio of the end point to the 50-year level"),
    **{name: VARIABLES[name] for name in ("goodness_of_fit", "status", "warnings")},
}
_BY_PERIOD = ("return_level", "return_level_lower", "return_level_upper", "load_factor")
_OUTPUTS = {n: ["draw", "return_period"] if n in _BY_PERIOD else ["draw"] for n in _VARIABLES}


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
    shape_prior: Sequence[float] | None = None,
    return_periods: ArrayLike | None = None,
    period_convention: str = "recurrence",
    sign_convention: str = "standard",
    confidence: float = 0.95,
    resamples: int = 200,
    seed: int = arguments.DEFAULT_SEED,
    min_peaks: int = MIN_PEAKS,
    min_years: float = MIN_YEARS,
    decluster: str | None = None,
    separation: arguments.Duration | None = None,
    tail: str | None = None,
    missing: str | None = None,
    missing_values: MissingValues = None,
    drop_spikes: bool = False,
) -> xr.Dataset:
    """Fit the tail above each of many thresholds, in every cell.

    Parameters
    ----------
    peaks
        Peaks, or a series.
    candidates
        Thresholds in the data's units. By default 20, from 20 storms a year down to 1.5.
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
    estimator, estimator_options, shape_prior
        As for `analyze`, but "mle" by default.
    return_periods, period_convention, min_peaks, min_years
        As for `analyze`.
    decluster, separation, tail, missing, missing_values, drop_spikes
        As for `extract_peaks`.

    Returns
    -------
    Dataset
        On a dimension `candidate`: `threshold`, `n_peaks`, `rate`, `location_parameter`, `scale`;
        `shape`, `modified_scale` (σ - ξu), `mean_excess`, `hill` and `return_level`, each with
        `_lower` and `_upper`; `shape_sd`, `end_point` (u - σ/ξ), `load_factor` and
        `end_point_load_factor` (squared ratios to the 50-year level), `goodness_of_fit`, `status`
        and `warnings`. Lazy if the input is.

    References
    ----------
    NIST Dataplot, Peaks Over Threshold Plot.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze().compute()
    >>> pg.scan_thresholds(hs, counts=[80, 40, 20]).n_peaks.values.tolist()
    [80, 40, 20]
    """
    request = SCAN.called(locals())
    return recorded(request, scan_of(find_storms(peaks, request), request), peaks)


def scan_of(peaks: xr.Dataset, request: Request[ScanOptions]) -> xr.Dataset:
    curve, sign, estimator = curve_of(request), SIGNS[peaks.attrs["tail"]], request.fit.estimator
    sign_convention = request.own.sign_convention
    arguments.one_of("sign_convention", sign_convention, choices.SIGN_CONVENTIONS)
    steps = choose_steps(sign, request.fit.candidates, request.own)
    method = choose_method(sign, replace(request.fit, selector="blend", candidates=None))
    check_record(peaks, method.min_years)
    check_free(peaks.observed_years, *_VARIABLES)
    if method.estimator.needs_positive_threshold and steps.highest <= 0:
        raise PotgridError(
            f"estimator={estimator!r} takes logarithms, so needs thresholds "
            f"{'above' if sign > 0 else 'below'} zero; give such thresholds, or use 'mle'."
        )

    scan = labelled_like(peaks, _in_batches(peaks, steps, ScanSettings(method, curve)), _VARIABLES)
    scan = _with_reversed_shape(scan) if sign_convention == "reversed" else scan
    scan["observed_years"] = peaks.observed_years.variable
    settings = {name: v for name, v in method.settings.items() if not name.startswith("selector")}
    settings |= curve.attrs | {"sign_convention": sign_convention} | steps.settings
    scan.attrs = global_attrs("scan", "Threshold scan", inherited(peaks) | settings)
    scan = scan.assign_coords(return_period=period_coordinate(curve.periods))
    return scan if is_lazy(peaks) else scan.compute()


def _in_batches(peaks: xr.Dataset, steps: Steps, settings: ScanSettings) -> xr.Dataset:
    """The statistics, with the candidates split among tasks if there are too few cells."""
    seconds = steps.size * settings.seconds
    blocks = in_cell_blocks(peaks, seconds)
    batches = numbers_in_tasks(steps.size, spare_tasks(blocks, seconds))
    sizes = {"draw": batches.sizes["draw"], "return_period": settings.curve.periods.size}
    scan_block, extra = partial(_scan_block, steps, settings), {"numbers": (batches, ["draw"])}
    arrays = map_storms(scan_block, blocks, _OUTPUTS, sizes, extra=extra)
    joined = {n: joined_batches(arrays[n].variable, "candidate", steps.size) for n in _OUTPUTS}
    return xr.Dataset(joined, arrays.coords)


def _scan_block(steps: Steps, settings: ScanSettings, block: Block, numbers: Integers) -> Arrays:
    storms = block.everything
    thresholds = np.take_along_axis(steps.thresholds(storms.samples), numbers, 1)
    return scan_statistics(storms, np.array(thresholds, order="C"), settings)


def _with_reversed_shape(scan: xr.Dataset) -> xr.Dataset:
    names = [f"shape{end}" for end in ENDS]
    scan = scan.assign({n: scan[n].copy(data=0 - scan[opposite(n)].data) for n in names})
    scan["shape"].attrs["long_name"] += ", positive for a bounded tail"
    return scan
