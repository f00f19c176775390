import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import potgrid as pg
from potgrid.crosschecks.annual_maxima import fit_annual_maxima
from potgrid.crosschecks.beside_result import cross_checks
from potgrid.crosschecks.extremal_index import extremal_index
from potgrid.crosschecks.fit_diagnostics import fit_diagnostics
from potgrid.crosschecks.storm_counts import fit_storm_counts
from potgrid.plot.counts import extremal_curve, joint_region, storm_counts
from potgrid.plot.curves import return_curve
from potgrid.plot.fit import cdf_plot, pp_plot, qq_plot, storm_series
from potgrid.request.analyses import LEVELS

CELL = {"y": 10, "x": 2}


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module", params=[1, -1], ids=["upper", "lower"])
def case(request, winters):
    series = request.param * winters
    peaks = pg.extract_peaks(series, tail="upper" if request.param > 0 else "lower")
    return (
        series,
        peaks,
        pg.analyze(peaks, threshold=request.param * 4.0, by="season", resamples=40),
    )


def drawn(ax, label):
    ax.figure.canvas.draw()
    (line,) = (line for line in ax.lines if line.get_label().startswith(label))
    return np.asarray(line.get_xdata()), np.asarray(line.get_ydata())


def at_100(ax, label):
    x, y = drawn(ax, label)
    return y[np.isclose(x, 100)].item()


@pytest.mark.slow
def test_return_curve_and_overlays(case):
    _, peaks, result = case
    annual = fit_annual_maxima(peaks, resamples=40)
    stored = cross_checks(
        peaks, result, LEVELS.request({"count_model": "geometric", "resamples": result.resamples})
    )
    merged = result.assign(stored.data_vars).assign_attrs(stored.attrs)
    ax = return_curve(merged, compare=annual, **CELL)
    point = CELL | {"return_period": 100}
    assert at_100(ax, "Peaks") == pytest.approx(result.return_level.sel(point))
    assert at_100(ax, "Annual") == pytest.approx(annual.return_level.sel(point))
    assert at_100(ax, "Geometric") == pytest.approx(stored.counts_return_level.sel(point))
    x, y = drawn(ax, "Observed")
    np.testing.assert_allclose(x[:2], [30, 15], rtol=1e-3)
    np.testing.assert_array_equal(y, result.largest_peak.sel(CELL))
    assert drawn(return_curve(annual, **CELL), "Observed")[1].size == 30


@pytest.mark.slow
def test_return_curve_of_a_condition(case):
    result = case[2]
    expected = result.season_return_level.sel(season="DJF", return_period=100, **CELL)
    for ax in (
        return_curve(result, season="DJF", **CELL),
        return_curve(result.sel(season="DJF", **CELL)),
    ):
        assert at_100(ax, "Peaks") == pytest.approx(expected)
        assert "DJF" in ax.get_title()


def test_overlays_take_the_convention_of_the_result(winter):
    result = pg.analyze(winter, threshold=4.0, period_convention="annual", resamples=0)
    x, y = drawn(return_curve(result, compare=fit_storm_counts(winter, threshold=4.0)), "Poisson")
    np.testing.assert_allclose(y, pg.return_levels(result, x).return_level)


def test_fit_plots_draw_the_diagnostics(case):
    numbers = fit_diagnostics(*case[1:])
    one = numbers.sel(CELL).dropna("peak")
    for plot, x, y in (
        (cdf_plot, "observed", "empirical_probability"),
        (pp_plot, "empirical_probability", "model_probability"),
        (qq_plot, "model_quantile", "observed"),
    ):
        _, ax = plt.subplots()
        assert plot(numbers, ax=ax, **CELL) is ax
        np.testing.assert_array_equal(drawn(ax, "Observed"), [one[x], one[y]])


def test_storms_on_the_series(case):
    series, peaks, result = case
    x, y = drawn(storm_series(series, peaks, result, **CELL), "Beyond")
    assert y.size == result.n_peaks.sel(CELL)
    np.testing.assert_array_equal(series.sel(time=x, **CELL), y)
    x, _ = drawn(storm_series(series.sel(time="2001", **CELL), peaks, **CELL), "Storm peak")
    assert set(x.astype("datetime64[Y]").astype(str)) == {"2001"}


def test_storms_in_a_model_calendar_with_a_gap(winter):
    time = xr.date_range("2500", periods=720, calendar="360_day", use_cftime=True)
    series = winter[:720].assign_coords(time=time).drop_isel(time=range(100, 200))
    ax = storm_series(series, pg.extract_peaks(series))
    x, _ = drawn(ax, "Storm peak")
    assert 2500 <= x.min() < x.max() < 2502
    assert np.isnan(ax.lines[0].get_ydata()).sum() == 1


def test_counts_region_and_extremal_index(case):
    series, peaks, result = case
    counts = fit_storm_counts(peaks, threshold=result.threshold)
    heights = [bar.get_height() for bar in storm_counts(counts, **CELL).patches]
    np.testing.assert_array_equal(heights, counts.observed_share.sel(CELL)[: len(heights)])
    assert sum(heights) == pytest.approx(1)
    regions = joint_region(counts, **CELL).patches
    for region, point in zip(regions, counts.return_level.sel(CELL), strict=True):
        assert region.get_path().contains_point((point.return_period, point))
    index = extremal_index(series, tail=peaks.attrs["tail"])
    _, y = drawn(extremal_curve(index, **CELL), "Runs")
    np.testing.assert_array_equal(y, index.runs_index.sel(CELL))


def test_refusals(case):
    _, peaks, result = case
    for call, words in (
        (lambda: return_curve(result), "choose one"),
        (lambda: return_curve(result, y=20, x=3), "no data"),
        (lambda: qq_plot(result, **CELL), "fit_diagnostics"),
        (lambda: joint_region(fit_storm_counts(peaks, resamples=0), **CELL), "resamples"),
    ):
        with pytest.raises(pg.PotgridError, match=words):
            call()
