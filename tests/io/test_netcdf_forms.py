"""One short series in the layouts that models and buoys write, and the files to refuse."""

import logging

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hindcast_files import (
    DIRECTIONS,
    HEIGHTS,
    HOURS,
    SINCE,
    TIMES,
    assert_clean,
    grid,
    quietly,
    series_file,
    write_raw,
)  # fmt: skip

import potgrid as pg
from potgrid.io.paths import expand_sources

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")

TOTAL = {"standard_name": "sea_surface_wave_significant_height", "units": "m"}
FROM = {"standard_name": "sea_surface_wave_from_direction", "units": "degree"}
CENTIMETRES = np.rint(HEIGHTS * 100)
JITTER = np.resize([3e-11, -4e-11, 0], HOURS.size)


def height(values, **attrs):
    return {"hs": ("time", values, {"units": "m"} | attrs)}


def time(values, units, **attrs):
    return {"time": ("time", values, {"units": units} | attrs)}


def direction(values, name="dir", **attrs):
    return {"mwd": None, name: ("time", values, attrs)}


def with_at(values, row, code):
    changed = values.copy()
    changed[row] = code
    return changed


FORMS = {
    "standard name only": {"hs": None, "x1": ("time", HEIGHTS, TOTAL), "x2": ("time", HOURS, {})},
    "capitals": {"hs": None, "HSIG": ("time", HEIGHTS, {}), "TP": ("time", HOURS, {})},
    "partitions and maximum": {
        "hs_swell": ("time", HEIGHTS / 2, TOTAL),
        "phs0": ("time", HEIGHTS / 3, {"long_name": "wave significant height partition 0"}),
        "shww": ("time", HEIGHTS / 4, {"long_name": "Significant height of wind waves"}),
        "hmax": ("time", HEIGHTS * 2, {"long_name": "Maximum individual wave height"}),
        "mdww": ("time", HOURS, {"long_name": "Mean direction of wind waves"}),
        "dp": ("time", HOURS / 2, {}),
    },
    "packed": height(
        (CENTIMETRES - 500).astype("i2"), scale_factor=np.float32(0.01), add_offset=5.0
    ),
    "unsigned": height(
        (CENTIMETRES * 80).astype("u2").view("i2"), scale_factor=1 / 8000, _Unsigned="true"
    ),
    "valid range in metres on packed data": height(
        CENTIMETRES.astype("i2"), scale_factor=0.01, valid_min=np.int16(0), valid_max=np.int16(30)
    ),
    "float days": time(4026 + HOURS / 24 + JITTER, "days since 1990-01-01T00:00:00Z"),
    "float32 days": time((36898 + HOURS / 24 + 0.001).astype("f4"), "days since 1900-1-1"),
    "time zone": time(HOURS, "hours since 2001-01-09 01:00:00 +01:00"),
    "time zone west": time(HOURS, "Hours since 2001-1-8 18:00 -6:00"),
    "nanoseconds": time(TIMES.as_unit("ns").asi8, "nanoseconds since 1970-01-01"),
    # NCEP counts 17,067,072 hours to 1948.
    "origin in the Julian calendar": time(
        HOURS + 17_067_072 + 19_367 * 24, "hours since 1-1-1 00:00:0.0"
    ),
    "time by another name": {"time": None, "when": ("time", HOURS, SINCE)},
    "time as text": {
        "time": None,
        "Times": ("time n", np.array([list(f"{t:%Y-%m-%d_%H:%M:%S}") for t in TIMES], "S1"), {}),
    },
    "forecast time beside valid time": {
        "time": ("time", HOURS - 9, SINCE | {"standard_name": "forecast_reference_time"}),
        "valid_time": ("time", HOURS, SINCE | {"standard_name": "time"}),
    },
    "going to": direction((DIRECTIONS + 180) % 360, standard_name="sea_surface_wave_to_direction"),
    "NORA3 without attributes": direction((DIRECTIONS + 180) % 360, "thq"),
    "going to by name": direction((DIRECTIONS + 180) % 360, "wave_dir_to"),
    "CamelCase": direction(DIRECTIONS, "MeanWaveDirection"),
    "radians": direction(np.radians(DIRECTIONS), units="rad"),
    "from -180": direction((DIRECTIONS + 180) % 360 - 180, **FROM),
}


