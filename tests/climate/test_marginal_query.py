import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from climate.seas import directions, grid, sea
from scipy import stats

import potgrid as pg
from potgrid.climate.exceedance import marginal_exceedance, marginal_levels
from potgrid.plot.climate import exceedance_curve, weibull_qq

YEAR = 365.2425 * 24
SEA = sea(years=12, winter=1.5, step="3h", memory=0.9)


@pytest.fixture(scope="module")
def fit():
    return pg.fit_marginal(SEA, direction=directions(SEA), sectors=3, by="season", threshold=2.5)


def law(fit, prefix=""):
    return stats.weibull_min(fit[f"{prefix}shape"].values, scale=fit[f"{prefix}scale"].values)


def test_exceedance_is_fitted_above_the_threshold_and_observed_below(fit):
    found = marginal_exceedance(fit, [0, 0.5, 1.5, 4, 20])
    np.testing.assert_allclose(found.exceedance[3:], law(fit).sf([4, 20]))
    np.testing.assert_allclose(
        found.exceedance[:3], [(h < SEA).mean() for h in (0, 0.5, 1.5)], atol=0.005
    )
    np.testing.assert_allclose(found.season_exceedance.sel(level=4), law(fit, "season_").sf(4))
    mixture = (found.season_exceedance * fit.season_share).sum("season")
    np.testing.assert_allclose(found.season_composite_exceedance, mixture)
    curve = marginal_exceedance(fit, np.linspace(2.49, 2.51, 201)).exceedance
    assert (curve.diff("level") > -1e-4).all() and (curve.diff("level") < 0).all()


def test_levels_invert_exceedance(fit):
    chances = [1e-7, 0.01, 0.5, 0.9]
    levels = marginal_levels(fit, probabilities=chances)
    for level, exceedance in [
        ("exceeded_level", "exceedance"),
        ("sector_composite_exceeded_level", "sector_composite_exceedance"),
    ]:
        np.testing.assert_allclose(
            marginal_exceedance(fit, levels[level])[exceedance], chances[::-1]
        )
    assert levels.exceeded_level_lower.notnull().values.tolist() == [True, True, False, False]


def test_design_values_in_both_time_bases(fit):
    assert (fit.duration == 3).all()
    np.testing.assert_allclose(fit.return_level, law(fit).isf(3 / YEAR / fit.return_period))
    calendar = fit.sector_return_level.sel(return_period=10)
    np.testing.assert_allclose(calendar, law(fit, "sector_").isf(3 / YEAR / 10 / fit.sector_share))
    during = marginal_levels(fit, 10, time_base="condition", duration="12h").squeeze()
    np.testing.assert_allclose(during.sector_return_level, law(fit, "sector_").isf(12 / YEAR / 10))
    assert during.duration == 12
    composite = fit.season_composite_level.sel(return_period=10).item()
    assert law(fit, "season_").sf(composite) @ fit.season_share.values == pytest.approx(
        3 / YEAR / 10
    )
    xr.testing.assert_equal(
        marginal_levels(fit, [1, 10, 100], time_base="condition").season_composite_level,
        fit.season_composite_level,
    )


def test_an_undated_array_has_design_values_once_given_a_duration():
    fit = pg.fit_marginal(SEA.values, duration=np.timedelta64(30, "m"), return_periods=5)
    assert fit.return_level.item() == pytest.approx(law(fit).isf(0.5 / YEAR / 5))


def test_the_interval_is_the_spread_of_levels_over_the_parameters_errors(fit):
    errors = np.array([fit.scale_sd, fit.shape_sd])
    covariance = np.outer(errors, errors) * [[1, fit.correlation], [fit.correlation, 1]]
    scale, shape = (
        np.random.default_rng(0)
        .multivariate_normal([fit["scale"], fit["shape"]], covariance, 100_000)
        .T
    )
    drawn = scale * (-np.log(1e-5)) ** (1 / shape)
    found = marginal_levels(fit, probabilities=1e-5, confidence=0.8).squeeze()
    width = np.diff(np.quantile(drawn, [0.1, 0.9])).item()
    assert found.exceeded_level_upper - found.exceeded_level_lower == pytest.approx(width, rel=0.02)
    assert found.exceeded_level_upper * found.exceeded_level_lower == pytest.approx(
        found.exceeded_level.item() ** 2
    )


def test_the_sources_example_of_an_exceedance_within_a_period(fit):
    height = marginal_levels(fit, probabilities=0.1).exceeded_level

    def chance(within):
        return marginal_exceedance(
            fit, height, within=within, duration="24h"
        ).exceedance_within.item()

    assert chance("1s") == pytest.approx(0.1, abs=1e-5)
    assert chance("5d") == pytest.approx(0.1 + 0.9 * (1 - np.exp(-0.5)))
    assert chance("365d") == pytest.approx(1)


