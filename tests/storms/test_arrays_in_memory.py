"""What is passed in Python gets the guards that a file gets."""

import climates
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import potgrid as pg
from potgrid.core.flags import flag_words

SEA = climates.sea(6)
HS = SEA.value.rename("hs")
OUTAGE = (HS.time.dt.year == 2002).values


def assert_same_peaks(found, expected, tolerance=0):
    for name in ("value", "observed_years"):
        np.testing.assert_allclose(found[name], expected[name], atol=tolerance)


@pytest.mark.parametrize("code", [-999, -9999.9, -1, 9.97e36, 1e20])
@pytest.mark.parametrize("form", ["array", "lazy"])
def test_codes_are_no_observed_time(code, form):
    coded = HS.where(~OUTAGE, code)
    with pytest.warns(pg.PotgridWarning, match="missing-value code|fill value"):
        found = pg.extract_peaks(coded.chunk(time=999) if form == "lazy" else coded).compute()
    assert_same_peaks(found, pg.extract_peaks(HS.where(~OUTAGE)))
    assert (coded[OUTAGE] == code).all()


def test_a_series_with_no_name_or_units():
    with pytest.warns(pg.PotgridWarning, match=r"dropped 1,460 .*\(-99\)"):
        found = pg.extract_peaks(pd.Series(HS.where(~OUTAGE, -99).values, HS.time.values))
    assert_same_peaks(found, pg.extract_peaks(HS.where(~OUTAGE)))


@pytest.mark.slow
def test_a_code_at_the_top_is_refused_until_the_user_decides(tmp_path):
    rain = (HS.to_series() * 4).round(1).rename("pr")
    rain.iloc[3000] = 99.9
    options = {"threshold": 16, "resamples": 0}
    assert flag_words(pg.analyze(rain, **options).status) == ["missing_value_code"]
    assert pg.analyze(rain, missing_values=99.9, **options).largest_peak.max() < 99
    kept = pg.analyze(rain, missing_values="none", **options)
    assert (kept.status, kept.largest_peak.max()) == (0, 99.9)
    rain.to_csv(tmp_path / "rain.csv")
    for off in ("none", [], "none,-1"):
        with pytest.warns(pg.PotgridWarning, match="kept 1 value"):
            sea = pg.open_hindcast(tmp_path / "rain.csv", missing_values=off)
        xr.testing.assert_allclose(pg.analyze(sea, **options).return_level, kept.return_level)
    assert pg.fit_marginal(sea.value, resamples=0).status == 0


@pytest.mark.parametrize("decoded", [True, False])
def test_what_xarray_opened(tmp_path, decoded):
    stored = (HS / 3e-4).round().where(~OUTAGE, 65535).astype("u2")
    stored.attrs = {"units": "m", "scale_factor": 3e-4}
    stored.to_netcdf(tmp_path / "a.nc")
    with pytest.warns(pg.PotgridWarning, match="default fill value"):
        found = pg.extract_peaks(xr.load_dataarray(tmp_path / "a.nc", mask_and_scale=decoded))
    assert found.value.max() == pytest.approx(HS.values[~OUTAGE].max(), abs=3e-4)
    assert found.observed_years == pytest.approx(5, rel=1e-3)


@pytest.mark.parametrize("chunks", [None, 999])
def test_heights_in_other_units_than_they_state_are_kept(chunks):
    centimetres = (HS * 100).assign_attrs(units="m")
    with pytest.warns(pg.PotgridWarning, match="correct the units"):
        found = pg.extract_peaks(
            centimetres.chunk(time=chunks) if chunks else centimetres
        ).compute()
    assert found.value.max() == centimetres.max()


@pytest.mark.parametrize("dtype", [bool, complex, "m8[s]"])
def test_other_types_are_refused(dtype):
    values = HS.values.astype(dtype)
    for call in (
        lambda: pg.extract_peaks(pd.Series(values, HS.time.values)),
        lambda: pg.extract_peaks(HS.copy(data=values)),
        lambda: pg.peaks_from_events(values, years=6),
        lambda: pg.peaks_from_events(HS.values, years=6, covariate=values),
        lambda: pg.turning_points(values),
        lambda: pg.fit_marginal(values),
    ):
        with pytest.raises(pg.PotgridError, match="must hold numbers"):
            call()


def test_masks_and_codes_of_what_events_carry():
    masked = np.ma.masked_equal([270.0, 0.0, 90.0], 0)
    with pytest.warns(pg.PotgridWarning, match="-999"):
        peaks = pg.peaks_from_events(
            pd.Series([5, 6, None], dtype="Float64"),
            years=1,
            direction=masked,
            covariate=[9, -999, 8],
            carry={"wind": masked},
        )
    np.testing.assert_array_equal(peaks.value, [5, 6, np.nan])
    np.testing.assert_array_equal(peaks.covariate, [9, np.nan, 8])
    for name in ("direction", "wind"):
        np.testing.assert_array_equal(peaks[name], [270, np.nan, 90])


def test_directions_in_memory():
    def at_peaks(direction):
        return pg.extract_peaks(HS, direction=direction).direction

    expected, series = at_peaks(SEA.direction), SEA.direction.to_series()
    for name in ("thq", "dir_to"):
        np.testing.assert_allclose(
            at_peaks(((series + 180) % 360).rename(name)), expected, atol=1e-3
        )
    with pytest.raises(pg.PotgridError, match="radians or degrees"):
        at_peaks(np.radians(series))
    with pytest.raises(pg.PotgridError, match="not understood"):
        at_peaks(SEA.direction.assign_attrs(units="degrees clockwise from south"))


@pytest.mark.parametrize(
    "option", [{"covariate": HS}, {"direction": SEA.direction}, {"direction_convention": "to"}]
)
def test_an_option_with_no_effect_is_named(option):
    with pytest.warns(pg.PotgridWarning, match=f"{next(iter(option))} has no effect without"):
        pg.analyze(HS, threshold=4, resamples=0, **option)


def test_a_dataframe_is_one_site_a_column():
    grid = climates.sea(6, cells=(2,), dims=["site"]).assign_coords(site=["A", "B"])
    heights, directions = grid.value.to_pandas(), grid.direction.to_pandas()
    expected = pg.extract_peaks(grid.value, direction=grid.direction)
    found = pg.extract_peaks(heights.reset_index(), direction=directions[["B", "A"]])
    xr.testing.assert_equal(found, expected)
    events = pg.peaks_from_events(heights[::50], years=6, direction=directions[["B", "A"]])
    np.testing.assert_allclose(events.direction.sel(site="A"), directions.A[::50], atol=1e-4)
    assert pg.fit_marginal(heights, resamples=0).site.values.tolist() == ["A", "B"]
    with pytest.raises(pg.PotgridError, match="column 'note' of data"):
        pg.extract_peaks(heights.assign(note="calm"))
