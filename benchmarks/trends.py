"""Steps and trends against simulated truth, and in the real records.

python benchmarks/trends.py [steady] [steps] [real] [none] [known] [runs]

No constant was chosen on these seeds.
"""

import sys
import warnings
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import seas
import xarray as xr
from common import DATA, listed, print_table
from scipy import optimize, signal

import potgrid as pg
from potgrid.core.flags import flagged

YEARS, FIRST_YEAR, LIFE, RECORDS = 40, 1981, (2021, 2040), 1000
MIDDLE = FIRST_YEAR + (YEARS - 1) / 2
REAL = {
    "Sydney reanalysis": "long/sydney_cmems*",
    "Sydney buoy": "long/sydney_buoy*",
    "ERA5 Portugal": "era5_portugal",
    "ERA5 Vietnam": "series/era5_vietnam*",
    "English Channel": "long/english*",
    "Marshall Islands": "long/marshall*",
    "Baltic projection": "long/baltic*",
    "NDBC 41009": "long/ndbc_41009*",
    "NDBC 42040": "long/ndbc_42040",
    "NDBC 44007": "series/ndbc_44007*",
    "NDBC 46026": "long/ndbc_46026",
    "CanESM5 snowfall": "series/canesm5*",
    "Canadian rain": "series/ahccd*",
    "Canadian temperature": "series/ahccd*",
}
VARIABLES = {"Canadian rain": "pr", "Canadian temperature": "tasmax"}


def random_for(title: str) -> np.random.Generator:
    return np.random.default_rng([1, zlib.crc32(title.encode())])


def percent(holds: Any) -> str:
    return f"{100 * np.mean(np.asarray(holds)):.1f}"


def has(result: xr.Dataset, *words: str) -> Any:
    return np.any([holds for word, holds in flagged(result.warnings) if word in words], axis=0)


def red_noise(correlation: float, shape: tuple[int, int], random: np.random.Generator) -> Any:
    """Along the last axis, with unit variance from the start."""
    noise = random.normal(size=shape)
    noise[:, 1:] *= np.sqrt(1 - correlation**2)
    return signal.lfilter([1], [1, -correlation], noise)


def series_of(
    name: str, random: np.random.Generator, years: int = YEARS, records: int = RECORDS
) -> xr.DataArray:
    """One of `seas.CLIMATES`, or "seasonal": a continuous sea whose yearly means vary by 4.5%."""
    if name != "seasonal":
        return seas.CLIMATES[name].series(years, records, random)
    time = pd.date_range(str(FIRST_YEAR), f"{FIRST_YEAR + years - 1}-12-31")
    season = 0.3 * np.cos(2 * np.pi * time.day_of_year.to_numpy() / 365.25)
    values = 2 * np.exp(0.35 * red_noise(0.7, (records, time.size), random) + season)
    return xr.DataArray(values.astype(np.float32), {"time": time}, ["record", "time"])


def peaks_of(series: xr.DataArray) -> xr.Dataset:
    if (series == 0).any():
        return seas.without_calms(pg.extract_peaks(series, decluster="none"))
    return pg.extract_peaks(series, label="peak")


def levels_of(series: xr.DataArray) -> xr.Dataset:
    return pg.analyze(peaks_of(series), return_periods=[1], resamples=0)


def trend_of(peaks: xr.Dataset) -> xr.Dataset:
    return pg.fit_trend(peaks, return_periods=[1], at=[MIDDLE])


def found_unwidened(result: xr.Dataset) -> xr.DataArray:
    """Whether the trend would be found if years were taken as independent."""
    return abs(result.trend) * result.runs_widening > result.trend_upper - result.trend


def decades_of(series: xr.DataArray) -> xr.DataArray:
    return (series.time.dt.year + series.time.dt.dayofyear / 365.25 - 0.5 - MIDDLE) / 10


def with_runs(
    series: xr.DataArray, correlation: float, size: float, random: np.random.Generator
) -> xr.DataArray:
    """Each year's values times a factor whose logarithm has this correlation and deviation."""
    factors = np.exp(size * red_noise(correlation, (len(series), YEARS), random))
    return series * factors[:, series.time.dt.year.values - FIRST_YEAR]