@pytest.mark.parametrize("form", FORMS)
def test_form_equals_the_clean_series(tmp_path, any_size, form):
    assert_clean(quietly(series_file(tmp_path / "a.nc", **FORMS[form])))


PACKED = {"scale_factor": 0.01}
DROPS = {
    "fill value": height(with_at(HEIGHTS, 5, 7.5), _FillValue=7.5),
    "missing value": height(with_at(HEIGHTS, 5, 7.1).astype("f4"), missing_value=7.1),
    "packed fill": height(with_at(CENTIMETRES, 5, 777).astype("i2"), _FillValue=777, **PACKED),
    "never written": height(with_at(CENTIMETRES, 5, -32767).astype("i2"), **PACKED),
    "valid range": height(with_at(HEIGHTS, 5, 21), valid_range=[0.0, 20.0]),
    "packed valid range": height(
        with_at(CENTIMETRES, 5, 2001).astype("i2"), valid_max=np.int16(2000), **PACKED
    ),
    "unpacked valid range": height(
        with_at(CENTIMETRES, 5, 2001).astype("i2"), valid_max=np.float32(20), **PACKED
    ),
} | {code: height(with_at(HEIGHTS, 5, code)) for code in (99, 999, -999, -9, 9.97e36, np.inf)}


@pytest.mark.parametrize("form", DROPS)
def test_what_is_no_measurement_is_missing(tmp_path, any_size, form):
    assert_clean(quietly(series_file(tmp_path / "a.nc", **DROPS[form])), without=[5])


def test_undeclared_codes_are_counted_and_logged(tmp_path, caplog):
    path = series_file(tmp_path / "a.nc", **height(with_at(HEIGHTS, [3, 9], 999)))
    with caplog.at_level(logging.INFO), pytest.warns(pg.PotgridWarning, match="dropped 2 values"):
        sea = pg.open_hindcast(path)
    assert caplog.messages == sea.recognised.splitlines()


def test_undeclared_codes_in_a_large_record_warn_when_read(tmp_path, large):
    sea = pg.open_hindcast(series_file(tmp_path / "a.nc", **DROPS[999]))
    with pytest.warns(pg.PotgridWarning, match="hs: values below 0 or above 30"):
        sea.compute()


@pytest.mark.parametrize(("values", "kept"), [(HEIGHTS, False), (HEIGHTS * 20, True)])
def test_99_is_a_code_only_where_it_stands_apart(tmp_path, values, kept):
    path = series_file(tmp_path / "a.nc", hs=None, rain=("time", with_at(values, 5, 99), {}))
    assert (quietly(path).value[5] == 99) == kept


def test_heights_in_centimetres_are_possible(tmp_path):
    path = series_file(tmp_path / "a.nc", **height(with_at(CENTIMETRES, 5, 99), units="cm"))
    assert quietly(path).value.notnull().all()


def test_a_height_anomaly_may_be_negative(tmp_path):
    path = series_file(tmp_path / "a.nc", hs_anomaly=("time", HEIGHTS - 2, {"units": "m"}))
    np.testing.assert_array_equal(quietly(path, var="hs_anomaly").value, HEIGHTS - 2)


def test_centimetres_labelled_as_metres_are_refused(tmp_path):
    with pytest.raises(pg.PotgridError, match="correct its units"):
        pg.open_hindcast(series_file(tmp_path / "a.nc", **height(CENTIMETRES)))


def test_own_missing_values(tmp_path, any_size):
    path = series_file(tmp_path / "a.nc", **height(with_at(HEIGHTS, 5, 0)))
    assert_clean(quietly(path, missing_values=0), without=[5])


