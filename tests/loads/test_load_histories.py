import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal, stats

import potgrid as pg
from potgrid.core.flags import Status
from potgrid.core.variables import opposite
from potgrid.crosschecks.fit_diagnostics import fit_diagnostics
from potgrid.loads.extremes import analyze_loads
from potgrid.loads.history import extrapolate_loads
from potgrid.plot.curves import load_curve
from potgrid.storms.turning_points import turning_points
from potgrid.tails.estimators import ESTIMATORS
from potgrid.thresholds.selectors import SELECTORS

HIGH, LOW = stats.genpareto(0.1, 10, 2), stats.genpareto(-0.2, 5, 1)
CYCLES = 5000


@pytest.fixture(scope="module")
def zigzag():
    """Maxima from HIGH, and minima from minus LOW."""
    rng = np.random.default_rng(0)
    return np.stack([HIGH.rvs(CYCLES, rng), -LOW.rvs(CYCLES, rng)], axis=1).ravel()


@pytest.fixture(scope="module")
def channels():
    values = signal.lfilter([1], [1, -1.2, 0.6], np.random.default_rng(1).normal(size=(4, 4000)))
    values[2], values[3] = 3.0, np.nan
    return xr.DataArray(values, {"gauge": list("abcd")}, ["gauge", "time"], attrs={"units": "kN"})


def rainflow(points):
    """The ranges of the closed cycles, by the four-point rule."""
    stack, ranges = [], []
    for point in points:
        stack.append(point)
        while len(stack) >= 4:
            a, b, c, d = stack[-4:]
            if abs(b - c) > min(abs(a - b), abs(c - d)):
                break
            ranges.append(abs(b - c))
            del stack[-3:-1]
    return np.sort(ranges)


def kept(values, **options):
    return turning_points(values, **options).value.dropna("sample").values


def test_turning_points_are_the_local_extremes(channels):
    values = channels.values[0]
    kind = turning_points(values).kind.values
    np.testing.assert_array_equal(np.flatnonzero(kind[1:-1] == 1) + 1, signal.argrelmax(values)[0])
    np.testing.assert_array_equal(np.flatnonzero(kind[1:-1] == -1) + 1, signal.argrelmin(values)[0])
    assert list(kept([0, 1, 1, 2, 2, np.nan, -1, -1, np.inf, 3])) == [0, 2, -1, 3]
    assert kept([1, 2, 1], min_range=5).size == 0


@pytest.mark.parametrize("min_range", [1, 3, 8])
def test_the_filter_removes_exactly_the_small_rainflow_cycles(channels, min_range):
    values = channels.values[0].round(1) * 10
    ranges = rainflow(kept(values))
    filtered = kept(values, min_range=10 * min_range)
    np.testing.assert_array_equal(rainflow(filtered), ranges[ranges >= 10 * min_range])
    assert np.abs(np.diff(filtered)).min() >= 10 * min_range


@pytest.mark.slow
def test_known_tails_are_found():
    rng, size = np.random.default_rng(0), (25, 600)
    values = np.stack([HIGH.rvs(size, rng), -LOW.rvs(size, rng)], axis=2).reshape(25, -1)
    signals = xr.DataArray(values, dims=["gauge", "time"])
    result = analyze_loads(signals, return_periods=[100, 1000], resamples=100)
    truth = np.stack([HIGH.isf([1e-2, 1e-3]), -LOW.isf([1e-2, 1e-3])], axis=1)
    assert (result.cycles == 600).all()
    held = (result.return_level_lower < truth[..., None]) & (
        result.return_level_upper > truth[..., None]
    )
    assert held.mean() > 0.85
    np.testing.assert_allclose(result.return_level.median("gauge"), truth, rtol=0.08)


@pytest.mark.parametrize(
    "options",
    [{"estimator": name, "resamples": 0} for name in ESTIMATORS if name != "posterior"]
    + [{"interval": "profile"}, {"interval": "delta"}],
    ids=str,
)
def test_the_fit_is_that_of_analyze(zigzag, options):
    options = options | {"return_periods": [1e3, 1e5]}
    result = analyze_loads(zigzag, upper_threshold=14, lower_threshold=-6, **options)
    for tail, values, threshold in (("upper", zigzag[::2], 14), ("lower", zigzag[1::2], -6)):
        peaks = pg.peaks_from_events(values, rate=1, tail=tail)
        expected = pg.analyze(peaks, threshold=threshold, **options)
        for name in ("return_level", "return_level_lower", "return_level_upper", "n_peaks"):
            np.testing.assert_allclose(result[name].sel(tail=tail), expected[name], rtol=1e-6)


def test_the_posterior_serves_loads_too(zigzag):
    result = analyze_loads(zigzag, estimator="posterior", return_periods=[500], resamples=40)
    np.testing.assert_allclose(result.return_level[0], [HIGH.isf(1 / 500), -LOW.isf(1 / 500)], 0.08)
    assert (result.return_level_lower < result.return_level_upper).all()


