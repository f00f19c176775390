"""Each real file: what is recognised, and values read by another route."""

import gzip

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import potgrid as pg

pytestmark = pytest.mark.filterwarnings("error::potgrid.PotgridWarning")

NETCDF = [
    # pattern, var to ask for, value, direction, cell dimensions
    ("era5_portugal/*_199[01].nc", None, "swh", "mwd", ("latitude", "longitude")),
    ("formats/era5_portugal_1992_original.nc", None, "swh", "mwd", ("latitude", "longitude")),
    ("formats/era5_dutchcoast_2017.nc", None, "swh", "mwd", ("latitude", "longitude")),
    ("formats/cmems_*.nc", None, "VHM0", "VMDR", ("latitude", "longitude")),
    ("formats/cmems_*.nc", "vhm0_sw1", "VHM0_SW1", None, ("latitude", "longitude")),
    ("formats/era5_newcds_wind10.nc", "u10", "u10", None, ("latitude", "longitude")),
    ("formats/ww3_point_resourcecode_201605.nc", None, "hs", "dir", ("station",)),
    ("formats/ww3_point_resourcecode_201605.nc", "wnd", "wnd", "wnddir", ("station",)),
    ("formats/arome_lambert_wind.nc", "x_wind_10m", "x_wind_10m", None, ("y", "x")),
    ("formats/hadgem2es_360day_tas_monthly.nc", None, "tas", None, ("lat", "lon")),
    ("series/ahccd_3stations_1950-2013.nc", "pr", "pr", None, ("location",)),
    ("series/canesm5_noleap_prsn_1991-2010.nc", None, "prsn", None, ("lat", "lon")),
]


@pytest.mark.slow
@pytest.mark.parametrize(("pattern", "var", "value", "direction", "cells"), NETCDF)
def test_netcdf_equals_xarray(data, any_size, pattern, var, value, direction, cells):
    sea = pg.open_hindcast(data / pattern, var=var)
    files = [xr.load_dataset(path) for path in sorted(data.glob(pattern))]
    time = "valid_time" if "valid_time" in files[0] else "time"
    expected = xr.concat([file[value] for file in files], time)

    assert sea.value.source_variable == value
    assert f"Value: {value}" in sea.recognised
    assert sea.value.units == expected.units
    assert tuple(dim for dim in sea.value.dims if dim != "time") == cells
    assert sea.value.chunks and not sea.value.encoding
    assert all("time" not in sea[name].dims for name in sea.coords if name != "time")
    np.testing.assert_allclose(sea.value, expected, rtol=2e-7)
    if expected[time].dtype.kind == "M":
        np.testing.assert_array_equal(sea.time, expected[time].dt.round("s"))
    else:
        assert list(sea.time.values) == list(expected[time].values)
    if direction is None:
        assert "direction" not in sea
    else:
        assert sea.direction.source_variable == direction
        apart = sea.direction.values - np.concatenate([file[direction] for file in files])
        assert np.nanmax(np.abs((apart + 180) % 360 - 180)) < 1e-3


@pytest.mark.slow
def test_the_whole_grid(data, no_compute):
    with no_compute():
        sea = pg.open_hindcast(data / "era5_portugal")
    assert "93,504 steps of 3 h" in sea.recognised
    assert len(sea.value.data.dask) == sea.value.data.npartitions
    highest = sea.max("time").compute()
    assert highest.value.count() == 75
    assert float(highest.value.max()) == pytest.approx(10.57, abs=0.006)
    assert highest.direction.max() < 360


def test_expver_is_merged_without_doubling(data, any_size):
    path = data / "formats/era5_expver_wind100_monthly.nc"
    sea, both = pg.open_hindcast(path, var="u100"), xr.load_dataset(path).u100
    assert sea.value.shape == (514, 9, 21) and sea.value.notnull().all()
    np.testing.assert_allclose(sea.value, both.sel(expver=1).fillna(both.sel(expver=5)), rtol=2e-7)