def test_cdip_buoy(tmp_path):
    flags = with_at(with_at(np.ones(HOURS.size, "i1"), [3, 4], 4), 9, 3)
    flagged = {"ancillary_variables": "waveFlagPrimary"}
    meanings = {
        "flag_values": np.array([1, 2, 3, 4, 9], "i1"),
        "flag_meanings": "good not_evaluated questionable bad missing",
    }
    path = write_raw(
        tmp_path / "cdip.nc",
        {
            "sstTime": ("sstTime", HOURS[:7] + 1, SINCE),
            "sstSeaSurfaceTemperature": ("sstTime", HOURS[:7], {}),
            "gpsLatitude": ("sstTime", HOURS[:7], {"standard_name": "latitude"}),
            "waveTime": ("waveTime", HOURS, SINCE),
            "waveHs": ("waveTime", with_at(HEIGHTS, 3, 19), TOTAL | flagged),
            "waveDp": ("waveTime", DIRECTIONS, FROM | {"long_name": "peak wave direction"}),
            "waveFlagPrimary": ("waveTime", flags, meanings),
            "metaDeployLatitude": ("", 32.9, {"units": "degrees_north"}),
            "metaDeployLongitude": ("", -117.4, {"units": "degrees_east"}),
            "metaStationName": ("n", np.array(list("TORREY\0\0"), "S1"), {}),
        },
    )
    sea = quietly(path)
    assert_clean(sea, without=[3, 4])
    assert "dropped 2 values that the quality flags mark as bad" in sea.recognised
    assert "kept 1 value flagged as suspect" in sea.recognised
    assert (sea.metaStationName, sea.metaDeployLatitude) == ("TORREY", 32.9)


def test_in_situ_file_with_a_depth_axis(tmp_path, any_size):
    def at_depth(values, level, fill):
        spread = np.full((HOURS.size, 3), fill, values.dtype)
        spread[:, level] = values
        return spread

    meanings = {
        "flag_values": np.arange(5, dtype="i1"),
        "flag_meanings": "no_qc_performed good_data probably_good_data "
        "bad_data_that_are_potentially_correctable bad_data",
    }
    flags = with_at(np.resize(np.array([0, 1, 2], "i1"), HOURS.size), [3, 4], [3, 4])
    path = write_raw(
        tmp_path / "insitu.nc",
        {
            "TIME": ("TIME", HOURS, SINCE),
            "LATITUDE": ("LATITUDE", np.full(HOURS.size, 43.5), {"units": "degree_north"}),
            "LONGITUDE": ("LONGITUDE", [-3.0], {"units": "degree_east"}),
            "VAVH": ("TIME DEPTH", at_depth(HEIGHTS * 0.9, 1, np.nan), TOTAL),
            "VHM0": (
                "TIME DEPTH",
                at_depth(HEIGHTS, 1, np.nan),
                TOTAL | {"ancillary_variables": "Q"},
            ),
            "Q": ("TIME DEPTH", at_depth(flags, 1, -127), meanings),
            "VMDR": ("TIME DEPTH", at_depth(DIRECTIONS, 2, np.nan), FROM),
        },
    )
    sea = quietly(path)
    assert_clean(sea, without=[3, 4])
    assert sea.value.dims == ("time",) and (sea.LATITUDE, sea.LONGITUDE) == (43.5, -3)


