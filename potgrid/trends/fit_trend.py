"""`fit_trend`: the request checked, and the result labelled."""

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
from potgrid.core.choices import SIGNS
from potgrid.core.time_axis import month_numbers, read_time_axis
from potgrid.core.values.missing_codes import MissingValues
from potgrid.errors import PotgridError
from potgrid.kernels.jit import Floats
from potgrid.levels.calibration_error import with_calibration_error
from potgrid.request.analyses import TREND, TrendOptions, YearOptions
from potgrid.request.history import recorded
from potgrid.request.request import Request
from potgrid.request.shared_options import MIN_PEAKS
from potgrid.storms.drift import FEWEST_YEARS
from potgrid.storms.inputs import check_record, find_storms, inherited
from potgrid.storms.over_cells import in_cell_blocks, labelled_like, map_storms
from potgrid.storms.record_checks import warn_of_changed_step
from potgrid.storms.years import year_coordinate, year_settings
from potgrid.tails.method import SelectorChoice, choose_method, curve_of
from potgrid.trends.covariate import Covariate, as_covariate
from potgrid.trends.discoveries import significance
from potgrid.trends.trend_block import TrendSettings, meanings, trend_block

_MOST_AT = 200
_OF_METHOD = (
    "selector",
    "selector_options",
    "shape_prior",
    "shape_limit",
    "min_peaks",
    "min_years",
)


def fit_trend(
    data: xr.DataArray | xr.Dataset | pd.Series | pd.DataFrame,
    *,
    covariate: xr.DataArray | pd.Series | None = None,
    return_periods: ArrayLike | None = None,
    at: ArrayLike | None = None,
    design_life: Sequence[int] | None = None,
    compare: Sequence[Sequence[int]] | None = None,
    trend_period: float = 1.0,
    storms_a_year: float = TrendOptions.storms_a_year,
    false_discovery_rate: float = 0.05,
    shape_prior: Sequence[float] | None = None,
    confidence: float = 0.95,
    period_convention: str = "recurrence",
    min_years: float = FEWEST_YEARS,
    year_start: int | None = None,
    decluster: str | None = None,
    separation: arguments.Duration | None = None,
    tail: str | None = None,
    missing: str | None = None,
    missing_values: MissingValues = None,
    drop_spikes: bool = False,
    selector: SelectorChoice | None = None,
    selector_options: Mapping[str, Any] | None = None,
    shape_limit: float | None = None,
    min_peaks: int = MIN_PEAKS,
    seed: int = arguments.DEFAULT_SEED,
) -> xr.Dataset:
    """How return levels change with time, or with a covariate such as a climate index.

    The threshold follows a quantile regression, and the logarithms of the rate and the scale are
    linear. The storms, with that trend taken out, get the default fit of `analyze`.

    Parameters
    ----------
    data
        A series, a Dataset from `open_hindcast`, or peaks with dates.
    covariate
        One series along dates or whole years, which spans the record. By default, time.
    at
        Years, or values of the covariate, at which to give levels. By default five.
    design_life
        A first and last year. `life_level` is passed at a mean rate of 1/T in them, so with the
        chance 1 - exp(-L/T) in L years.
    compare
        Two such spans. `level_ratio` is the second's level over the first's.
    trend_period
        The return period of the level whose change is `trend`.
    storms_a_year
        Above the threshold from which the trend is measured.
    false_discovery_rate
        The share of the `significant` cells that may be false, on average.
    year_start
        The month in which the years of the Mann-Kendall check start; by default the calmest.
    return_periods, shape_prior, confidence, period_convention, min_years
        As for `analyze`.
    selector, selector_options, shape_limit, min_peaks, seed
        Likewise, for the storms without their trend. Their fit is always the posterior.
    decluster, separation, tail, missing, missing_values, drop_spikes
        As for `extract_peaks`.

    Returns
    -------
    Dataset
        `trend` with its bounds, in a decade or for a unit of the covariate; `p_value` and
        `significant`; `return_level` by `return_period` and `at`; and the check on annual maxima,
        `sen_slope` and `mann_kendall_p`. `runs_widening` is the factor by which runs of stormy
        years widen the bounds. A trend that may be the step at `step_year` is never `significant`.
        Lazy if the input is.

    Examples
    --------
    >>> sea = pg.demo_hindcast(shape=(1, 1)).value.squeeze()
    >>> rising = sea + 0.05 * (sea.time.dt.year - 2000)
    >>> trend = pg.fit_trend(rising, design_life=(2021, 2050)).compute()
    >>> bool(trend.trend_lower < 0.5 < trend.trend_upper), int(trend.significant)
    (True, 1)
    """
    request = TREND.called(locals())
    return recorded(request, trend_of(find_storms(data, request), request), data)


