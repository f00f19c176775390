"""Cross-checks that share a result's settings, as variables to add to it."""

from typing import Any

import xarray as xr

from potgrid.core.attributes import global_attrs, require_kind
from potgrid.core.cell_blocks import is_lazy
from potgrid.core.choices import SIGNS
from potgrid.core.curve_settings import curve_settings
from potgrid.crosschecks.annual_maxima import MIN_MAXIMA, AnnualMethod, annual_result
from potgrid.crosschecks.count_models import CountMethod
from potgrid.crosschecks.storm_counts import counts_result
from potgrid.storms.years import MIN_COVERAGE, YearRule
from potgrid.tails.method import choose_method

PREFIXES = {"annual_": "annual maxima", "counts_": "storm-count model"}


def cross_checks(
    peaks: xr.Dataset,
    result: xr.Dataset,
    *,
    annual_maxima: str | None = None,
    count_model: str | None = None,
    peak_model: str | None = None,
    min_coverage: float = MIN_COVERAGE,
    year_start: int | None = None,
) -> xr.Dataset:
    """Variables named `annual_...` and `counts_...`, with the result's periods and resamples.

    The count model is fitted at the result's threshold. The attributes are the new settings alone.
    """
    require_kind(result, "levels", "analyze")
    attrs = result.attrs
    wanted = curve_settings(
        result.return_period.values,
        band_periods=result.band_period.values,
        **{name: attrs[name] for name in ("period_convention", "resamples", "confidence", "seed")},
    )
    rule = YearRule(min_coverage, year_start)
    parts, settings = {}, {}
    if annual_maxima is not None:
        method = AnnualMethod(annual_maxima, MIN_MAXIMA, rule)
        parts["annual_"] = annual_result(peaks, method, wanted)
        settings["annual_maxima"] = annual_maxima
    if count_model is not None or peak_model is not None:
        model = CountMethod(count_model or "poisson", peak_model or "gpd", rule)
        limits: dict[str, Any] = {name: attrs[name] for name in ("min_peaks", "min_years")}
        choice = choose_method(SIGNS[attrs["tail"]], threshold=result.threshold, **limits)
        counts = counts_result(peaks, result.threshold, choice, model, wanted)
        # These would more than double the size of a saved grid.
        parts["counts_"] = counts.drop_dims(["region_point", "storm_count"])
        settings |= {"count_model": model.count_model, "peak_model": model.peak_model}

    extra = xr.Dataset()
    for prefix, part in parts.items():
        for name, array in part.data_vars.items():
            long_name = f"{array.attrs['long_name']}, by {PREFIXES[prefix]}"
            extra[f"{prefix}{name}"] = array.assign_attrs(long_name=long_name)
        for name in ("scale", "shape"):
            extra[prefix + name].attrs["distribution"] = part.attrs["distribution"]
    if parts:
        settings |= rule.settings
        extra.attrs = {k: v for k, v in global_attrs("", "", settings).items() if k in settings}
    return extra if is_lazy(peaks, result) else extra.compute()
