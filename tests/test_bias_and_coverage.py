"""Small repeats of the benchmarks' simulations, on other records, held to the manual's figures.

Each test allows the figure that the manual states, and three Monte Carlo standard errors more.
"""

import climates
import coast
import numpy as np
import pytest
import seas
import trends
import veering
import xarray as xr
from scipy import optimize, stats

import potgrid as pg

pytestmark = pytest.mark.slow
YEARS = 40
# The benchmarks' seeds are all below this.
SEED = 100
BEYOND_THREE_ERRORS = stats.norm.sf(3)


def assert_mean_within(values, low, high):
    values = np.asarray(values)
    margin = 3 * stats.sem(values)
    assert low - margin < values.mean() < high + margin


def assert_accurate(found, truth, bias, rmse=None):
    """The figures are in per cent, of one estimate from each record. Less bias is no failure."""
    error = 100 * (found / truth - 1)
    assert_mean_within(error, min(0, *bias), max(0, *bias))
    if rmse is not None:
        assert_mean_within(error**2, 0, rmse**2)


def assert_covers(result, name, truth, coverage=95):
    """`coverage` is the manual's, where that is under the nominal."""
    is_inside = (result[f"{name}_lower"] <= truth) & (truth <= result[f"{name}_upper"])
    fewest = stats.binom.ppf(BEYOND_THREE_ERRORS, result.sizes["record"], coverage / 100)
    assert is_inside.sum("record").min() >= fewest


@pytest.mark.parametrize(
    ("climate", "bias", "rmse", "coverages"),
    [
        ("ocean", -2.1, 5.4, [95, 95, 95]),
        ("winters", -2.2, 8.0, [92.2, 94.5, 95]),
        ("hurricane", -3.8, 14.7, [94.8, 91.8, 94.5]),
        ("rare cyclones", -6.3, 14.3, [91.8, 94.0, 95]),
    ],
)
def test_the_default_levels(climate, bias, rmse, coverages):
    result = pg.analyze(seas.peaks(climate, YEARS, 300, SEED), return_periods=[1, 10, 100])
    truths = seas.CLIMATES[climate].true_levels([1, 10, 100])
    assert_accurate(result.return_level[-1], truths[-1], [bias], rmse)
    for k, coverage in enumerate(coverages):
        assert_covers(result.isel(return_period=k), "return_level", truths[k], coverage)


@pytest.fixture(scope="module")
def sectors():
    parts = [pg.analyze(veering.records(50, YEARS, SEED + k), sectors=12) for k in range(2)]
    return xr.concat(parts, "record", data_vars="all")


def test_sector_levels(sectors):
    found, truth = sectors.sel(return_period=100), veering.truth()
    for k, level in enumerate(truth.levels(100)):
        is_thick = YEARS * truth.storms_a_year[k] > 500
        bias, rmse = ([-1.4, 1.8], 8) if is_thick else ([-2.9, 0.9], 15)
        assert_accurate(found.sector_return_level[k], level, bias, rmse)
        assert_covers(found.isel(sector=k), "sector_return_level", level, 95 if is_thick else 94)
    assert_accurate(found.sector_composite_level, truth.overall_level(100), [-0.3])


@pytest.mark.parametrize(
    ("rule", "stated", "true"), [("equal_risk", 100, 91), ("capped_6t", 19, 20), ("scaled", 9, 9)]
)
def test_the_true_combined_period_of_design_values(sectors, rule, stated, true):
    design = pg.design_levels(sectors, 100, design_rule=rule, with_bounds=True)
    rates = [veering.truth().combined_rate(levels) for levels in design.design_level.values.T]
    # The manual's periods are rounded to whole years.
    assert_mean_within(rates, 1 / (max(stated, true) + 0.5), 1 / (min(stated, true) - 0.5))
    with np.errstate(divide="ignore"):
        assert_covers(design, "design_period", 1 / xr.DataArray(rates, dims="record"))


