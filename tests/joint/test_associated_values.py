"""Associated values, against known laws and the check figures."""

import climates
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import potgrid as pg


def test_buoy_44007_gives_the_check_figures(buoy):
    peaks = pg.extract_peaks(buoy.value, carry={"period": buoy.period})
    found = pg.associated_values(peaks, pg.analyze(peaks, threshold=3.5, resamples=0), "period")
    assert found.n_peaks == 155
    np.testing.assert_allclose(
        [found.factor, found.exponent, found.spread], [4.807, 0.2971, 0.1042], rtol=0.01
    )
    expected = 4.807 * found.return_level**0.2971 * np.exp(1.645 * 0.1042)
    np.testing.assert_allclose(found.associated_value.sel(quantile=0.95), expected, rtol=0.01)
    assert found.associated_value.long_name == "associated zero-crossing period, Tz"


@pytest.mark.parametrize("correlation", [0.8, 0.0, -0.6])
def test_the_conditional_model_recovers_normal_dependence(correlation):
    """Heights are Weibull, the other variable is normal, and each of 40 sites has 40 years."""
    x, noise = np.random.default_rng(0).normal(size=(2, 40, 2000))
    spread = np.sqrt(1 - correlation**2)
    heights, surge = (
        xr.DataArray(a, dims=["site", "event"])
        for a in (stats.weibull_min(1.6).isf(stats.norm.sf(x)), correlation * x + spread * noise)
    )
    peaks = pg.peaks_from_events(heights, years=40, carry={"surge": surge})
    found = pg.associated_values(peaks, pg.analyze(peaks, resamples=0), "surge")
    at = stats.norm.isf(1 / (50 * found.return_period.values))[:, None]
    truth = correlation * at + spread * stats.norm.ppf(found["quantile"].values)
    error = np.abs(found.associated_value.median("site").values - truth)
    # The manual states this limit: against the dependence, the outer quantile is drawn in.
    assert error[:, :2].max() < 0.3
    assert error[:, 2].max() < (0.5 if correlation < 0 else 0.3)


def test_each_sector_has_its_own_law_and_chunks_change_nothing(no_compute):
    sea = climates.sea(10, (2,))
    is_north = np.cos(np.radians(sea.direction)) > 0
    period = xr.where(is_north, 5, 4) * sea.value.drop_attrs() ** 0.4

    def periods(values):
        peaks = pg.extract_peaks(
            values, direction=sea.direction, sectors=2, carry={"period": period}
        )
        return pg.associated_values(peaks, pg.analyze(peaks, sectors=2, resamples=0), "period")

    found = periods(sea.value)
    expected = xr.DataArray([5, 4], dims="sector") * found.sector_return_level**0.4
    xr.testing.assert_allclose(
        found.sector_associated_value.sel(quantile=0.5, drop=True),
        expected,
        rtol=0.03,
        check_dim_order=False,
    )
    with no_compute():
        lazy = periods(sea.value.chunk(y=1, time=5000))
    xr.testing.assert_identical(lazy.compute(), found)


def test_a_wrong_pair_or_name_is_refused():
    sea = climates.sea(4, (2,))
    peaks = pg.extract_peaks(sea.value.chunk(), carry={"wind": sea.value})
    result = pg.analyze(peaks)
    with pytest.raises(pg.PotgridError, match="do not carry 'period', but wind"):
        pg.associated_values(peaks, result, "period")
    with pytest.raises(pg.PotgridError, match="not of these peaks"):
        pg.associated_values(peaks, result.isel(y=0), "wind")
    with pytest.raises(pg.PotgridError, match="differ along 'y'"):
        pg.associated_values(peaks, result.isel(y=[1, 0]), "wind")


def test_a_variable_that_follows_the_height_has_its_own_return_levels():
    shares, surge = climates.even_shares(2000), stats.expon(0.1, 0.2)
    heights = stats.weibull_min(1.6, 1.5, 2.7).ppf(shares)
    peaks = pg.peaks_from_events(heights, years=40, carry={"surge": surge.ppf(shares)})
    found = pg.associated_values(peaks, pg.analyze(peaks, resamples=0), "surge", quantiles=[0.5])
    expected = surge.isf(1 / (50 * found.return_period.values))
    np.testing.assert_allclose(found.associated_value.squeeze(), expected, rtol=0.05)


def test_the_power_law_is_a_regression_and_a_sectors_leans_on_it():
    heights, directions = climates.sector_storms([60, 35], [1, 1], [0, 0])
    is_south = np.cos(np.radians(directions)) < 0
    scatter = np.random.default_rng(1).lognormal(0, 0.1, heights.size)
    periods = 4 * heights ** np.where(is_south, 0.2, 0.5) * scatter
    peaks = pg.peaks_from_events(heights, years=10, direction=directions, carry={"period": periods})
    result = pg.analyze(peaks, sectors=2, threshold=2.0, resamples=0)
    found = pg.associated_values(peaks, result, "period")

    x, y = np.log([heights, periods])
    line = stats.linregress(x, y)
    spread = np.std(y - line.slope * x, ddof=2)
    median = np.exp(line.intercept) * result.return_level.values[:, None] ** line.slope
    expected = stats.lognorm.ppf([0.05, 0.5, 0.95], spread, scale=median)
    np.testing.assert_allclose(found.associated_value, expected, rtol=1e-6)

    # A normal prior on the exponent, with a standard deviation of 0.15, is one more observation.
    terms = np.vstack([np.column_stack([np.ones(35), x[is_south]]) / spread, [0, 1 / 0.15]])
    intercept, exponent = np.linalg.lstsq(terms, [*y[is_south] / spread, line.slope / 0.15])[0]
    south = found.sel(sector=180)
    np.testing.assert_allclose(
        [south.sector_factor, south.sector_exponent], [np.exp(intercept), exponent], rtol=1e-6
    )
