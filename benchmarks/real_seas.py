"""The default analysis on simulated climates and real records, beside `selector="blend"`.

python benchmarks/real_seas.py [climates] [short] [one_tail] [held_out] [buoys] [bootstrap] [speed]
"""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import Any

import dask
import numpy as np
import seas
import xarray as xr
from common import DATA, listed, portugal, print_table

import potgrid as pg
from potgrid.core.conditions import Group
from potgrid.core.flags import Caution
from potgrid.storms.over_cells import map_storms
from potgrid.storms.years import calm_months
from potgrid.tails.fitting import fit_storms
from potgrid.tails.method import choose_method

RECORDS = 400
HINDCASTS = ("baltic*", "english*", "marshall*", "sydney_cmems*")
BUOYS = {
    "NDBC 42040": "long/ndbc_42040",
    "NDBC 44007": "series/ndbc_44007*",
    "ERA5 Vietnam": "series/era5_vietnam*",
}
SPLITS, FITTED_YEARS, SCORED_PERIOD = 100, 15, 30


def errors(result: xr.Dataset, name: str) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray]:
    """Bias, RMSE and coverage in percent, by return period. Every record must have a fit."""
    true_levels = seas.CLIMATES[name].true_levels(result.return_period.values)
    truth = xr.DataArray(true_levels, dims="return_period")
    error = 100 * (result.return_level / truth - 1)
    inside = (result.return_level_lower <= truth) & (truth <= result.return_level_upper)
    bias, square = (x.mean("record", skipna=False) for x in (error, error**2))
    return bias, np.sqrt(square), 100 * inside.mean("record")


def flagged(result: xr.Dataset, caution: Caution) -> str:
    return f"{100 * float((result.warnings & int(caution) > 0).mean()):.1f}"


def climates(names: Iterable[str], years: int, records: int) -> Iterator[list[Any]]:
    for name in names:
        peaks = seas.peaks(name, years, records)
        result, blend = pg.analyze(peaks), pg.analyze(peaks, selector="blend", resamples=0)
        blend = blend.isel(record=blend.status == 0)
        (bias, rmse, coverage), (old_bias, old_rmse, _) = errors(result, name), errors(blend, name)
        yield [
            f"`{name}`",
            f"{bias[-1]:+.1f} ({old_bias[-1]:+.1f})",
            f"{rmse[-1]:.1f} ({old_rmse[-1]:.1f})",
            listed(coverage, ".1f"),
            flagged(result, Caution.MIXED_STORMS),
            flagged(result, Caution.PRIOR_CONFLICT),
        ]


def one_tail() -> Iterator[list[Any]]:
    """The stored tail's level against the posterior's own median, and against the truth."""
    periods = [1.0, 10.0, 100.0, 1000.0, 10_000.0]

    def medians(block: Any) -> dict[str, Any]:
        (storms,) = block.storms(Group())
        times = np.tile(periods, (storms.samples.rows, 1))
        posterior = fit_storms(storms, choose_method(1)).posterior
        return {"median": posterior.percentiles(times, [0.5], in_band=False)[0]}

    for name in ("ocean", "typhoon", "hurricane"):
        peaks = seas.peaks(name, 40, RECORDS)
        result = pg.analyze(peaks, return_periods=periods, resamples=0)
        sizes = {"return_period": len(periods)}
        median = map_storms(medians, peaks, {"median": ["return_period"]}, sizes)["median"]
        cost = 100 * (result.return_level / median - 1).mean("record")
        yield [f"`{name}`", listed(cost, "+.1f"), listed(errors(result, name)[0], "+.1f")]


def long_series() -> Iterator[tuple[str, xr.DataArray]]:
    for pattern in HINDCASTS:
        (path,) = (DATA / "long").glob(pattern)
        values = pg.open_hindcast(path).value.squeeze(drop=True).compute()
        name = path.stem.rpartition("_")[0]
        if "site" not in values.dims:
            yield name, values
        for site in range(values.sizes.get("site", 0)):
            yield f"{name} {site + 1}", values.isel(site=site, drop=True)


