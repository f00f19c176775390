"""Trends against simulated truth, and the warning that an ordinary run gives.

python benchmarks/trends.py [none] [known]
"""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import seas
import xarray as xr
from common import listed, print_table
from scipy import optimize

import potgrid as pg
from potgrid.core.flags import Caution

YEARS, FIRST_YEAR, LIFE = 40, 1981, (2021, 2040)
MIDDLE = FIRST_YEAR + (YEARS - 1) / 2


def warned(peaks: xr.Dataset) -> str:
    result = pg.analyze(peaks, resamples=0)
    return f"{100 * (result.warnings & int(Caution.NOT_STATIONARY) > 0).mean():.1f}"


def without_trend() -> Iterator[list[Any]]:
    for name in ("ocean", "winters", "shallow", "hurricane", "rounded to 0.1 m"):
        peaks = seas.peaks(name, YEARS, 1000)
        result = pg.fit_trend(peaks, return_periods=[1], at=[MIDDLE])
        shares = (100 * (result[p] < 0.05).mean() for p in ("p_value", "mann_kendall_p"))
        yield [f"`{name}`", *(f"{share:.1f}" for share in shares), warned(peaks)]


# Each gives the shift, the stretch and the factor on the rate, this many decades from the middle.
CHANGES = {
    "Rise of 0.3 m a decade": lambda decades: (0.3 * decades, 1, 1),
    "Growth of 4% a decade": lambda decades: (0, 1 + 0.04 * decades, 1),
    "25% more storms a decade": lambda decades: (0, 1, 1.25 ** (decades - 2)),
}


def true_level(climate: seas.Climate, change: Any, years: Any, period: float) -> float:
    """That whose mean rate in these years is 1/period."""
    shift, stretch, more = change((np.asarray(years, float) - MIDDLE) / 10)

    def excess_rate(height: float) -> float:
        return (
            np.mean(more * climate.rate_above((height - shift) / stretch + 0 * more)) - 1 / period
        )

    return optimize.brentq(excess_rate, 0, 100)


def truths(climate: seas.Climate, change: Any) -> dict[str, float]:
    around = [true_level(climate, change, [MIDDLE + step], 1) for step in (-0.5, 0.5)]
    return {
        "trend": 10 * (around[1] - around[0]),
        "return_level": true_level(climate, change, [2020], 100),
        "life_level": true_level(climate, change, range(LIFE[0], LIFE[1] + 1), 100),
    }


def changed(peaks: xr.Dataset, change: Any) -> xr.Dataset:
    dates = peaks.indexes["time"]
    decades = ((dates.year + dates.day_of_year / 365.25 - 0.5 - MIDDLE) / 10).to_numpy()
    shift, stretch, more = change(decades[peaks.time_index.values])
    is_kept = np.random.default_rng(1).uniform(size=peaks.value.shape) < more
    return peaks.assign(value=(shift + stretch * peaks.value).where(is_kept))


def with_trend() -> Iterator[list[Any]]:
    for name in ("ocean", "winters"):
        for title, change in CHANGES.items():
            peaks = changed(seas.peaks(name, YEARS, 400), change)
            result = pg.fit_trend(peaks, return_periods=[100], at=[2020], design_life=LIFE)
            row = [f"`{name}`", title]
            for figure, truth in truths(seas.CLIMATES[name], change).items():
                inside = (result[f"{figure}_lower"] <= truth) & (truth <= result[f"{figure}_upper"])
                row.append(
                    listed([100 * (result[figure].mean() / truth - 1), 100 * inside.mean()], ".1f")
                )
            yield [*row, warned(peaks)]


TABLES = {
    "none": (["Climate", "Trend found, %", "By Mann-Kendall, %", "Warned, %"], without_trend),
    "known": (
        ["Climate", "Change", "Trend", "100-year level in 2020", "For 2021-2040", "Warned, %"],
        with_trend,
    ),
}

if __name__ == "__main__":
    for part in sys.argv[1:] or TABLES:
        header, rows = TABLES[part]
        print_table(header, rows())
