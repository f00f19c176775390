import dask
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import potgrid as pg
from potgrid.core.flags import Caution, Status

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_default_candidates_are_those_of_blend(peaks):
    scan, result = pg.scan_thresholds(peaks), pg.analyze(peaks, selector="blend", resamples=0)
    for name in ("threshold", "scale", "shape", "rate"):
        np.testing.assert_allclose(scan[name], result[f"candidate_{name}"])
    assert scan.return_level.dims == ("return_period", "candidate", "site")
    assert all({"long_name"} <= set(variable.attrs) for variable in scan.values())
    assert (scan.mean_excess.units, scan.hill.units) == ("m", "1")


def test_figures_match_scipy(storms):
    values = storms.values[0]
    peaks = pg.peaks_from_events(values, years=30)
    scan = pg.scan_thresholds(peaks, candidates=[4, 3.5], return_periods=[50, 500], confidence=0.9)
    one, above = scan.isel(candidate=1), values[values > 3.5]
    law = stats.genpareto(float(one["shape"]), 3.5, float(one.scale))
    levels = law.isf(30 / above.size / np.array([50, 500]))
    band = stats.ttest_1samp(above - 3.5, 0).confidence_interval(0.9)
    expected = {
        "return_level": levels,
        "end_point": law.support()[1],
        "load_factor": (levels / levels[0]) ** 2,
        "end_point_load_factor": (law.support()[1] / levels[0]) ** 2,
        "modified_scale": one.scale - 3.5 * one["shape"],
        "mean_excess_lower": band.low,
        "mean_excess_upper": band.high,
        "hill": np.log(above / 3.5).mean(),
        "goodness_of_fit": pg.analyze(peaks, threshold=3.5, resamples=0).goodness_of_fit,
    }
    for name, value in expected.items():
        np.testing.assert_allclose(one[name], value, err_msg=name)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["mle", "pwm"])
def test_bands_cover_the_truth(estimator):
    values = stats.genpareto.rvs(0.1, 2, 1, (300, 400), random_state=5)
    peaks = pg.peaks_from_events(xr.DataArray(values, dims=["run", "event"]), years=40)
    scan = pg.scan_thresholds(
        peaks, candidates=[2.7], estimator=estimator, return_periods=[100], confidence=0.8
    )
    level = stats.genpareto.isf(1e-3, 0.1, 2)
    for name, truth in {"shape": 0.1, "modified_scale": 0.8, "return_level": level}.items():
        inside = (scan[f"{name}_lower"] < truth) & (truth < scan[f"{name}_upper"])
        assert float(inside.mean()) == pytest.approx(0.8, abs=0.08), name


def test_dataplots_steps(hurricanes):
    peaks = pg.peaks_from_events(hurricanes, rate=0.51)

    def scan(**options):
        return pg.scan_thresholds(peaks, resamples=0, **options)

    default = scan(increment=-1)
    np.testing.assert_allclose(default.threshold, 82.11 - np.arange(30))
    hundredths = np.round(100 * hurricanes)
    assert default.n_peaks.values.tolist() == [sum(hundredths > 8211 - 100 * i) for i in range(30)]
    np.testing.assert_allclose(scan(start_count=100, iterations=2).threshold, [64.46, 63.46])
    both = scan(start_count=100, start_threshold=50, increment=2.5, iterations=3)
    np.testing.assert_allclose(both.threshold, [50, 52.5, 55])


def test_steps_that_land_on_rounded_values_leave_them_out(storms):
    tenths = np.round(10 * storms.values[0])
    for values in (tenths / 10, np.float32(tenths / 10)):
        peaks = pg.peaks_from_events(values, years=30)
        scan = pg.scan_thresholds(peaks, start_threshold=5, increment=-0.1, resamples=0)
        assert scan.n_peaks.values.tolist() == [sum(tenths > 50 - i) for i in range(30)]


