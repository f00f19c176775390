import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, stats

import potgrid as pg
from potgrid.core.flags import Status
from potgrid.tails.estimators import ESTIMATORS


def at(values, threshold, estimator, **options):
    peaks = pg.peaks_from_events(values, years=30)
    scan = pg.scan_thresholds(peaks, candidates=[threshold], estimator=estimator, **options)
    return scan.isel(candidate=0)


@pytest.mark.parametrize("series", ["Y17", "(Y17/50)^5"])
@pytest.mark.parametrize("method", ["DEHAAN", "CME"])
def test_dataplot_is_matched(hurricanes, reference, series, method):
    rows = pd.read_csv(reference / "dataplot.csv")
    rows = rows[(rows.series == series) & (rows.method == method)]
    values = hurricanes if series == "Y17" else (hurricanes / 50) ** 5
    periods = [25, 50, 100, 1000]
    scan = pg.scan_thresholds(
        pg.peaks_from_events(values, rate=0.51),
        counts=rows.k_fitted,
        estimator=method.lower(),
        return_periods=periods,
        resamples=0,
    )
    same = {"threshold": "threshold", "n_peaks": "k_fitted", "rate": "lambda", "shape": "shape"}
    if method == "DEHAAN":
        same |= {"location_parameter": "location", "scale": "scale", "shape_sd": "shape_sd"}
        levels = rows[[f"XR{period}" for period in periods]]
        np.testing.assert_allclose(scan.return_level.T, levels, atol=1e-6, rtol=0)
        np.testing.assert_allclose(scan.shape_upper, rows["shape"] + 2 * rows.shape_sd, atol=1e-6)
    for ours, theirs in same.items():
        np.testing.assert_allclose(scan[ours], rows[theirs], atol=1e-6, rtol=0)


def test_likelihood_and_its_errors_match_evd(rain, reference):
    rows = pd.read_csv(reference / "evd_rain.csv")
    scan = pg.scan_thresholds(rain, candidates=rows.threshold)
    assert scan.n_peaks.values.tolist() == rows.n.tolist()
    np.testing.assert_allclose(scan.scale, rows.scale, rtol=1e-4)
    np.testing.assert_allclose(scan["shape"], rows["shape"], atol=1e-4)
    np.testing.assert_allclose(scan.shape_sd, rows.shape_se, atol=1e-4)


@pytest.mark.slow
def test_cme_is_the_line_through_mean_exceedances_with_ties(storms):
    values = storms.values[0].round(1)
    above = values[values > 3.5]
    x = above[above < above.max()]
    slope, height = np.polyfit(x - 3.5, [np.mean(above[above > one] - one) for one in x], 1)
    fit = at(values, 3.5, "cme")
    assert float(fit["shape"]) == pytest.approx(slope / (1 + slope))
    assert float(fit.scale) == pytest.approx((1 - float(fit["shape"])) * height)


def test_pwm_matches_the_first_two_l_moments(storms):
    fit = at(storms.values[0], 3, "pwm")
    excesses = storms.values[0][storms.values[0] > 3] - 3
    scale, shape = float(fit.scale), float(fit["shape"])
    assert scale / (1 - shape) == pytest.approx(excesses.mean())
    half_gap = np.abs(excesses[:, None] - excesses).sum() / (2 * 450 * 449)
    assert scale / ((1 - shape) * (2 - shape)) == pytest.approx(half_gap)


def test_exponential_is_the_mean_excess(storms):
    fit = at(storms.values[0], 3, "exponential")
    assert fit["shape"] == 0
    assert np.isinf(fit.end_point)
    expected = stats.expon.isf(1 / 1500, 3, storms.values[0, 150:].mean() - 3)
    assert float(fit.return_level[-1]) == pytest.approx(expected)


def test_ppcc_matches_scipys_probability_plot(hurricanes):
    top = np.sort(hurricanes)[-101:]

    def line(shape):
        return stats.probplot(top, (shape,), "genpareto")[1]

    best = optimize.minimize_scalar(lambda s: -line(s)[2], bracket=(-1, 0), tol=1e-10).x
    fit = at(hurricanes, 64.4, "ppcc", resamples=0)
    found = [float(fit[name]) for name in ("shape", "scale", "location_parameter")]
    assert found == pytest.approx([best, *line(best)[:2]], rel=1e-5)
    # The best of a 50-point grid on [-3, 3], reached here through the limits.
    limits = {"min_shape": -15 / 49, "max_shape": 3}
    fit = at(hurricanes, 64.4, "ppcc", estimator_options=limits, resamples=0)
    assert [float(fit.location_parameter), float(fit.scale)] == pytest.approx(
        [64.71, 15.62], abs=0.005
    )


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_analyze_agrees_with_the_scan_in_any_units(storms, peaks, estimator):
    scan = pg.scan_thresholds(peaks, candidates=[3.2], estimator=estimator, resamples=0)
    tiny = pg.peaks_from_events(storms * 1e-5, years=30)
    result = pg.analyze(tiny, threshold=3.2e-5, estimator=estimator, resamples=40)
    # A scan gives the posterior's central tail, and `analyze` its median levels.
    tolerance = 2e-3 if estimator == "posterior" else 1e-5
    np.testing.assert_allclose(result.return_level * 1e5, scan.return_level[:, 0], rtol=tolerance)
    assert (result.return_level_lower < result.return_level_upper).all()


@pytest.mark.parametrize("estimator", ["mle", "pwm", "dehaan", "cme", "ppcc"])
def test_a_large_sample_gives_the_true_shape(estimator):
    values = stats.genpareto.rvs(-0.2, 50, 1, 20_000, random_state=1)
    assert float(at(values, 50, estimator, resamples=0)["shape"]) == pytest.approx(-0.2, abs=0.03)


def test_de_haan_needs_a_positive_threshold(storms):
    peaks = pg.peaks_from_events(storms[0] - 4, years=30)
    with pytest.raises(pg.PotgridError, match="above zero"):
        pg.scan_thresholds(peaks, candidates=[-1, 0], estimator="dehaan")
    scan = pg.scan_thresholds(peaks, candidates=[0, 1], estimator="dehaan")
    assert scan.status.values.tolist() == [Status.FIT_FAILED, Status.OK]
    assert pg.analyze(peaks, threshold=-1.0, estimator="dehaan").status == Status.FIT_FAILED


@pytest.mark.parametrize("estimator", [name for name in ESTIMATORS if name != "exponential"])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_equal_excesses_give_a_status(estimator):
    fit = at(xr.DataArray([1.0, 2.0, *[5.0] * 20]), 3, estimator)
    assert fit.status != 0
    assert fit.return_level.isnull().all()


def test_bad_limits_are_refused(peaks):
    with pytest.raises(pg.PotgridError, match="min_shape=4"):
        pg.analyze(peaks, estimator="ppcc", estimator_options={"min_shape": 4})