def test_a_sensor_that_changes_level(tmp_path, any_size):
    level = np.where(np.arange(HOURS.size) < 30, 2, 0)[:, None]
    heights = np.where(level == np.arange(3), HEIGHTS[:, None], np.nan)
    angles = np.where(level // 2 == np.arange(3), DIRECTIONS[:, None], np.nan)
    both = {"hs": ("time DEPTH", heights, TOTAL), "mwd": ("time DEPTH", angles, FROM)}
    sea = quietly(series_file(tmp_path / "a.nc", **both))
    assert sea.value.dims == ("time",)
    assert_clean(sea)
    heights[0, 0] = 1.5
    assert quietly(series_file(tmp_path / "b.nc", **both)).sizes["DEPTH"] == 3


def test_flags_as_bits(tmp_path):
    bits = {"flag_masks": np.array([1, 2], "i1"), "flag_meanings": "interpolated range_test_failed"}
    flags = ("time", with_at(np.zeros(HOURS.size, "i1"), [1, 2, 3], [1, 2, 3]), bits)
    path = series_file(tmp_path / "a.nc", **height(HEIGHTS, ancillary_variables="f"), f=flags)
    assert_clean(quietly(path), without=[2, 3])


@pytest.mark.parametrize(
    ("convention", "angles"), [("nautical", DIRECTIONS), ("cartesian", 270 - DIRECTIONS)]
)
def test_swan_says_its_convention_globally(tmp_path, convention, angles):
    variables = {
        "time": ("time", HOURS, SINCE),
        "hs": ("time", HEIGHTS, TOTAL),
        "theta0": ("time", angles, FROM),
    }
    assert_clean(
        quietly(write_raw(tmp_path / "a.nc", variables, Directional_convention=convention))
    )


def test_unstructured_mesh(tmp_path):
    variables = {
        "time": ("time", HOURS, SINCE),
        "longitude": ("node", [1.0, 5.0, 3.0], {"units": "degree_east"}),
        "latitude": ("node", [50.0, 51.0, 52.0], {"units": "degree_north"}),
        "tri": ("element corner", [[1, 2, 3]], {}),
        "hs": ("time node", HEIGHTS[:, None] * [2, 1, 3], TOTAL),
    }
    sea = quietly(write_raw(tmp_path / "a.nc", variables))
    assert sea.longitude.dims == ("node",) and sea.latitude.values.tolist() == [50, 51, 52]
    assert_clean(sea.isel(node=1), direction=False)


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_zarr(tmp_path, any_size, zarr_format):
    sea = grid()
    sea.hs[:, 0, 0] = np.nan
    packing = {"hs": {"dtype": "i2", "scale_factor": 0.001, "_FillValue": -1}}
    sea.to_zarr(tmp_path / "a.zarr", zarr_format=zarr_format, encoding=packing)
    found = pg.open_hindcast(tmp_path)
    np.testing.assert_allclose(found.value, sea.hs, atol=6e-4)
    np.testing.assert_array_equal(found.direction, sea.mwd)
    np.testing.assert_array_equal(found.time, TIMES)


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_zarr_with_station_names(tmp_path, zarr_format):
    names = np.array(["Ålesund", "B"], object)
    sea = xr.Dataset(
        {"hs": (("station", "time"), [HEIGHTS, HEIGHTS / 2])}, {"time": TIMES, "station": names}
    )
    sea.to_zarr(tmp_path / "a.zarr", zarr_format=zarr_format)
    assert_clean(quietly(tmp_path).sel(station="Ålesund"), direction=False)


def test_unsorted_repeated_and_overlapping_files(tmp_path, any_size):
    series_file(tmp_path / "a.nc", slice(79, 44, -1))
    series_file(tmp_path / "b.nc", np.r_[10:50, 12, 12, 0:10])
    series_file(tmp_path / "c.nc", slice(20, 30))
    sea = quietly(tmp_path)
    assert_clean(sea)
    assert "16 times occurred more than once" in sea.recognised


def test_spin_up_gives_way_to_the_earlier_file_but_fills_its_gaps(tmp_path, any_size):
    series_file(tmp_path / "b.nc", slice(0, 44), **height(with_at(HEIGHTS[:44], 43, np.nan)))
    series_file(tmp_path / "a.nc", slice(40, 80), **height(with_at(HEIGHTS[40:], [0, 1, 2], 0)))
    sea = quietly(tmp_path)
    assert_clean(sea)
    assert "values differ in a.nc" in sea.recognised


def test_two_runs_for_the_same_times_are_refused(tmp_path, any_size):
    series_file(tmp_path / "a.nc")
    series_file(tmp_path / "b.nc", **height(HEIGHTS + 1))
    with pytest.raises(pg.PotgridError, match=r"b\.nc has the times of .*a\.nc"):
        pg.open_hindcast(tmp_path)


def test_a_file_for_each_variable_and_period(tmp_path, any_size):
    series_file(tmp_path / "hs1.nc", slice(0, 30), mwd=None)
    series_file(tmp_path / "hs2.nc", slice(30, 80), mwd=None)
    series_file(tmp_path / "mwd.nc", hs=None, tp=("time", HOURS, {"units": "s"}))
    write_raw(tmp_path / "depth.nc", {"depth": ("x", [1.0, 2.0], {})})
    sea = quietly(tmp_path, covariate="tp")
    assert_clean(sea)
    np.testing.assert_array_equal(sea.covariate, HOURS)


def test_a_file_for_each_time(tmp_path, any_size):
    sea = grid(TIMES[:4])
    for row in range(4):
        sea.isel(time=row).to_netcdf(tmp_path / f"{9 - row}.nc")
    np.testing.assert_array_equal(pg.open_hindcast(tmp_path).value, sea.hs)


def test_old_and_new_layouts_join(tmp_path, any_size):
    sea = grid()
    sea.isel(time=slice(40)).to_netcdf(tmp_path / "old.nc")
    new = sea.isel(time=slice(40, None)).transpose("lon", "time", "lat")
    new.hs.attrs["units"] = "meters"
    new.rename(time="valid_time", lat="latitude", lon="longitude", hs="swh").assign_coords(
        longitude=sea.lon.values + 360
    ).to_netcdf(tmp_path / "new.nc")
    np.testing.assert_array_equal(pg.open_hindcast(tmp_path).value, sea.hs)


def test_a_step_that_changes(tmp_path):
    rows = np.r_[0:40:2, 40:80]
    assert "steps of 6 h or 12 h" in quietly(series_file(tmp_path / "a.nc", rows)).recognised


@pytest.mark.parametrize("calendar", ["noleap", "360_day", "standard", "proleptic_gregorian"])
@pytest.mark.parametrize("start", [1, 1850])
def test_700_years(tmp_path, calendar, start):
    days, units = np.arange(0, 700 * 365, 200), f"days since {start:04}-01-01"
    variables = time(days, units, calendar=calendar) | height(np.ones(days.size))
    sea = pg.open_hindcast(write_raw(tmp_path / "a.nc", variables))
    expected = netCDF4.num2date(days, units, calendar)
    for part in ("year", "month", "day"):
        assert list(getattr(sea.indexes["time"], part)) == [getattr(d, part) for d in expected]


LATER = TIMES + pd.Timedelta("20D")


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (grid(LATER, lat=(40.5, 41.5, 42.5)), "lat is 40.5 to 42.5, against 40 to 42"),
        (grid(LATER, lat=(42.0, 41.0, 40.0)), "lat is 42 to 40"),
        (grid(LATER, lon=(1.0, 2.0)), "3 lat x 2 lon"),
        (grid(LATER).assign(hs=lambda d: d.hs.assign_attrs(units="ft")), "'ft'"),
        (grid(LATER).convert_calendar("noleap"), "noleap"),
        (grid(LATER).rename(hs="hs_swell"), "has no hs"),
    ],
)
def test_a_file_that_does_not_belong_is_named(tmp_path, other, message):
    grid().to_netcdf(tmp_path / "first.nc")
    other.to_netcdf(tmp_path / "odd.nc")
    with pytest.raises(pg.PotgridError, match=message) as refusal:
        pg.open_hindcast(tmp_path)
    assert "odd.nc" in str(refusal.value)


