"""A second variable that would make the figures wrong is named, and a sound one is not."""

import climates
import numpy as np
import pytest
from joint.storms import wave_peaks

import potgrid as pg
from potgrid.core.flags import flag_words


@pytest.fixture(scope="module")
def sea():
    sea = climates.sea(10, step="3h")
    scatter = np.random.default_rng(0).lognormal(0, 0.05, sea.time.size)
    return sea.assign(tz=(4 * sea.value**0.45 * scatter).assign_attrs(units="s"))


def associated(hs, other):
    peaks = pg.extract_peaks(hs, carry={"other": other})
    return pg.associated_values(peaks, pg.analyze(peaks), "other")


def contour(hs, other):
    return pg.contour(hs, other, half_planes=8, return_periods=[1])


@pytest.mark.parametrize("analysis", [associated, contour, pg.scatter_table])
def test_a_period_that_is_lost_in_storms_is_flagged(sea, analysis):
    def is_flagged(is_kept):
        return "missing_in_storms" in flag_words(
            analysis(sea.value, sea.tz.where(is_kept)).warnings
        )

    assert is_flagged(sea.value < sea.value.quantile(0.997))
    assert not is_flagged(sea.time.dt.year > sea.time.dt.year[0] + 5)
    assert not is_flagged(np.random.default_rng(0).uniform(size=sea.time.size) > 0.1)


@pytest.mark.parametrize("analysis", [associated, contour])
def test_a_direction_gets_a_warning(sea, analysis, recwarn):
    analysis(sea.value, sea.tz.assign_attrs(units="degrees_C"))
    assert not recwarn
    with pytest.warns(pg.PotgridWarning, match="crosses north"):
        analysis(sea.value, sea.direction.assign_attrs(units="degree"))


def test_one_year_of_periods_gives_no_contour(sea):
    found = contour(sea.value, sea.tz.where(sea.time.dt.year == sea.time.dt.year[0]))
    assert flag_words(found.status) == ["short_record"]
    assert found.x.isnull().all()


@pytest.mark.parametrize("wrong", [lambda tz: 1 / tz, lambda tz: 40 * tz])
def test_an_impossible_period_counts_as_missing(sea, wrong):
    found, missing = (
        pg.individual_waves(sea.value, period=tz.drop_attrs(), depth=15, missing_values="none")
        for tz in (wrong(sea.tz), np.nan * sea.tz)
    )
    np.testing.assert_allclose(found.crest_height, missing.crest_height, rtol=1e-3)
    assert "period_assumed" in flag_words(found.warnings)
    assert found.wave_height.max() <= 0.78 * 15


def test_waves_are_counted_at_the_step_of_each_part_of_a_record(sea):
    """The same storms at half the readings hold as many waves."""
    coarse = sea.isel(time=slice(None, None, 2))
    rows = np.arange(sea.time.size)
    mixed = sea.isel(time=(rows % 2 == 0) | (rows > 0.6 * rows.size))
    early = {"time": slice(coarse.time.size // 2)}
    alone, within = (
        wave_peaks(one.value, one.tz).value.isel(event=slice(500))
        for one in (coarse.isel(early), mixed)
    )
    np.testing.assert_allclose(within, alone, rtol=1e-5)


def test_a_kind_of_period_that_the_variable_denies_gets_a_warning(sea):
    with pytest.warns(pg.PotgridWarning, match="says that it is tz"):
        wave_peaks(sea.value, sea.tz, period_kind="tp")
