import numpy as np
import pandas as pd
import pytest
import xarray as xr
from climate.seas import directions, grid, sea
from scipy import optimize, stats

import potgrid as pg
from potgrid.climate import fit_grid as fit_grid
from potgrid.climate.exceedance import marginal_exceedance, marginal_levels


def scipy_fit(data):
    def tight(function, start, args=(), disp=0):
        return optimize.fmin(function, start, args, xtol=1e-9, ftol=1e-11, disp=disp)

    shape, _, scale = stats.weibull_min.fit(data, floc=0, optimizer=tight)
    return scale, shape


def parameters(fit):
    return fit["scale"].item(), fit["shape"].item()


@pytest.mark.parametrize("threshold", [0, 30.0, 80.0, 150.0, None])
def test_the_censored_fit_is_scipys(threshold):
    values = 20 + 60 * np.random.default_rng(1).weibull(1.15, 1500)
    fit = pg.fit_marginal(values, threshold=threshold, resamples=0)
    cut = fit.threshold.item()
    assert cut > 0 if threshold is None else cut == threshold
    data = stats.CensoredData(values[values > cut], left=np.full((values <= cut).sum(), cut))
    assert parameters(fit) == pytest.approx(scipy_fit(data), rel=1e-6)
    assert fit.n_above == (values > cut).sum()


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("digits", [1, 2])
def test_rounded_values_are_fitted_as_intervals(digits, dtype):
    values, half = np.round(np.random.default_rng(2).weibull(1.3, 3000), digits), 0.5 / 10**digits
    fit = pg.fit_marginal(values.astype(dtype), threshold=0.7, resamples=0)
    assert fit.rounding == pytest.approx(2 * half)
    assert fit.threshold == pytest.approx(0.7 + half)
    above = values[values > 0.7]
    below = np.full(values.size - above.size, 0.7 + half)
    data = stats.CensoredData(left=below, interval=np.c_[above - half, above + half])
    assert parameters(fit) == pytest.approx(scipy_fit(data), rel=1e-5)


@pytest.mark.parametrize("kind", ["0.01", "0.1", "bin middles", "mixed", "filled gaps"])
def test_rounding_does_not_move_the_fit(kind):
    exact = 0.6 * np.random.default_rng(3).weibull(1.3, 60_000)
    position = np.arange(exact.size)
    values = {
        "0.01": exact.round(2),
        "0.1": exact.round(1),
        "bin middles": np.floor(exact * 10) / 10 + 0.05,
        "mixed": np.where(position < 30_000, exact.round(1), exact.round(2)),
        "filled gaps": np.where(position % 20, exact.round(1), exact),
    }[kind]
    fit, reference = (pg.fit_marginal(v, threshold=0, resamples=0) for v in (values, exact))
    assert fit.rounding == pytest.approx(0.01 if kind == "0.01" else 0.1)
    assert parameters(fit) == pytest.approx(parameters(reference), rel=0.008)
    assert fit.p_value > 0.05


@pytest.mark.slow
@pytest.mark.parametrize("digits", [None, 1, 2, 4])
@pytest.mark.parametrize("factor", [100, 1 / 0.3048, 1e-5])
def test_units_do_not_matter(digits, factor):
    metres = 0.4 + sea(winter=1.6)
    metres = metres if digits is None else metres.round(digits)
    first, second = pg.fit_marginal(metres), pg.fit_marginal(metres * factor)
    assert first.threshold > 0
    for name, variable in first.items():
        ratio = factor if variable.attrs.get("units") == "m" else 1
        np.testing.assert_allclose(second[name] / ratio, variable, 1e-6, 1e-12, err_msg=name)


def fits_of(draw, samples=40):
    rng = np.random.default_rng(4)
    names = ["threshold", "equivalent_size", "scale", "shape", "scale_sd"]
    found = (pg.fit_marginal(draw(rng), resamples=100) for _ in range(samples))
    return pd.DataFrame({name: fit[name].item() for name in names} for fit in found)


@pytest.mark.slow
def test_duplicates_shrink_the_equivalent_size_and_widen_the_errors():
    fits = fits_of(lambda rng: np.repeat(60 * rng.weibull(1.15, 300), 5))
    assert 300 < fits.equivalent_size.mean() < 450
    assert fits.scale_sd.median() == pytest.approx(np.sqrt(1.109 / 300) * 60 / 1.15, rel=0.2)


@pytest.mark.slow
def test_the_search_finds_where_a_foreign_body_ends():
    def draw(rng):
        values, body = 60 * rng.weibull(1.15, 1500), stats.lognorm(1, scale=40)
        return np.where(values < 80, body.ppf(rng.uniform(*body.cdf([20, 80]), 1500)), values)

    fits = fits_of(draw)
    assert (fits.threshold > 0).all()
    assert 65 < fits.threshold.mean() < 95
    assert fits["shape"].mean() == pytest.approx(1.15, abs=0.07)