@pytest.mark.parametrize("selector", SELECTORS)
def test_every_selector_works(zigzag, selector):
    options = {
        "selector": selector,
        "selector_options": {"rate": 0.05} if selector == "rate" else None,
    }
    result = analyze_loads(zigzag, return_periods=[500], resamples=0, **options)
    truth = [HIGH.isf(1 / 500), -LOW.isf(1 / 500)]
    np.testing.assert_allclose(result.return_level[0], truth, rtol=0.08)
    if selector == "sqrt_n":
        assert result.n_peaks.values.tolist() == [round(CYCLES**0.5)] * 2


def test_the_tails_mirror_each_other(channels):
    result, mirrored = (analyze_loads(sign * channels, resamples=40) for sign in (1, -1))
    for name in ("return_level", "return_level_lower", "band_upper", "threshold", "largest_peak"):
        swapped = mirrored[opposite(name)].sel(tail=["lower", "upper"])
        np.testing.assert_allclose(result[name], -swapped)
    assert result.status.values.tolist() == [[0, 0, Status.CONSTANT, Status.NO_DATA]] * 2


@pytest.mark.slow
def test_lazy_and_independent_of_layout(channels, no_compute):
    def everything(data):
        result = analyze_loads(data, min_range=1, resamples=20)
        more = fit_diagnostics(data, result), extrapolate_loads(data, result, repeats=2)
        return result, turning_points(data, min_range=1), *more

    with no_compute():
        lazy = everything(channels.T.chunk(time=700, gauge=3))
    for ours, whole, alone in zip(lazy, everything(channels), everything(channels[1]), strict=True):
        assert all(variable.chunks is not None for variable in ours.values())
        each = [ours.compute().isel(gauge=1), whole.isel(gauge=1), alone]
        each = [one.dropna("reversal") if "reversal" in one.dims else one for one in each]
        xr.testing.assert_allclose(each[0], each[2])
        xr.testing.assert_allclose(each[1], each[2])


def test_the_history_redraws_the_excesses_in_their_order(zigzag):
    result = analyze_loads(zigzag, upper_threshold=14, lower_threshold=-6, resamples=0)
    history = extrapolate_loads(zigzag, result, repeats=30)
    repeats = history.value.values.reshape(30, -1)
    assert history.cycles == 30 * CYCLES
    assert (repeats == zigzag)[:, (zigzag <= 14) & (zigzag >= -6)].all()
    for tail, sign, threshold in (("upper", 1, 14), ("lower", -1, 6)):
        beyond, fit = sign * zigzag > threshold, result.sel(tail=tail)
        new = sign * repeats[:, beyond]
        assert (np.argsort(new) == np.argsort(sign * zigzag[beyond])).all()
        law = stats.genpareto(fit["shape"].item(), threshold, fit.scale.item())
        assert stats.kstest(new.ravel(), law.cdf).pvalue > 0.01
        assert np.unique(new.max(axis=1)).size == 30
    assert not history.equals(extrapolate_loads(zigzag, result, repeats=30, seed=1))


def test_the_history_alternates(channels):
    drifting = channels + np.linspace(0, 8, channels.time.size)
    drifting[3] = np.nan
    history = extrapolate_loads(drifting, analyze_loads(drifting, resamples=0), repeats=5)
    steps = np.diff(history.value.isel(gauge=0).dropna("reversal"))
    assert (steps[1:] * steps[:-1] < 0).all()
    assert (history.value.isnull().all("reversal") == (history.status > 0)).all()


def test_diagnostics_and_plot(zigzag):
    result = analyze_loads(pd.Series(zigzag), resamples=20)
    numbers = fit_diagnostics(zigzag, result)
    np.testing.assert_array_equal(numbers.n_peaks, result.n_peaks)
    assert list(numbers.observed[0]) == [zigzag.max(), zigzag.min()]
    assert abs(numbers.model_probability - numbers.empirical_probability).max() < 0.06
    for tails, where in ((["upper", "lower"], {}), (["lower"], {"tail": "lower"})):
        curves = load_curve(result, **where).lines[::2]
        ends = [curve.get_ydata()[-1] for curve in curves]
        np.testing.assert_allclose(ends, result.return_level.sel(return_period=1e6, tail=tails))
    plt.close("all")


def test_bad_requests(zigzag):
    result = analyze_loads(zigzag, resamples=0)
    for call, words in (
        (lambda: analyze_loads(zigzag, selector="rate"), "per cycle"),
        (lambda: analyze_loads(zigzag, min_range=-1), "min_range=-1"),
        (lambda: analyze_loads(zigzag.reshape(2, -1)), "1-D array"),
        (lambda: analyze_loads(xr.DataArray(zigzag.reshape(2, -1))), "dim=None"),
        (lambda: analyze_loads(zigzag, interval="delta", estimator="pwm"), "estimator='mle'"),
        (lambda: analyze_loads(zigzag, upper_threshold="high"), "upper_threshold='high'"),
        (lambda: extrapolate_loads(zigzag[:500], result), "signal that was analysed"),
        (lambda: extrapolate_loads(zigzag, result, repeats=10**6), "lower it"),
        (lambda: extrapolate_loads(zigzag, result.sel(tail="upper")), "one tail"),
    ):
        with pytest.raises(pg.PotgridError, match=words):
            call()