def test_reversed_sign_changes_only_the_shape(peaks):
    plain = pg.scan_thresholds(peaks, counts=[50, 200])
    other = pg.scan_thresholds(peaks, counts=[50, 200], sign_convention="reversed")
    pairs = {"shape": "shape", "shape_lower": "shape_upper", "shape_upper": "shape_lower"}
    for name, mirror in pairs.items():
        np.testing.assert_array_equal(other[name], -plain[mirror])
    xr.testing.assert_equal(other.drop_vars(pairs), plain.drop_vars(pairs))


@pytest.mark.parametrize("estimator", ["mle", "dehaan"])
def test_a_lower_tail_is_the_mirror_image(storms, peaks, estimator):
    options = {"start_count": 40, "iterations": 3, "estimator": estimator, "resamples": 30}
    upper = pg.scan_thresholds(peaks, **options)
    lower = pg.scan_thresholds(pg.peaks_from_events(-storms, years=30, tail="lower"), **options)
    negated = {
        name: name for name in ("threshold", "location_parameter", "end_point", "return_level")
    }
    negated |= {"return_level_lower": "return_level_upper"}
    negated |= {"return_level_upper": "return_level_lower"}
    for name in upper:
        expected = -upper[negated[name]] if name in negated else upper[name]
        np.testing.assert_allclose(lower[name], expected, err_msg=name)


def test_each_candidate_has_its_own_status(storms):
    peaks = pg.peaks_from_events(storms.where(storms.site != "c"), years=30)
    scan = pg.scan_thresholds(peaks, counts=[5, 20, 100, 600])
    few = Status.TOO_FEW_PEAKS
    assert scan.status.sel(site="a").values.tolist() == [few, 0, 0, few]
    assert (scan.status.sel(site="c") == Status.NO_DATA).all()
    assert ((scan.status == 0) == scan["shape"].notnull()).all()
    assert scan.mean_excess[0, 0] > 0
    too_short = scan.warnings[:, 0] & Caution.PERIOD_TOO_SHORT
    assert too_short.values.astype(bool).tolist() == [False, True, False, False]
    assert scan.return_level_upper[0, 1, 0].isnull()


def test_cells_may_be_called_locations(peaks):
    scan = pg.scan_thresholds(peaks.rename(site="location"), counts=[50])
    assert scan.location_parameter.dims == ("candidate", "location")
    with pytest.raises(pg.PotgridError, match="'hill'"):
        pg.scan_thresholds(peaks.rename(site="hill"))


def test_thresholds_below_that_of_the_runs_have_no_fit():
    series = pg.demo_hindcast(shape=(2, 2), years=6).value[:, 0, 0].compute()
    peaks = pg.extract_peaks(series, decluster="runs", threshold=3.0)
    scan = pg.scan_thresholds(peaks, candidates=[2.5, 3.0])
    assert scan.status.values.tolist() == [Status.NO_THRESHOLD, 0]
    assert scan.mean_excess[0].isnull()


def test_one_series_is_spread_over_tasks_with_the_same_answer(storms, peaks, no_compute):
    options = {"counts": [20, 30, 40, 50, 60], "estimator": "ppcc", "resamples": 400}
    with no_compute(), dask.config.set(num_workers=16):
        lazy = pg.scan_thresholds(pg.peaks_from_events(storms[1].chunk(), years=30), **options)
    assert len(lazy.chunksizes["candidate"]) > 1
    together = pg.scan_thresholds(peaks.isel(site=[1, 0]).transpose(), **options)
    xr.testing.assert_identical(lazy.compute(), together.sel(site="b"))


@pytest.mark.parametrize(
    "options",
    [
        {"candidates": [3], "iterations": 4},
        {"counts": [2.5]},
        {"candidates": []},
        {"increment": 0},
        {"iterations": 10**6},
        {"start_threshold": np.nan},
        {"start_count": -3},
        {"sign_convention": "simiu"},
        {"estimator": "moments"},
        {"confidence": 95},
    ],
)
def test_bad_requests_are_named(peaks, options):
    with pytest.raises(pg.PotgridError, match=next(iter(options))):
        pg.scan_thresholds(peaks, **options)