def test_the_path_climbs_by_medians_and_holds_the_choice():
    values = 0.8 + sea()
    fit = pg.fit_marginal(values)
    path = fit[["search_threshold", "search_p_value", "search_shape"]].to_dataframe().dropna()
    assert path.search_threshold[0] == 0
    assert path.search_p_value[0] < 0.05
    assert (values > path.search_threshold[1]).mean() == pytest.approx(0.5, abs=0.02)
    chosen = path[path.search_threshold == fit.threshold.item()].squeeze()
    assert chosen.search_p_value == fit.p_value > 0.05
    assert chosen.search_shape == pytest.approx(fit["shape"].item(), rel=0.005)
    assert fit.p_value == pytest.approx(stats.norm.cdf(fit.z_score))


def test_errors_of_independent_values_are_near_the_asymptotic_ones():
    fit = pg.fit_marginal(
        2 * np.random.default_rng(5).weibull(1.5, 20_000), blocks=400, threshold=0
    )
    assert fit.scale_sd == pytest.approx(np.sqrt(1.109 / 20_000) * 2 / 1.5, rel=0.15)
    assert fit.shape_sd == pytest.approx(np.sqrt(0.608 / 20_000) * 1.5, rel=0.15)
    assert fit.correlation == pytest.approx(0.313, abs=0.1)


@pytest.mark.parametrize("weights", ["month", "season"])
def test_weights_make_up_for_missing_winters(weights):
    full = sea(years=20, winter=2.0)
    thinned = full.where((full.time.dt.month % 12 > 2) | (full.time.dt.day % 2 == 0))
    fits = [
        pg.fit_marginal(data, weights=how, threshold=3.0, resamples=0)
        for data, how in [(full, weights), (thinned, weights), (thinned, "none")]
    ]
    truth, weighted, plain = (marginal_exceedance(fit, [2, 5, 8]).exceedance for fit in fits)
    np.testing.assert_allclose(weighted, truth, rtol=0.05)
    assert (plain / truth)[1:].max() < 0.7
    assert fits[1].weight[0] / fits[1].weight[6] == pytest.approx(2.05, abs=0.05)
    assert fits[1].imbalance < 0.005
    assert fits[2].imbalance == pytest.approx(0.11, abs=0.01)


def test_a_change_of_time_step_does_not_favour_the_denser_years():
    calm, rough = sea(8, scale=1.0, step="1h"), sea(8, seed=1, scale=3.0, step="1h")
    full = calm.where(calm.time.dt.year < 2005, rough)
    kept = (full.time.dt.year < 2005) | (full.time.dt.hour % 6 == 0)
    whole, padded, dropped = (
        pg.fit_marginal(data, threshold=2.0, resamples=0)
        for data in (full, full.where(kept), full[kept])
    )
    assert parameters(dropped) == pytest.approx(parameters(whole), rel=0.02)
    xr.testing.assert_allclose(padded, dropped)


@pytest.mark.slow
def test_conditions_recover_their_own_distributions():
    values = sea(years=12, winter=2.0)
    turned = directions(values)
    fit = pg.fit_marginal(values, by="season", threshold=0)
    np.testing.assert_allclose(fit.season_scale, [4, 2, 2, 2], rtol=0.06)
    assert fit.season_share.sum() == pytest.approx(1)
    assert fit.season_n_values.sum() == fit.n_values

    values = sea(years=12) * xr.where((turned >= 45) & (turned < 135), 3, 1)
    fit = pg.fit_marginal(values, direction=turned, sectors=4, by="month", threshold=0)
    np.testing.assert_allclose(fit.sector_scale, [2, 6, 2, 2], rtol=0.04)
    np.testing.assert_allclose(fit.sector_share, 0.25, atol=0.01)
    assert fit.month_n_blocks.values.tolist() == [12] * 12
    going = pg.fit_marginal(
        values, direction=turned, sectors=4, direction_convention="to", threshold=0
    )
    np.testing.assert_allclose(going.sector_scale, np.roll(fit.sector_scale, 2))


def test_a_sector_keeps_its_own_seasons():
    values = sea(winter=2.0)
    turned = xr.where(values.time.dt.month % 12 < 3, 0.0, 180.0)
    fit = pg.fit_marginal(values, direction=turned, sectors=2, by="season", threshold=0)
    assert fit.sector_scale[0] == pytest.approx(fit.season_scale[0].item())
    assert fit.sector_share[0] == pytest.approx(fit.season_share[0].item())


