"""An option means the same in every analysis that takes it."""

import numpy as np
import pytest
from request import examples

import potgrid as pg

pytestmark = pytest.mark.filterwarnings("ignore::potgrid.PotgridWarning")
STORM_OPTIONS = [
    {"missing": "calm"},
    {"drop_spikes": True},
    {"decluster": "distance", "separation": "96h"},
    {"missing_values": [examples.CODE, 13.0]},
]


@pytest.fixture(scope="module")
def sea():
    return examples.hindcast().isel(latitude=0, longitude=0)


@pytest.mark.parametrize(
    "options",
    [*STORM_OPTIONS, {"selector": "rate", "estimator": "mle"}, {"shape_prior": (0, 0.05)}],
)
def test_a_contours_top_is_the_return_level(sea, options):
    options = {"return_periods": [5, 20], "shape_limit": None, **options}
    top = pg.contour(sea.hs, sea.tz, half_planes=8, **options).x.max("angle")
    np.testing.assert_allclose(top, pg.analyze(sea.hs, **options).return_level, rtol=1e-6)


@pytest.mark.parametrize("options", STORM_OPTIONS)
def test_a_series_gives_what_its_peaks_give(sea, options):
    peaks = pg.extract_peaks(sea.hs, **options)
    for function in (pg.scan_thresholds, pg.select_threshold, pg.fit_annual_maxima, pg.validate):
        assert function(sea.hs, **options).drop_attrs().equals(function(peaks).drop_attrs())


def test_one_bin_of_every_sea_state_is_the_whole(sea):
    everything = {"covariate": sea.tz, "bins": [0, 100]}
    table = pg.scatter_table(sea.hs, **everything)
    np.testing.assert_array_equal(table.bin_count.squeeze("bin"), table["count"])
    method = {"threshold": 8.0, "crest_model": None, "resamples": 0, "drop_spikes": True}
    waves = pg.individual_waves(sea.hs, period=sea.tz, **everything, **method)
    np.testing.assert_allclose(waves.bin_wave_height.squeeze("bin"), waves.wave_height, rtol=1e-6)


def test_bins_of_a_scatter_table_hold_their_own_sea_states(sea):
    table = pg.scatter_table(sea.hs, covariate=sea.tz, bins=[0, 6, 30])
    counted = [int((sea.tz < 6).sum()), int((sea.tz >= 6).sum())]
    assert table.bin_count.sum("x_bin").values.tolist() == counted


def test_the_posterior_interval_of_loads_is_that_of_their_peaks():
    signal = np.random.default_rng(0).normal(size=6000)
    method = {"estimator": "posterior", "interval": "posterior", "return_periods": [1e4]}
    loads = pg.analyze_loads(signal, upper_threshold=2.0, lower_threshold=-2.0, **method)
    points = pg.turning_points(signal)
    maxima = pg.peaks_from_events(points.value.values[points.kind == 1], years=float(points.cycles))
    levels = pg.analyze(maxima, threshold=2.0, **method)
    for name in ("return_level_lower", "return_level_upper"):
        np.testing.assert_allclose(loads[name].sel(tail="upper"), levels[name], rtol=1e-6)
