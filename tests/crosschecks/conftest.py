import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter


@pytest.fixture(scope="session")
def winters():
    """Thirty calendar years of daily values, stormiest in mid-January, at 2 x 3 cells."""
    time = pd.date_range("1990-01-01", "2019-12-31", freq="D")
    noise = lfilter([0.8], [1, -0.6], np.random.default_rng(3).normal(size=(2, 3, time.size)))
    season = 2 + np.cos(2 * np.pi * (time.day_of_year.values - 15) / 365.25)
    values = season * np.exp(0.3 * noise)
    values[1, 2] = np.nan
    coords = {"y": [10.0, 20.0], "x": [1.0, 2.0, 3.0], "time": time}
    return xr.DataArray(values, coords, name="hs", attrs={"units": "m"}).transpose("time", ...)


@pytest.fixture(scope="session")
def winter(winters):
    return winters.isel(y=0, x=0)
