"""What can pass for a trend: a step in the record, and runs of stormy years."""

import climates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

import potgrid as pg
from potgrid.core.flags import flag_words, flagged
from potgrid.trends import persistence


@pytest.fixture(scope="module")
def sea():
    return climates.sea(30, step="12h").value


@pytest.fixture(scope="module")
def stepped(sea):
    return sea + 0.8 * (sea.time.dt.year >= 2015)


def test_a_step_is_no_significant_trend_and_the_result_says_why(stepped):
    peaks = pg.extract_peaks(stepped)
    found, unaware = (
        pg.fit_trend(given, false_discovery_rate=0.2)
        for given in (peaks, peaks.drop_vars("observed_mean"))
    )
    assert unaware.significant == 1
    assert found.significant == 0
    assert found.step_year == 2015
    assert {"step_in_record", "trend_from_step"} <= set(flag_words(found.warnings))
    ax = pg.plot.trend_curves(found)
    assert ax.lines[-1].get_xdata()[0] == 2015
    plt.close(ax.figure)


def test_a_step_spoils_only_a_covariate_that_follows_it(stepped):
    years = np.arange(2000, 2030)
    index, warming = pd.Series(np.resize([-1.0, 0, 1], 30), years), pd.Series(years**2.0, years)
    driven = stepped + 0.5 * (stepped - 4).clip(0) * index[stepped.time.dt.year].to_numpy()
    for covariate, is_significant in ((index, True), (warming, False)):
        found = pg.fit_trend(driven, covariate=covariate)
        assert found.step_year == 2015
        assert found.significant == is_significant
        assert ("trend_from_step" in flag_words(found.warnings)) != is_significant


def test_lost_winters_are_no_run_of_calm_years():
    sea = climates.sea(30, (16,), step="24h").value
    is_kept = (sea.time.dt.year >= 2015) | sea.time.dt.month.isin(range(4, 10))
    rising = sea * (1 + (sea.time.dt.year - 2000) / 100)
    found = pg.fit_trend(rising.where(is_kept), return_periods=[1], at=[2020])
    assert found.runs_widening.median() < 1.25


def test_the_filter_gives_the_likelihood_of_the_full_covariance():
    random, year = np.random.default_rng(0), np.arange(15)
    seen = ~np.isin(year, [0, 6, 7])
    series = random.normal(size=year.size) * seen
    slow = 0.8 ** np.abs(year - year[:, None])
    white, log_determinant = persistence._whitened(series[None, None], seen[None])
    for k, fraction in enumerate(np.linspace(0, 1, 9)):
        covariance = fraction * slow + (1 - fraction) * np.eye(year.size)
        covariance = covariance[seen][:, seen]
        squares = series[seen] @ np.linalg.solve(covariance, series[seen])
        assert (white[0, k] ** 2).sum() == pytest.approx(squares)
        assert log_determinant[k, 0] == pytest.approx(np.linalg.slogdet(covariance)[1])
    assert persistence._slow_variance(series[None]) == pytest.approx(series @ slow @ series)


@pytest.mark.slow
def test_the_error_of_a_trend_is_its_scatter_among_records_with_runs():
    random, time = np.random.default_rng(1), pd.date_range("1981", "2020-12-31", freq="5D")
    runs = lfilter([0.6], [1, -0.8], random.normal(size=(200, 80)))[:, time.year - 1941]
    values = (1.5 + 2 * random.weibull(1.5, runs.shape)) * np.exp(0.1 * runs)
    storms = xr.DataArray(values, {"time": time}, ["record", "time"])
    found = pg.fit_trend(storms, decluster="none", return_periods=[1], at=[2000])
    error = (found.trend_upper - found.trend) / 2.08
    assert np.sqrt((error**2).mean()) == pytest.approx(found.trend.std().item(), rel=0.2)
    assert (found.p_value < 0.05).mean() <= 0.1
    warned = dict(flagged(found.warnings))
    assert (warned["runs_of_years"] | warned["trend_from_step"]).mean() > 0.8
