"""Monthly means and steps in a record, against plain loops, known steps and real records."""

import climates
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import potgrid as pg
from potgrid.core.flags import flag_words
from potgrid.storms import one_pass, steps

NAMES = ["step_year", "step_size", "step_ratio"]


def levels(data, **options):
    return pg.analyze(data, return_periods=[10], resamples=0, **options)


@pytest.fixture(scope="module")
def steady():
    return climates.sea(30, (3,), step="12h").value


@pytest.fixture(scope="module")
def sea(steady):
    """Cell 0 is steady. Cell 1 steps up in April 2010, and cell 2 down in April 2020."""
    start = xr.DataArray(pd.to_datetime(["2000-04", "2010-04", "2020-04"]).values, dims="y")
    factor = xr.where(steady.time >= start, xr.DataArray([1, 1.4, 0.7], dims="y"), 1)
    return (steady * factor).assign_attrs(units="m")


@pytest.fixture(scope="module")
def result(sea):
    return levels(sea)


@pytest.mark.parametrize("options", [{}, {"tail": "lower"}, {"decluster": "none"}, {"sectors": 4}])
@pytest.mark.parametrize("has_gap", [False, True])
def test_monthly_means_are_those_of_pandas(options, has_gap):
    sea = climates.sea(2, (3,), step="3h").isel(time=slice(400, None))
    values = (sea.value - 2).where(sea.y > 0)
    if has_gap:
        values[1000:1700, 1] = np.nan
    direction = sea.direction if "sectors" in options else None
    found = pg.extract_peaks(values, direction=direction, **options).observed_mean
    expected = values.to_pandas().resample("MS").mean()
    assert found[0].isnull().all()
    np.testing.assert_allclose(found[1:], expected, atol=1e-6)


def test_a_reading_weighs_as_much_as_the_time_that_it_stands_for():
    """A buoy that reports hourly in storms, and otherwise every three hours."""
    time = pd.date_range("2001-01-01", "2001-04-01", freq="h", inclusive="left")
    values = xr.DataArray(np.where(time.day <= 10, 4.0, 1.0), {"time": time})
    is_sent = (values == 4) | (values.time.dt.hour % 3 == 0)
    for record in (values[is_sent], values.where(is_sent)):
        found = pg.extract_peaks(record).observed_mean[:2]
        np.testing.assert_allclose(found, [61 / 31, 58 / 28], rtol=1e-6)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_monthly_means_do_not_depend_on_chunks(dtype, monkeypatch):
    values = climates.sea(2, (3,)).value.astype(dtype)
    values[500:520, 1] = np.nan
    expected = pg.extract_peaks(values).observed_mean
    monkeypatch.setattr(one_pass, "_RUN_BYTES", 3000)
    found = pg.extract_peaks(values.chunk(time=97, y=2).transpose()).observed_mean
    xr.testing.assert_identical(found.compute(), expected)


def year_by_matrices(yearly, weight):
    """The same choice, by generalised least squares on each model's own design matrix."""
    (year,) = np.nonzero(weight >= 0.25)
    values, time, square = yearly[:, year]
    ones, count = np.ones(year.size), year.size

    def deviance(*columns):
        each = []
        for correlation in np.linspace(0, 0.9, 7):
            root = np.linalg.cholesky(correlation ** np.abs(year - year[:, None]))
            scaled = np.transpose([values, *columns]) * np.sqrt(weight[year, None])
            white = np.linalg.solve(root, scaled)
            (squares,) = np.linalg.lstsq(white[:, 1:], white[:, 0], rcond=None)[1]
            each.append(count * np.log(squares) + 2 * np.log(np.diag(root)).sum())
        return min(each)

    scores = [(deviance(ones), -1), (deviance(ones, time) + 5, -1)]
    scores.append((deviance(ones, time, square) + 8, -1))
    for place in np.arange(3, count - 3, 0.5):
        step = np.clip(np.arange(count) + 1 - place, 0, 1)
        least = min(deviance(ones, step) + 12, deviance(ones, time, step) + 24)
        scores.append((least, year[int(place)]))
    return min(scores)[1]


def test_the_search_equals_a_loop_over_the_models():
    random, time = np.random.default_rng(0), np.linspace(-1, 1, 18)
    weight = random.uniform(0.15, 1, (20, time.size))
    step = random.uniform(0, 8, (20, 1)) * (time > random.uniform(-0.7, 0.7, (20, 1)))
    values = random.normal(size=weight.shape) + step + random.normal(0, 3, (20, 1)) * time
    yearly = np.array(np.broadcast_arrays(values, time, time**2))
    expected = [year_by_matrices(yearly[:, row], weight[row]) for row in range(20)]
    assert 5 <= expected.count(-1) <= 15
    with np.errstate(all="ignore"):
        assert steps._year_of_step(yearly, weight).tolist() == expected


def test_a_step_has_its_year_and_the_means_either_side(sea, result):
    np.testing.assert_array_equal(result.step_year, [np.nan, 2010, 2020])
    before, after = (
        sea.where(side(sea.time.dt.year, result.step_year)).mean("time")
        for side in (np.less, np.greater)
    )
    np.testing.assert_allclose(result.step_ratio, after / before, rtol=1e-3)
    np.testing.assert_allclose(result.step_size, after - before, rtol=1e-3)
    assert result.step_size.units == "m"
    assert ["step_in_record" in flag_words(bits) for bits in result.warnings] == [False, True, True]


