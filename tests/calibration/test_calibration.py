"""Calibration against a buoy, and averaging to a longer sea state."""

import warnings

import climates
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import potgrid as pg


@pytest.fixture(scope="module")
def sea():
    return climates.sea(6, step="3h")


@pytest.fixture(scope="module")
def grid(sea):
    """The cell nearest to 10E 50N is land."""
    factor = xr.DataArray(
        [[np.nan, 0.8], [0.5, 0.5]], {"latitude": [50.0, 50.5], "longitude": [10.0, 10.5]}
    )
    return (sea.value * factor).assign_attrs(units="m")


@pytest.mark.parametrize(
    ("method", "truth", "expected"),
    [
        ("factor", lambda x: 1.2 * x, (1.2, 0, 1)),
        ("linear", lambda x: 1.3 * x - 0.2, (1.3, -0.2, 1)),
        ("power", lambda x: 0.9 * x**1.2, (0.9, 0, 1.2)),
    ],
)
def test_a_known_error_is_recovered(sea, method, truth, expected):
    found = pg.calibrate(sea.value, truth(sea.value), method=method)
    np.testing.assert_allclose([found.factor, found.offset, found.exponent], expected, atol=1e-9)
    corrected, is_storm = pg.apply_calibration(sea.value, found), sea.value >= found.start
    np.testing.assert_allclose(corrected[is_storm], truth(sea.value)[is_storm])
    assert (np.diff(corrected.values[sea.value.argsort()]) >= 0).all()
    assert corrected.min() > 0


def test_scatter_does_not_flatten_the_tail_and_the_scores_are_plain(sea):
    model, buoy = (
        sea.value * climates.sea(6, step="3h", seed=k).value.values ** 0.2 for k in (1, 2)
    )
    found = pg.calibrate(model, buoy)
    assert pg.apply_calibration(model, found).quantile(0.99) == pytest.approx(
        buoy.quantile(0.99).item(), rel=0.03
    )
    before, error = found.sel(stage="before"), model - buoy
    scores = [error.mean(), np.sqrt((error**2).mean()) / buoy.mean(), xr.corr(model, buoy)]
    np.testing.assert_allclose([before.bias, before.scatter_index, before.correlation], scores)
    assert found.peak_ratio.sel(stage="after") == pytest.approx(1)


def test_the_buoy_is_averaged_to_the_models_duration():
    hourly = climates.sea(3, step="h").value
    model = hourly.rolling(time=3, center=True).mean()[1::3]
    assert pg.calibrate(model, hourly).rmse[0] < 1e-9


def test_the_nearest_sea_cell_is_paired(sea, grid):
    found = pg.calibrate(grid.chunk(), sea.value, point=(10.05, 50.0))
    assert found.factor == pytest.approx(1.25)
    assert (found.longitude, found.attrs["point_distance_km"]) == (10.5, 32.2)


def test_a_factor_by_direction_is_recovered(sea):
    buoy = sea.value * (1 + 0.15 * np.cos(np.radians(sea.direction)))
    found = pg.calibrate(sea.value, buoy, direction=sea.direction, sectors=4, storms_a_year=40)
    assert found.sector_factor[0] > 1.05 > 0.95 > found.sector_factor[2]
    corrected = pg.apply_calibration(sea.value.chunk(), found, direction=sea.direction)
    assert np.sqrt(((corrected - buoy) ** 2).mean()) == pytest.approx(found.rmse[1].item())
    assert found.rmse[1] < 0.6 * found.rmse[0]


def test_offset_clocks_get_a_warning_with_the_remedy(sea):
    late = sea.value.assign_coords(time=sea.time + pd.Timedelta("9h"))
    with pytest.warns(pg.PotgridWarning, match="clocks seem offset.*shift='-(8|9|10)h'"):
        pg.calibrate(sea.value, late)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert pg.calibrate(sea.value, late, shift="-9h").rmse[0] < 1e-9