@pytest.mark.parametrize(("mode", "bias", "rmse"), [("shape", -6.8, 14.4), ("storms", -3.0, 9.1)])
def test_pooling_on_a_cyclone_coast(mode, bias, rmse):
    parts = (coast.peaks(40, YEARS, SEED + k) for k in range(3))
    fits = [pg.analyze(part, pool="300km", pool_mode=mode) for part in parts]
    result = xr.concat(fits, "record", data_vars="all")
    middle = result.isel(latitude=coast.CELLS // 2).sel(return_period=100)
    assert_accurate(middle.return_level, coast.true_level(100), [bias], rmse)
    assert_covers(middle, "return_level", coast.true_level(100))


@pytest.mark.parametrize(
    ("climate", "records", "least", "most"), [("ocean", 1000, 2.8, 5), ("winters", 400, 5, 5)]
)
def test_false_trends(climate, records, least, most):
    peaks = seas.peaks(climate, YEARS, records, SEED)
    found = (pg.fit_trend(peaks, return_periods=[1], at=[2000]).p_value < 0.05).sum()
    assert found >= stats.binom.ppf(BEYOND_THREE_ERRORS, records, least / 100)
    assert found <= stats.binom.isf(BEYOND_THREE_ERRORS, records, most / 100)


@pytest.mark.parametrize(
    ("change", "biases"),
    [
        ("Rise of 0.3 m a decade", [0.3, -1.6, -1.1]),
        ("Growth of 4% a decade", [0.6, -1.6, -0.8]),
        ("25% more storms a decade", [2.8, -3.0, -2.8]),
    ],
)
def test_known_trends(change, biases):
    random = np.random.default_rng(SEED)
    series = trends.series_of("ocean", random, records=100)
    peaks = trends.changed(series, trends.CHANGES[change], random)
    result = pg.fit_trend(peaks, return_periods=[100], at=[2020], design_life=trends.LIFE).squeeze()
    truths = trends.truths(seas.CLIMATES["ocean"], trends.CHANGES[change])
    for (name, truth), bias in zip(truths.items(), biases, strict=True):
        assert_accurate(result[name], truth, [bias])
        assert_covers(result, name, truth)


def test_false_and_true_steps():
    random = np.random.default_rng(SEED)
    steady = trends.levels_of(trends.series_of("winters", random, records=300))
    assert steady.step_year.count() <= stats.binom.isf(BEYOND_THREE_ERRORS, 300, 0.005)
    stepped = trends.stepped(trends.series_of("seasonal", random, records=100), 1.15, 1993)
    found = trends.levels_of(stepped).step_year.count()
    assert found >= stats.binom.ppf(BEYOND_THREE_ERRORS, 100, 0.91)


def test_the_largest_waves():
    """Steady storms of 12 hours in the `ocean` climate. They are held to the figures of its Hs."""
    random, ((rate, heights),) = np.random.default_rng(SEED), seas.CLIMATES["ocean"].kinds
    # Every sixth day may bring a storm.
    slots = round(YEARS * 365.25 / 6)
    hs = heights.rvs((100, slots), random_state=random)
    hs *= random.uniform(size=hs.shape) < rate * YEARS / slots
    sea = xr.concat([climates.isolated_storms(own, YEARS, states=2) for own in hs], "record")
    found = pg.individual_waves(sea, period=4 * sea**0.5, period_kind="tz", crest_model=None)

    hs = heights.isf(shares := np.geomspace(1e-9, 1, 2000))

    def surplus(height):
        of_one_wave = np.exp(-((height / 0.681 / hs) ** 2.126))
        of_storm = 1 - (1 - of_one_wave) ** (43_200 / (4 * hs**0.5))
        return rate * np.trapezoid(of_storm, shares) - 1 / 100

    truth, found = optimize.brentq(surplus, 1, 60), found.sel(return_period=100)
    assert_accurate(found.wave_height, truth, [-2.1], 5.4)
    assert_covers(found, "wave_height", truth)
