"""Rank every threshold selector by its error, failures and time.

    python benchmarks/selector_ranking.py [ranking] [mcdm] [speed] [coverage] [--samples N]

Times are CPU time on one thread.
"""

# As selectors.py, this file would hide a standard module from every script in the folder.

import argparse
import time
from collections.abc import Iterator

import cases
import dask
import numpy as np
import pandas as pd
import xarray as xr
from common import portugal, print_table
from scipy.stats import genpareto, norm

import potgrid as pg
from potgrid.thresholds.selectors import SELECTORS

# Each case is taken as a record of this many storms a year, so that the default candidates start
# from the whole sample, as the published ones do.
STORMS_A_YEAR = 20
MCDM_THRESHOLD = 2 + norm.ppf(0.9)
TARGET_MS = 30


def timed(peaks: xr.Dataset, **options: object) -> tuple[xr.Dataset, float]:
    """The result, and milliseconds for each cell that holds data."""
    start = time.process_time()
    result = pg.analyze(peaks, **options)
    return result, 1000 * (time.process_time() - start) / int((result.status != 1).sum())


def demo_records(count: int) -> tuple[xr.Dataset, xr.DataArray]:
    """Independent 40-year records of a coarse map, as cells of one map share their storms."""
    shape = (2, 2)
    records = (pg.demo_hindcast(shape=shape, seed=seed).value for seed in range(count))
    peaks = [pg.extract_peaks(record).compute() for record in records]
    truth = pg.demo_truth(shape=shape, return_periods=[10, 100, 1000]).return_level
    return xr.concat(peaks, "record", "all", "minimal", "override"), truth


def trials(count: int) -> Iterator[tuple[str, xr.Dataset, xr.DataArray]]:
    """Peaks, and their true levels at three periods."""
    for case in cases.CASES:
        values = cases.samples(case, count)
        years = values.shape[1] / STORMS_A_YEAR
        periods = {"return_period": years * np.array(cases.PERIODS)}
        yield (
            f"Case {case}",
            cases.as_peaks(values, years),
            xr.DataArray(cases.true_levels(case), periods),
        )
    yield "Demo", *demo_records(max(1, count // 2))


def ranking(count: int) -> None:
    errors: dict[str, dict[str, np.ndarray]] = {name: {} for name in SELECTORS}
    failures: dict[str, list[float]] = {name: [] for name in SELECTORS}
    times: dict[str, list[float]] = {name: [] for name in SELECTORS}
    for trial, peaks, truth in trials(count):
        for name in SELECTORS:
            options = {
                "selector": name,
                "return_periods": truth.return_period.values,
                "resamples": 0,
            }
            if not times[name]:
                timed(peaks.isel(sample=[0]), **options)
            result, milliseconds = timed(peaks, **options)
            squares = (result.return_level - truth) ** 2
            errors[name][trial] = np.sqrt(squares.mean(result.status.dims).values)
            failures[name].append(float((result.status > 1).sum() / (result.status != 1).sum()))
            times[name].append(milliseconds)
    rmse = np.array([list(found.values()) for found in errors.values()])
    score = np.exp(np.log(rmse / rmse.min(axis=0)).mean(axis=(1, 2)))
    table = pd.DataFrame({"Score": [f"{s:.2f}" for s in score]}, [f"`{n}`" for n in SELECTORS])
    for k, trial in enumerate(errors["blend"]):
        table[trial] = [" / ".join(f"{e:.2f}" for e in row) for row in rmse[:, k]]
    table["No fit, worst"] = [f"{max(shares):.1%}" for shares in failures.values()]
    table["ms"] = [f"{np.mean(each):.1f}" for each in times.values()]
    show(table.iloc[np.argsort(score)], "Selector")


def mcdm(count: int) -> None:
    """A N(2, 1) body whose top tenth is GPD(0.57, 0.3)."""
    rows = {}
    for size in (1000, 10_000):
        shares = np.random.default_rng(size).uniform(size=(count, size))
        tail = genpareto.ppf((shares - 0.9) / 0.1, 0.3, MCDM_THRESHOLD, 0.57)
        peaks = cases.as_peaks(np.where(shares < 0.9, norm.ppf(shares, 2), tail), 1)
        chosen = pg.select_threshold(peaks, selector="mcdm").threshold.values
        rows[f"{size:,}"] = {
            "Mean threshold": f"{np.mean(chosen):.3f}",
            f"Against {MCDM_THRESHOLD:.4f}": f"{np.mean(chosen) / MCDM_THRESHOLD - 1:+.1%}",
            "Middle 95%": "{:.2f} to {:.2f}".format(*np.quantile(chosen, [0.025, 0.975])),
        }
    show(pd.DataFrame(rows).T, "Sample size")


def speed(count: int) -> None:
    peaks = pg.extract_peaks(pg.open_hindcast(portugal()).value).compute()
    rows = {}
    for name in SELECTORS:
        timed(peaks.isel(latitude=0, longitude=0), selector=name, resamples=2)
        result, point = timed(peaks, selector=name, resamples=0)
        west = result.return_level.sel(return_period=100).isel(longitude=slice(3))
        rows[f"`{name}`"] = {
            "ms a cell": f"{point:.1f}",
            f"Under {TARGET_MS} ms": "yes" if point <= TARGET_MS else "NO",
            "With 200 resamples": f"{timed(peaks, selector=name)[1]:.0f}",
            "No fit": int((result.status > 1).sum()),
            "Median storms a year": f"{float(result.rate.median()):.1f}",
            "Roughness (m)": f"{float((west.diff('latitude', 2) ** 2).mean()) ** 0.5:.2f}",
        }
    show(pd.DataFrame(rows).T, "Selector")


def coverage(count: int) -> None:
    """Of the 95% bootstrap interval at p = 1/10n."""
    rows: dict[str, dict[str, str]] = {f"`{name}`": {} for name in SELECTORS}
    for case in (2, 4):
        values = cases.samples(case, count)
        years, truth = values.shape[1] / STORMS_A_YEAR, cases.true_levels(case)[1]
        for name in SELECTORS:
            found = pg.analyze(
                cases.as_peaks(values, years), selector=name, return_periods=10 * years
            )
            inside = (found.return_level_lower <= truth) & (truth <= found.return_level_upper)
            rows[f"`{name}`"][f"Case {case}"] = (
                f"{float(inside.sum() / (found.status == 0).sum()):.0%}"
            )
    show(pd.DataFrame(rows).T, "Selector")


def show(table: pd.DataFrame, first: str) -> None:
    print_table([first, *table], table.itertuples())


if __name__ == "__main__":
    parts = {part.__name__: part for part in (ranking, mcdm, speed, coverage)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--samples", type=int, default=500)
    arguments = parser.parse_args()
    with dask.config.set(scheduler="synchronous", num_workers=1):
        for name in arguments.parts or parts:
            parts[name](arguments.samples)
