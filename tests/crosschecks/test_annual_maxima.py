import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, stats

import potgrid as pg
from potgrid.core.flags import Status, flag_words
from potgrid.crosschecks.annual_maxima import fit_annual_maxima
from potgrid.kernels.gev import fit_gev


def descending(values):
    return np.sort(values)[::-1].copy()


def one_a_year(values):
    dates = pd.date_range("1900-01-15", periods=len(values), freq="12MS")
    events = xr.DataArray(values, {"time": dates}, ["time", "cell"][: np.ndim(values)])
    return pg.peaks_from_events(events, dim="time", years=len(values))


@pytest.mark.parametrize("shape", [-0.35, -0.1, 0.0, 0.2, 0.6])
@pytest.mark.parametrize("size", [30, 400])
def test_kernel_matches_scipy(shape, size):
    values = descending(stats.genextreme.rvs(-shape, 5, 2, size, random_state=size))
    location, scale, found = fit_gev(values, size, False)
    theirs = stats.genextreme.fit(values, -shape, loc=5, scale=2)
    np.testing.assert_allclose((-found, location, scale), theirs, atol=1e-3)
    ours = stats.genextreme.nnlf((-found, location, scale), values)
    assert ours <= stats.genextreme.nnlf(theirs, values) + 1e-9
    np.testing.assert_allclose(fit_gev(values, size, True)[:2], stats.gumbel_r.fit(values), 1e-8)


def test_levels_match_scipy_in_both_conventions(winter):
    maxima = winter.groupby("time.year").max()
    law = stats.genextreme(*stats.genextreme.fit(maxima, 0.1, loc=6, scale=1))
    periods = np.array([2, 10, 100])
    chances = {"recurrence": np.exp(-1 / periods), "annual": 1 - 1 / periods}
    for convention, chance in chances.items():
        result = fit_annual_maxima(
            winter, return_periods=periods, period_convention=convention, year_start=1
        )
        np.testing.assert_allclose(result.return_level, law.ppf(chance), rtol=3e-3)
    assert result.n_years == 30


def test_levels_compare_with_peaks_over_threshold(winter):
    ours, theirs = fit_annual_maxima(winter), pg.analyze(winter, resamples=0)
    np.testing.assert_allclose(ours.return_level[:2], theirs.return_level[:2], rtol=0.04)


@pytest.mark.parametrize(("days", "months"), [(0, {7, 8}), (182, {1, 2})])
def test_years_start_in_the_calm_season_and_the_ends_are_joined(winter, days, months):
    series = winter.roll(time=days)
    result = fit_annual_maxima(series, resamples=0)
    start = int(result.year_start)
    assert start in months
    assert result.n_years == 30
    year = (series.time.dt.year - (series.time.dt.month < start)).values
    expected = series.to_series().groupby(np.where(year == 1989, 2019, year)).max()
    np.testing.assert_array_equal(result.year_maximum.sel(year=expected.index.values), expected)


def test_a_gap_matters_by_its_season(winter):
    series = winter.copy()
    series.loc["1995-06-01":"1995-07-31"] = np.nan
    series.loc["2001-01-01":"2001-02-28"] = np.nan
    series.loc["2005-04-15":"2005-10-15"] = np.nan
    result = fit_annual_maxima(series, year_start=1, resamples=0)
    assert list(result.year[result.year_maximum.isnull()]) == [1989, 2001, 2005]
    assert fit_annual_maxima(series, min_coverage=0.3, year_start=1).n_years == 30


def test_years_without_a_storm_count_as_lying_below_the_threshold(winter):
    peaks = pg.extract_peaks(winter, decluster="runs", threshold=5.6)
    result = fit_annual_maxima(peaks, distribution="gumbel")
    known = result.year_maximum.dropna("year").values
    assert result.n_years == 30
    assert 10 <= known.size < 28

    def cost(p):
        law = stats.gumbel_r(*p)
        return -law.logpdf(known).sum() - (30 - known.size) * law.logcdf(5.6)

    best = optimize.minimize(cost, [6, 0.7], method="Nelder-Mead", tol=1e-9).x
    np.testing.assert_allclose([result.location_parameter, result.scale], best, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("distribution", ["gev", "gumbel"])
def test_intervals_cover(distribution):
    maxima = stats.gumbel_r.rvs(size=(40, 300), random_state=1)
    result = fit_annual_maxima(one_a_year(maxima), distribution=distribution, return_periods=[100])
    held = (result.return_level_lower < np.log(100)) & (np.log(100) < result.return_level_upper)
    assert 0.91 < held.mean() < 0.99


def test_cells_without_a_fit_say_why(winters):
    grid = winters.copy()
    grid[:, 0, 1] = 2.0
    grid[2000:, 0, 2] = np.nan
    grid[5000, 1, 0] = 999.0
    result = fit_annual_maxima(grid, resamples=0)
    assert result.status.values.tolist() == [
        [0, Status.CONSTANT, Status.SHORT_RECORD],
        [Status.MISSING_VALUE_CODE, 0, Status.NO_DATA],
    ]
    assert (result.return_level.isnull() == (result.status > 0)).all()
    abrupt = fit_annual_maxima(one_a_year(9 - np.linspace(0, 1, 20) ** 4))
    assert abrupt.status == Status.UNBOUNDED_LIKELIHOOD


def test_a_period_below_every_maximum_has_no_level(winter):
    result = fit_annual_maxima(winter, return_periods=[0.1, 10])
    assert result.return_level.isnull().values.tolist() == [True, False]
    assert "period_too_short" in flag_words(result.warnings)


def test_a_list_of_annual_maxima_keeps_both_end_years():
    dates = pd.date_range("1990-01-15", periods=20, freq="12MS").to_list()
    dates[0] = pd.Timestamp("1990-11-20")
    values = stats.gumbel_r.rvs(size=20, random_state=0)
    peaks = pg.peaks_from_events(pd.Series(values, pd.DatetimeIndex(dates)), years=20)
    result = fit_annual_maxima(peaks, distribution="gumbel", year_start=1)
    np.testing.assert_allclose(
        [result.location_parameter, result.scale], stats.gumbel_r.fit(values)
    )


def test_a_360_day_calendar(winter):
    time = xr.date_range("1990", periods=3600 * 2, calendar="360_day", use_cftime=True)
    result = fit_annual_maxima(winter[: time.size].assign_coords(time=time), year_start=1)
    np.testing.assert_allclose(result.year_coverage[1:], 1)
    assert result.n_years == 20


@pytest.mark.slow
def test_a_buoy_with_gaps(data):
    sea = pg.open_hindcast(str(data / "series" / "ndbc_44007_*"))
    result = fit_annual_maxima(sea).compute()
    assert 6 <= result.year_start <= 8
    assert 15 <= result.n_years < 22
    assert (result.year_coverage.where(result.year_maximum.notnull(), 1) > 0.79).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"distribution": "gumbell"}, "Did you mean 'gumbel'"),
        ({"min_coverage": 80}, "min_coverage=80"),
        ({"year_start": 0}, "year_start=0"),
        ({"min_maxima": 40}, "too short.*min_maxima"),
        ({"min_maxima": 2.5}, "min_maxima"),
        ({"period_convention": "annual", "return_periods": [1]}, "above 1"),
    ],
)
def test_bad_requests(winter, options, words):
    with pytest.raises(pg.PotgridError, match=words):
        fit_annual_maxima(winter, **options)


def test_events_without_dates_are_refused():
    with pytest.raises(pg.PotgridError, match="need dates"):
        fit_annual_maxima(pg.peaks_from_events(np.arange(30.0), years=30))
