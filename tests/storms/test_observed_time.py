"""A cell's observed time follows from its own readings, and thin records are flagged."""

import climates
import numpy as np
import pandas as pd
import pytest
from scipy.signal import find_peaks, lfilter

import potgrid as pg
from potgrid.core.flags import flag_words

DAYS = pd.date_range("1990", "2000", freq="D", inclusive="left")
pytestmark = pytest.mark.filterwarnings("ignore:most of the record's span")


def fit(data, **options):
    return pg.analyze(data, resamples=0, return_periods=[10], **options)


@pytest.mark.parametrize(
    "options", [{}, {"separation": "36h"}, {"decluster": "none"}, {"decluster": "runs"}]
)
@pytest.mark.parametrize("jitter", [0, 10])
def test_another_station_changes_nothing(options, jitter):
    random = np.random.default_rng(jitter)
    late = pd.to_timedelta(420 + random.integers(-jitter, jitter + 1, DAYS.size), unit="min")
    own = pd.Series(random.exponential(size=DAYS.size), DAYS + late).drop((DAYS + late)[500:700])
    hours = pd.date_range("1989-06", "1996", freq="5h")
    table = pd.DataFrame({"A": own, "B": pd.Series(random.random(hours.size), hours)})
    alone, beside = pg.extract_peaks(own, **options), pg.extract_peaks(table, **options)
    assert alone.observed_years == beside.observed_years.sel(site="A")
    assert alone.observed_years == pytest.approx((DAYS.size - 200) / 365.2425, rel=1e-3)


@pytest.mark.parametrize("memory", [0.8, 0.97])
@pytest.mark.parametrize("kept", [1 / 3, 1 / 8])
def test_sparse_readings_never_raise_the_rate(kept, memory):
    random = np.random.default_rng(0)
    time = pd.date_range("2000", "2020", freq="3h", inclusive="left")
    noise = lfilter([1], [1, -memory - 0.7, 0.7 * memory], random.normal(size=time.size))
    complete = pd.Series(noise / noise.std(), time)
    sparse = complete[random.random(time.size) < kept]
    whole, absent, blank = (fit(x, threshold=1.5) for x in (complete, sparse, sparse.reindex(time)))
    assert absent.rate == blank.rate <= whole.rate
    assert ("low_coverage" in flag_words(blank.warnings)) == (kept < 0.2)


@pytest.mark.parametrize("wet", [0.25, 0.7])
def test_wet_days_alone_are_flagged_and_calm_repairs_them(wet):
    random = np.random.default_rng(0)
    rain = pd.Series((random.random(DAYS.size) < wet) * random.exponential(6, DAYS.size), DAYS)
    rain.iloc[[0, -1]] = 1.0
    options = {"threshold": 15, "decluster": "none"}
    blank = fit(rain.where(rain > 0), **options)
    assert "low_coverage" in flag_words(blank.warnings)
    assert blank.coverage == pytest.approx((rain > 0).mean(), rel=0.01)
    for part in (rain.where(rain > 0), rain[rain > 0]):
        calm = fit(part, missing="calm", **options)
        assert calm.return_level == pytest.approx(fit(rain, **options).return_level, rel=1e-4)
        assert not {"low_coverage", "empty_years"} & set(flag_words(calm.warnings))


def test_a_table_of_storm_hours_names_the_remedy():
    series = climates.sea(10, step="3h").value
    with pytest.warns(pg.PotgridWarning, match="--missing calm"):
        assert "low_coverage" in flag_words(fit(series[series > 3.5], threshold=4).warnings)


def test_a_buoy_that_loses_whole_months_is_not_flagged(data):
    sea = pg.open_hindcast(data / "long" / "sydney_buoy_2014-2016.csv.zip")
    assert "low_coverage" not in flag_words(fit(sea, min_years=1).warnings.compute())


@pytest.mark.parametrize("year", [2202, 2013, 1002])
def test_a_mistyped_year_is_named(year):
    series = climates.sea(12).value.to_series()
    dates = series.index.as_unit("s").to_numpy().copy()
    dates[5000] = np.datetime64(f"{year}-06-01")
    series.index = pd.DatetimeIndex(dates)
    with pytest.raises(pg.PotgridError, match=f"{year}-06-01.*count as calm"):
        fit(series, missing="calm")
    with pytest.warns(pg.PotgridWarning, match=f"{year}-06-01"):
        assert pg.extract_peaks(series).observed_years == pytest.approx(12, rel=1e-3)


def test_empty_years_that_count_as_calm_are_flagged():
    series = climates.sea(12).value.to_series()
    table = pd.DataFrame({"old": series, "new": series["2006":]})
    old, new = fit(table, missing="calm", threshold=4).warnings
    assert "empty_years" in flag_words(new) and "empty_years" not in flag_words(old)
    assert "low_coverage" not in flag_words(fit(table, threshold=4).warnings[1])


@pytest.mark.parametrize("step", [1, 3, 6])
@pytest.mark.parametrize("sign", [1, -1])
def test_spikes_are_the_same_on_any_datum(step, sign):
    time = pd.date_range("2000", "2003", freq=f"{step}h")
    surge = lfilter([0.07], [1, -0.91], np.random.default_rng(7).laplace(size=time.size))
    tide = pd.Series(1.2 * np.cos(2 * np.pi * step * np.arange(time.size) / 12.42) + surge, time)
    tide.iloc[[1000, 1003, 2000]] = [11.0, 12.0, 9.0]
    for datum in (0, 5, -20):
        tail = "upper" if sign > 0 else "lower"
        peaks = pg.extract_peaks(sign * tide + datum, tail=tail, drop_spikes=True)
        assert (peaks.spikes_dropped, peaks.largest_spike) == (3, sign * 12 + datum)
        assert (sign * (peaks.value - datum)).max() == pytest.approx(tide[tide < 9].max())


@pytest.mark.parametrize("seed", range(3))
def test_distance_breaks_ties_as_scipy_does(seed):
    series = climates.sea(5, seed=seed).value.round(1).astype("f4")
    expected, _ = find_peaks(series.values, distance=8)
    peaks = pg.extract_peaks(series, decluster="distance")
    assert list(pg.list_storms(peaks).time) == list(series.time.values[expected])
