"""Trends in climates whose every level is known in closed form."""

from dataclasses import dataclass

import climates
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, stats

import potgrid as pg

DAYS = pd.date_range("1981", "2021", freq="D", inclusive="left")
# A calendar year stands for its middle.
YEAR_OF_DAY = 1980.5 + 40 * (np.arange(DAYS.size) + 0.5) / DAYS.size
MIDDLE = 2000.5


def storms_of(days):
    """Every day is a storm of its own, unless it is calm."""
    peaks = pg.extract_peaks(days, decluster="none")
    return peaks.assign(value=peaks.value.where(peaks.value > 0))


@dataclass
class Climate:
    """Generalised Pareto storms. Changes are in a decade; those of rate and scale, in logs."""

    rise: float = 0.0
    of_rate: float = 0.0
    of_scale: float = 0.0
    shape: float = -0.1

    def at(self, year):
        """The rate of storms, and their distribution."""
        decades = (np.asarray(year) - MIDDLE) / 10
        scale = np.exp(self.of_scale * decades)
        heights = stats.genpareto(self.shape, 5 + self.rise * decades, scale)
        return 50 * np.exp(self.of_rate * decades), heights

    def level(self, years, period):
        rate, heights = self.at(years)
        return optimize.brentq(lambda x: np.mean(rate * heights.sf(x)) - 1 / period, 0, 100)

    def trend(self, period):
        return 10 * (self.level(MIDDLE + 0.5, period) - self.level(MIDDLE - 0.5, period))

    def record_without_luck(self):
        so_far = np.cumsum(self.at(YEAR_OF_DAY)[0]) / 365.25
        days = np.searchsorted(so_far, np.arange(0.5, so_far[-1]))
        values = np.zeros(DAYS.size)
        values[days] = self.at(YEAR_OF_DAY[days])[1].ppf(climates.even_shares(days.size))
        return storms_of(xr.DataArray(values, {"time": DAYS}))


@pytest.mark.parametrize(
    "climate",
    [Climate(rise=1.0), Climate(of_rate=0.5), Climate(of_scale=0.08)],
    ids=["rise", "rate", "scale"],
)
def test_each_kind_of_change_gives_its_trend_and_levels(climate):
    years, life = [1981, 2020], range(1981, 2041)
    found = pg.fit_trend(
        climate.record_without_luck(),
        return_periods=[2],
        trend_period=2,
        storms_a_year=20,
        at=years,
        design_life=(life[0], life[-1]),
    ).squeeze()
    assert found.trend == pytest.approx(climate.trend(2), rel=0.1)
    expected = [climate.level(year, 2) for year in years]
    np.testing.assert_allclose(found.return_level, expected, atol=0.07)
    assert found.life_level == pytest.approx(climate.level(life, 2), abs=0.07)


@pytest.fixture(scope="module")
def steady():
    """Forty records of Poisson storms with exponential heights of unit scale, and no trend."""
    random, size = np.random.default_rng(0), (40, DAYS.size)
    values = (random.uniform(size=size) < 20 / 365.25) * (5 + random.exponential(size=size))
    return storms_of(xr.DataArray(values, {"time": DAYS}, ["record", "time"]))


@pytest.fixture(scope="module")
def fitted(steady):
    return pg.fit_trend(steady, return_periods=[1], at=[MIDDLE, MIDDLE + 30]).squeeze()


# From Fisher's information. The 1-year level is u + σ·ln 6, and each of the slopes of ln λ and
# ln σ has the variance 1/(n·var t), for 240 storms spread over 4 decades.
TREND_ERROR = np.sqrt((1 + np.log(6) ** 2) / (240 * 4**2 / 12))
# Forty independent years, weighted by t², are worth 22.
REACH = stats.t.ppf(0.975, 21) * TREND_ERROR


def test_the_trends_interval_has_the_width_that_theory_gives(fitted):
    reach = (fitted.trend_upper - fitted.trend_lower) / 2 / fitted.runs_widening
    assert np.sqrt((reach**2).mean()) == pytest.approx(REACH, rel=0.1)


def test_most_records_of_independent_years_are_not_widened_for_runs(fitted):
    assert fitted.runs_widening.median() == 1


def test_away_from_the_middle_a_level_takes_on_the_error_of_the_trend(fitted):
    reach = (fitted.return_level_upper - fitted.return_level_lower) / 2
    widening = np.sqrt((fitted.runs_widening**2).mean().item())
    middle, later = (reach**2).mean("record")
    assert np.sqrt(later - middle) == pytest.approx(3 * REACH * widening, rel=0.15)


def test_the_interval_of_confidence_one_less_p_just_reaches_zero(steady, fitted):
    for record in range(3):
        confidence = 1 - fitted.p_value[record].item()
        one = pg.fit_trend(steady.isel(record=record), confidence=confidence)
        assert min(abs(one.trend_lower), abs(one.trend_upper)) == pytest.approx(0, abs=1e-9)


def test_the_check_on_annual_maxima_is_scipys():
    sea = climates.sea(25, step="12h").value
    # Calm at each new year, so that every year's largest value is a storm's peak.
    sea = sea.where(~sea.time.dt.month.isin([12, 1]), 0.5)
    maxima = sea.groupby("time.year").max()
    found = pg.fit_trend(sea, year_start=1, confidence=0.8)
    slope, _, lower, upper = stats.theilslopes(maxima, maxima.year / 10, 0.8)
    np.testing.assert_allclose(
        [found.sen_slope, found.sen_slope_lower, found.sen_slope_upper], [slope, lower, upper]
    )
    np.testing.assert_allclose(found.year_covariate.dropna("year"), maxima.year)