def test_positions_names_and_projections(data):
    station = pg.open_hindcast(data / "formats/ww3_point_resourcecode_201605.nc")
    assert station.station_name.values.tolist() == ["W001933N55743"]
    assert station.latitude.values == pytest.approx([55.7435], abs=1e-3)
    rain = pg.open_hindcast(data / "series/ahccd_3stations_1950-2013.nc", var="pr")
    assert rain.sel(location="Vancouver").lon == pytest.approx(-123.1)
    wind = pg.open_hindcast(data / "formats/arome_lambert_wind.nc", var="y_wind_10m")
    assert wind.latitude.dims == ("y", "x")
    assert wind.projection_lambert.grid_mapping_name == "lambert_conformal_conic"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("formats/ww3_point_spectra.nc", "spectra and no wave height"),
        ("formats/era5_newcds_wind10.nc", "--var from u10, v10"),
        ("series/ahccd_3stations_1950-2013.nc", "--var from tasmax, pr"),
        ("events/MPOST550.DAT", "--var .* 1 to 18"),
    ],
)
def test_a_file_that_does_not_say_enough_names_the_flag(data, name, message):
    with pytest.raises(pg.PotgridError, match=message):
        pg.open_hindcast(data / name)


@pytest.mark.parametrize(
    ("name", "value", "direction", "turn", "position"),
    [
        ("series/era5_vietnam_2000-2010.csv.gz", "swh", "mwd", 0, (109.939, 15.509)),
        ("series/resourcecode_node123456_1994-1999.csv.gz", "hs", "dp", 0, None),
        ("formats/nora3_point_2000.csv.gz", "hs", "thq", 180, (1.3358, 53.3249)),
    ],
)
def test_csv_equals_pandas(data, name, value, direction, turn, position):
    sea = pg.open_hindcast(data / name)
    table = pd.read_csv(data / name, comment="#", parse_dates=["time"])
    assert (sea.value.source_variable, sea.direction.source_variable) == (value, direction)
    np.testing.assert_array_equal(sea.time, table.time)
    np.testing.assert_allclose(sea.value, table[value], rtol=1e-15)
    np.testing.assert_allclose(sea.direction, (table[direction] + turn) % 360, atol=1e-4)
    if position:
        assert (sea.longitude, sea.latitude) == position


def test_nora3_waves_come_from_where_a_strong_wind_does(data):
    path = data / "formats/nora3_point_2000.csv.gz"
    waves, wind = pg.open_hindcast(path), pg.open_hindcast(path, var="wind_speed_10m")
    apart = np.cos(np.radians(waves.direction - wind.direction))
    assert apart.where(wind.value > 12).mean() > 0.8


@pytest.mark.slow
def test_buoy_in_two_files(data):
    sea = pg.open_hindcast(data / "series/ndbc_44007_*")
    files = sorted(data.glob("series/ndbc_44007_*"))
    table = pd.concat(pd.read_csv(path, sep=";") for path in files)
    assert sea.value.units == "m" and "up to 178.8 d" in sea.recognised
    np.testing.assert_array_equal(sea.time, pd.to_datetime(table.iloc[:, 0], format="%Y-%m-%d-%H"))
    np.testing.assert_allclose(sea.value, table.iloc[:, 1], rtol=1e-15)


@pytest.mark.parametrize("name", ["ndbc_46097_realtime.txt.gz", "ndbc_46097_stdmet_201908.txt.gz"])
def test_ndbc(data, name):
    sea = pg.open_hindcast(data / "formats" / name).compute()
    with gzip.open(data / "formats" / name, "rt") as file:
        rows = sorted(line.split() for line in file if not line.startswith("#"))
    assert (sea.value.source_variable, sea.direction.source_variable) == ("WVHT", "MWD")
    np.testing.assert_array_equal(sea.time, pd.to_datetime(["".join(row[:5]) for row in rows]))
    heights = [np.nan if row[8] in ("MM", "99.00") else float(row[8]) for row in rows]
    np.testing.assert_array_equal(sea.value, heights)
    turns = [np.nan if row[11] in ("MM", "999") else float(row[11]) % 360 for row in rows]
    np.testing.assert_array_equal(sea.direction, turns)


@pytest.mark.parametrize(
    ("name", "var", "column", "count", "options"),
    [
        ("MPOST550.DAT", 17, 16, 999, {"skiprows": 3}),
        ("MPOST550.DAT", "18", 17, 999, {"skiprows": 3}),
        ("coles_rain.csv", None, 0, 17_531, {"skiprows": 1}),
        ("threshr_ns.csv", None, 0, 628, {"skiprows": 1}),
        ("circularev_storm_peaks.csv", None, 0, 1521, {"skiprows": 1, "delimiter": ","}),
    ],
)
def test_event_lists(data, name, var, column, count, options):
    events = pg.open_hindcast(data / "events" / name, var=var)
    table = np.loadtxt(data / "events" / name, ndmin=2, **options)
    assert events.value.sizes == {"event": count}
    np.testing.assert_array_equal(events.value, table[:, column])
    if name.startswith("circular"):
        np.testing.assert_array_equal(events.direction, table[:, 1] % 360)
