"""Return levels from a model of the number of storms in a year and a model of their peaks."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from potgrid.core import arguments
from potgrid.core.attributes import check_free, described, global_attrs
from potgrid.core.cell_blocks import is_lazy
from potgrid.core.choices import COUNT_MODELS, PEAK_MODELS, SIGNS
from potgrid.core.curve_settings import CurveSettings
from potgrid.core.flags import Caution, Status, mask_of
from potgrid.core.values.missing_codes import MissingValues
from potgrid.core.variables import LEVEL, SPREAD, VariableSpec
from potgrid.crosschecks.count_models import REGION_POINTS, count_table, fit_cell
from potgrid.errors import PotgridError
from potgrid.kernels.jit import Floats, Integers
from potgrid.levels.calibration_error import with_calibration_error
from potgrid.levels.return_curves import CURVE_OUTPUTS, Row, RowOutputs
from potgrid.request.analyses import COUNTS, CountOptions
from potgrid.request.history import recorded
from potgrid.request.request import Request
from potgrid.request.shared_options import MIN_PEAKS, MIN_YEARS, FitOptions
from potgrid.storms.by_condition import Block
from potgrid.storms.coverage import coverage_cautions
from potgrid.storms.inputs import check_record, check_threshold, find_storms, inherited
from potgrid.storms.over_cells import in_cell_blocks
from potgrid.storms.ranked import Storms
from potgrid.storms.years import YEAR_VARIABLES, split_years, year_coordinate, year_settings
from potgrid.tails.fit_warnings import seasonal_gaps, spiked
from potgrid.tails.fitting import fit_storms
from potgrid.tails.method import Method, SelectorChoice, choose_method, curve_of

_VARIABLES = YEAR_VARIABLES | {
    "location_parameter": VariableSpec("location of the distribution of peaks", LEVEL),
    "scale": VariableSpec("scale of the distribution of peaks", SPREAD),
    "shape": VariableSpec("shape of the distribution of peaks"),
    "normal_location": VariableSpec("location of the normal distribution of counts"),
    "normal_scale": VariableSpec("scale of the normal distribution of counts"),
    "dispersion": VariableSpec("variance of the storms in a year over their mean"),
    "dispersion_p_value": VariableSpec("two-sided p-value of the dispersion for Poisson counts"),
    "year_count": VariableSpec("storms beyond the threshold in each usable year"),
    "observed_share": VariableSpec("share of the years with this many storms"),
    "model_share": VariableSpec("chance of a year with this many storms"),
    "period_shortest": VariableSpec(
        "lower bound of the return period, from the storm rate", "year"
    ),
    "period_longest": VariableSpec("upper bound of the return period, from the storm rate", "year"),
    "region_period": VariableSpec("return period on the edge of the joint region", "year"),
    "region_level": VariableSpec("level on the edge of the joint region", LEVEL),
}
_FIT = ("threshold", "rate", "n_peaks", "observed_years", "goodness_of_fit")
_OUTPUTS: dict[str, list[str]] = {
    **CURVE_OUTPUTS,
    **{name: [] for name in (*_FIT, *_VARIABLES)},
    **{name: ["year"] for name in ("year_count", "year_coverage")},
    **{name: ["storm_count"] for name in ("observed_share", "model_share")},
    **{name: ["return_period"] for name in ("period_shortest", "period_longest")},
    **{name: ["return_period", "region_point"] for name in ("region_period", "region_level")},
}


def fit_storm_counts(
    data: xr.DataArray | xr.Dataset | pd.Series,
    *,
    count_model: str = "poisson",
    peak_model: str = "gpd",
    return_periods: ArrayLike | None = None,
    threshold: float | xr.DataArray | None = None,
    selector: SelectorChoice | None = None,
    selector_options: Mapping[str, Any] | None = None,
    candidates: ArrayLike | None = None,
    resamples: int = 200,
    confidence: float = 0.95,
    seed: int = arguments.DEFAULT_SEED,
    period_convention: str = "recurrence",
    min_peaks: int = MIN_PEAKS,
    min_years: float = MIN_YEARS,
    min_coverage: float = CountOptions.min_coverage,
    year_start: int | None = None,
    highest_count: int = CountOptions.highest_count,
    drop_spikes: bool = False,
    decluster: str | None = None,
    separation: arguments.Duration | None = None,
    tail: str | None = None,
    missing: str | None = None,
    missing_values: MissingValues = None,
    shape_prior: Sequence[float] | None = None,
) -> xr.Dataset:
    """Return levels from the annual maximum's distribution, F(h) = Σ p_k G(h)^k.

    p_k is the chance of k storms above the threshold in a year, and G the distribution of their
    peaks. The level is where F = exp(-1/T), or 1 - 1/T with `period_convention="annual"`.
    Intervals hold the threshold fixed.

    Parameters
    ----------
    data
        A series, a Dataset from `open_hindcast`, or peaks.
    count_model
        "poisson", "geometric", or "normal" (truncated at 0, and only for storms with dates).
    peak_model
        "gpd"; "gumbel", conditioned on exceeding the threshold; or "weibull", starting at it.
    min_coverage, year_start
        Which years are tabulated, as for `fit_annual_maxima`.
    highest_count
        The table's last class, which also holds the years with more storms.
    return_periods, threshold, selector, selector_options, candidates, resamples, confidence, seed
        As for `analyze`.
    period_convention, min_peaks, min_years, drop_spikes, decluster, separation, tail, missing
        As for `analyze`.
    missing_values, shape_prior
        As for `analyze`. The prior is that of the selector "cross_validation".

    Returns
    -------
    Dataset
        `return_level`, its bounds, the parameters, `status` and `warnings`; `observed_share` and
        `model_share` on `storm_count`; `dispersion` and its p-value; and the joint region of each
        return period, as `region_period` and `region_level`. Lazy if the input is.

    References
    ----------
    Lopatoukhin and others (2000), Estimation of Extreme Wind Wave Heights, chapter 5.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze().compute()
    >>> counts = pg.fit_storm_counts(hs, threshold=5.0, resamples=0)
    >>> round(float(counts.observed_share.sum()), 6)
    1.0
    """
    request = COUNTS.called(locals())
    return recorded(request, counts_of(find_storms(data, request), request), data)


def counts_of(peaks: xr.Dataset, request: Request[CountOptions]) -> xr.Dataset:
    result = counts_result(peaks, request.fit, request.own, curve_of(request))
    return result if is_lazy(peaks, request.fit.threshold) else result.compute()


def counts_result(
    peaks: xr.Dataset, fit: FitOptions, asked: CountOptions, wanted: CurveSettings
) -> xr.Dataset:
    """`fit_storm_counts` of peaks, always lazy. `fit` says how the threshold is set."""
    choice = choose_method(SIGNS[peaks.attrs["tail"]], fit)
    settings = {**inherited(peaks), **choice.settings, **wanted.attrs, **year_settings(asked)}
    _check(peaks, asked)
    check_record(peaks, choice.min_years)
    check_threshold(peaks, fit.threshold)
    classes = np.arange(asked.highest_count + 1, dtype=np.int32)
    meaning = described("storms in a year; the last class includes more")
    coords = wanted.coords | {"storm_count": xr.Variable("storm_count", classes, meaning)}
    if "time_index" in peaks:
        coords["year"] = year_coordinate(peaks)
    sizes = {dim: coord.size for dim, coord in coords.items()} | {"region_point": REGION_POINTS}
    outputs = {
        name: dims
        for name, dims in _OUTPUTS.items()
        if set(dims) <= set(sizes) and (asked.count_model == "normal" or "normal" not in name)
    }
    seconds = choice.selector.seconds[0] + 5e-5 * (30 + wanted.resamples)
    fit_block = partial(_fit_block, choice, asked, wanted, sizes.get("year"))
    blocks = in_cell_blocks(peaks, seconds, fit.threshold)
    result = RowOutputs(outputs, sizes, _VARIABLES).of_storms(fit_block, blocks)
    settings |= {"count_model": asked.count_model, "peak_model": asked.peak_model}
    settings["distribution"] = asked.peak_model
    result.attrs = global_attrs("counts", "Storm-count return levels", settings)
    return with_calibration_error(result.assign_coords(coords))


def _check(peaks: xr.Dataset, asked: CountOptions) -> None:
    arguments.one_of("count_model", asked.count_model, COUNT_MODELS)
    arguments.one_of("peak_model", asked.peak_model, PEAK_MODELS)
    arguments.whole_number("highest_count", asked.highest_count, 1, 10_000)
    check_free(peaks.value, "year", "storm_count", "region_point")
    if asked.count_model == "normal" and "time_index" not in peaks:
        raise PotgridError(
            "count_model='normal' needs the number of storms in each year, and these events have "
            "no dates; use 'poisson' or 'geometric'."
        )


def _thresholds(storms: Storms, choice: Method) -> tuple[Floats, Integers]:
    fit = fit_storms(storms, choice)
    if not choice.is_fixed:
        return fit.tail.threshold, fit.status
    # That a generalised Pareto fit failed says nothing about the other models.
    failed = np.isin(fit.status, [Status.UNBOUNDED_LIKELIHOOD, Status.FIT_FAILED])
    return storms.samples.given, np.where(failed, 0, fit.status)


def _fit_block(
    choice: Method, asked: CountOptions, wanted: CurveSettings, year_count: int | None, block: Block
) -> list[Row]:
    storms = block.everything
    samples, (thresholds, status) = storms.samples, _thresholds(storms, choice)
    above = samples.count_above(thresholds[:, None])[:, 0]
    uneven = seasonal_gaps(storms.observed, block.calendar)
    cautions = coverage_cautions(block)
    rows = []
    for row, (threshold, size) in enumerate(zip(thresholds, above, strict=True)):
        cell = {"status": status[row], "n_peaks": size, "observed_years": samples.years[row]}
        # The table is of use even where the storms are too few to fit.
        counted = status[row] in (0, Status.TOO_FEW_PEAKS) and threshold >= samples.floor[row]
        table = None
        if counted and size and year_count:
            years = split_years(storms, row, asked, year_count)
            table = count_table(years, size, asked.highest_count)
            cell |= table._asdict() | {"threshold": threshold}
        if status[row] == 0:
            excesses = samples.values[row, :size] - threshold
            cell |= fit_cell(excesses, threshold, samples.years[row], table, asked, wanted)
        if cell["status"] == 0:
            spikes = spiked(storms.isolated[row, :size])
            raised = {Caution.SEASONAL_GAPS: uneven[row], Caution.ISOLATED_SPIKE: spikes}
            cell["warnings"] |= mask_of(raised) | cautions[row]
            cell["threshold"] = threshold
        rows.append(cell)
    return rows
