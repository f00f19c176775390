import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import genpareto

import potgrid as pg


@pytest.fixture(scope="session")
def hurricanes(data):
    """Dataplot's example: the largest wind of each of 999 storms, 0.51 a year."""
    return np.loadtxt(data / "events" / "MPOST550.DAT", skiprows=3)[:, 16]


@pytest.fixture(scope="session")
def rain(data):
    return pg.peaks_from_events(pd.read_csv(data / "events" / "coles_rain.csv").rain_mm, rate=365)


@pytest.fixture(scope="session")
def storms():
    """Three sites of 600 peaks: a uniform body, and a generalised Pareto tail above 3."""
    random = np.random.default_rng(4)
    tail = genpareto.rvs(-0.1, 3, 1, (3, 450), random_state=random)
    values = np.hstack([random.uniform(1, 3, (3, 150)), tail])
    return xr.DataArray(values, {"site": list("abc")}, ["site", "event"], attrs={"units": "m"})


@pytest.fixture(scope="session")
def peaks(storms):
    return pg.peaks_from_events(storms, years=30)
