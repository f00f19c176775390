"""Several sites from one pass. Each must equal its own `point`."""

import logging
import warnings
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hindcast_files import TIMES, grid, quietly

import potgrid as pg
from potgrid.io.read import raw_files
from potgrid.io.read.gridded import block_reader
from potgrid.io.read.hindcast import companions_in

SITES = {"north": (-9.9, 42.1), "007": (-7.1, 40.2), "land": (-7.2, 41.9)}
NORTH_AND_SOUTH = {"a": (-10, 42), "b": (-7, 40)}


def regular():
    sea = grid()
    sea["tp"] = (4 + 2 * sea.hs).assign_attrs(units="s")
    sea.hs[:, 2, 3] = np.nan
    return sea


def curvilinear():
    sea = regular().rename(lat="y", lon="x")
    lat, lon = xr.broadcast(sea.y + 0.01 * sea.x, sea.x + 0.001 * sea.y)
    return sea.drop_vars(["x", "y"]).assign_coords(nav_lat=lat.variable, nav_lon=lon.variable.T)


def stations(dim):
    sea = regular().stack({dim: ["lat", "lon"]}).reset_index(dim)
    return sea.assign_coords({dim: [f"s{number}" for number in range(12)]})


def members():
    sea = xr.concat([regular(), regular() * 0.9], "member", combine_attrs="override")
    return sea.assign_coords(member=[1, 2]).transpose("lon", "member", "time", "lat")


LAYOUTS = {
    "regular": regular,
    "curvilinear": curvilinear,
    "station": lambda: stations("station").transpose("station", "time"),
    "site": lambda: stations("site"),
    "members": members,
}


def assert_as_points(source, sites, **options):
    together = quietly(source, sites=sites, **options)
    assert together.site.values.tolist() == list(sites)
    for name, place in sites.items():
        alone, own = quietly(source, point=place, **options), together.sel(site=name)
        assert list(own) == list(alone)
        for variable in alone:
            xr.testing.assert_equal(own[variable].variable, alone[variable].variable)
        for coord in set(alone.coords) - {"site"}:
            np.testing.assert_array_equal(own[coord], alone[coord])
        assert own.point_distance_km == alone.value.attrs["point_distance_km"]
    return together


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_site_equals_its_point(tmp_path, any_size, layout):
    LAYOUTS[layout]().to_netcdf(tmp_path / "a.nc")
    sea = assert_as_points(tmp_path / "a.nc", SITES, carry="period")
    south = sea.value.sel(site="007").isel(member=0, missing_dims="ignore")
    np.testing.assert_array_equal(south, regular().hs.sel(lon=-7, lat=40))


def test_joined_chunked_and_flagged_files(tmp_path, any_size, monkeypatch):
    monkeypatch.setattr(block_reader, "_SLAB", 10)
    sea = regular()
    sea["hs_QC"] = (
        (sea.hs > 4).astype("i1").assign_attrs(flag_values=[0, 1], flag_meanings="ok bad")
    )
    sea.isel(time=slice(49, None, -1)).to_netcdf(tmp_path / "a.nc")
    late = sea.isel(time=slice(50, None)).rename(lat="latitude").transpose("lon", "latitude", ...)
    late.to_netcdf(tmp_path / "b.nc", encoding={"hs": {"chunksizes": (3, 2, 7)}})
    found = assert_as_points(tmp_path, SITES, chunks={"time": 33})
    expected = sea.hs.where(sea.hs <= 4).sel(lon=-10, lat=42)
    np.testing.assert_array_equal(found.value.sel(site="north"), expected)


def test_codes_are_judged_site_by_site(tmp_path):
    rain = regular().hs.rename("rain").drop_attrs(deep=False)
    rain[5, 2, 0], rain[:, 0, 3] = 99, rain[:, 0, 3] * 30
    rain.to_netcdf(tmp_path / "a.nc")
    assert assert_as_points(tmp_path / "a.nc", NORTH_AND_SOUTH).value[5, 0].isnull()


