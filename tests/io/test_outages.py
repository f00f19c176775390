"""Codes that a sea could also reach, told from real heights by the rest of their cell."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hindcast_files import quietly

TIMES = pd.date_range("2001", periods=6000, freq="3h")
OUTAGE = slice(1000, 1200)


def sea_up_to(highest):
    noise = np.random.default_rng(0).normal(size=TIMES.size + 19)
    heights = np.exp(2 * np.convolve(noise, np.hanning(20), "valid") / 10)
    return (heights * highest / heights.max()).round(2)


def with_outage(heights, code):
    changed = heights.copy()
    changed[OUTAGE] = code
    return changed


@pytest.fixture(params=["table", "single", "packed"])
def read(request, tmp_path):
    def written_and_read(*sites):
        if request.param == "table":
            columns = {f"hs_{i}": heights for i, heights in enumerate(sites)}
            pd.DataFrame(columns, TIMES).to_csv(tmp_path / "a.csv")
            return quietly(tmp_path / "a.csv", var="hs_*").transpose("site", "time")
        packed = {"dtype": "i2", "scale_factor": 0.01, "_FillValue": -1}
        sea = xr.Dataset({"hs": (("site", "time"), list(sites), {"units": "m"})}, {"time": TIMES})
        encoding = packed if request.param == "packed" else {"dtype": "f4"}
        sea.to_netcdf(tmp_path / "a.nc", encoding={"hs": encoding})
        return quietly(tmp_path / "a.nc")

    return written_and_read


@pytest.mark.parametrize(
    ("highest", "code"), [(4.2, 9.99), (4.2, 9.9), (8.4, 9.99), (8.4, 29.99), (8.4, 25), (13, 9.99)]
)
def test_an_outage_is_no_storm(read, highest, code):
    sea = read(with_outage(sea_up_to(highest), code))
    np.testing.assert_allclose(sea.value[0], with_outage(sea_up_to(highest), np.nan), atol=1e-5)
    assert f"dropped 200 values equal to a missing-value code ({code})" in sea.recognised


def test_each_cell_is_judged_alone(read):
    calm, rough = sea_up_to(4.2), sea_up_to(12)
    calm[50] = 9.99
    rough[50:55] = [9.2, 9.99, 10.4, 9.99, 9.1]
    sea = read(calm, rough, with_outage(rough, 9.99))
    calm[50] = np.nan
    np.testing.assert_allclose(sea.value, [calm, rough, with_outage(rough, np.nan)], atol=1e-5)


def test_real_heights_stay(read):
    record_storm, limited, partly_rounded = sea_up_to(9.99), sea_up_to(9).clip(0, 4), sea_up_to(29)
    partly_rounded[:5000] = partly_rounded[:5000].round(1)
    partly_rounded[50:58] = 9.9
    sea = read(record_storm, limited, partly_rounded)
    np.testing.assert_allclose(sea.value, [record_storm, limited, partly_rounded], atol=1e-5)