def held_out_scores(series: xr.DataArray, random: np.random.Generator) -> np.ndarray:
    """(figure, method): the quantile loss of the other years' maxima, and passes over expected."""
    peaks = pg.extract_peaks(series)
    start = map_storms(
        lambda block: {"month": calm_months(next(block.storms(Group())))}, peaks, {"month": []}, {}
    ).month.item()
    months = np.arange(peaks.sizes["record_month"])
    year = ((months - start) // 12 + 1).astype(int)
    length = np.bincount(year, peaks.observed_seconds.values) / (365.2425 * 86_400)
    whole = np.flatnonzero(length > 0.8)
    dates = peaks.indexes["time"][peaks.time_index.values]
    of_storm = year[(dates.year - peaks.indexes["time"][0].year) * 12 + dates.month - 1]
    maxima = peaks.value.to_series().groupby(of_storm).max().loc[whole].to_numpy()
    fitted = np.array([random.choice(whole, FITTED_YEARS, replace=False) for _ in range(SPLITS)])

    def kept(years: np.ndarray, dim: str) -> xr.DataArray:
        return xr.DataArray([np.isin(years, some) for some in fitted], dims=["split", dim])

    parts = peaks.assign(
        value=peaks.value.where(kept(of_storm, "event")),
        observed_seconds=peaks.observed_seconds * kept(year, "record_month"),
        observed_years=("split", length[fitted].sum(axis=1)),
    )
    options = {"return_periods": [SCORED_PERIOD]}
    default = pg.analyze(parts, predictive=True, **options)
    blend = pg.analyze(parts, selector="blend", resamples=0, **options)
    levels = np.vstack([default.return_level, default.predictive_level, blend.return_level])
    error = (maxima - levels[..., None])[:, ~kept(whole, "year").values]
    chance = np.exp(-1 / SCORED_PERIOD)
    return np.stack([((chance - (error < 0)) * error).mean(1), (error > 0).mean(1) / (1 - chance)])


def held_out() -> Iterator[list[Any]]:
    random, rows = np.random.default_rng(0), {}
    for name, series in long_series():
        loss, passes = held_out_scores(series, random)
        rows[name] = np.append(loss[:2] / loss[2], passes)
    rows["Mean"] = np.mean(list(rows.values()), axis=0)
    for name, row in rows.items():
        yield [name, listed(row[:2], ".3f"), listed(row[2:], ".2f")]


def buoys() -> Iterator[list[Any]]:
    def interval(result: xr.Dataset) -> str:
        ends = (result[f"return_level{end}"][-1].item() for end in ("", "_lower", "_upper"))
        return "{:.1f} ({:.1f} to {:.1f})".format(*ends)

    for name, pattern in BUOYS.items():
        peaks = pg.extract_peaks(pg.open_hindcast(DATA / pattern).value).compute()
        result = pg.analyze(peaks)
        blends = [pg.analyze(peaks, selector="blend", seed=seed) for seed in range(10)]
        upper = [blend.return_level_upper[-1].item() for blend in blends]
        noisy = sum(bool(blend.warnings & int(Caution.NOISY_BOUND)) for blend in blends)
        yield [
            name,
            f"{result.largest_peak[0]:.1f}",
            interval(result),
            f"{result.mixed_probability:.2f}",
            f"{blends[0].return_level[-1]:.1f}",
            f"{min(upper):.0f} to {max(upper):.0f}; {noisy} flagged",
        ]


def bootstrap() -> Iterator[list[Any]]:
    for name in ("ocean", "winters"):
        result = pg.analyze(seas.peaks(name, 40, RECORDS), selector="blend")
        yield [
            f"`{name}`",
            listed(errors(result, name)[2], ".1f"),
            flagged(result, Caution.NOISY_BOUND),
        ]


def speed() -> Iterator[list[Any]]:
    """CPU time on one thread, from peaks in memory to levels with intervals."""
    sets = {
        "ERA5 off Portugal": pg.extract_peaks(pg.open_hindcast(portugal()).value).compute(),
        "`ocean`": seas.peaks("ocean", 40, 200),
        "`hurricane`": seas.peaks("hurricane", 40, 200),
    }
    for name, peaks in sets.items():
        cells, seconds = int((peaks.observed_years > 0).sum()), {None: [], "blend": []}
        for _ in range(3):
            for selector, taken in seconds.items():
                with dask.config.set(scheduler="sync", num_workers=1):
                    start = time.process_time()
                    pg.analyze(peaks, selector=selector)
                taken.append(time.process_time() - start)
        default, blend = (1e3 * min(taken) / cells for taken in seconds.values())
        yield [name, f"{default:.1f}", f"{blend:.0f}", f"{blend / default:.1f}"]


_OF_CLIMATES = ["Climate", "Bias", "RMSE", "Coverage at 1, 10, 100 years", "Mixed", "Conflict"]
TABLES = {
    "climates": (_OF_CLIMATES, lambda: climates(seas.CLIMATES, 40, RECORDS)),
    "short": (_OF_CLIMATES, lambda: climates(seas.ORDINARY | seas.MIXED, 10, RECORDS)),
    "one_tail": (["Climate", "Against the median, %", "Against the truth, %"], one_tail),
    "held_out": (["Record", "Score over that of `blend`", "Passes over expected"], held_out),
    "buoys": (["Record", "Largest", "Default", "Mixed", "`blend`", "Its upper bound"], buoys),
    "bootstrap": (["Climate", "Coverage at 1, 10, 100 years", "Noisy bound, %"], bootstrap),
    "speed": (["Cells", "Default, ms a cell", "`blend`, ms a cell", "Ratio"], speed),
}

if __name__ == "__main__":
    for part in sys.argv[1:] or TABLES:
        header, rows = TABLES[part]
        print_table(header, rows())
