import numpy as np
import pytest
import xarray as xr
from scipy import stats

import potgrid as pg
from potgrid.crosschecks.held_out_years import validate

PERIODS = np.array([2.0, 5.0, 10.0])


@pytest.fixture(scope="module")
def sea():
    return pg.demo_hindcast(shape=(2, 4), years=30, step="12h").value.compute()


@pytest.mark.slow
def test_matches_a_loop_over_folds_with_scipy():
    """Storms only in winter, symmetric about mid-January, so that years start in July."""
    time = xr.date_range("1990-07-01", "2014-07-01", freq="D", calendar="360_day")[:-1]
    series = xr.DataArray(np.zeros(time.size), {"time": time})
    stormy = series.time.dt.month.isin([10, 11, 12, 1, 2, 3, 4]) & (series.time.dt.day == 15)
    rng = np.random.default_rng(0)
    series[stormy] = 1 + stats.genpareto(0.05).rvs(int(stormy.sum()), random_state=rng)
    storms = series[stormy].values.reshape(24, 7)

    counts, losses = np.zeros((2, 3)), np.zeros((2, 3))
    for fold in range(4):
        held = np.arange(24) % 4 == fold
        excess = storms[~held][storms[~held] > 1.2] - 1.2
        shape, _, scale = stats.genpareto.fit(excess, floc=0)
        over = 1.2 + stats.genpareto.isf(18 / excess.size / PERIODS, shape, 0, scale)
        gev = stats.genextreme.fit(storms[~held].max(axis=1), 0)
        for m, level in enumerate([over, stats.genextreme.ppf(np.exp(-1 / PERIODS), *gev)]):
            counts[m] += (storms[held].reshape(-1, 1) > level).sum(axis=0)
            error = storms[held].max(axis=1)[:, None] - level
            p = np.exp(-1 / PERIODS)
            losses[m] += np.maximum(p * error, (p - 1) * error).sum(axis=0) / 24

    found = validate(series, selectors={"fixed": {"threshold": 1.2}}, folds=4)
    assert list(found.selector.values) == ["fixed", "annual_maxima"]
    np.testing.assert_array_equal(found.exceedances.T, counts)
    np.testing.assert_allclose(found.quantile_score.T, losses, rtol=1e-3)
    np.testing.assert_allclose(found.expected_exceedances.T, [24 / PERIODS] * 2)


def test_a_selector_never_sees_the_held_out_storms(sea):
    seen = []

    def spy(peaks):
        seen.append(frozenset(peaks))
        return 4.0

    validate(sea[:, 0, 0], selectors=spy, annual_maxima=False, folds=3)
    samples = set(seen)
    everything = frozenset().union(*samples)
    assert len(samples) == 3 and not frozenset.intersection(*samples)
    assert len(everything) == int(pg.extract_peaks(sea[:, 0, 0]).value.count())


def test_a_sound_method_is_calibrated_and_beats_a_poor_one():
    site = pg.demo_hindcast(shape=(1, 1), years=600, step="12h").value.squeeze().compute()
    found = validate(site, selectors={"good": {"selector": "blend"}, "low": {"threshold": 1.0}})
    ratio = found.exceedances / found.expected_exceedances
    np.testing.assert_allclose(ratio.sel(selector=["good", "annual_maxima"]), 1, atol=0.2)
    score = found.quantile_score
    assert (score.sel(selector="good") < score.sel(selector="low")).all()


@pytest.mark.slow
def test_lazy_chunked_transposed_mirrored_and_alone(sea, no_compute):
    options = {"selectors": {"eqd": {"selector": "eqd"}, "own": {"threshold": sea[0] * 0 + 4}}}
    whole = validate(sea, **options)
    with no_compute():
        lazy = validate(sea.T.chunk(longitude=1, time=5000), **options)
    xr.testing.assert_allclose(lazy.compute().transpose(*whole.exceedances.dims), whole)
    alone = validate(-sea[:, 1, 1], selectors={"own": {"threshold": -4}}, tail="lower")
    xr.testing.assert_allclose(alone, whole.isel(latitude=1, longitude=1, selector=[1, 2]))
    land = sea[0].isnull().values
    assert land.any() and (whole.failed_folds.values[:, land] == 5).all()
    assert (whole.quantile_score.isnull() == (whole.failed_folds > 0)).all()


def test_gaps_are_not_expected_to_hold_storms(sea):
    gappy = sea[:, 0, 0].where((sea.time.dt.year < 1990) | (sea.time.dt.year > 1995))
    expected = validate(gappy).expected_exceedances
    np.testing.assert_allclose(expected * expected.return_period, 24, rtol=1e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"folds": 31}, "more than the record's 30 years"),
        ({"selectors": ["blnd"]}, "Did you mean 'blend'"),
        ({"selectors": ["eqd", "eqd"]}, "same name"),
        ({"selectors": {"a": {"treshold": 3}}}, "Did you mean 'threshold'"),
        ({"selectors": [], "annual_maxima": False}, "one or more"),
    ],
)
def test_bad_requests(sea, options, words):
    with pytest.raises(pg.PotgridError, match=words):
        validate(sea, **options)


def test_events_are_refused():
    with pytest.raises(pg.PotgridError, match="no years to hold out"):
        validate(pg.peaks_from_events(np.arange(100.0), years=10))
