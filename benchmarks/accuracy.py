"""Error and interval coverage of the default analysis, against simulated truth.

python benchmarks/accuracy.py [cases] [roughness]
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
    parts = sys.argv[1:] or ["cases", "roughness"]
    if "cases" in parts:
        header = ["Case", "Default", "`blend`", "`eqd`", "Default's coverage, %"]
        print_table(header, published_cases())
    if "roughness" in parts:
        print_table(["Selector", "Roughness, m", "With seeds 1-4"], roughness())
