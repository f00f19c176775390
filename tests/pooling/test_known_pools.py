"""Pools whose sharing of storms, and whose evidence on the shape, are known by construction."""

import climates
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from tails import plain_posterior as plain

import potgrid as pg

YEARS = 20
DAYS = pd.date_range("1981", periods=round(365.25 * YEARS), freq="D")
PRIOR_MEAN, PRIOR_SD, SHAPE_SPREAD = -0.05, 0.2, 0.025


def storms(shape, count=600):
    return stats.genpareto.ppf(climates.even_shares(count), shape, 2)


def on_days(values, weather):
    """Cells of one `weather` have their storms together, and those of others never do."""
    series = np.zeros(DAYS.size)
    series[np.roll(12 * np.arange(values.size), 97 * weather) + weather] = values
    return series


def as_peaks(values, dims=("site", "time")):
    return pg.extract_peaks(xr.DataArray(values, {"time": DAYS}, dims), decluster="none")


def pooled(cells, **options):
    region = xr.DataArray(np.ones(len(cells), int), dims="site")
    return pg.analyze(as_peaks(np.array(cells)), pool=region, **options)


def shape_moments(excesses, prior=(PRIOR_MEAN, PRIOR_SD)):
    posterior = plain.Posterior(excesses, prior)
    mean = posterior.shape @ posterior.mass
    return mean, (posterior.shape - mean) ** 2 @ posterior.mass


def evidence(values, count):
    """The shape that the largest storms give, and its precision: the posterior over the prior."""
    ordered = np.sort(values)[::-1]
    mean, variance = shape_moments(ordered[:count] - ordered[count - 1 : count + 1].mean())
    precision = 1 / variance - PRIOR_SD**-2
    return (mean / variance - PRIOR_MEAN / PRIOR_SD**2) / precision, precision


@pytest.mark.parametrize(
    ("weathers", "effective"), [([0, 1, 2, 3], 4), ([0, 0, 1, 1, 2, 2], 3), ([0, 0, 0, 0, 1, 2], 2)]
)
def test_a_pool_is_worth_its_cells_over_the_mean_number_that_hold_a_storm(weathers, effective):
    found = pooled([on_days(storms(0), weather) for weather in weathers], resamples=0)
    np.testing.assert_allclose(found.effective_cells, effective, rtol=0.05)


def test_storms_that_meet_by_chance_in_a_short_season_are_not_shared():
    """Each of 40 cells has its own storms in 90 days a year, so it meets 0.2 others by chance."""
    random, size = np.random.default_rng(0), (40, DAYS.size)
    is_storm = (random.uniform(size=size) < 0.4) & (DAYS.month <= 3)
    found = pooled(is_storm * (2 + random.exponential(size=size)), resamples=0)
    assert (found.effective_cells / found.pool_size).mean() == pytest.approx(1, abs=0.1)


@pytest.mark.slow
def test_a_pools_shape_is_the_mean_of_its_cells_weighted_by_precision():
    """Each record is held twice, which adds nothing."""
    records = [storms(shape) for shape in (-0.05, -0.15, -0.05, 0.1)]
    found = pooled([on_days(values, k) for k, values in enumerate(records)] * 2, resamples=0)
    assert found.pool_size[0] == 8

    shape, precision = np.array([evidence(values, 20 * YEARS) for values in records]).T
    of_pool = 1 / (1 / precision.sum() + SHAPE_SPREAD**2)
    total = of_pool + PRIOR_SD**-2
    mean = (of_pool * np.average(shape, weights=precision) + PRIOR_MEAN / PRIOR_SD**2) / total
    lowest = found.isel(site=0, candidate=0)
    assert lowest.candidate_shape == pytest.approx(mean, abs=0.005)
    assert lowest.candidate_shape_sd == pytest.approx(total**-0.5, rel=0.05)

    # The spread of the shapes, over that expected of four independent records, as a deviate.
    shape, precision = np.array([evidence(values, 15 * YEARS) for values in records]).T
    expected = (1 - 1 / 4) / precision.mean() + SHAPE_SPREAD**2
    ratio = np.sqrt(np.cov(shape, aweights=precision, ddof=0) / expected)
    assert found.heterogeneity[0] == pytest.approx((ratio - 1) * np.sqrt(2 * (4 - 1)), abs=0.1)


def test_pooled_storms_are_moved_to_each_cells_own_datum_and_scale():
    datum, factor = np.array([[0, 1, -0.5, 3], [1, 0.5, 2, 1.2]])
    cells = [on_days(datum[k] + factor[k] * storms(-0.1), k) for k in range(4)]
    found = pooled(cells, pool_mode="storms")
    truth = stats.genpareto.isf(1 / (30 * found.return_period.values[:, None]), -0.1, 2)
    np.testing.assert_allclose(found.return_level, datum + factor * truth, rtol=0.02)


def test_pooled_storms_that_cells_share_are_one_record_of_the_usual_sizes():
    """Nine cells see one weather, each with its own luck: together, the climate's quantiles."""
    values = np.sort(storms(-0.1, 9 * 600)).reshape(600, 9)
    values = np.random.default_rng(0).permuted(values, axis=1)[storms(0).argsort().argsort()]
    found = pooled([on_days(own, 0) for own in values.T], pool_mode="storms")
    np.testing.assert_allclose(found.effective_cells, 1)
    truth = stats.genpareto.isf(1 / (30 * found.return_period.values), -0.1, 2)
    np.testing.assert_allclose(found.return_level.mean("site"), truth, rtol=0.02)


def test_one_great_storm_does_not_stretch_the_neighbours_storms():
    """It is one of the pool's 4,800 storms, and says nothing of its own cell's exposure."""
    cells = np.array([on_days(storms(0), k) for k in range(8)])
    cells[0, cells[0].argmax()] += 3
    found = pooled(cells, pool_mode="storms", resamples=0).sel(return_period=1)
    np.testing.assert_allclose(found.return_level, 2 + np.log(30), rtol=0.005)


@pytest.mark.slow
def test_the_interval_of_pooled_storms_allows_for_the_error_of_the_cells_own_scale():
    """However large the pool, the 1-year level rests on the cell's own ordinary storms."""
    random, size = np.random.default_rng(0), (120, DAYS.size)
    values = (random.uniform(size=size) < 40 / 365.25) * (2 + random.exponential(size=size))
    regions = xr.DataArray(np.arange(120) // 12, dims="site")
    found = pg.analyze(as_peaks(values), pool=regions, pool_mode="storms").sel(return_period=1)
    truth = 2 + np.log(40)
    is_inside = (found.return_level_lower < truth) & (truth < found.return_level_upper)
    assert is_inside.sum() >= stats.binom.ppf(0.001, 120, 0.95)