def test_a_step_takes_the_place_of_not_stationary_unless_the_peaks_lack_means(sea, result):
    assert "not_stationary" not in flag_words(result.warnings)
    without = levels(pg.extract_peaks(sea).drop_vars("observed_mean"))
    assert "not_stationary" in flag_words(without.warnings)
    listed = levels(pg.peaks_from_events(sea.values[::9, 1], years=30))
    for other in (without, listed):
        assert other[NAMES].to_array().isnull().all()


def test_chunks_order_and_saving_change_nothing(sea, result, tmp_path):
    lazy = levels(sea.transpose().chunk(time=3000, y=1))
    xr.testing.assert_identical(lazy[NAMES].compute(), result[NAMES])
    pg.save(pg.extract_peaks(sea), tmp_path / "peaks.nc")
    xr.testing.assert_equal(levels(pg.open_result(tmp_path / "peaks.nc"))[NAMES], result[NAMES])


def test_units_datum_and_tail_leave_the_year_and_only_one_sign_has_a_ratio(sea, result):
    for other in (levels(-100 * sea, tail="lower"), signed := levels(200 - 100 * sea)):
        xr.testing.assert_equal(other.step_year, result.step_year)
        np.testing.assert_allclose(other.step_size, -100 * result.step_size, rtol=1e-5)
    assert signed.step_ratio.isnull().all()
    calibrated = levels(pg.apply_calibration(sea, 1.2))
    np.testing.assert_allclose(calibrated.step_ratio, result.step_ratio, rtol=1e-5)


@pytest.mark.parametrize("missing", ["gap", "calm"])
def test_lost_winters_and_a_finer_time_step_make_no_step_and_hide_none(sea, missing):
    time = sea.time.dt
    is_kept = (time.year >= 2015) | (time.month.isin(range(3, 11)) & (time.hour == 0))
    found = levels(sea[is_kept], missing=missing)
    np.testing.assert_array_equal(found.step_year, [np.nan, 2010, 2020])
    np.testing.assert_allclose(found.step_ratio, [np.nan, 1.4, 0.7], rtol=0.06)


def test_a_step_in_a_gap_is_dated_so_that_the_later_years_are_clear_of_it(sea):
    found = levels(sea[:, 1].where(~sea.time.dt.year.isin(range(2008, 2013))))
    assert found.step_year == 2013


def test_a_dry_season_of_zeros_in_another_calendar():
    time = xr.date_range("0001", periods=30 * 360, calendar="360_day", use_cftime=True)
    rain = np.random.default_rng(0).gamma(0.5, size=time.size) * (time.month <= 6)
    found = levels(xr.DataArray(rain * np.where(time.year >= 12, 2, 1), {"time": time}))
    assert found.step_year == 12
    assert found.step_ratio == pytest.approx(2, rel=0.1)


def test_pooled_members_show_a_step_that_they_share_but_not_their_own_biases(steady):
    year = steady.time.dt.year
    found = levels(steady * xr.where(year >= 2012, 1.3, 1), pool_dim="y")
    assert found.step_year == 2012
    assert found.step_ratio == pytest.approx(1.3, rel=0.03)
    late_and_high = (steady * (1 + steady.y)).where((steady.y == 0) | (year >= 2012))
    assert levels(late_and_high, pool_dim="y").step_year.isnull()


@pytest.mark.parametrize("power", [1, 2])
def test_a_strong_trend_is_no_step_even_with_lost_winters(steady, power):
    time = steady.time.dt
    rising = steady * (1 + ((time.year + time.month / 12 - 2000) / 30) ** power)
    is_kept = (time.year >= 2015) | time.month.isin(range(4, 10))
    for record in (rising, rising.where(is_kept)):
        assert levels(record).step_year.isnull().all()


@pytest.mark.slow
def test_associated_values_and_largest_waves_carry_the_step(sea, result):
    period = (4 * sea**0.5).drop_attrs().rename("tz")
    peaks = pg.extract_peaks(sea, carry={"period": period})
    associated = pg.associated_values(peaks, result, "period")
    for derived in (associated, pg.individual_waves(sea, period=period)):
        xr.testing.assert_equal(derived[NAMES], result[NAMES])
        assert "step_in_record" in flag_words(derived.warnings[1])


@pytest.mark.slow
def test_sydney_steps_in_1993_and_the_advice_clears_the_warning(data, command, tmp_path):
    (path,) = (data / "long").glob("sydney_cmems*")
    done = command("run", path, "-o", tmp_path / "all.nc")
    assert "steps up by 25% in 1993" in done.out
    advice = done.out.partition("--time-range ")[2].split()[0]
    command("run", path, "-o", tmp_path / "later.nc", "--time-range", advice)
    later = pg.open_result(tmp_path / "later.nc")
    assert later.attrs["record_start"].startswith("1994-01-01")
    assert not flag_words(later.warnings)


@pytest.mark.slow
def test_the_portugal_grid_has_no_step(data):
    found = levels(pg.open_hindcast(data / "era5_portugal").value).compute()
    assert (found.status == 0).sum() == 75
    assert found.step_year.isnull().all()