def test_a_rare_exceedance_within_a_period_follows_the_time_base(fit):
    calendar, during = (
        marginal_exceedance(
            fit, 20, within="30d", time_base=base
        ).sector_exceedance_within.squeeze()
        for base in ("calendar", "condition")
    )
    np.testing.assert_allclose(during, law(fit, "sector_").sf(20) * 241, rtol=1e-3)
    np.testing.assert_allclose(calendar, during * fit.sector_share, rtol=1e-3)


def test_the_estimated_duration_matches_counted_spells_despite_gaps(fit):
    gappy = pg.fit_marginal(SEA.where(np.random.default_rng(0).random(SEA.size) > 0.3), resamples=0)
    for height in (3, 5, 7):
        above = SEA.values > height
        counted = 3 * above.sum() / (np.diff(above.astype(int)) == 1).sum()
        for result in (fit, gappy):
            found = marginal_exceedance(result, height, within="1d", duration="estimate")
            assert found.within_duration.item() == pytest.approx(counted, rel=0.15)
    levels = marginal_levels(fit, [1, 10], duration="estimate")
    assert (levels.duration > 3).all()
    np.testing.assert_allclose(law(fit).sf(levels.return_level), levels.duration / YEAR / [1, 10])


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_a_saved_result_answers_the_same(fit, tmp_path, suffix):
    pg.save(fit, tmp_path / f"fit{suffix}")
    stored = pg.open_result(tmp_path / f"fit{suffix}", lazy=True)
    found = marginal_levels(stored, [1, 10, 100]).compute()
    for name in found:
        np.testing.assert_allclose(found[name], fit[name], err_msg=name)


def test_a_table_has_a_row_for_each_period_and_condition(fit, tmp_path):
    pg.save(fit, tmp_path / "fit.csv")
    table = pd.read_csv(tmp_path / "fit.csv")
    assert len(table) == 3 * (1 + 3 + 4)
    np.testing.assert_allclose(table.return_level[:3], fit.return_level)


def test_a_pressure_level_is_kept_apart_from_the_levels_asked_about():
    fit = pg.fit_marginal(SEA[:3000].assign_coords(level=850.0, height=10.0), resamples=0)
    found = marginal_exceedance(fit, [1, 2])
    assert (found.input_level, found.height, fit.distribution) == (850, 10, "weibull")
    assert found.level.values.tolist() == [1, 2]


def test_bad_questions(fit):
    for question, message in [
        (lambda: marginal_levels(fit), "either"),
        (lambda: marginal_levels(fit, 10, probabilities=0.1), "either"),
        (lambda: marginal_levels(fit, probabilities=[10]), "between 0 and 1"),
        (lambda: marginal_exceedance(fit, -1), "zero or more"),
        (lambda: marginal_exceedance(fit, 2, within=7), "within=7"),
        (lambda: marginal_exceedance(SEA, 2), "fit_marginal"),
        (lambda: marginal_levels(pg.fit_marginal(SEA.values[:2000]), 10), "needs dates"),
    ]:
        with pytest.raises(pg.PotgridError, match=message):
            question()


@pytest.mark.parametrize("draw", [weibull_qq, exceedance_curve])
def test_plots_draw_the_chosen_fit(fit, draw):
    ax = draw(fit, season="DJF")
    lines = {line.get_label().split()[0]: line.get_xydata().T for line in ax.lines}
    for name, tolerance in (("Weibull:", 1e-6), ("Observed", 0.15)):
        x, y = lines[name]
        height, chance = (y, np.exp(-x)) if draw is weibull_qq else (x, y)
        expected = law(fit.sel(season="DJF"), "season_").isf(chance)
        np.testing.assert_allclose(height, expected, rtol=tolerance)
    assert ax.get_title() == "DJF"
    assert draw(fit, ax=ax) is ax
    plt.close("all")


def test_plots_refuse_what_they_cannot_draw(fit):
    cells = pg.fit_marginal(grid(years=2), resamples=0)
    assert not weibull_qq(cells, y=10, x=1).collections
    plt.close("all")
    for result, where, message in [
        (cells, {}, "choose one"),
        (cells, {"y": 11, "x": 2}, "no data"),
        (fit, {"sector": 0, "season": "DJF"}, "only one"),
    ]:
        with pytest.raises(pg.PotgridError, match=message):
            weibull_qq(result, **where)