def without_winters(series: xr.DataArray) -> xr.DataArray:
    """In the first half of the record."""
    return series.where((decades_of(series) > 0) | series.time.dt.month.isin(range(4, 10)))


def with_outages(series: xr.DataArray, random: np.random.Generator) -> xr.DataArray:
    """A third of the time is lost, in spells of months."""
    return series.where(red_noise(0.995, series.shape, random) > -0.43)


def steady() -> Iterator[list[Any]]:
    for name in (*seas.CLIMATES, "seasonal"):
        random = random_for(name)
        results = (levels_of(series_of(name, random, years)) for years in (12, 20, YEARS))
        longest = levels_of(series_of(name, random, 150, RECORDS // 2))
        yield [f"`{name}`", *(percent(r.step_year.notnull()) for r in (*results, longest))]


def stepped(series: xr.DataArray, ratio: float, year: int) -> xr.DataArray:
    return series * xr.where(series.time >= np.datetime64(f"{year}-04-15"), ratio, 1)


# What is done to a record of the seasonal sea, and the year of its step if that makes one.
CASES: dict[str, tuple[Callable[..., xr.DataArray], int | None]] = {
    "Step of 5%": (lambda s, r: stepped(s, 1.05, 1993), 1993),
    "Step of 10%": (lambda s, r: stepped(s, 1.1, 1993), 1993),
    "Step of 15%": (lambda s, r: stepped(s, 1.15, 1993), 1993),
    "Step of 25%": (lambda s, r: stepped(s, 1.25, 1993), 1993),
    "Step of -15%, five years from the end": (lambda s, r: stepped(s, 0.85, 2016), 2016),
    "Step of 15%, with outages": (lambda s, r: with_outages(stepped(s, 1.15, 1993), r), 1993),
    "Step of 15%, with lost winters": (lambda s, r: without_winters(stepped(s, 1.15, 1993)), 1993),
    "Step of 20%, on a fall of 4% a decade": (
        lambda s, r: stepped(s, 1.2, 1993) * (1 - 0.04 * decades_of(s)),
        1993,
    ),
    "Up 15% and down again": (lambda s, r: stepped(stepped(s, 1.15, 1993), 1 / 1.15, 2007), None),
    "Outages": (with_outages, None),
    "Lost winters": (lambda s, r: without_winters(s), None),
    "Every second reading lost until 2000": (
        lambda s, r: s.where((decades_of(s) > 0) | (np.arange(s.time.size) % 2 == 0)),
        None,
    ),
    **{
        f"Growth of {rate:.0%} a decade": (lambda s, r, k=rate: s * (1 + k * decades_of(s)), None)
        for rate in (0.01, 0.02, 0.03, 0.05, 0.1)
    },
    "Growth of 10% a decade, with lost winters": (
        lambda s, r: without_winters(s * (1 + 0.1 * decades_of(s))),
        None,
    ),
    "Growth of 8% a decade, from the middle on": (
        lambda s, r: s * (1 + 0.08 * decades_of(s).clip(0)),
        None,
    ),
    "Runs: correlation 0.8, size 6%": (lambda s, r: with_runs(s, 0.8, 0.06, r), None),
}


def steps() -> Iterator[list[Any]]:
    for title, (change, year) in CASES.items():
        random = random_for(title)
        result = trend_of(peaks_of(change(series_of("seasonal", random), random)))
        found = result.step_year.dropna("record")
        is_trend = result.p_value < 0.05
        yield [
            title,
            percent(result.step_year.notnull()),
            percent(abs(found - year) <= 1) if year else "",
            percent(is_trend),
            percent(is_trend & ~has(result, "trend_from_step")),
        ]


def real() -> Iterator[list[Any]]:
    for title, pattern in REAL.items():
        with warnings.catch_warnings(action="ignore"):
            record = pg.open_hindcast(DATA / pattern, var=VARIABLES.get(title))
            result = pg.fit_trend(record.value).compute()
        found = zip(result.step_year.values.flat, result.step_ratio.values.flat, strict=True)
        yield [
            title,
            int((result.status == 0).sum()),
            "; ".join(f"{year:.0f}, {ratio:.2f}" for year, ratio in found if np.isfinite(year)),
            int(result.significant.sum()),
            int(has(result, "runs_of_years").sum()),
        ]


def warned(peaks: xr.Dataset) -> str:
    return percent(has(pg.analyze(peaks, resamples=0), "not_stationary"))


def without_trend() -> Iterator[list[Any]]:
    for name in ("ocean", "winters", "shallow", "hurricane", "rounded to 0.1 m"):
        peaks = seas.peaks(name, YEARS, RECORDS)
        result = trend_of(peaks)
        shares = (percent(result[p] < 0.05) for p in ("p_value", "mann_kendall_p"))
        yield [f"`{name}`", *shares, percent(has(result, "runs_of_years")), warned(peaks)]


def runs() -> Iterator[list[Any]]:
    """The last climate holds only the large storms, as a list of them does."""
    kinds = [(0.8, 0.03), (0.8, 0.06), (0.8, 0.12), (0.8, 0.25), (0.5, 0.12), (0.95, 0.12)]
    for correlation, size in kinds:
        row: list[Any] = [correlation, f"{100 * size:g}"]
        for name, least in (("ocean", 0), ("seasonal", 0), ("ocean", 5)):
            random = random_for(f"{name} {least} {correlation} {size}")
            series = with_runs(series_of(name, random), correlation, size, random)
            result = trend_of(peaks_of(series * (series > least)))
            is_found = result.p_value < 0.05
            is_silent = is_found & ~has(result, "runs_of_years", "trend_from_step")
            row.append(", ".join(map(percent, (found_unwidened(result), is_found, is_silent))))
        yield row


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


def changed(series: xr.DataArray, change: Any, random: np.random.Generator) -> xr.Dataset:
    shift, stretch, more = change(decades_of(series).values)
    is_kept = (series > 0) & (random.uniform(size=series.shape) < more)
    return peaks_of((series * stretch + shift).where(is_kept, 0))


def with_trend() -> Iterator[list[Any]]:
    for name in ("ocean", "winters"):
        for title, change in CHANGES.items():
            random = random_for(name + " changed")
            peaks = changed(series_of(name, random), change, random)
            result = pg.fit_trend(peaks, return_periods=[100], at=[2020], design_life=LIFE)
            row = [f"`{name}`", title]
            for figure, truth in truths(seas.CLIMATES[name], change).items():
                inside = (result[f"{figure}_lower"] <= truth) & (truth <= result[f"{figure}_upper"])
                row.append(
                    listed([100 * (result[figure].mean() / truth - 1), 100 * inside.mean()], ".1f")
                )
            found = f"{percent(result.p_value < 0.05)} ({percent(found_unwidened(result))})"
            yield [*row, found, percent(has(result, "step_in_record")), warned(peaks)]


TABLES = {
    "steady": (["Steps found, %", "12 years", "20", "40", "150"], steady),
    "steps": (["Record", "Step found, %", "Within a year, %", "p < 0.05, %", "And no step"], steps),
    "real": (["Record", "Cells", "Steps: year, ratio", "Significant trends", "Runs"], real),
    "none": (
        ["Climate", "Trend found, %", "By Mann-Kendall, %", "Runs, %", "Warned, %"],
        without_trend,
    ),
    "known": (
        [
            *("Climate", "Change", "Trend", "100-year level in 2020", "For 2021-2040"),
            *("Found, %", "Called a step, %", "Warned, %"),
        ],
        with_trend,
    ),
    "runs": (["Correlation", "Size, %", "`ocean`", "`seasonal`", "`ocean` over 5 m"], runs),
}

if __name__ == "__main__":
    for part in sys.argv[1:] or TABLES:
        header, rows = TABLES[part]
        print_table(header, rows())
