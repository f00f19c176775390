"""Sector levels against simulated truth, and the worth of the shape penalty.

python benchmarks/sectors.py [coverage] [penalty] [real]
"""

import sys
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from common import portugal, print_table
from scipy.stats import genpareto

import potgrid as pg

YEARS, CLIMATES = 40, 500
# Flags that tell a reader not to trust a level as it stands.
_DOUBTS = ("poor_fit", "implausible_maximum", "extreme_shape", "above_overall_level")


def simulate(
    storms: Sequence[int], scales: Sequence[float], shapes: Sequence[float]
) -> tuple[xr.Dataset, xr.DataArray]:
    """Poisson numbers of storms above 2 m in equal sectors, and the true 100-year levels."""
    random, values, directions = np.random.default_rng(0), [], []
    for k, (mean, scale, shape) in enumerate(zip(storms, scales, shapes, strict=True)):
        drawn = genpareto.rvs(shape, 2, scale, (CLIMATES, 2 * mean + 20), random_state=random)
        drawn[np.arange(drawn.shape[1]) >= random.poisson(mean, (CLIMATES, 1))] = np.nan
        values.append(drawn)
        directions.append((k + random.uniform(-0.5, 0.5, drawn.shape)) * 360 / len(storms) % 360)
    value, direction = (
        xr.DataArray(np.hstack(parts), dims=["climate", "event"]) for parts in (values, directions)
    )
    truth = genpareto.isf(YEARS / 100 / np.array(storms), shapes, 2, scales)
    peaks = pg.peaks_from_events(value, years=YEARS, direction=direction)
    return peaks, xr.DataArray(truth, dims="sector")


def scores(peaks: xr.Dataset, truth: xr.DataArray, **options: Any) -> xr.Dataset:
    result = pg.analyze(peaks, sectors=truth.size, return_periods=[100], **options).squeeze()
    error = 100 * (result.sector_return_level / truth - 1)
    inside = (result.sector_return_level_lower < truth) & (truth < result.sector_return_level_upper)
    found = {"bias": error, "rmse": error**2, "covered": 100 * inside.where(error.notnull())}
    means = xr.Dataset(found | {"failed": 100 * error.isnull()}).mean("climate")
    return means.assign(rmse=np.sqrt(means.rmse))


def coverage() -> Iterator[list[Any]]:
    storms, shapes = [100, 100, 200, 400], [-0.2, 0.0, 0.1, -0.1]
    found = scores(*simulate(storms, [1.2, 0.7, 0.5, 1.0], shapes))
    for k, one in enumerate(found.isel(sector=k) for k in range(4)):
        yield [storms[k], shapes[k], f"{one.bias:+.1f}", f"{one.rmse:.1f}", f"{one.covered:.1f}"]


def penalty() -> Iterator[list[Any]]:
    storms = [600, 20, 40, 60]
    for shape in (-0.1, -0.3, 0.1):
        climate = simulate(storms, [1.0, 0.9, 0.9, 0.9], [-0.1, shape, shape, shape])
        free, held = scores(*climate, shape_penalty=0, resamples=0), scores(*climate)
        for k in (1, 2, 3):
            off, on = free.isel(sector=k), held.isel(sector=k)
            yield [
                *(shape, storms[k], f"{off.rmse:.0f}", f"{on.rmse:.0f}", f"{on.bias:+.0f}"),
                *(f"{on.covered:.0f}", f"{off.failed:.0f}, {on.failed:.0f}"),
            ]


def real() -> Iterator[list[Any]]:
    """Implausible: above the overall level, or outside 0.8 to 1.6 times the largest storm seen."""
    result = pg.analyze(pg.open_hindcast(portugal()), sectors=12).sel(return_period=100).compute()
    level, flags = result.sector_return_level, result.sector_warnings
    bits = dict(zip(flags.flag_meanings.split(), flags.flag_masks, strict=True))
    doubted = (flags & sum(bits[name] for name in _DOUBTS)) != 0
    ratio = level / result.sector_maximum
    odd = (ratio < 0.8) | (ratio > 1.6) | (level > result.return_level + 1e-6)
    quiet = ratio.where(~doubted)
    yield [
        *(int(count.sum()) for count in (level.notnull(), odd, odd & ~doubted)),
        f"{quiet.min():.2f} to {quiet.max():.2f}",
    ]


if __name__ == "__main__":
    parts = sys.argv[1:] or ["coverage", "penalty", "real"]
    if "coverage" in parts:
        print_table(["Mean storms", "Shape", "Bias, %", "RMSE, %", "Coverage, %"], coverage())
    if "penalty" in parts:
        header = ["True shape", "Mean storms", "RMSE without, %", "RMSE with, %", "Bias with, %"]
        print_table([*header, "Coverage with, %", "No fit without and with, %"], penalty())
    if "real" in parts:
        header = ["Sector fits", "Implausible", "Of those, unflagged", "Unflagged level / maximum"]
        print_table(header, real())
