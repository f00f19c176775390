"""A correction applies to lazy data whatever its text holds."""

import numpy as np
import pytest
import xarray as xr

import potgrid as pg


@pytest.fixture(scope="module")
def hs():
    return pg.demo_hindcast(shape=(1, 1), years=4, step="6h").value.squeeze(drop=True).compute()


def test_a_negative_offset_applies_to_lazy_data(hs):
    buoy = (1.2 * hs - 0.1).assign_attrs(units="m")
    fit = pg.calibrate(hs, buoy)
    corrected = pg.apply_calibration(hs.chunk(time=1000), fit)
    assert "- 0.1" in fit.attrs["correction"] and corrected.chunks
    in_storms = hs.values >= float(fit.start)
    np.testing.assert_allclose(corrected.values[in_storms], buoy.values[in_storms], rtol=1e-5)


def test_factors_with_a_negative_exponent_stay_apart_in_one_graph(hs):
    factors = [1e-5, 1.00001e-5]
    both = xr.concat([pg.apply_calibration(hs.astype(float).chunk(), f) for f in factors], "f")
    np.testing.assert_allclose(both, np.outer(factors, hs), rtol=1e-12)
