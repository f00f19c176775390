import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.path import Path
from scipy import optimize, stats

import potgrid as pg
from potgrid.core.flags import Status, flag_words
from potgrid.crosschecks.storm_counts import fit_storm_counts
from potgrid.kernels import counts as models

THRESHOLD = 4.0
PEAKS = {
    "gpd": stats.genpareto(-0.1, THRESHOLD, 1.2),
    "gumbel": stats.gumbel_r(4.5, 0.8),
    "weibull": stats.weibull_min(1.4, THRESHOLD, 1.5),
}
COUNTS = {
    "poisson": stats.poisson(1.5),
    "geometric": stats.geom(1 / 3, loc=-1),
    "normal": stats.truncnorm(-8 / 5, np.inf, 8, 5),
}


def draw_peaks(law, size, rng):
    return law.isf(law.sf(THRESHOLD) * rng.random(size))


def dated(counts, values):
    """Events in January of years of 360 days, so that there can be thousands of years."""
    years = xr.date_range("0001-01-15", periods=len(counts), freq="YS", calendar="360_day")
    events = xr.DataArray(values, {"time": np.repeat(years.values, counts)})
    return pg.peaks_from_events(events, years=len(counts))


@pytest.mark.slow
@pytest.mark.parametrize("peak_model", PEAKS)
@pytest.mark.parametrize("counts", COUNTS)
def test_each_model_matches_simulated_annual_maxima(counts, peak_model):
    rng, years = np.random.default_rng(5), 8000
    storms = np.round(COUNTS[counts].rvs(size=years, random_state=rng)).astype(int)
    values = draw_peaks(PEAKS[peak_model], storms.sum(), rng)
    maxima = np.zeros(years)
    np.maximum.at(maxima, np.repeat(np.arange(years), storms), values)
    periods = np.array([2, 3, 10, 100])
    result = fit_storm_counts(
        dated(storms, values),
        count_model=counts,
        peak_model=peak_model,
        threshold=THRESHOLD,
        return_periods=periods,
        period_convention="annual",
        resamples=0,
    )
    exceeded = (maxima[:, None] > result.return_level.values).mean(axis=0)
    error = np.sqrt((1 - 1 / periods) / periods / years)
    assert (np.abs(exceeded - 1 / periods) < 3 * error).all()
    np.testing.assert_allclose(result.model_share, result.observed_share, atol=0.015)


@pytest.mark.parametrize(("location", "scale"), [(8, 5), (1, 2), (-3, 1.5), (40, 2)])
def test_truncated_normal_against_integration(location, scale):
    law = stats.truncnorm(-location / scale, np.inf, location, scale)
    centre = models.normal_centre(law.std() / law.mean())
    assert centre == pytest.approx(location / scale, rel=1e-6)
    for chance in (1e-5, 0.02, 0.3):
        below = law.expect(lambda k, chance=chance: (1 - chance) ** k, ub=200, epsabs=1e-14)
        hazard = models.yearly_hazard(models.NORMAL, law.mean(), centre, chance)
        assert hazard == pytest.approx(-np.log(below), rel=1e-5)
        assert models.storm_chance(models.NORMAL, law.mean(), centre, hazard) == pytest.approx(
            chance
        )


@pytest.mark.parametrize("location", [2.0, 4.0, 5.0, 9.0])
def test_gumbel_is_conditioned_on_the_threshold(location):
    values = draw_peaks(stats.gumbel_r(location, 0.8), 300, np.random.default_rng(2))
    peaks = pg.peaks_from_events(values, years=100)
    result = fit_storm_counts(peaks, peak_model="gumbel", threshold=THRESHOLD, resamples=0)

    def cost(p):
        law = stats.gumbel_r(*p)
        return values.size * law.logsf(THRESHOLD) - law.logpdf(values).sum()

    ours = float(result.location_parameter), float(result.scale)
    assert cost(ours) <= optimize.minimize(cost, [location, 0.8], method="Nelder-Mead").fun + 1e-6
    law = stats.gumbel_r(*ours)
    np.testing.assert_allclose(3 * law.sf(result.return_level) / law.sf(THRESHOLD), [1, 0.1, 0.01])


def test_weibull_matches_scipy():
    values = draw_peaks(PEAKS["weibull"], 200, np.random.default_rng(2))
    peaks = pg.peaks_from_events(values, rate=2)
    result = fit_storm_counts(peaks, peak_model="weibull", threshold=THRESHOLD)
    shape, _, scale = stats.weibull_min.fit(values, floc=THRESHOLD)
    np.testing.assert_allclose([result["shape"], result.scale], [shape, scale], rtol=1e-4)


