"""The whole analysis: peaks, threshold, fit, intervals and levels, overall and by condition."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from potgrid.core import arguments
from potgrid.core.attributes import described, global_attrs, period_coordinate
from potgrid.core.cell_blocks import is_lazy
from potgrid.core.conditions import Seasons, Sectors, calendar_groups
from potgrid.core.variables import finished
from potgrid.errors import PotgridError
from potgrid.levels.return_levels import checked_periods, return_levels
from potgrid.storms.by_condition import Group, in_cell_blocks, measured_for
from potgrid.storms.decluster import CLASS_SOURCES
from potgrid.storms.extract import SIGNS, classes_asked
from potgrid.storms.inputs import as_peaks, check_record, check_threshold, inherited
from potgrid.tails.likelihood_intervals import DIRECT_INTERVALS
from potgrid.tails.method import MIN_PEAKS, MIN_YEARS, SelectorChoice, choose_method
from potgrid.tails.pareto import recurrence_intervals
from potgrid.tails.stages import Plan, fit_group

SHAPE_PENALTY = 50.0
_BAND_PERIODS = (
    *(0.1, 0.2, 0.5, 1, 1.5, 2, 3, 5, 10, 20, 25, 30, 50, 100, 200, 300, 500),
    *(1000, 2000, 5000, 10_000, 30_000, 100_000),
)


def analyze(
    data: xr.DataArray | xr.Dataset | pd.Series,
    *,
    return_periods: ArrayLike | None = None,
    threshold: float | xr.DataArray | None = None,
    selector: SelectorChoice | None = None,
    selector_options: Mapping[str, Any] | None = None,
    candidates: ArrayLike | None = None,
    estimator: str = "mle",
    estimator_options: Mapping[str, Any] | None = None,
    interval: str = "bootstrap",
    resamples: int = 200,
    confidence: float = 0.95,
    seed: int = arguments.DEFAULT_SEED,
    period_convention: str = "recurrence",
    min_peaks: int = MIN_PEAKS,
    min_years: float = MIN_YEARS,
    drop_spikes: bool = False,
    direction: xr.DataArray | None = None,
    sectors: Sectors | None = None,
    by: Seasons | None = None,
    covariate: xr.DataArray | None = None,
    bins: ArrayLike | None = None,
    time_base: str = "calendar",
    shape_penalty: float = SHAPE_PENALTY,
    cap_levels: bool = False,
    decluster: str | None = None,
    separation: arguments.Duration | None = None,
    tail: str | None = None,
    missing: str | None = None,
    label: str | None = None,
    direction_convention: str | None = None,
    direction_units: str | None = None,
) -> xr.Dataset:
    """Return levels with intervals for every cell of a hindcast, series or set of peaks.

    Parameters
    ----------
    data
        Values with a dimension of dates, a Dataset from `open_hindcast`, or peaks from
        `extract_peaks` or `peaks_from_events`.
    return_periods
        In years; 1, 10 and 100 by default.
    threshold
        A number, or a DataArray over the cells. Without it, the selector chooses.
    selector, selector_options
        A name ("blend" by default) and its options, or a function from a cell's ascending peaks to
        a threshold or None.
    candidates
        Thresholds for the selector to choose among, in the data's units.
    estimator, estimator_options
        How the generalised Pareto distribution is fitted; "mle" is maximum likelihood.
    interval
        "bootstrap" includes the choice of threshold; "delta" and "profile" hold it fixed.
    resamples, confidence, seed
        `resamples=0` skips intervals. Every cell uses the same draws.
    period_convention
        "recurrence": exceeded on average once in T years. "annual": with probability 1/T in a
        year, for which the default periods are 2, 10 and 100.
    min_peaks, min_years
        A cell with fewer storms above the threshold, or a shorter record, gets a status.
    direction, sectors
        Also fit by sector: a count, with the first centred on north, or edges in degrees.
    by
        Also fit by "season", "month", or named seasons such as `{"wet": [11, 12, 1]}`. With
        sectors or bins, every combination is fitted as well.
    covariate, bins
        Also fit by bins of another variable, given their edges.
    time_base
        Whether a condition's return periods count "calendar" years or years in the "condition".
    shape_penalty
        How many storms' worth of weight a thin condition gives the overall shape; 0 for none.
    cap_levels
        Lower a condition's level to the overall one where it is above it.
    decluster, separation, tail, missing, drop_spikes, label, direction_convention, direction_units
        As for `extract_peaks`.

    Returns
    -------
    Dataset
        `return_level`, its bounds, the fitted parameters, `status` and `warnings`, on the input's
        other dimensions. Lazy if the input is.
    """
    arguments.one_of("period_convention", period_convention, ["recurrence", "annual"])
    if return_periods is None:
        return_periods = [1 if period_convention == "recurrence" else 2, 10, 100]
    periods = checked_periods(return_periods, period_convention)
    band_periods = np.union1d(periods, _BAND_PERIODS)
    band_periods = band_periods[band_periods > (period_convention == "annual")]
    peaks = as_peaks(
        data,
        threshold=threshold,
        direction=direction,
        sectors=sectors,
        covariate=covariate,
        bins=bins,
        decluster=decluster,
        separation=separation,
        tail=tail,
        missing=missing,
        drop_spikes=drop_spikes,
        label=label,
        direction_convention=direction_convention,
        direction_units=direction_units,
    )
    method = choose_method(
        SIGNS[peaks.attrs["tail"]],
        threshold=threshold,
        selector=selector,
        selector_options=selector_options,
        candidates=candidates,
        estimator=estimator,
        estimator_options=estimator_options,
        seed=seed,
        min_peaks=min_peaks,
        min_years=min_years,
    )
    plan = Plan(
        method,
        _interval(interval, estimator),
        arguments.whole_number("resamples", resamples, 0, arguments.MAX_RESAMPLES),
        arguments.probability("confidence", confidence),
        recurrence_intervals(band_periods, period_convention),
        arguments.one_of("time_base", time_base, ["calendar", "condition"]),
        arguments.positive("shape_penalty", shape_penalty, or_zero=True),
    )
    groups = _groups(peaks, sectors, bins, by, time_base)
    check_record(peaks, method.min_years)
    check_threshold(peaks, threshold)

    result = _fit_groups(in_cell_blocks(peaks, plan.seconds(groups), threshold), groups, plan)
    settings = {
        "period_convention": period_convention,
        "sectors": sectors,
        "bins": bins,
        "by": None if by is None else calendar_groups(by).describe() if by != "season" else by,
        "cap_levels": bool(cap_levels),
        "condition_counts": {d: n for group in groups for d, n in group.sizes.items()} or None,
    }
    for name in (
        "interval",
        "resamples",
        "confidence",
        "time_base",
        "shape_penalty",
    ):
        settings[name] = getattr(plan, name)
    result = result.assign_coords(band_period=period_coordinate(band_periods, "band_period"))
    result.attrs = global_attrs(
        "levels", "Return levels", {**inherited(peaks), **method.settings, **settings}
    )
    result = return_levels(result, periods)
    return result if is_lazy(peaks, threshold) else result.compute()


def _interval(interval: str, estimator: str) -> str:
    arguments.one_of("interval", interval, ["bootstrap", *DIRECT_INTERVALS])
    if interval != "bootstrap" and estimator != "mle":
        raise PotgridError(
            f"interval={interval!r} comes from the likelihood, so needs estimator='mle'; "
            f"use interval='bootstrap' with {estimator!r}."
        )
    return interval


def _groups(
    peaks: xr.Dataset, sectors: Any, bins: Any, by: Seasons | None, time_base: str
) -> list[Group]:
    all_classes = classes_asked(sectors, bins, peaks)
    for classes in all_classes:
        by_maximum = peaks.attrs.get("label") == "maximum"
        if (time_base == "condition" or by_maximum) and not measured_for(peaks, classes):
            need = "label='maximum'" if by_maximum else "time_base='condition'"
            raise PotgridError(
                f"{need} needs peaks that extract_peaks found with these same {classes.dim}s."
            )
    if by is None:
        return [Group(classes) for classes in (None, *all_classes)]
    if "time_index" not in peaks:
        raise PotgridError(f"by={by!r} needs dates, and these events have none.")
    calendars = (None, calendar_groups(by))
    return [Group(classes, calendar) for calendar in calendars for classes in (None, *all_classes)]


def _fit_groups(peaks: xr.Dataset, groups: list[Group], plan: Plan) -> xr.Dataset:
    sign, units = SIGNS[peaks.attrs["tail"]], peaks.value.attrs.get("units")
    overall = fit_group(peaks, groups[0], plan, None)
    if "observed_seconds" in peaks:
        seen = peaks.observed_seconds.variable.sum("record_month", dtype=np.int64)
        overall["coverage"] = seen / peaks.month_seconds.values.sum(dtype=np.int64)
    else:
        overall["coverage"] = peaks.observed_years.variable * np.nan
    result = finished(overall, "", sign, units)
    for group in groups[1:]:
        fitted = fit_group(peaks, group, plan, overall).drop_vars("parent_weight")
        result = result.assign(finished(fitted, group.prefix, sign, units).data_vars)
        if group.classes is not None:
            source = peaks[CLASS_SOURCES[group.classes.dim]]
            result = result.assign_coords(group.classes.coords(source.attrs.get("units")))
        if group.calendar is not None:
            result = result.assign_coords(group.calendar.coords())
    ranks = np.arange(1, result.sizes["rank"] + 1, dtype=np.int32)
    return result.assign_coords(rank=("rank", ranks, described("rank, from the most extreme")))
