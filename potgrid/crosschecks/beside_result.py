"""Cross-checks that share a result's settings, as variables to add to it."""

import xarray as xr

from potgrid.core.attributes import global_attrs
from potgrid.core.cell_blocks import is_lazy
from potgrid.core.choices import SIGNS
from potgrid.crosschecks.annual_maxima import AnnualMethod, annual_result
from potgrid.crosschecks.count_models import CountMethod
from potgrid.crosschecks.storm_counts import counts_result
from potgrid.errors import PotgridError
from potgrid.levels.analyze import levels_of
from potgrid.levels.period_of_level import return_period_of
from potgrid.request.analyses import AnnualOptions, BesideLevels
from potgrid.request.option import flag_of
from potgrid.request.request import Request
from potgrid.request.shared_options import FitOptions
from potgrid.storms.years import YearRule
from potgrid.tails.method import choose_method, curve_of

PREFIXES = {"annual_": "annual maxima", "counts_": "storm-count model"}


def levels_with_checks(peaks: xr.Dataset, request: Request[BesideLevels]) -> xr.Dataset:
    """The levels, with whatever else `potgrid run` is asked to give beside them."""
    asked, result = request.own, levels_of(peaks, request)
    if asked.has_cross_checks:
        if request.pooling.pool_dim is not None:
            raise PotgridError(
                "the cross-checks fit each member alone, so cannot be combined with --pool-dim; "
                "run them separately."
            )
        checks = cross_checks(peaks, result, request)
        result = result.assign(checks.data_vars).assign_attrs(checks.attrs)
    elif name := next(filter(request.is_given, ("min_coverage", "year_start")), None):
        raise PotgridError(
            f"{flag_of(name)} is for --annual-maxima or --count-model; give one of those."
        )
    if asked.levels is not None:
        result = result.assign(return_period_of(result, asked.levels).data_vars)
    return result


def cross_checks(
    peaks: xr.Dataset, result: xr.Dataset, request: Request[BesideLevels]
) -> xr.Dataset:
    """Variables named `annual_...` and `counts_...`, with the result's periods and resamples.

    The count model is fitted at the result's threshold. The attributes are the new settings alone.
    """
    asked, wanted = request.own, curve_of(request, band_periods=result.band_period.values)
    annual_maxima, count_model, peak_model = (
        asked.annual_maxima,
        asked.count_model,
        asked.peak_model,
    )
    rule = YearRule(asked.min_coverage, asked.year_start)
    parts, settings = {}, {}
    if annual_maxima is not None:
        method = AnnualMethod(annual_maxima, AnnualOptions.min_maxima, rule)
        parts["annual_"] = annual_result(peaks, method, wanted)
        settings["annual_maxima"] = annual_maxima
    if count_model is not None or peak_model is not None:
        model = CountMethod(count_model or "poisson", peak_model or "gpd", rule)
        fit = request.fit
        given = FitOptions(result.threshold, min_peaks=fit.min_peaks, min_years=fit.min_years)
        choice = choose_method(SIGNS[result.attrs["tail"]], given)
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
    settings |= rule.settings
    extra.attrs = {k: v for k, v in global_attrs("", "", settings).items() if k in settings}
    return extra if is_lazy(peaks, result) else extra.compute()
