import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import potgrid as pg
from potgrid.kernels.eqd import discrepancies
from potgrid.kernels.gpd import anderson_darling, draw_samples
from potgrid.kernels.likelihood import fit_excesses, scales_given_shapes
from potgrid.kernels.random_numbers import arrival_times


def log_likelihood(y, scale, shape):
    return stats.genpareto.logpdf(y, shape, 0, scale).sum()


def test_rain_matches_evd(data, reference):
    rain = pd.read_csv(data / "events" / "coles_rain.csv").rain_mm.to_numpy()
    peaks = pg.peaks_from_events(rain, rate=365)
    for row in pd.read_csv(reference / "evd_rain.csv").itertuples():
        fit = pg.analyze(peaks, threshold=row.threshold, resamples=0)
        assert fit.n_peaks == row.n
        assert fit.scale == pytest.approx(row.scale, rel=1e-3)
        assert fit.shape == pytest.approx(row.shape, abs=1e-3)
        if row.threshold == 30:
            assert fit.return_level.sel(return_period=100) == pytest.approx(106.3, abs=0.1)


@pytest.mark.slow
def test_never_less_likely_than_scipy():
    random = np.random.default_rng(0)
    compared = 0
    for trial in range(150):
        size, shape = int(10 ** random.uniform(1, 3)), random.uniform(-0.9, 1.5)
        y = stats.genpareto.rvs(shape, size=size, random_state=random)
        y = (np.ceil(y * 10) / 10 if trial % 3 == 0 else y) * 10 ** random.uniform(-4, 4)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            their_shape, _, their_scale = stats.genpareto.fit(y, floc=0)
        if their_shape > -1:
            compared += 1
            theirs = log_likelihood(y, their_scale, their_shape)
            assert log_likelihood(y, *fit_excesses(y)) >= theirs - 1e-8
    assert compared > 100


def test_an_exactly_exponential_optimum_is_found():
    # The score in the shape vanishes at 0 when the mean square is twice the squared mean.
    y = stats.expon.ppf((np.arange(300) + 0.5) / 300)
    power = optimize.brentq(lambda p: np.mean(y ** (2 * p)) - 2 * np.mean(y**p) ** 2, 0.9, 1.1)
    assert fit_excesses(y**power) == pytest.approx((np.mean(y**power), 0), abs=1e-8)


def test_a_huge_heavy_sample_does_not_overflow():
    y = stats.genpareto.ppf((np.arange(200_000) + 0.5) / 200_000, 2.5, 0, 1e4)
    assert fit_excesses(y) == pytest.approx((1e4, 2.5), rel=1e-3)


def test_the_higher_of_two_maxima_wins():
    y = np.array([1e-5, 2e-5, 3e-5, 0.5, 0.7, 0.9, 1.2, 1.7, 2.6, 5.0])
    thetas = np.concatenate([-np.geomspace(0.15, 1e-4, 2000), np.geomspace(1e-4, 1e7, 20000)])
    shapes = np.log1p(thetas[:, None] * y).mean(axis=1)
    profile = -y.size * (np.log(shapes / thetas) + shapes + 1)
    assert ((profile[1:-1] > profile[:-2]) & (profile[1:-1] > profile[2:])).sum() == 2
    assert log_likelihood(y, *fit_excesses(y)) == pytest.approx(profile.max(), abs=1e-4)


def test_an_unbounded_likelihood_is_flagged():
    values = np.sqrt(np.linspace(0.01, 1, 60))
    fit = pg.analyze(pg.peaks_from_events(values, years=10), threshold=0.0)
    assert fit.status.flag_meanings.split()[int(fit.status)] == "unbounded_likelihood"
    assert fit.return_level.isnull().all()


@pytest.mark.parametrize("shape", [-0.8, -0.2, 0.0, 0.4, 2.0])
def test_scale_at_a_given_shape(shape):
    y = -np.sort(-stats.genpareto.rvs(0.1, size=40, random_state=1))
    one = np.ones((1, 1))
    found = scales_given_shapes(y[None], 0 * one, np.full((1, 1), 40), shape * one).item()
    best = optimize.minimize_scalar(
        lambda scale: -log_likelihood(y, scale, shape),
        bounds=(max(-shape * y[0], 0) + 1e-9, 20),
        options={"xatol": 1e-10},
    )
    assert found == pytest.approx(best.x, rel=1e-6)


def test_anderson_darling_matches_scipy():
    y = -np.sort(-stats.genpareto.rvs(0.2, 3, 2, size=80, random_state=2))
    known = {"c": 0.1, "loc": 3, "scale": 2.2}
    expected = stats.goodness_of_fit(stats.genpareto, y, known_params=known, n_mc_samples=1)
    found = anderson_darling(y[None], np.array([80]), *np.array([[3.0], [2.2], [0.1]]))
    assert found.item() == pytest.approx(expected.statistic)


def test_drawn_samples_are_sorted_and_follow_the_distribution():
    ones = np.ones(200)
    drawn = draw_samples(7, np.arange(200), np.full(200, 50), 3 * ones, 2 * ones, -0.2 * ones)
    assert (np.diff(drawn) < 0).all()
    assert stats.kstest(drawn.ravel(), stats.genpareto(-0.2, 3, 2).cdf).pvalue > 0.01


def test_discrepancy_matches_a_plain_loop():
    values = -np.sort(-stats.genpareto.rvs(0.2, 1, 0.5, size=150, random_state=3))
    arrivals, p = arrival_times(5, 6, 200), np.arange(1, 501) / 501
    gaps = []
    for row in arrivals:
        resample = values[(150 * row[:150] / row[150]).astype(int)] - 1
        shape, _, scale = stats.genpareto.fit(resample, floc=0)
        gaps.append(np.abs(stats.genpareto.ppf(p, shape, 0, scale) - np.quantile(resample, p)))
    found = discrepancies(
        values[None], np.ones((1, 1)), np.full((1, 1), 150), arrivals, np.arange(6)[None], 500
    )
    assert found.item() == pytest.approx(np.mean(gaps), rel=2e-3)
