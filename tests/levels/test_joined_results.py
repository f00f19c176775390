"""Joined results keep the first one's attributes, which must not steer the other cells."""

import dask
import numpy as np
import pytest
import xarray as xr

import potgrid as pg

PERIODS = [2, 100]
UNLIKE = {
    "tail": ({"tail": "lower"}, 1 + 8),
    "period_convention": ({"period_convention": "annual"}, 2 + 8),
    "time_base": ({"time_base": "condition"}, 4 + 8),
    "smooth_model": ({"shape_penalty": 10}, 0),
}
QUESTIONS = [
    lambda result: pg.return_levels(result, [50]).season_return_level,
    lambda result: pg.return_period_of(result, [9.0]).period_of_level,
    lambda result: pg.design_levels(result, 50),
    lambda result: pg.combined_return_period(result, 12.0),
]


@pytest.fixture(scope="module")
def hs():
    return pg.demo_hindcast(shape=(1, 1), years=8, step="12h").value.squeeze(drop=True).compute()


def fitted(hs, **options):
    return pg.analyze(hs, by="season", return_periods=PERIODS, **options)


@pytest.fixture(scope="module")
def first(hs):
    return fitted(hs)


def joined(*results):
    return xr.concat(results, "site", data_vars="all", join="outer")


def never(*args, **kwargs):
    raise AssertionError("it was computed")


@pytest.mark.parametrize("setting", UNLIKE)
def test_unlike_results_are_refused(hs, first, setting):
    options, bits = UNLIKE[setting]
    second = fitted(hs, **options)
    assert (first.fit_conventions.item(), second.fit_conventions.item()) == (8, bits)
    both = joined(first, second)
    for ask in (*QUESTIONS, lambda result: pg.level_table(result.isel(site=1))):
        with pytest.raises(pg.PotgridError, match=f"with another {setting} than"):
            ask(both)


def test_so_are_merged_and_combined_ones(hs, first):
    parts = [first, fitted(hs, time_base="condition")]
    parts = [part.expand_dims(site=[k]) for k, part in enumerate(parts)]
    options = {"join": "outer", "compat": "no_conflicts", "combine_attrs": "override"}
    for both in (
        xr.merge(parts, **options),
        xr.combine_by_coords(parts, data_vars="all", **options),
    ):
        with pytest.raises(pg.PotgridError, match="another time_base"):
            pg.return_levels(both, [50])


def test_a_lazy_result_is_refused_when_computed(hs, first):
    both = joined(first, fitted(hs, tail="lower")).chunk(site=1)
    for ask in QUESTIONS:
        with dask.config.set(scheduler=never):
            answer = ask(both)
        with pytest.raises(pg.PotgridError, match="another tail"):
            answer.compute()


@pytest.mark.slow
def test_like_masked_and_earlier_results_answer_as_they_do_alone(hs, first):
    second, unlike = fitted(1.1 * hs), fitted(hs, tail="lower")
    earlier = second.drop_vars("fit_conventions")
    masked = joined(first, second, unlike)
    masked = masked.where(masked.site < 2)
    for ask in QUESTIONS:
        for both in (joined(first, second), joined(first, earlier), masked):
            np.testing.assert_allclose(ask(both).isel(site=1), ask(second), rtol=1e-12)
        xr.testing.assert_identical(ask(earlier), ask(second))


def test_it_is_saved_as_a_flag_and_is_in_no_table(hs, tmp_path):
    result = pg.analyze(hs, tail="lower", period_convention="annual")
    for name in ("levels.nc", "levels.csv"):
        pg.save(result, tmp_path / name)
    flag = pg.open_result(tmp_path / "levels.nc").fit_conventions
    assert flag.dtype == flag.flag_masks.dtype == np.int8
    meanings = zip(flag.flag_meanings.split(), flag.flag_masks, strict=True)
    assert [word for word, bit in meanings if flag & bit] == ["lower_tail", "annual_periods"]
    assert "conventions" not in (tmp_path / "levels.csv").read_text()


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({}, {"time_base": "condition"}),
        ({}, {"duration": "estimate"}),
        ({}, {"duration": "24h"}),
        ({"duration": "3h"}, {"duration": "24h"}),
    ],
)
def test_marginal_fits_need_their_defaults_stated(hs, ours, theirs):
    options = {"threshold": 2.0, "resamples": 0, "by": {"winter": [12, 1, 2]}}
    first, second = (pg.fit_marginal(hs, **options, **given) for given in (ours, theirs))
    both, (setting,) = joined(first, second), theirs
    with dask.config.set(scheduler=never):
        lazy = pg.marginal_levels(both.chunk(), [100]).season_return_level
    for ask in (lazy.compute, lambda: pg.marginal_exceedance(both, [5], within="30d")):
        with pytest.raises(pg.PotgridError, match=f"another {setting}"):
            ask()
    expected = second.season_return_level.sel(return_period=[100])
    for levels in (
        pg.marginal_levels(both, [100], **theirs),
        pg.marginal_levels(joined(second, second), [100]),
    ):
        np.testing.assert_allclose(levels.season_return_level.isel(site=1), expected)
    assert pg.marginal_exceedance(both, [5]).exceedance.notnull().all()
