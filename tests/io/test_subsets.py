import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hindcast_files import TIMES, grid

import potgrid as pg
from potgrid.io.read.raw_files import OnDisk

LATITUDES = np.arange(20.0, -21, -10)
CONVENTIONS = {"0 to 360": np.arange(0.0, 360, 10), "-180 to 180": np.arange(-180.0, 180, 10)}


@pytest.fixture(params=CONVENTIONS)
def globe(request, tmp_path, any_size):
    sea = grid(lat=LATITUDES, lon=CONVENTIONS[request.param])
    sea.to_netcdf(tmp_path / "globe.nc")
    return tmp_path / "globe.nc", sea.assign_coords(lon=sea.lon % 360)


@pytest.mark.parametrize(
    ("bbox", "longitudes"),
    [
        ((20, -10, 40, 10), [20, 30, 40]),
        ("-40,-10,-20,10", [320, 330, 340]),
        ((320, -10, 340, 10), [320, 330, 340]),
        ((-15, -10, 15, 10), [350, 0, 10]),
        ((345, -10, 15, 10), [350, 0, 10]),
        ((165, -10, -165, 10), [170, 180, 190]),
        ((165, -10, 195, 10), [170, 180, 190]),
    ],
)
def test_box(globe, bbox, longitudes):
    path, sea = globe
    found = pg.open_hindcast(path, bbox=bbox)
    expected = sea.sel(lon=longitudes, lat=[10, 0, -10])
    np.testing.assert_array_equal(found.value, expected.hs)
    np.testing.assert_array_equal(found.direction, expected.mwd)
    assert (found.lon % 360).values.tolist() == longitudes
    assert (np.diff(found.lon) == 10).all()


def test_box_round_the_world(globe):
    assert pg.open_hindcast(globe[0], bbox=(-180, -90, 180, 90)).value.shape == (80, 5, 36)


@pytest.mark.parametrize(("point", "lon"), [((-2, 11), 0), ((178, 9), 180), ("-171,10", 190)])
def test_point(globe, point, lon):
    path, sea = globe
    found = pg.open_hindcast(path, point=point)
    assert found.value.dims == ("time",) and (found.lon % 360, found.lat) == (lon, 10)
    np.testing.assert_array_equal(found.value, sea.hs.sel(lon=lon, lat=10))


@pytest.mark.parametrize("land", [np.nan, 0])
def test_a_point_on_land_moves_to_the_sea_even_if_that_freezes(tmp_path, any_size, land):
    sea = grid()
    sea.hs[:, :, 2:] = land
    sea.hs[:50, :, 1] = np.nan
    sea.to_netcdf(tmp_path / "a.nc")
    found = pg.open_hindcast(tmp_path, point=(-7.2, 41.1))
    assert (found.lon, found.lat) == (-9, 41) and "is 151." in found.recognised


def test_real_grids(data):
    nazare = pg.open_hindcast(data / "era5_portugal", point=(-8.0, 39.6), time_range=(1990, 1990))
    year = xr.load_dataset(data / "era5_portugal/era5_portugal_1990.nc").swh
    east = (year.longitude + 8) * np.cos(np.radians(39.6))
    distance = np.hypot(east, year.latitude - 39.6).where(year.notnull().any("time"))
    np.testing.assert_allclose(nazare.value, year.isel(distance.argmin(...)), rtol=2e-7)

    path = data / "formats/arome_lambert_wind.nc"
    whole = xr.load_dataset(path)
    inside = (abs(whole.longitude - 4.5) <= 0.5) & (abs(whole.latitude - 62) <= 0.2)
    box = pg.open_hindcast(path, var="x_wind_10m", bbox=(4, 61.8, 5, 62.2))
    np.testing.assert_array_equal(
        box.value, whole.x_wind_10m.sel(x=inside.any("y"), y=inside.any("x"))
    )

    rain = pg.open_hindcast(data / "series/ahccd*", var="pr", bbox=(-130, 40, -70, 50))
    assert rain.location.values.tolist() == ["Vancouver", "Amos"]


@pytest.mark.parametrize(
    ("time_range", "start", "end"),
    [
        ("2001-01-10,2001-01-12", "2001-01-10", "2001-01-12"),
        (("2001-01-10T06:00", None), "2001-01-10 06:00", None),
        (",2001-01-11 12", None, "2001-01-11 12:00"),
        (slice(TIMES[3], TIMES[9]), TIMES[3], TIMES[9]),
        ("2001", None, None),
        ("2000-06,2001-01", None, None),
    ],
)
def test_time_range_includes_both_ends(tmp_path, any_size, time_range, start, end):
    sea = grid()
    sea.to_netcdf(tmp_path / "a.nc")
    found = pg.open_hindcast(tmp_path, time_range=time_range)
    np.testing.assert_array_equal(found.value, sea.hs.sel(time=slice(start, end)))


def test_time_range_in_another_calendar(data):
    found = pg.open_hindcast(data / "formats/hadgem2es*", time_range="2010,2011-02-30")
    assert found.sizes["time"] == 14


def test_a_subset_reads_only_its_part(tmp_path, large, monkeypatch):
    for year in (2001, 2002, 2003):
        times = pd.date_range(f"{year}-01-01", periods=30)
        grid(times, LATITUDES, CONVENTIONS["0 to 360"]).to_netcdf(tmp_path / f"{year}.nc")
    reads, read = [], OnDisk.read

    def counting(self, index):
        values = read(self, index)
        reads.append((self.path.name, values.size))
        return values

    monkeypatch.setattr(OnDisk, "read", counting)
    sea = pg.open_hindcast(tmp_path, bbox=(-15, 0, 15, 10), time_range="2002-01-11,2002")
    assert reads == []
    sea.value.compute()
    assert {name for name, _ in reads} == {"2002.nc"}
    assert sum(size for _, size in reads) == 20 * 2 * 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bbox": "1,2,3"}, "west,south,east,north"),
        ({"bbox": (0, 50, 10, 40)}, "west,south,east,north"),
        ({"bbox": (40, -10, 42, -7)}, "holds none of the cells.*latitude 40 to 42"),
        ({"point": (41, -9)}, "far from every cell"),
        ({"point": "Lisbon"}, "longitude,latitude"),
        ({"point": (-9, 41), "bbox": (-10, 40, -7, 42)}, "not both"),
        ({"time_range": "1990,1995"}, "holds none of the record: 2001-01-09"),
        ({"time_range": "2002,2001"}, "a later end"),
        ({"time_range": "09-01-2001,"}, "year first"),
    ],
)
def test_refusals(tmp_path, options, message):
    grid().to_netcdf(tmp_path / "a.nc")
    with pytest.raises(pg.PotgridError, match=message):
        pg.open_hindcast(tmp_path, **options)