def trend_of(peaks: xr.Dataset, request: Request[TrendOptions]) -> xr.Dataset:
    asked, curve = request.own, curve_of(request, band_periods=[])
    if "time_index" not in peaks:
        raise PotgridError("a trend needs dates, and these events have none.")
    check_free(peaks.value, "year", "at")
    method = choose_method(SIGNS[peaks.attrs["tail"]], request.fit)
    check_record(peaks, method.min_years)
    if peaks.attrs["decluster"] != "events":
        warn_of_changed_step(read_time_axis(peaks.time))
    against = as_covariate(asked.covariate)
    by_month = _over_record(against, peaks)
    settings = TrendSettings(
        method,
        curve,
        YearOptions(year_start=asked.year_start),
        by_month,
        against.step,
        arguments.positive("storms_a_year", asked.storms_a_year),
        arguments.positive("trend_period", asked.trend_period),
        _checked_at(asked.at, by_month, against),
        _spans(against, asked.design_life, asked.compare),
    )
    attrs = {
        "trend_covariate": against.name,
        "design_life": asked.design_life,
        "compare": asked.compare,
        "trend_period": settings.trend_period,
        "storms_a_year": settings.storms_a_year,
        "false_discovery_rate": arguments.probability(
            "false_discovery_rate", asked.false_discovery_rate
        ),
        **{name: method.settings[name] for name in _OF_METHOD},
        "confidence": curve.confidence,
        "period_convention": curve.period_convention,
        "year_start": year_settings(settings.years)["year_start"],
    }
    result = _fitted(peaks, settings, against)
    result.attrs = global_attrs("trend", "Trend in return levels", inherited(peaks) | attrs)
    result = with_calibration_error(result)
    result = result if is_lazy(peaks) else result.compute()
    return result.assign(significance(result).data_vars)


def _fitted(peaks: xr.Dataset, settings: TrendSettings, against: Covariate) -> xr.Dataset:
    noun = "calendar year" if against.is_time else against.name
    coords = {
        "return_period": settings.curve.coords["return_period"],
        "at": xr.Variable(
            "at", settings.at, described(noun, None if against.is_time else against.units)
        ),
        "year": year_coordinate(peaks),
    }
    arrays = map_storms(
        partial(trend_block, settings),
        in_cell_blocks(peaks, 5e-3 * (1 + len(settings.spans)), fewest=16),
        settings.outputs,
        {dim: coord.size for dim, coord in coords.items()},
    )
    per = "in a decade" if against.is_time else f"for a unit of {against.name}"
    return labelled_like(peaks, arrays, meanings(per, settings.trend_period)).assign_coords(coords)


def _over_record(against: Covariate, peaks: xr.Dataset) -> Floats:
    months, january = month_numbers(peaks.time), 12 * peaks.indexes["time"][0].year
    values = against.between(january + months[0], january + months[-1], "the record")
    if np.allclose(values[12:], values[:-12], rtol=0, atol=1e-9 * np.ptp(values)):
        raise PotgridError("the covariate does not vary from year to year over the record.")
    return np.pad(values, (months[0], 0), mode="edge")


def _checked_at(at: ArrayLike | None, by_month: Floats, against: Covariate) -> Floats:
    if at is None:
        even = np.linspace(by_month.min(), by_month.max(), 5)
        return np.unique(
            even.round(0 if against.is_time else 2 - int(np.floor(np.log10(np.ptp(even)))))
        )
    values = np.unique(arguments.numbers("at", at))
    arguments.whole_number("the number of values in at", values.size, 1, _MOST_AT)
    return values


def _spans(against: Covariate, design_life: Any, compare: Any) -> dict[str, Floats]:
    spans = {} if design_life is None else {"life": against.points("design_life", design_life)}
    if compare is None:
        return spans
    if not isinstance(compare, Sequence | np.ndarray) or len(compare) != 2:
        raise PotgridError(f"compare={compare!r} must be two spans: ((1981, 2010), (2071, 2100)).")
    before, after = (against.points("compare", span) for span in compare)
    return spans | {"before": before, "after": after}