def test_a_factor_multiplies_every_level_and_is_recorded(sea, no_compute):
    with no_compute():
        scaled = pg.analyze(pg.apply_calibration(sea.value.chunk(), 1.1))
    plain, names = (
        pg.analyze(sea.value),
        ["return_level", "return_level_lower", "return_level_upper"],
    )
    xr.testing.assert_allclose(scaled[names].compute(), 1.1 * plain[names], rtol=1e-9)
    assert (scaled.attrs["calibration"], scaled.attrs["sea_state_duration"]) == ("1.1·x", "3h")


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda hs: hs.copy(data=hs.values[::-1]), "correlation is only"),
        (lambda hs: hs.drop_attrs() / 0.3048, "3.28 times the model's"),
        (lambda hs: hs[:2000], "0.68 years in common"),
        (lambda hs: hs.where(hs < hs.quantile(0.997)), "missing in many"),
        (lambda hs: hs.where(hs.time != hs.idxmin(), 19.0), "the buoy's 19 of"),
    ],
)
def test_a_doubt_follows_the_calibration_into_its_results(sea, fault, words):
    with pytest.warns(pg.PotgridWarning) as caught:
        found = pg.calibrate(sea.value, fault(sea.value), method="factor")
    assert any(words in str(one.message) for one in caught)
    assert words in pg.extract_peaks(pg.apply_calibration(sea.value, found)).attrs["calibration"]
    assert "doubtful" not in pg.calibrate(sea.value, 1.2 * sea.value).attrs["correction"]


def test_bad_pairs_are_refused(sea, grid):
    for model, buoy, options, words in [
        (sea.value[:2000], sea.value[3000:], {}, "do not overlap"),
        (grid, sea.value, {"point": (14, 50)}, "over 5. km from any cell with data"),
        (grid, sea.value, {}, "cannot be placed"),
        (sea.value, grid, {}, "must be one series"),
        (sea.value, sea.value.assign_attrs(units="ft"), {}, "convert one"),
    ]:
        with pytest.raises(pg.PotgridError, match=words):
            pg.calibrate(model, buoy, **options)


@pytest.mark.slow
def test_half_of_sydneys_years_correct_the_other_halfs_storms(data):
    model = pg.open_hindcast(data / "long" / "sydney_cmems_1980-2023.nc").value.compute()
    buoy = pg.open_hindcast(
        data / "long" / "sydney_buoy_1992-2014.csv.zip", time_zone="Etc/GMT-10"
    ).value
    is_early = buoy.time.dt.year < 2004
    for fitted in (is_early, ~is_early):
        corrected = pg.apply_calibration(model, pg.calibrate(model, buoy[fitted]))
        assert pg.calibrate(corrected, buoy[~fitted]).peak_ratio[0] == pytest.approx(1, abs=0.05)


def test_averaging_matches_pandas_in_any_chunks():
    sea = climates.sea(1, (2,), step="h").isel(time=slice(1, None))
    sea["value"][10:15] = np.nan
    found = pg.average_sea_states(sea, "3h")
    groups = sea.value[:, 0].to_series().resample("3h")
    np.testing.assert_allclose(found.value[:, 0], groups.mean())
    assert found.indexes["time"][0] == pd.Timestamp("2000-01-01 01:00")
    assert (np.cos(np.radians(found.direction - sea.direction)) > 0.5).all()
    xr.testing.assert_identical(
        pg.average_sea_states(sea.chunk(time=1000, y=1), "3h").compute(), found
    )
    with pytest.raises(pg.PotgridError, match="whole number of time steps"):
        pg.average_sea_states(found, "1h")


def test_three_hour_means_of_buoy_44007_are_those_of_pandas(buoy):
    """The check figure is of running means, without those that lack an hour. Ours keep these."""
    series = buoy.value.to_series()
    means = pg.average_sea_states(buoy.value, "3h")
    np.testing.assert_allclose(
        means.dropna("time"), series.resample("3h").mean().dropna(), rtol=1e-6
    )
    options = {"selector": "blend", "return_periods": [50], "resamples": 0}
    running = pg.analyze(series.asfreq("h").rolling(3, center=True).mean(), **options)
    assert running.return_level.item() == pytest.approx(9.50, rel=0.01)
    found = pg.analyze(means, **options)
    assert 9.50 < found.return_level.item() < 10.21
    assert found.attrs["sea_state_duration"] == "3h"


@pytest.mark.parametrize(("units", "turn"), [("degree", 360), ("rad", 2 * np.pi)])
def test_an_angle_of_any_name_is_averaged_across_north(units, turn):
    dates = pd.date_range("2000-01-01", periods=48, freq="h")
    angles = turn * np.resize([0.98, 0.06], 48)
    series = xr.DataArray(angles, {"time": dates}, name="theta", attrs={"units": units})
    np.testing.assert_allclose(pg.average_sea_states(series, "2h"), 0.02 * turn)


