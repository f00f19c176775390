"""The shrunk slope, and the error that a calibration states."""

import climates
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import integrate, stats
from scipy.signal import lfilter

import potgrid as pg
from potgrid.calibration.uncertainty import Peaks, StormLine

WEEK = 7 * 86400


def records(years, truth, seed, noise=0.1):
    """A model and a buoy whose quantiles are related by `truth`, with a value a day."""
    random = np.random.default_rng(seed)
    days = pd.date_range("1990", periods=365 * years)
    logs = 0.38 * random.normal(size=days.size) + noise * random.normal(size=(2, days.size))
    model, sea = (xr.DataArray(1.6 * np.exp(one), {"time": days}) for one in logs)
    return model, truth(sea)


def line_of(model, buoy, months):
    """Storms a week apart, which peak in both records at once."""
    order = np.argsort(-np.array([model, buoy]))
    heights = np.take_along_axis(np.array([model, buoy]), order, axis=1)
    return StormLine(Peaks(heights, WEEK * order, months[order]), model.size / 10, WEEK // 2)


def storms(random, years, year_sd=0.0):
    """Ten each winter, from November to February."""
    year = np.arange(years).repeat(10)
    model = 4 + random.exponential(size=year.size)
    buoy = 1.1 * model + 0.1 * random.normal(size=year.size)
    buoy *= np.exp(year_sd * random.normal(size=years))[year]
    return model, buoy, 12 * year + np.resize([10, 11, 12, 13, 12], year.size)


@pytest.mark.parametrize("years", [3, 12])
def test_the_slope_is_the_posterior_mean_under_students_t(years):
    found = pg.calibrate(*records(years, lambda x: 1.4 * x - 0.3, seed=years))
    model, buoy = found.model_peak.sel(stage="before").values, found.buoy_peak.values
    factor, fitted = (
        buoy.mean() / model.mean(),
        np.log(stats.variation(buoy) / stats.variation(model)),
    )

    def weight(steepness):
        return stats.t.pdf(
            steepness, 3, scale=0.2 * (found.observed_years.item() / 20) ** 1.5
        ) * stats.norm.pdf(fitted, steepness, found.slope_error.item())

    grid = np.linspace(-2, 2, 40001)
    mean = integrate.simpson(grid * weight(grid), x=grid) / integrate.simpson(weight(grid), x=grid)
    assert found.factor.item() == pytest.approx(factor * np.exp(mean), rel=1e-3)
    assert found.shrinkage.item() == pytest.approx(1 - mean / fitted, abs=5e-3)
    assert (found.factor * model.mean() + found.offset).item() == pytest.approx(buoy.mean())
    assert f"shrunk {found.shrinkage.item():.0%} of the way" in found.attrs["correction"]


def test_an_exact_line_is_not_shrunk_and_has_no_error():
    sea = climates.sea(3).value
    found = pg.calibrate(sea, 1.3 * sea - 0.2)
    np.testing.assert_allclose(
        [found.factor, found.offset, found.shrinkage], [1.3, -0.2, 0], atol=1e-9
    )
    np.testing.assert_allclose(found.relative_error, 0, atol=1e-9)


def test_a_factor_on_an_exact_line_errs_by_its_distance_from_that_line():
    """The 100-year level is that of an exponential tail through the ten largest storms."""
    sea = climates.sea(3).value
    found = pg.calibrate(sea, 1.3 * sea - 0.8, method="factor")
    top = found.model_peak.sel(stage="before").values[:10]
    level = top.min() + (top.mean() - top.min()) * np.log(100 * 10 / found.observed_years.item())
    expected = (1.3 * level - 0.8) / (found.factor.item() * level) - 1
    assert found.relative_error.sel(return_period=100).item() == pytest.approx(expected)


@pytest.mark.parametrize("year_sd", [0, 0.03])
def test_the_errors_of_a_long_overlap_are_those_of_leaving_out_winters(year_sd):
    model, buoy, months = storms(np.random.default_rng(1), 200, year_sd)
    winter = (months - 6) // 12

    def fitted(kept):
        x, y = model[kept], buoy[kept]
        slope = y.std() / x.std()
        height = y.mean() + slope * (model.mean() - x.mean())
        return np.log([height, slope * model.mean() / height])

    without = np.array([fitted(winter != one) for one in range(200)])
    expected = np.sqrt(199 * without.var(axis=0))
    found = np.sqrt(np.diag(line_of(model, buoy, months).covariance))
    np.testing.assert_allclose(found, expected, rtol=0.15)


@pytest.mark.parametrize("years", [1, 2])
def test_one_or_two_years_do_not_understate_the_errors(years):
    random = np.random.default_rng(2)
    lines = [line_of(*storms(random, years)) for _ in range(400)]
    scatter = np.std([[np.log(line.factor), line.steepness] for line in lines], axis=0)
    stated = np.sqrt(np.mean([np.diag(line.covariance) for line in lines], axis=0))
    assert (scatter < stated).all() and (stated < 3 * scatter).all()


def test_storms_that_nearly_all_tie_give_the_factor():
    model = np.append(5.0, np.full(9, 4.0))
    line = line_of(model, model + np.linspace(0.9, 0, 10), np.zeros(10, int))
    assert line.shrinkage > 0.99
    assert np.isfinite(line.relative_error(np.array([8.0]), np.array([9.0]))).all()


@pytest.mark.slow
def test_a_true_slope_is_recovered_from_twenty_years():
    fits = [pg.calibrate(*records(20, lambda x: 1.4 * x - 1 + (x < 1), seed)) for seed in range(20)]
    assert np.mean([fit.factor for fit in fits]) == pytest.approx(1.4, rel=0.05)
    assert np.mean([fit.plain_factor for fit in fits]) < 1.2


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::potgrid.PotgridWarning")
@pytest.mark.parametrize(("slope", "offset"), [(1.1, 0), (1.35, -1.1), (0.9, 1)])
def test_the_error_of_a_short_overlap_covers_the_true_correction(slope, offset):
    level, covered = 1.6 * np.exp(np.hypot(0.38, 0.1) * stats.norm.isf(1 / 36500)), []
    for seed in range(40):
        model, buoy = records(20, lambda x: np.maximum(slope * x + offset, x / 2), seed)
        fit = pg.calibrate(model, buoy[:730])
        error = (slope * level + offset) / (fit.factor * level + fit.offset) - 1
        covered.append(abs(error) < 1.96 * fit.relative_error.sel(return_period=100))
    assert np.mean(covered) >= 0.85


def test_a_steep_slope_that_rests_on_one_storm_is_warned_of():
    model, _ = records(4, lambda x: x, seed=0)
    buoy = model.where(model < model.max(), 2 * model)
    with pytest.warns(pg.PotgridWarning, match="unshrunk slope would raise the 100-year value"):
        assert "unshrunk slope" in pg.calibrate(model, buoy).attrs["correction"]


@pytest.mark.slow
def test_four_buoy_years_give_levels_nearly_as_steady_as_a_true_factor_does():
    random = np.random.default_rng(0)
    time = pd.date_range("1990", periods=30 * 2922, freq="3h")
    weather = lfilter([0.436], [1, -0.9], random.normal(size=(2, time.size)))
    buoy = xr.DataArray(1.6 * np.exp(0.38 * weather[0]), {"time": time})
    model = buoy / 1.1 * np.exp(0.1 * weather[1])

    def spread(**method):
        parts = (buoy[start * 2922 : (start + 4) * 2922] for start in range(0, 27, 2))
        models = (pg.apply_calibration(model, pg.calibrate(model, one, **method)) for one in parts)
        return np.std([pg.analyze(one, return_periods=[100]).return_level for one in models])

    assert spread() < 1.5 * spread(method="factor")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::potgrid.PotgridWarning")
def test_five_winters_at_sydney_fix_the_hundred_year_height(data):
    model = pg.open_hindcast(data / "long" / "sydney_cmems_1980-2023.nc").value.compute()
    buoy = pg.open_hindcast(data / "long" / "sydney_buoy_*", time_zone="Etc/GMT-10").value.compute()
    buoy, levels = buoy[buoy.time.dt.season == "JJA"], []
    for first in range(1992, 2012):
        years = slice(str(first), str(first + 4))
        fit = pg.calibrate(model.sel(time=years), buoy.sel(time=years))
        levels.append(
            pg.analyze(pg.apply_calibration(model, fit), return_periods=[100]).return_level
        )
    assert np.std(levels, ddof=1) <= 0.3