def test_unwritten_chunks_are_judged_site_by_site(tmp_path, any_size):
    sea = regular()[["hs"]]
    sea.hs[:70, 2, 0] = 0
    encoding = {"hs": {"chunks": (10, 1, 1), "fill_value": 0, "_FillValue": None}}
    sea.to_zarr(tmp_path / "a.zarr", encoding=encoding, consolidated=False)
    assert assert_as_points(tmp_path / "a.zarr", NORTH_AND_SOUTH).value[:70, 0].isnull().all()


def test_a_long_table_and_a_lone_buoy(tmp_path):
    stations("site").to_dataframe().to_csv(tmp_path / "long.csv")
    found = assert_as_points(tmp_path / "long.csv", SITES)
    assert found.input_site.values.tolist()[:2] == ["s8", "s3"]
    regular().isel(lon=0, lat=0).to_netcdf(tmp_path / "buoy.nc")
    assert_as_points(tmp_path / "buoy.nc", {"a": (-10, 40.1), "b": (-10, 40.5)})


@pytest.fixture
def reads(monkeypatch):
    """For each opening of an array, the indices that were read."""
    log, while_open = [], raw_files.OnDisk.while_open

    def logged(self, use):
        log.append(indices := [])
        return while_open(self, lambda read: use(lambda at: indices.append(at) or read(at)))

    monkeypatch.setattr(raw_files.OnDisk, "while_open", logged)
    return log


