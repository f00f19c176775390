"""Maps matched to cells, from files and in Python. Each map's value tells its position."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hindcast_files import TIMES, grid, write_raw

import potgrid as pg
from potgrid.core.cell_blocks import on_cells
from potgrid.core.neighbourhoods import neighbourhoods
from potgrid.core.protected_inputs import check_spares_all_read
from potgrid.io.read.raw_files import OnDisk
from potgrid.io.read.side_inputs import read_map

pytestmark = pytest.mark.filterwarnings("error::potgrid.PotgridWarning")

SEA = grid(lat=(40.1, 41.1, 42.1), lon=(-2.1, -1.1, -0.1, 0.9)).hs


def depth_at(lon, lat):
    return 10 * lat + (lon + 180) % 360 - 180


def depth_map(lon=SEA.lon.values, lat=SEA.lat.values):
    axes = xr.Dataset(coords={"latitude": lat, "longitude": lon})
    return depth_at(axes.longitude, axes.latitude).rename("depth").assign_attrs(units="m")


def as_mesh(depth):
    return depth.stack(node=["longitude", "latitude"]).reset_index("node")


def as_curvilinear(data, lat="latitude", lon="longitude"):
    north, east = (axis.variable for axis in xr.broadcast(data[lat], data[lon]))
    plain = data.drop_vars([lat, lon]).rename({lat: "y", lon: "x"})
    return plain.assign_coords(nav_lat=(("y", "x"), north.data), nav_lon=(("y", "x"), east.data))


WIDE = depth_map(np.arange(-5.1, 4), np.arange(45.1, 35, -1))
MAPS = {
    "same": depth_map(),
    "larger and descending": WIDE,
    "0 to 360": depth_map(np.arange(0.9, 360)),
    "single precision": WIDE.assign_coords(
        longitude=(WIDE.longitude % 360).astype("f4"), latitude=WIDE.latitude.astype("f4")
    ),
    "curvilinear": as_curvilinear(WIDE),
    "curvilinear and reversed": as_curvilinear(depth_map()[::-1, ::-1]),
    "mesh": as_mesh(WIDE),
}
CELLS = {
    "grid": SEA,
    "point": SEA.isel(lon=1, lat=2),
    "sites": SEA.isel(lon=xr.Variable("site", [3, 0, 0]), lat=xr.Variable("site", [0, 2, 2])),
    "curvilinear": as_curvilinear(SEA, "lat", "lon"),
}


def expected_on(cells):
    lon, lat = (cells.coords.get(axis, cells.coords.get(f"nav_{axis}")) for axis in ("lon", "lat"))
    return depth_at(lon, lat).broadcast_like(cells).transpose(*cells.dims)


def from_file(folder, given, cells, units="m", **reading):
    given.to_netcdf(folder / "map.nc")
    return read_map(folder / "map.nc", cells, name="depth", units=units, **reading)


def from_text(folder, text, cells, units="m", **reading):
    (folder / "map.csv").write_text(text)
    return read_map(folder / "map.csv", cells, name="depth", units=units, **reading)


@pytest.fixture(params=["python", "file"])
def matched(request, tmp_path):
    if request.param == "python":
        return lambda given, cells: on_cells("depth", given, cells)
    return lambda given, cells: on_cells("depth", from_file(tmp_path, given, cells), cells)


@pytest.mark.parametrize("cells", CELLS)
@pytest.mark.parametrize("form", MAPS)
def test_the_same_points_match_in_silence(matched, form, cells):
    np.testing.assert_allclose(matched(MAPS[form], CELLS[cells]), expected_on(CELLS[cells]))


@pytest.mark.parametrize("form", [lambda depth: depth, as_curvilinear, as_mesh])
def test_an_offset_map_gives_the_nearest_and_the_distance(matched, form):
    finer = depth_map(np.arange(-3.1, 2, 0.25), np.arange(39, 44, 0.25))
    with pytest.warns(pg.PotgridWarning, match="up to 11.12 km from the cells"):
        found = matched(form(finer), SEA)
    np.testing.assert_allclose(found, expected_on(SEA) - 1)


@pytest.mark.parametrize(
    "given",
    [
        depth_map()[:, :2],
        depth_map().isel(longitude=[0], latitude=[0]),
        depth_map(lon=[-3.1, -2.1, 0.9, 1.9]),
        as_mesh(depth_map(lat=np.arange(30.1, 41))),
        as_curvilinear(depth_map(lon=SEA.lon.values + 50)),
    ],
)
@pytest.mark.parametrize("cells", ["grid", "curvilinear"])
def test_a_map_that_does_not_cover_the_cells_is_refused(matched, given, cells):
    with pytest.raises(pg.PotgridError, match=r"does not cover .* at 4\d.1N \d.\d[EW] is"):
        matched(given, CELLS[cells])


def test_a_direction_is_reordered_but_never_regridded():
    renamed = SEA.rename(lon="longitude")[:, ::-1]
    np.testing.assert_array_equal(on_cells("direction", renamed, SEA), SEA)
    with pytest.raises(pg.PotgridError, match=r"differ along .* km apart"):
        on_cells("direction", SEA.assign_coords(lat=SEA.lat + 0.2), SEA)


def test_what_was_cut_from_one_cell_or_row_is_spread():
    assert (on_cells("threshold", SEA[0, 1, 1].drop_vars("time"), SEA) == SEA[0, 1, 1]).all()
    assert (on_cells("threshold", SEA[0, :, 1].drop_vars("time"), SEA) == SEA[0, :, 1]).all()
    with pytest.warns(pg.PotgridWarning, match="111.2 km"):
        np.testing.assert_array_equal(on_cells("period", SEA[:, 0, 0], SEA[:, 1, 0]), SEA[:, 0, 0])


def test_a_cell_without_a_position_gets_no_value(matched):
    cells = CELLS["sites"].assign_coords(lon=("site", [0.9, np.nan, -2.1]))
    for form in ("same", "mesh"):
        np.testing.assert_allclose(matched(MAPS[form], cells)[0], [401.9, np.nan, 418.9])


def test_regions_are_matched_by_position_and_members_stay_apart(tmp_path):
    cells = SEA.isel(time=0, drop=True).expand_dims(member=2)
    regions = xr.where(WIDE.longitude < -1, "NA", "east").broadcast_like(WIDE).rename("region")
    for given in (regions, from_file(tmp_path, regions, cells, None)):
        points = neighbourhoods(given, cells).points.values.reshape(24, -1)
        pools = np.unique(points, axis=0, return_inverse=True)[1].reshape(2, 3, 4)
        assert [pools[0, 0].tolist(), pools[1, 2].tolist()] == [[0, 0, 2, 2], [1, 1, 3, 3]]


@pytest.mark.parametrize("labels", [np.int16([1, 9999, 0, 1]), np.array(["a", "b", "", "a"], "S")])
def test_labels(tmp_path, labels):
    regions = xr.DataArray(labels, {"lon": SEA.lon}, attrs={"flag_meanings": "a b"})
    found = from_file(tmp_path, regions, SEA, None)
    assert (
        found.values.tolist() == (labels.astype(str) if labels.dtype == "S1" else labels).tolist()
    )


def test_one_number_and_a_map_without_positions(tmp_path):
    assert from_file(tmp_path, xr.DataArray(99.0), SEA).item() == 99
    by_order = xr.DataArray(np.arange(12.0).reshape(1, 3, 4), dims=("band", "lat", "lon"))
    np.testing.assert_array_equal(from_file(tmp_path, by_order, SEA), by_order[0])
    by_name = xr.DataArray([5.0, 6.0], {"station": ["A", "B"]})
    assert from_file(tmp_path, by_name, CELLS["point"].assign_coords(station="B")).item() == 6


def test_codes_are_dropped_and_depths_kept(tmp_path):
    depth = depth_map().transpose("latitude", ...).copy()
    depth[0], depth[1] = [99, 999, 99.9, 12], [-9999, 9.97e36, 32767, 7]
    with pytest.warns(pg.PotgridWarning, match="dropped"):
        found = from_file(tmp_path, depth, SEA, missing_values="7")
    assert found[0].values.tolist() == [99, 999, 99.9, 12] and found[1].isnull().all()
    assert from_file(tmp_path, depth, SEA, missing_values="none")[1, 2] == 32767


def test_packing_is_undone_in_double_precision(tmp_path):
    packing = {"scale_factor": 0.01, "_FillValue": np.int16(-1)}
    write_raw(tmp_path / "a.nc", {"dp": ("lon", np.int16([1234, -1, 9900, 1]), packing)})
    found = read_map(tmp_path / "a.nc", SEA, name="depth", units="m")
    np.testing.assert_allclose(found, [12.34, np.nan, 99, 0.01], rtol=1e-15)
    with pytest.raises(pg.PotgridError, match="one of the inputs"):
        check_spares_all_read(tmp_path / "a.nc")


def test_only_the_needed_part_is_read(tmp_path, monkeypatch):
    sizes, while_open = [], OnDisk.while_open

    def counted(read, index):
        sizes.append((values := read(index)).size)
        return values

    monkeypatch.setattr(
        OnDisk, "while_open", lambda s, use: while_open(s, lambda r: use(lambda i: counted(r, i)))
    )
    world = depth_map(np.arange(0.9, 360), np.arange(-80.9, 80))
    world.encoding["chunksizes"] = (10, 10)
    from_file(tmp_path, world, CELLS["sites"])
    assert sizes == [1, 1]


@pytest.mark.parametrize("cells", CELLS)
def test_a_depth_along_time_stays_lazy(tmp_path, cells, no_compute):
    tide = xr.DataArray(np.sin(np.arange(80)), {"time": TIMES})
    cells = CELLS[cells].isel(time=slice(10, 30))
    with no_compute():
        found = from_file(tmp_path, (WIDE + tide).rename("wmb"), cells)
    assert found.dims == cells.dims and found.chunks
    np.testing.assert_allclose(found, expected_on(cells) + tide)
    series = from_text(tmp_path, (99 + tide).to_dataframe("depth").to_csv(), cells)
    np.testing.assert_allclose(series, 99 + tide[10:30])


def test_an_invariant_field_and_an_earlier_result(tmp_path):
    once = depth_map().expand_dims(time=[pd.Timestamp("1979")])
    result = xr.Dataset({"threshold": once, "rate": once}, attrs={"potgrid_kind": "levels"})
    found = from_file(tmp_path, result, SEA, var="threshold")
    np.testing.assert_allclose(found, expected_on(SEA)[0])
    with pytest.raises(pg.PotgridError, match="choose with --var from threshold, rate"):
        from_file(tmp_path, result, SEA)


TABLE = WIDE.to_dataframe().reset_index().sample(frac=1, random_state=0)


@pytest.mark.parametrize(
    "text",
    [
        TABLE.assign(remarks="surveyed").to_csv(),
        TABLE.rename(columns={"depth": "Depth (m MSL)"}).to_csv(index=False, sep=";", decimal=","),
        TABLE.assign(longitude=TABLE.longitude % 360).to_csv(index=False, sep=" "),
    ],
)
@pytest.mark.parametrize("cells", CELLS)
def test_a_table_is_a_map(tmp_path, text, cells):
    found = from_text(tmp_path, text, CELLS[cells])
    np.testing.assert_allclose(found, expected_on(CELLS[cells])[0])


def test_tables_without_headings_or_with_gaps(tmp_path):
    rows = TABLE[["longitude", "latitude", "depth"]]
    with pytest.warns(pg.PotgridWarning, match="column 1 is read as the longitude"):
        found = from_text(tmp_path, rows.to_csv(index=False, header=False, sep=" "), SEA)
    np.testing.assert_allclose(found, expected_on(SEA)[0])
    with pytest.warns(pg.PotgridWarning, match="no row for 1 of the 110 points"):
        found = from_text(tmp_path, rows[abs(rows.depth - 401.9) > 1e-6].to_csv(), SEA)
    assert np.argwhere(found.isnull().values).tolist() == [[0, 3]]


def test_the_table_of_sites_gives_each_its_own_depth(tmp_path):
    cells = CELLS["sites"].assign_coords(site=["A", "007", "C"])
    text = "name,lon,lat,depth\nC,-2.11,42.1,31\n007,-2.12,42.1,32\nA,0.9,40,33\nD,5,5,34\n"
    assert from_text(tmp_path, text, cells).values.tolist() == [33, 32, 31]
    text = "lon,lat,region\n-2.1,42.1,NA\n0.9,40.1,Baltic\n"
    assert from_text(tmp_path, text, cells, None).values.tolist() == ["Baltic", "NA", "NA"]


@pytest.mark.parametrize(
    ("text", "reading", "message"),
    [
        ("lon,lat,depth (ft)\n-1.1,42.1,5\n", {}, "must be in m, and depth in .* is in ft"),
        ("lon,lat,depth\n-1.1,42.1,deep\n", {}, "must be numbers"),
        ("lon,lat,a,b\n-1.1,42.1,5,6\n", {}, "--var from a, b"),
        ("lon,lat,depth\n-1.1,42.1,5\n-1.1,42.1,6\n", {}, "line 3 has the position of line 2"),
        ("lon,lat,depth\n-1.1,42.1,5\n", {"group": "a"}, "--group is for NetCDF"),
        ("east,north,depth\n5e5,4e6,5\n", {}, "head one longitude and one latitude"),
    ],
)
def test_refusals(tmp_path, text, reading, message):
    with pytest.raises(pg.PotgridError, match=message) as caught:
        from_text(tmp_path, text, CELLS["point"], **reading)
    assert set(re.findall(r"--[a-z-]+", str(caught.value))) <= {"--var", "--group"}
