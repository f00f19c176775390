"""Error and interval coverage of the default analysis, against simulated truth.

python benchmarks/accuracy.py [cases] [demo] [roughness]
"""

import sys
from collections.abc import Iterator
from typing import Any

import cases
import numpy as np
import xarray as xr
from common import listed, portugal, print_table

import potgrid as pg

SAMPLES = 500
# Cells of one record share their storms, so many small records tell more than a few large ones.
DEMO_RECORDS = 400


def covered(result: xr.Dataset, truth: xr.DataArray) -> xr.DataArray:
    inside = (result.return_level_lower <= truth) & (truth <= result.return_level_upper)
    return 100 * inside.where(result.status == 0).mean(result.status.dims)


def published_cases() -> Iterator[list[Any]]:
    """The default takes a sample as 20 storms a year. The others have the paper's candidates."""
    classical = {"selector_options": {"quantiles": np.arange(20) * 0.05}, "resamples": 0}
    for case in cases.CASES:
        values = cases.samples(case, SAMPLES)
        years = values.shape[1] / 20
        peaks, periods = cases.as_peaks(values, years), years * np.array(cases.PERIODS)
        truth = xr.DataArray(cases.true_levels(case), dims="return_period")
        results = [
            pg.analyze(peaks, return_periods=periods, **options)
            for options in (
                {},
                {"selector": "blend", **classical},
                {"selector": "eqd", **classical},
            )
        ]
        assert all((result.status == 0).all() for result in results)
        rmse = (np.sqrt(((one.return_level - truth) ** 2).mean("sample")) for one in results)
        ratios = (listed(one / cases.PUBLISHED_RMSE[case], ".2f") for one in rmse)
        yield [case, *ratios, listed(covered(results[0], truth), ".1f")]


def demo() -> Iterator[list[Any]]:
    shape = (2, 2)
    truth = pg.demo_truth(shape=shape, return_periods=[1, 10, 100]).return_level
    records = [pg.demo_hindcast(shape=shape, seed=seed).value for seed in range(DEMO_RECORDS)]
    peaks = pg.extract_peaks(xr.concat(records, "record")).compute()
    above = pg.demo_truth(shape=shape, return_periods=[0.2]).return_level.squeeze(drop=True)
    for name, options in {
        "default": {},
        "threshold given, at 5 storms a year": {"threshold": above, "estimator": "posterior"},
    }.items():
        result = pg.analyze(peaks, **options)
        error, cells = 100 * (result.return_level / truth - 1), result.status.dims
        yield [
            name,
            int((result.status == 0).sum()),
            listed(error.mean(cells), "+.1f"),
            listed(np.sqrt((error**2).mean(cells)), ".1f"),
            listed(covered(result, truth), ".1f"),
        ]


def roughness() -> Iterator[list[Any]]:
    """RMS second difference of the 100-year level along latitude, in the 3 western columns."""
    peaks = pg.extract_peaks(pg.open_hindcast(portugal()).value[..., :3]).compute()
    for selector in ("cross_validation", "blend", "eqd"):
        found = []
        for seed in range(5):
            result = pg.analyze(peaks, selector=selector, resamples=0, seed=seed)
            bends = result.return_level.sel(return_period=100).diff("latitude", 2)
            found.append(np.sqrt((bends**2).mean()))
        yield [f"`{selector}`", f"{found[0]:.2f}", listed(found[1:], ".2f")]


if __name__ == "__main__":
    parts = sys.argv[1:] or ["cases", "demo", "roughness"]
    if "cases" in parts:
        header = ["Case", "Default", "`blend`", "`eqd`", "Default's coverage, %"]
        print_table(header, published_cases())
    if "demo" in parts:
        print_table(["Method", "Series", "Bias, %", "RMSE, %", "Coverage, %"], demo())
    if "roughness" in parts:
        print_table(["Selector", "Roughness, m", "With seeds 1-4"], roughness())
