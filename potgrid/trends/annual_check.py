"""The customary check on a trend: Mann-Kendall and the Theil-Sen slope, on annual maxima."""

from typing import Any

import numpy as np

from potgrid.kernels.jit import Floats
from potgrid.levels.design_rules import with_ends
from potgrid.request.analyses import YearOptions
from potgrid.storms.drift import FEWEST_YEARS
from potgrid.storms.ranked import Storms
from potgrid.storms.years import split_years, year_count, year_of_month


def annual_check(
    storms: Storms, row: int, by_month: Floats, rule: YearOptions, confidence: float
) -> dict[str, Any]:
    """One row's maxima and mean covariate by year, and their slope for a unit of the covariate."""
    from scipy import stats

    count = year_count(by_month.size)
    years = split_years(storms, row, rule, count)
    year = np.minimum(year_of_month(years.start - 1, by_month.size), count - 1)
    stormy, largest = np.unique(years.of_storm, return_index=True)
    maxima = np.full(count, np.nan)
    maxima[stormy] = storms.samples.values[row, largest]
    # The year that is made of the record's two broken ends has no one date.
    is_moved = years.of_storm != year[storms.month[row, : years.of_storm.size]]
    maxima[years.of_storm[is_moved]] = maxima[~years.usable] = np.nan
    with np.errstate(invalid="ignore"):
        x = np.bincount(year, by_month, count) / np.bincount(year, minlength=count)
    by_year = {"year_maximum": maxima, "year_covariate": np.where(np.isnan(maxima), np.nan, x)}
    x, maxima = x[~np.isnan(maxima)], maxima[~np.isnan(maxima)]
    if maxima.size < FEWEST_YEARS - 1 or np.ptp(x) == 0:
        return by_year
    slope, _, lower, upper = stats.theilslopes(maxima, x, confidence)
    p_value = stats.kendalltau(x, maxima, method="asymptotic").pvalue
    return by_year | with_ends("sen_slope", (slope, lower, upper)) | {"mann_kendall_p": p_value}