def test_each_chunk_is_read_once_and_none_between(tmp_path, large, reads):
    sea = grid(lat=np.arange(20.0), lon=np.arange(20.0))[["hs"]]
    sea.to_netcdf(tmp_path / "a.nc", encoding={"hs": {"chunksizes": (20, 4, 4)}})
    opened = pg.open_hindcast(tmp_path, point=[(0, 0), (19, 19), (2, 1), (18, 17)])
    searched = len(reads)
    reads.clear()
    opened.compute()
    (indices,) = reads
    chunks = Counter()
    for index in indices:
        cells = np.mgrid[index].reshape(3, -1).T
        chunks.update(map(tuple, np.unique(cells // (20, 4, 4), axis=0).tolist()))
    assert chunks == {(time, corner, corner): 1 for time in range(4) for corner in (0, 4)}
    reads.clear()
    pg.open_hindcast(tmp_path, point=(0, 0))
    assert len(reads) == searched


def test_other_sites_are_other_dask_arrays(tmp_path, large):
    regular().to_netcdf(tmp_path / "a.nc")
    one, other = (pg.open_hindcast(tmp_path, sites={"a": (x, 40)}).value for x in (-10, -9))
    assert (one.data != other.data).all().compute()


def assert_same(found, expected):
    """But for the record of how each was asked for."""
    found.value.attrs["request"] = expected.value.request
    xr.testing.assert_identical(found, expected)


def test_the_forms_of_sites_and_points(tmp_path):
    regular().to_netcdf(path := tmp_path / "a.nc")
    expected = pg.open_hindcast(path, sites=NORTH_AND_SOUTH)
    frame = pd.DataFrame({"Lat": [42, 40], "Lon": [-10, -7]}, ["a", "b"])
    frame.to_csv(tmp_path / "sites.csv")
    for sites in (frame, tmp_path / "sites.csv"):
        assert_same(pg.open_hindcast(path, sites=sites), expected)
    for points in (["-10,42", "-7,40"], np.array([[-10, 42], [353, 40]])):
        named = expected.value.assign_coords(site=["42N 10W", "40N 7W"])
        xr.testing.assert_equal(pg.open_hindcast(path, point=points).value, named)
    for one in (["-10,42"], [(-10, 42)], ["-10", "42"]):
        alone = pg.open_hindcast(path, point=(-10, 42))
        assert_same(pg.open_hindcast(path, point=one), alone)


def test_warnings_name_the_site(tmp_path):
    sea = grid(lon=np.arange(-10.0, 0))
    sea.hs[:, :, 2:] = np.nan
    sea.to_netcdf(tmp_path / "a.nc")
    with pytest.warns(pg.PotgridWarning) as caught:
        found = pg.open_hindcast(tmp_path, sites={"inland": (-2, 41), "quay": (-9, 41)})
    assert found.lon.values.tolist() == [-9, -9]
    far, shared = (str(warning.message) for warning in caught)
    assert "inland: the nearest cell with data is 587." in far and "(inland, quay)" in shared


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sites": SITES, "point": (-9, 41)}, "--point or --sites, not both"),
        ({"sites": SITES, "bbox": (-9, 40, -8, 41)}, "--bbox or --sites, not both"),
        ({"sites": {"a": (-9, 41), "swapped": (41, -9)}}, "site swapped at 41,-9 .* is far"),
        ({"sites": {"a": (-9, 91)}}, "site a has '91' as its latitude"),
        ({"sites": {"a": (-9, None)}}, "site a has nothing as its latitude"),
        ({"sites": {"a": 3}}, r"site a must be \(longitude, latitude\)"),
        ({"sites": {}}, "empty"),
        ({"sites": [(-9, 41)]}, "as point"),
        ({"point": ["-9,41", "Lisbon"]}, "'Lisbon' must be longitude,latitude"),
    ],
)
def test_refusals(tmp_path, options, message):
    regular().to_netcdf(tmp_path / "a.nc")
    with pytest.raises(pg.PotgridError, match=message):
        pg.open_hindcast(tmp_path, **options)


@pytest.mark.slow
def test_sites_are_analysed_saved_and_reported_by_name(tmp_path):
    pg.demo_hindcast(shape=(3, 4), years=8, step="6h").to_netcdf(path := tmp_path / "sea.nc")
    whole = pg.open_hindcast(path)
    sites = {
        name: (float(whole.longitude[i]), float(whole.latitude[i]))
        for i, name in enumerate(["Leixões", "007"])
    }
    result = pg.analyze(pg.open_hindcast(path, sites=sites).value).compute()
    alone = pg.analyze(pg.open_hindcast(path, point=sites["007"]).value)
    np.testing.assert_allclose(result.return_level.sel(site="007"), alone.return_level, rtol=1e-9)
    pg.save(result, tmp_path / "levels.nc")
    assert pg.open_result(tmp_path / "levels.nc").site.values.tolist() == list(sites)
    pg.write_report(result, tmp_path / "levels.html")
    assert "007" in (tmp_path / "levels.html").read_text()


ROLES = ("period", "mean_period", "wind", "current")


def test_companions_are_found_in_silence(tmp_path, reads, caplog):
    sea = regular()
    sea["u10"] = sea["v10"] = sea.hs.assign_attrs(units="m/s")
    sea.to_netcdf(tmp_path / "a.nc")
    with warnings.catch_warnings(action="error"), caplog.at_level(logging.INFO, "potgrid"):
        found = companions_in(tmp_path / "a.nc", ROLES, point=(-9, 41), direction="none")
    assert found == {"period": "tp", "wind": "u10,v10"}
    assert reads == [] == caplog.records
    assert companions_in(tmp_path / "a.nc", ROLES[1:2]) == {"mean_period": "tp"}


def test_companions_that_cannot_be_carried_are_left_out(tmp_path):
    sea = regular()
    sea[["hs"]].assign(tm02=sea.tp).to_netcdf(tmp_path / "a.nc")
    sea.tp.rename("wspd").isel(lon=[0]).assign_attrs(units="m/s").to_netcdf(tmp_path / "b.nc")
    assert companions_in(tmp_path, ROLES) == {"period": "tm02"}
    table = pd.DataFrame({"time": TIMES, "hs": 1.5, "tp": ["x", *range(79)], "tz": 5})
    table.to_csv(tmp_path / "a.csv", index=False)
    assert companions_in(tmp_path / "a.csv", ROLES) == {"mean_period": "tz"}
    assert companions_in(tmp_path / "absent.nc", ROLES) == {}