@pytest.mark.parametrize("unlimited", [[], ["time"]])
@pytest.mark.parametrize(
    "form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA", "NETCDF4"]
)
def test_a_truncated_file_is_named(tmp_path, large, form, unlimited):
    grid().to_netcdf(tmp_path / "good.nc")
    path = tmp_path / "cut.nc"
    grid(LATER).to_netcdf(path, format=form, engine="netcdf4", unlimited_dims=unlimited)
    whole = path.read_bytes()
    assert pg.open_hindcast(tmp_path).sizes["time"] == 160
    for length in (len(whole) - 1, len(whole) // 2, 100, 6, 2, 0):
        path.write_bytes(whole[:length])
        with pytest.raises(pg.PotgridError, match=r"cut\.nc"):
            pg.open_hindcast(tmp_path)


def test_damage_found_while_computing_is_named(tmp_path, large):
    path = tmp_path / "damaged.nc"
    sea = grid(lon=np.arange(100.0))[["hs"]]
    sea.to_netcdf(path, encoding={"hs": {"zlib": True}})
    whole = bytearray(path.read_bytes())
    whole[len(whole) // 2 : len(whole) // 2 + 2000] = bytes(2000)
    path.write_bytes(whole)
    opened = pg.open_hindcast(path)
    with pytest.raises(pg.PotgridError, match=r"damaged\.nc cannot be read"):
        opened.compute()


@pytest.mark.parametrize(
    ("changes", "flag", "settled"),
    [
        (direction(np.radians(DIRECTIONS)), "--direction-units", {"direction_units": "radians"}),
        (
            direction(DIRECTIONS, units="points"),
            "--direction-units",
            {"direction_units": "degrees"},
        ),
        ({"vmdr": ("time", HOURS, {})}, "--direction from mwd, vmdr", {"direction": "mwd"}),
    ],
)
def test_a_doubtful_direction_does_not_block_the_heights(
    tmp_path, any_size, changes, flag, settled
):
    path = series_file(tmp_path / "a.nc", **changes)
    sea = quietly(path)
    assert "direction" not in sea and flag in sea.recognised
    assert_clean(quietly(path, **settled))


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        (
            {"swh": ("time", HEIGHTS, {})},
            {},
            "several wave heights; choose with --var from hs, swh",
        ),
        ({}, {"var": "hss"}, "Did you mean hs"),
        ({}, {"direction": "theta"}, "--direction theta is not in"),
        ({}, {"covariate": "tp"}, "--covariate tp is not in"),
        ({}, {"direction_convention": "north"}, "direction_convention='north'"),
        ({}, {"date_format": "dmy"}, "--date-format is for text tables"),
        ({}, {"chunks": {"lat": 1}}, "chunks="),
        (time(HOURS, "months since 2001-01-01"), {}, "no fixed length"),
        (time(HOURS, "hours"), {}, "has no dates"),
        ({}, {"var": "time"}, "is a coordinate"),
        ({"n": ("station", [40, 40], {"sample_dimension": "time"})}, {}, "ragged"),
        ({"i": ("time", np.arange(80) % 2, {"instance_dimension": "station"})}, {}, "ragged"),
        (
            {
                "hs": ("time step", np.ones((80, 2)), {}),
                "valid_time": ("time step", HOURS[:, None] + [0, 3], SINCE),
            },
            {},
            "run along time and step",
        ),
        (time(HOURS, SINCE["units"], calendar="lunar"), {}, "calendar"),
    ],
)
def test_refusals(tmp_path, changes, options, message):
    with pytest.raises(pg.PotgridError, match=message):
        pg.open_hindcast(series_file(tmp_path / "a.nc", **changes), **options)


def test_sources(tmp_path, monkeypatch):
    (tmp_path / "2001").mkdir()
    paths = [series_file(tmp_path / name) for name in ("2001/b.nc", "a[1].nc")]
    for other in ("README.txt", "._a.nc", "levels.csv"):
        (tmp_path / other).write_text("x")
    monkeypatch.chdir(tmp_path)
    assert expand_sources(".") == paths
    assert expand_sources(["*/*.nc", "a[1].nc", paths[0]]) == paths
    for source, message in (("*.grb", "no file matches"), ("c.nc", "not exist"), ([], "no input")):
        with pytest.raises(pg.PotgridError, match=message):
            expand_sources(source)
    with pytest.raises(pg.PotgridError, match="not a Dataset"):
        expand_sources(xr.Dataset())
