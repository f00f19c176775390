import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

import potgrid as pg


def bounds(result, prefix=""):
    return np.array([result[f"{prefix}return_level{end}"] for end in ("_lower", "", "_upper")])


def cost(excesses, years, log_scale, shape, log_rate, borrowed=0.0, precision=0.0):
    """Minus the log-likelihood of the excesses and of their number."""
    fit = stats.genpareto.logpdf(excesses, shape, scale=np.exp(log_scale)).sum()
    count = excesses.size * log_rate - np.exp(log_rate) * years
    return min(precision * (shape - borrowed) ** 2 / 2 - fit - count, 1e12)


def minimum(function, start):
    options = {"xatol": 1e-7, "fatol": 1e-9}
    return optimize.minimize(function, start, method="Nelder-Mead", options=options)


def profile_deviance(excesses, years, period, excess, **prior):
    rate = np.log(excesses.size / years)

    def held(x):
        unit = stats.genpareto.isf(np.exp(-x[1]) / period, x[0])
        return cost(excesses, years, np.log(excess / unit), *x, **prior)

    best = minimum(lambda x: cost(excesses, years, *x, **prior), [0.1, 0.1, rate])
    return 2 * (minimum(held, [0.1, rate]).fun - best.fun), best.x


def test_profile_interval_of_the_rain_data(rain):
    result = pg.analyze(rain, threshold=30, interval="profile", return_periods=[100])
    np.testing.assert_allclose(bounds(result).ravel(), [80.9, 106.3, 185.0], rtol=0.01)


@pytest.mark.parametrize(("threshold", "period"), [(3.0, 1), (3.0, 1000), (5.0, 2), (5.0, 100)])
def test_profile_bounds_are_where_the_deviance_reaches_chi_square(storms, threshold, period):
    values = storms.values[0]
    peaks = pg.peaks_from_events(values, years=30)
    options = {"return_periods": [period], "confidence": 0.9}
    found = bounds(pg.analyze(peaks, threshold=threshold, interval="profile", **options))
    for bound in found[::2, 0]:
        excesses = values[values > threshold] - threshold
        deviance, _ = profile_deviance(excesses, 30, period, bound - threshold)
        assert deviance == pytest.approx(stats.chi2.ppf(0.9, 1), rel=0.005)
    scan = pg.scan_thresholds(peaks, candidates=[threshold], **options)
    np.testing.assert_allclose(bounds(scan)[..., 0], found, rtol=1e-6)


def test_delta_matches_numerical_derivatives_with_the_rates_variance(rain):
    result = pg.analyze(rain, threshold=30, interval="delta", return_periods=[0.5, 100])
    excesses = rain.value.values[rain.value.values > 30] - 30
    best = np.array([np.log(result.scale), result["shape"], np.log(result.rate)])
    steps = 1e-4 * np.eye(3)

    def slopes(function):
        return lambda x: np.array([(function(x + h) - function(x - h)) / 2e-4 for h in steps])

    def levels(x):
        return stats.genpareto.isf(np.exp(-x[2]) / np.array([0.5, 100]), x[1], 30, np.exp(x[0]))

    hessian = slopes(slopes(lambda x: cost(excesses, float(rain.observed_years), *x)))(best)
    gradient = slopes(levels)(best)
    reach = 1.959964 * np.sqrt(np.diag(gradient.T @ np.linalg.inv(hessian) @ gradient))
    np.testing.assert_allclose(np.diff(bounds(result), axis=0), [reach, reach], rtol=1e-4)


@pytest.mark.parametrize("interval", ["delta", "profile"])
def test_a_blend_has_the_reach_of_a_fit_at_its_threshold(peaks, interval):
    blended = pg.analyze(peaks, interval=interval)
    fixed = pg.analyze(peaks, threshold=blended.threshold, interval=interval)
    assert not np.allclose(blended.return_level, fixed.return_level)
    reaches = (np.diff(bounds(result), axis=0) for result in (blended, fixed))
    np.testing.assert_allclose(*reaches, rtol=1e-5)


@pytest.mark.slow
def test_a_borrowed_shape_is_a_penalty_on_the_likelihood(storms):
    values = storms.values[0, 150:]
    direction = np.where(np.arange(450) < 30, 0.0, 180.0)
    peaks = pg.peaks_from_events(values, years=30, direction=direction)
    options = {"threshold": 3.0, "sectors": 2, "return_periods": [100]}
    result = pg.analyze(peaks, interval="profile", **options)
    shape = float(result["shape"])
    prior = {"borrowed": shape, "precision": 50 * (1 - 31 / 100) / (1 + shape) ** 2}
    _, best = profile_deviance(values[:30] - 3, 30, 100, 4.0, **prior)
    centre = stats.genpareto.isf(1 / 100, best[1], 0, np.exp(best[0]))
    lower, level, upper = bounds(result, "sector_")[:, 0, 0]
    for bound in (lower, upper):
        deviance, _ = profile_deviance(values[:30] - 3, 30, 100, bound - level + centre, **prior)
        assert deviance == pytest.approx(3.8415, rel=0.005)


@pytest.mark.parametrize("interval", ["delta", "profile"])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_lower_tails_units_and_empty_cells(storms, peaks, interval):
    upper = pg.analyze(peaks, threshold=3.5, interval=interval)
    mirrored = xr.concat([200 - 10 * storms, storms[:1] * np.nan], "site")
    lower = pg.analyze(
        pg.peaks_from_events(mirrored, years=30, tail="lower"), threshold=165, interval=interval
    )
    np.testing.assert_allclose(bounds(lower)[::-1, :, :3], 200 - 10 * bounds(upper), rtol=1e-6)
    assert np.isnan(bounds(lower)[..., 3]).all()