@pytest.mark.parametrize("convention", ["recurrence", "annual"])
def test_poisson_with_gpd_is_analyze(winters, convention):
    options = {"selector": "eqd", "period_convention": convention, "resamples": 0}
    ours, theirs = fit_storm_counts(winters, **options), pg.analyze(winters, **options)
    for name in ("return_level", "threshold", "rate", "shape", "goodness_of_fit", "status"):
        np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-8)


def test_the_table_and_the_dispersion_test():
    """The Black Sea's published table: 35 years, with a mean of 1.66."""
    storms = np.roll(np.repeat(np.arange(6), [8, 9, 11, 3, 2, 2]), -9)
    values = draw_peaks(PEAKS["gpd"], storms.sum(), np.random.default_rng(0))
    result = fit_storm_counts(dated(storms, values), threshold=THRESHOLD, highest_count=4)
    np.testing.assert_allclose(35 * result.observed_share, [8, 9, 11, 3, 4])
    assert result.rate == pytest.approx(1.66, abs=0.005)
    assert np.sqrt(result.dispersion * result.rate) == pytest.approx(storms.std(ddof=1))
    assert result.dispersion_p_value == pytest.approx(2 * stats.chisquare(storms).pvalue)
    assert result.model_share[-1] == pytest.approx(stats.poisson.sf(3, storms.mean()))


def test_the_wrong_count_model_is_flagged():
    rng = np.random.default_rng(1)
    storms = rng.geometric(0.2, 60) - 1
    peaks = dated(storms, draw_peaks(PEAKS["gpd"], storms.sum(), rng))
    for counts, poor in (("poisson", True), ("geometric", False)):
        result = fit_storm_counts(peaks, count_model=counts, threshold=THRESHOLD)
        assert ("poor_fit" in flag_words(result.warnings)) == poor


def test_counts_by_year_leave_out_gaps(winter):
    series = winter.where(winter.time.dt.year != 2000)
    result = fit_storm_counts(series, threshold=4.5, year_start=1, resamples=0)
    storms = pg.list_storms(pg.extract_peaks(series)).query("value > 4.5")
    expected = storms.groupby(pd.DatetimeIndex(storms.time).year).size()
    np.testing.assert_array_equal(result.year_count.sel(year=expected.index.values), expected)
    assert result.n_years == 29
    assert result.year_count.sel(year=2000).isnull()


@pytest.mark.slow
def test_intervals_and_the_joint_region_cover():
    rng, law, cells = np.random.default_rng(4), PEAKS["gpd"], 250
    values = draw_peaks(law, (200, cells), rng)
    values[np.arange(200)[:, None] >= rng.poisson(120, cells)] = np.nan
    peaks = pg.peaks_from_events(xr.DataArray(values, dims=["event", "cell"]), years=30)
    result = fit_storm_counts(peaks, threshold=THRESHOLD, return_periods=[25]).squeeze()
    truth = law.isf(1 / 100)
    assert (
        0.9
        < ((result.return_level_lower < truth) & (truth < result.return_level_upper)).mean()
        < 0.99
    )
    chance = 1 / (25 * result.rate.values)
    points = np.stack([1 / (4 * chance), law.isf(chance)], axis=1)
    edges = np.stack([result.region_period.T, result.region_level.T], axis=2)
    held = [Path(edge).contains_point(point) for edge, point in zip(edges, points, strict=True)]
    assert 0.9 < np.mean(held) < 0.99
    inside = (result.period_shortest < points[:, 0]) & (points[:, 0] < result.period_longest)
    assert 0.9 < inside.mean() < 0.99


def test_rare_storms_have_no_short_level():
    peaks = pg.peaks_from_events(draw_peaks(PEAKS["gpd"], 40, np.random.default_rng(0)), rate=0.5)
    result = fit_storm_counts(peaks, threshold=THRESHOLD)
    assert result.return_level.isnull().values.tolist() == [True, False, False]
    assert result.region_level.notnull().all("region_point").values.tolist() == [False, True, True]
    assert flag_words(result.warnings) == ["period_too_short"]


def test_too_few_storms_still_give_a_table(winter):
    result = fit_storm_counts(winter, threshold=6.0, min_peaks=500)
    assert result.status == Status.TOO_FEW_PEAKS
    assert result.return_level.isnull().all()
    assert result.observed_share.sum() == pytest.approx(1)


def test_bad_requests(winter):
    with pytest.raises(pg.PotgridError, match="count_model='binomial'"):
        fit_storm_counts(winter, count_model="binomial")
    with pytest.raises(pg.PotgridError, match="peak_model='gev'"):
        fit_storm_counts(winter, peak_model="gev")
    with pytest.raises(pg.PotgridError, match="no dates"):
        fit_storm_counts(pg.peaks_from_events(np.arange(30.0), years=30), count_model="normal")
