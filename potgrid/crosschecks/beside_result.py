"""Cross-checks that share a result's settings, as variables to add to it."""

import xarray as xr

from potgrid.core.attributes import global_attrs
from potgrid.core.cell_blocks import is_lazy
from potgrid.crosschecks.annual_maxima import annual_result
from potgrid.crosschecks.storm_counts import counts_result
from potgrid.errors import PotgridError
from potgrid.levels.analyze import levels_of
from potgrid.levels.period_of_level import return_period_of
from potgrid.request.analyses import AnnualOptions, BesideLevels, CountOptions
from potgrid.request.option import flag_of
from potgrid.request.request import Request
from potgrid.request.shared_options import FitOptions
from potgrid.storms.years import year_settings
from potgrid.tails.method import curve_of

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
    years, parts, settings = year_settings(asked), {}, {}
    if asked.annual_maxima is not None:
        annual = AnnualOptions(**years, distribution=asked.annual_maxima)
        parts["annual_"] = annual_result(peaks, annual, wanted)
        settings["annual_maxima"] = asked.annual_maxima
    if asked.count_model is not None or asked.peak_model is not None:
        count_model = asked.count_model or CountOptions.count_model
        peak_model = asked.peak_model or CountOptions.peak_model
        model = CountOptions(**years, count_model=count_model, peak_model=peak_model)
        fit = request.fit
        given = FitOptions(result.threshold, min_peaks=fit.min_peaks, min_years=fit.min_years)
        counts = counts_result(peaks, given, model, wanted)
        # These would more than double the size of a saved grid.
        parts["counts_"] = counts.drop_dims(["region_point", "storm_count"])
        settings |= {"count_model": count_model, "peak_model": peak_model}

    extra = xr.Dataset()
    for prefix, part in parts.items():
        for name, array in part.data_vars.items():
            long_name = f"{array.attrs['long_name']}, by {PREFIXES[prefix]}"
            extra[f"{prefix}{name}"] = array.assign_attrs(long_name=long_name)
        for name in ("scale", "shape"):
            extra[prefix + name].attrs["distribution"] = part.attrs["distribution"]
    settings |= years
    extra.attrs = {k: v for k, v in global_attrs("", "", settings).items() if k in settings}
    return extra if is_lazy(peaks, result) else extra.compute()