@pytest.mark.slow
def test_a_grid_is_lazy_and_each_cell_stands_alone(no_compute, monkeypatch):
    values = grid(years=3).assign_coords(depth=("x", [5.0, 9.0]))
    options = {"sectors": 2, "by": {"wet": [11, 12, 1]}, "resamples": 20}
    turned = directions(values)
    eager = pg.fit_marginal(values, direction=turned, **options)
    with no_compute():
        chunked = values.transpose("x", "time", "y").chunk(time=500, x=1)
        lazy = pg.fit_marginal(chunked, direction=turned.chunk(time=700), **options)
        marginal_exceedance(lazy, [1.0], within="1d")
    assert all(variable.chunks is not None for variable in lazy.values())
    calls, original = [], fit_grid.fit_cell
    monkeypatch.setattr(fit_grid, "fit_cell", lambda *a: calls.append(1) or original(*a))
    computed = lazy.compute()
    assert len(calls) == 4
    xr.testing.assert_identical(computed.transpose(..., "y", "x"), eager)
    assert {n: v.dtype for n, v in lazy.items()} == {n: v.dtype for n, v in computed.items()}
    cell = {"y": 1, "x": 0}
    alone = pg.fit_marginal(values.isel(cell).chunk(), direction=turned.isel(cell), **options)
    xr.testing.assert_identical(alone.compute(), eager.isel(cell))
    assert eager.status.values.tolist() == [[0, 0], [0, 1]]
    assert all(
        "long_name" in variable.attrs
        for variable in eager.variables.values()
        if variable.dims not in [("x",), ("y",)]
    )


def test_a_threshold_for_each_cell():
    given = xr.DataArray([[0.5, 1.0], [np.nan, 1.0]], coords={"y": [10.0, 11.0], "x": [1.0, 2.0]})
    fit = pg.fit_marginal(grid(years=2).chunk(x=1), threshold=given.T, resamples=0).compute()
    np.testing.assert_array_equal(fit.threshold, [[0.5, 1.0], [np.nan, np.nan]])
    assert fit.status.values.tolist() == [[0, 0], [5, 1]]


def test_resamples_change_only_the_errors():
    values = 0.5 + sea()
    without, with_errors = (pg.fit_marginal(values, resamples=n) for n in (0, 1500))
    errors = [
        "scale_sd",
        "shape_sd",
        "correlation",
        "return_level_lower",
        "return_level_upper",
    ]
    assert all(
        without[name].isnull().all() and with_errors[name].notnull().all() for name in errors
    )
    xr.testing.assert_equal(without.drop_vars(errors), with_errors.drop_vars(errors))
    assert pg.fit_marginal(values, seed=1).scale_sd != pg.fit_marginal(values).scale_sd


@pytest.mark.slow
def test_inputs_of_other_kinds():
    values = sea(years=3)
    dated = pg.fit_marginal(values, weights="none", threshold=1.0)
    assert parameters(
        pg.fit_marginal(values.to_series(), weights="none", threshold=1.0)
    ) == parameters(dated)
    masked = np.ma.masked_greater(np.append(values, 1e20), 1e19)
    for undated in (values.values.tolist(), masked, pd.Series(values.values), values.chunk().data):
        fit = pg.fit_marginal(undated, threshold=1.0).compute()
        assert parameters(fit) == pytest.approx(parameters(dated))
        assert fit.n_blocks == 50
        assert "return_level" not in fit
    days = xr.date_range("2001", periods=values.size, freq="6h", calendar="360_day")
    fit = pg.fit_marginal(values.assign_coords(time=days), by="month")
    np.testing.assert_allclose(fit.month_share, 1 / 12)
    assert fit.observed_years == pytest.approx(values.size / 4 / 360)


@pytest.mark.slow
def test_the_buoy(data):
    buoy = pg.open_hindcast(sorted((data / "series").glob("ndbc_44007_*"))).value
    fit = pg.fit_marginal(buoy).compute()
    assert fit.status == 0
    assert fit.p_value > 0.05
    assert fit.equivalent_size < fit.n_values / 5
    heights = xr.DataArray([1.0, 2.0, 3.0, 4.0], dims="height")
    seen = (buoy > heights).sum("time") / buoy.count()
    np.testing.assert_allclose(
        marginal_exceedance(fit, heights).exceedance.squeeze(), seen.squeeze(), rtol=0.08
    )


@pytest.mark.slow
def test_the_real_grid(data):
    heights = (
        pg.open_hindcast(str(data / "era5_portugal" / "*.nc")).value.sel(latitude=[40, 39.5]).load()
    )
    fit = pg.fit_marginal(heights, resamples=0)
    at_sea = heights.notnull().any("time")
    assert ((fit.status == 0) == at_sea).all()
    levels = marginal_levels(fit, probabilities=[0.01, 0.1, 0.5]).exceeded_level
    seen = np.quantile(heights.transpose("time", ...), [0.99, 0.9, 0.5], axis=0)
    np.testing.assert_allclose(levels, seen, rtol=0.03)
