import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.ndimage import maximum_filter1d

import potgrid as pg

YEARS = 8000
PERIODS = [1, 5, 25]


def window_peaks(values, reach):
    return np.flatnonzero(values == maximum_filter1d(values, 2 * reach + 1, mode="nearest"))


@pytest.fixture(scope="module", params=[(0, 0), (2, 1)], ids=["south-west", "north"])
def long_record(request):
    """Storm peaks of 8,000 years in one cell, found without potgrid."""
    cell = dict(zip(("latitude", "longitude"), request.param, strict=True))
    chunks = {"latitude": 1, "longitude": 1}
    sea = pg.demo_hindcast(shape=(3, 3), years=YEARS, step="6h", seed=1, chunks=chunks).isel(cell)
    sea = sea.compute()
    return cell, sea.isel(time=window_peaks(sea.value.values, 8))


def assert_exceeded_once_a_period(peaks, levels):
    for period, level in zip(PERIODS, levels, strict=True):
        if np.isfinite(level):
            expected = YEARS / period
            assert abs((peaks > level).sum() - expected) < 4 * np.sqrt(expected)


@pytest.mark.slow
def test_truth_matches_a_long_simulation(long_record):
    cell, peaks = long_record
    truth = pg.demo_truth(shape=(3, 3), return_periods=PERIODS, sectors=8, by="season").isel(cell)
    heights, season = peaks.value.values, peaks.time.dt.season.values
    sector = (peaks.direction.values + 22.5) % 360 // 45
    assert 50 < heights.size / YEARS < 70
    assert truth.sector_season_return_level.notnull().mean() > 0.6
    assert truth.season_return_level.notnull().all()
    assert_exceeded_once_a_period(heights, truth.return_level.values)
    for name in truth.season.values:
        levels = truth.season_return_level.sel(season=name).values
        assert_exceeded_once_a_period(heights[season == name], levels)
    for k in range(8):
        one = truth.isel(sector=k)
        assert_exceeded_once_a_period(heights[sector == k], one.sector_return_level.values)
        for name in truth.season.values:
            levels = one.sector_season_return_level.sel(season=name).values
            assert_exceeded_once_a_period(heights[(sector == k) & (season == name)], levels)


@pytest.mark.slow
def test_truth_holds_for_small_storms_and_by_month(long_record):
    cell, peaks = long_record
    truth = pg.demo_truth(shape=(3, 3), return_periods=[1 / 30, 1], by="month").isel(cell)
    count = (peaks.value > truth.return_level[0]).sum()
    assert count / YEARS == pytest.approx(30, rel=0.005)
    by_month = truth.month_return_level.sel(return_period=1, month=peaks.time.dt.month)
    counts = np.bincount(peaks.time.dt.month[peaks.value > by_month])[1:]
    np.testing.assert_allclose(counts, YEARS, atol=4 * np.sqrt(YEARS))


@pytest.mark.slow
def test_only_the_upper_part_is_generalised_pareto(long_record):
    heights = np.sort(long_record[1].value.values.astype(float))[::-1]

    def shape(rate):
        excess = heights[: rate * YEARS] - heights[rate * YEARS]
        return (1 - excess.mean() ** 2 / excess.var()) / 2

    assert shape(10) == pytest.approx(shape(3), abs=0.025)
    assert shape(30) < shape(10) - 0.08


@pytest.mark.parametrize(
    "chunks", [{"time": 7}, {"time": 1000, "latitude": 2}, {"time": -1, "longitude": 1}]
)
def test_chunking_changes_nothing(chunks):
    options = {"shape": (4, 5), "years": 1, "step": "5h"}
    xr.testing.assert_identical(
        pg.demo_hindcast(**options).compute(), pg.demo_hindcast(**options, chunks=chunks).compute()
    )


def test_layout(no_compute):
    with no_compute():
        sea = pg.demo_hindcast(shape=(10, 12), years=2)
    assert sea.value.dims == sea.direction.dims == ("time", "latitude", "longitude")
    sea = sea.compute()
    assert sea.value.dtype == sea.direction.dtype == np.float32
    land = pg.demo_truth(shape=(10, 12)).return_level.isnull().all("return_period")
    assert 0.1 < land.mean() < 0.3
    assert (sea.value.isnull() == land).all() and (sea.direction.isnull() == land).all()
    assert sea.value.min() > 0 and sea.direction.min() >= 0 and sea.direction.max() < 360
    assert not sea.value.equals(pg.demo_hindcast(shape=(10, 12), years=2, seed=1).value)


def test_neighbours_share_storms_and_distant_cells_do_not():
    sea = pg.demo_hindcast(shape=(20, 20), years=60, step="12h")
    maxima = sea.value.isel(longitude=0).groupby("time.year").max().values
    assert stats.spearmanr(maxima[:, 0], maxima[:, 1]).statistic > 0.8
    assert stats.spearmanr(maxima[:, 0], maxima[:, -1]).statistic < 0.4


@pytest.mark.parametrize(
    "bad",
    [{"shape": 5}, {"shape": (0, 2)}, {"years": 0}, {"step": "1D"}, {"chunks": {"x": 1}}],
    ids=str,
)
def test_bad_requests(bad):
    with pytest.raises(pg.PotgridError, match=next(iter(bad))):
        pg.demo_hindcast(**bad)


@pytest.mark.slow
def test_the_truth_for_every_sea_state_is_passed_as_often_as_it_says():
    shape, years = (1, 1), 3000
    seas = [pg.demo_hindcast(shape=shape, years=years, step="6h", seed=seed) for seed in range(2)]
    sea = xr.concat(seas, "record")
    peaks = pg.extract_peaks(sea.value, direction=sea.direction, sectors=4).compute()
    truth = pg.demo_truth(shape=shape, return_periods=[5], sectors=4, label="maximum", step="6h")
    level = truth.sector_return_level.squeeze().drop_vars("sector")
    passed = (peaks.sector_value.squeeze() > level).sum("event").mean("record")
    np.testing.assert_allclose(passed, years / 5, rtol=0.15)