@pytest.fixture(scope="module")
def noisy(sea):
    """A model and a buoy that no one correction relates."""
    scatter = climates.sea(6, step="3h", seed=1).value.values ** 0.1
    return sea.value, (1.2 * sea.value - 0.1) * scatter * (
        1 + 0.1 * np.cos(np.radians(sea.direction))
    )


def largest_storms(series):
    """The times of ten a year, each the highest within 48 hours."""
    peaks = series[series == series.rolling(time=33, center=True, min_periods=1).max()]
    return peaks.sortby(-peaks).time[:60]


@pytest.mark.parametrize("method", ["factor", "linear", "power"])
def test_the_corrected_storms_have_the_buoys_mean_and_spread(noisy, method):
    model, buoy = noisy
    corrected = pg.apply_calibration(model, pg.calibrate(model, buoy, method=method))
    ours, theirs = corrected.sel(time=largest_storms(model)), buoy.sel(time=largest_storms(buoy))
    if method == "power":
        ours, theirs = np.log(ours), np.log(theirs)
    assert ours.mean() == pytest.approx(theirs.mean().item())
    if method != "factor":
        assert ours.std() == pytest.approx(theirs.std().item())


def test_below_the_storms_the_correction_runs_straight_through_the_medians(noisy):
    model, buoy = noisy
    found, start = pg.calibrate(model, buoy), model.sel(time=largest_storms(model)).min().item()
    ours, theirs = np.median([model, buoy], axis=1)
    heights = model[:4].copy(data=[ours / 2, ours, (ours + start) / 2, start])
    joint = (found.factor * start + found.offset).item()
    np.testing.assert_allclose(
        pg.apply_calibration(heights, found), [theirs / 2, theirs, (theirs + joint) / 2, joint]
    )


def test_a_model_that_is_a_fifth_too_low_scores_as_that(sea):
    found = pg.calibrate(0.8 * sea.value, sea.value, method="factor")
    np.testing.assert_allclose([found.qq_slope, found.peak_ratio], [[0.8, 1]] * 2)
    np.testing.assert_allclose(found.rmse, [0.2 * np.sqrt((sea.value**2).mean()), 0], atol=1e-9)


def test_a_sectors_factor_is_its_storms_mean_ratio_drawn_in_by_ten_storms(sea, noisy):
    model, buoy = noisy
    found = pg.calibrate(model, buoy, method="factor", direction=sea.direction, sectors=4)
    times = np.concatenate([largest_storms(model), largest_storms(buoy)])
    ratio = np.log(buoy / model).sel(time=times).values
    sector = (sea.direction.sel(time=times).values + 45) // 90 % 4
    # Each storm is counted at its peak in both records.
    each = [np.append(ratio[sector == k] - ratio.mean(), np.zeros(2 * 10)) for k in range(4)]
    np.testing.assert_allclose(found.sector_factor, [np.exp(own.mean()) for own in each], rtol=1e-6)


def test_sector_factors_are_joined_across_north(sea, noisy):
    found = pg.calibrate(*noisy, method="factor", direction=sea.direction, sectors=4)
    north, east, _, west = found.sector_factor.values
    expected = {
        45: (north + east) / 2,
        270: west,
        315: (west + north) / 2,
        351: 0.1 * west + 0.9 * north,
        np.nan: 1,
    }
    heights, direction = xr.ones_like(sea.value[:5]), sea.direction[:5].copy(data=list(expected))
    corrected = pg.apply_calibration(heights, found, direction=direction)
    np.testing.assert_allclose(corrected / found.factor.item(), list(expected.values()), rtol=1e-6)


def test_a_reading_at_either_end_of_a_sea_state_counts_for_half():
    hourly = climates.sea(3, step="h").value
    model = (hourly.shift(time=1) + 2 * hourly + hourly.shift(time=-1))[2:-2:2] / 4
    assert pg.calibrate(model, hourly).rmse[0] < 1e-9


def test_directions_are_averaged_as_by_scipy():
    direction = climates.sea(1, step="h").direction
    expected = stats.circmean(direction.values.reshape(-1, 6), high=360, axis=1)
    np.testing.assert_allclose(pg.average_sea_states(direction, "6h"), expected)
