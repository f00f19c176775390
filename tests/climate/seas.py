"""Simulated sea states with a known Weibull distribution."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal, stats


def sea(years=6, seed=0, scale=2.0, shape=1.5, winter=1.0, step="6h", memory=0.7):
    """A correlated series. The scale is `winter` times larger in December to February."""
    times = pd.date_range("2001", str(2001 + years), freq=step, inclusive="left")
    noise = np.random.default_rng(seed).normal(size=times.size) * np.sqrt(1 - memory**2)
    chance = stats.norm.sf(signal.lfilter([1], [1, -memory], noise))
    values = scale * (-np.log(chance)) ** (1 / shape) * np.where(times.month % 12 < 3, winter, 1)
    return xr.DataArray(values, coords={"time": times}, name="hs", attrs={"units": "m"})


def grid(**options):
    """2 x 2 cells, of which the last is land."""
    cells = [sea(seed=seed, scale=1 + seed, **options) for seed in range(4)]
    values = np.stack([*cells[:3], cells[3] * np.nan], -1).reshape(-1, 2, 2)
    coords = {"time": cells[0].time, "y": [10.0, 11.0], "x": [1.0, 2.0]}
    return xr.DataArray(values, coords, name="hs", attrs={"units": "m"})


def directions(like, seed=1):
    return like.copy(data=np.random.default_rng(seed).uniform(0, 360, like.shape)).drop_attrs()
