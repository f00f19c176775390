"""Small simulated records for tests."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter
from scipy.stats import genpareto


def sea(years=12, cells=(), step="6h", seed=0, dims=("y", "x")):
    """A smooth, seasonal, positive series for each cell, with a slowly turning direction."""
    random = np.random.default_rng(seed)
    time = pd.date_range("2000-01-01", f"{2000 + years}-01-01", freq=step, inclusive="left")
    noise = lfilter([0.3], [1, -1.6, 0.68], random.normal(size=(2, *cells, time.size)))
    season = 0.3 * np.cos(2 * np.pi * time.day_of_year.to_numpy() / 365.25)
    names = (*dims[: len(cells)], "time")
    coords = {"time": time} | {d: np.arange(n) * 0.5 for d, n in zip(dims, cells, strict=False)}
    return xr.Dataset(
        {
            "value": (names, 2 * np.exp(0.3 * noise[0] + season), {"units": "m"}),
            "direction": (names, (270 + 70 * noise[1]) % 360, {"units": "degree"}),
        },
        coords,
    ).transpose("time", ...)


def sector_storms(counts, scales, shapes, seed=0):
    """Values above 2 and directions, in equal sectors with the first centred on north."""
    random = np.random.default_rng(seed)
    width = 360 / len(counts)
    values, directions = [], []
    for k, (count, scale, shape) in enumerate(zip(counts, scales, shapes, strict=True)):
        values.append(genpareto.rvs(shape, 2, scale, count, random_state=random))
        directions.append(width * (k + random.uniform(-0.49, 0.49, count)) % 360)
    return np.concatenate(values), np.concatenate(directions)


def even_shares(count):
    """Probabilities that fill 0 to 1 evenly, as does any run of them: a sample without its luck."""
    golden = np.arange(count) * (np.sqrt(5) - 1) / 2 % 1
    return (golden.argsort().argsort() + 0.5) / count


def isolated_storms(peaks, years, states=1, calm=0.0):
    """A 6-hourly series with the storms evenly spaced, each a row of `peaks` or steady at one."""
    time = pd.date_range("1981", periods=round(1461 * years), freq="6h")
    starts = np.arange(len(peaks)) * time.size // len(peaks) + 1
    values = np.full(time.size, calm)
    values[starts[:, None] + np.arange(states)] = np.reshape(peaks, (len(peaks), -1))
    return xr.DataArray(values, {"time": time})
