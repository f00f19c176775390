"""Fill values, declared codes, unwritten regions and quality flags."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hindcast_files import HEIGHTS, HOURS, TIMES, assert_clean, quietly, series_file

import potgrid as pg

GONE = [3, 4, 40]
IS_GONE = np.isin(np.arange(TIMES.size), GONE)


def written(path, heading="", **columns):
    table = pd.DataFrame({"time": TIMES, **columns})
    path.write_text(heading + table.to_csv(index=False))
    return path


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"])
def test_the_default_fill_of_every_type(tmp_path, any_size, dtype):
    stored = np.rint(HEIGHTS / 0.1).astype(dtype)
    stored[GONE] = netCDF4.default_fillvals[dtype]
    path = series_file(tmp_path / "a.nc", hs=None, level=("time", stored, {"scale_factor": 0.1}))
    assert_clean(quietly(path), without=GONE, direction=False, tolerance=0.051)


def test_a_top_step_that_is_real_can_be_kept(tmp_path, any_size):
    stored = np.rint(HEIGHTS / HEIGHTS.max() * 65535).astype("u2")
    path = series_file(
        tmp_path / "a.nc", hs=("time", stored, {"scale_factor": HEIGHTS.max() / 65535})
    )
    with pytest.warns(pg.PotgridWarning, match="default fill value"):
        pg.open_hindcast(path).compute()
    assert_clean(quietly(path, missing_values="none"), tolerance=1e-3)


@pytest.mark.parametrize(
    ("stored", "attrs"),
    [
        (
            np.rint(HEIGHTS * 40).astype("u1").view("i1"),
            {"scale_factor": 0.025, "valid_range": np.array([0, 255], "i2")},
        ),
        (
            np.rint((HEIGHTS - 3) * 100).astype("i2").view("u2"),
            {"scale_factor": 0.01, "add_offset": 3.0, "_Unsigned": "false"},
        ),
    ],
)
def test_integers_stored_with_the_other_sign(tmp_path, stored, attrs):
    assert_clean(
        quietly(series_file(tmp_path / "a.nc", hs=("time", stored, attrs))), tolerance=0.013
    )


@pytest.mark.parametrize(
    ("attrs", "hours"),
    [
        ({"units": "hours since 2001-01-09", "calendar": "utc"}, 0),
        ({"units": "hours since 2001-01-09 0630"}, 6.5),
        ({"units": "hours since 20010109T063000Z"}, 6.5),
        ({"units": "hours since 2001-01-09 06:30:00 +0100"}, 5.5),
        ({"units": "hours since 2001-01-09 0630 -0100"}, 7.5),
    ],
)
def test_spellings_of_the_reference_time(tmp_path, attrs, hours):
    assert_clean(quietly(series_file(tmp_path / "a.nc", time=("time", HOURS - hours, attrs))))


def test_a_large_record_drops_the_surest_codes(tmp_path, large):
    path = series_file(
        tmp_path / "a.nc", hs=None, level=("time", np.where(IS_GONE, -999, HEIGHTS), {})
    )
    with pytest.warns(pg.PotgridWarning, match="such as -999"):
        assert_clean(pg.open_hindcast(path).compute(), without=GONE, direction=False)


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("# NULL VALUE -9.5", -9.5),
        ("Missing data are indicated by -0.999.", -0.999),
        ("# _FillValue = 9.0e9\n# no-data: 8888", 8888),
        ("% -1 = missing, 0 = calm", -1),
        ("Sin dato: -3,5", -3.5),
    ],
)
def test_codes_that_a_header_declares(tmp_path, line, code):
    path = written(tmp_path / "a.csv", line + "\n", level=np.where(IS_GONE, code, HEIGHTS - 1))
    sea = quietly(path, missing_values="none")
    np.testing.assert_allclose(sea.value, np.where(IS_GONE, np.nan, HEIGHTS - 1))


@pytest.mark.parametrize(
    "line", ["Number of missing values: 99", "Missing: 2", "Missing data 99%", "# flag 9 - missing"]
)
def test_counts_and_legends_declare_no_code(tmp_path, line):
    values = np.r_[0:40, 70:110] * 1.0
    assert {2, 9, 99} <= set(values)
    assert quietly(written(tmp_path / "a.csv", line + "\n", pr=values)).value.notnull().all()


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("offset", [0.0, 8.0])
@pytest.mark.parametrize("stop", [40, 30])
def test_an_unwritten_zarr_region(tmp_path, any_size, offset, stop):
    sea, path = xr.Dataset({"hs": ("time", HEIGHTS)}, {"time": TIMES}), tmp_path / "a.zarr"
    packing = {"dtype": "i2", "scale_factor": 1e-3, "add_offset": offset, "_FillValue": -32767}
    sea.chunk(time=20).to_zarr(path, zarr_format=3, compute=False, encoding={"hs": packing})
    sea.isel(time=slice(stop)).drop_vars("time").to_zarr(path, region={"time": slice(stop)})
    with pytest.warns(pg.PotgridWarning, match="never written"):
        assert_clean(
            pg.open_hindcast(path).compute(),
            without=range(stop, 80),
            direction=False,
            tolerance=1e-3,
        )
    assert quietly(path, missing_values="none").value[-1] == offset


def flagged(path, attrs, good, bad):
    flags = np.where(IS_GONE, bad, good).astype("i1")
    linked = {"units": "m", "ancillary_variables": "state"}
    return series_file(path, hs=("time", HEIGHTS, linked), state=("time", flags, attrs))


@pytest.mark.parametrize(
    ("key", "codes", "meanings", "good", "bad"),
    [
        ("flag_values", [0, 1, 2], "quality_good sensor_nonfunctional outside_valid_range", 0, 2),
        ("flag_values", [0, 1], "good not_good", 0, 1),
        ("flag_values", [0, 1], "no_failure failure", 0, 1),
        ("flag_values", [-1, 1], "bad good", 1, -1),
        ("flag_masks", [1, -128], "bad_range interpolated", -128, -127),
        ("flag_masks", [1, -128], "interpolated sensor_fault", 1, -128),
    ],
)
def test_flags_by_their_meanings(tmp_path, any_size, key, codes, meanings, good, bad):
    attrs = {key: np.array(codes, "i1"), "flag_meanings": meanings}
    path = flagged(tmp_path / "a.nc", attrs, good, bad)
    assert_clean(quietly(path), without=GONE)
    assert_clean(quietly(path, good_flags="none"))


@pytest.mark.parametrize("bad", [1, 7])
def test_a_flag_that_is_not_understood_is_named(tmp_path, any_size, bad):
    attrs = {"flag_values": np.array([0, 1], "i1"), "flag_meanings": "good adrift"}
    path = flagged(tmp_path / "a.nc", attrs, 0, bad)
    with pytest.warns(pg.PotgridWarning, match="flag state is not understood.*--good-flags"):
        assert_clean(pg.open_hindcast(path).compute())
    assert_clean(quietly(path, good_flags={"state": [0]}), without=GONE)
    with pytest.raises(pg.PotgridError, match="--good-flags stat is not in"):
        pg.open_hindcast(path, good_flags="stat=0")


@pytest.mark.parametrize(
    ("good", "bad", "given"), [(1.0, 4, "1,2"), ("G", "B", "g"), ("", "M", "blank")]
)
def test_the_flag_columns_of_a_table(tmp_path, good, bad, given):
    flags = np.where(IS_GONE, bad, good)
    path = written(tmp_path / "a.csv", hs=HEIGHTS, QC=flags, tp=HEIGHTS, tp_qc=flags[::-1])
    assert "QC is not applied" in quietly(path).recognised
    sea = quietly(path, good_flags=f"QC={given};tp_qc={given}", carry="tp")
    assert_clean(sea, without=GONE, direction=False)
    np.testing.assert_array_equal(sea.tp.isnull(), IS_GONE | IS_GONE[::-1])
    assert "dropped 3 rows that QC marks as bad" in sea.recognised
    for wrong, words in (
        ("QC=77", "leaves no row"),
        ("QX=1", "not a column"),
        ("1,2", "must name"),
    ):
        with pytest.raises(pg.PotgridError, match=words):
            pg.open_hindcast(path, good_flags=wrong)
