"""Series, storms' dates and sites, as people write them."""

import subprocess
import sys
import threading
import zipfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hindcast_files import grid

import potgrid as pg
from potgrid.io.paths import marks_own_output
from potgrid.io.read.gridded import audit
from potgrid.io.read.side_inputs import read_dates, read_map, read_series, read_sites

pytestmark = pytest.mark.filterwarnings("error::potgrid.PotgridWarning")


@pytest.fixture
def written(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "list.csv").write_text(text, encoding)
        return tmp_path / "list.csv"

    return write


@pytest.mark.parametrize(
    ("text", "reading"),
    [
        ("1990,5\n1991,-0.5\n1992,\n", {}),
        ("# index\n1990 5 # strong\n1991\t-0.5#weak\n\n1992;nan", {}),
        (",0\n1990,5\n1991,-0.5\n1992,\n", {}),
        ("time,nao\n1992,ice\n1990,5\n1991,-.5\n", {"missing_values": "ice"}),
        ("Jahr;NAO\n1990;5,0\n1991;-0,5\n1992;\n", {}),
        ("nao,enso,year\n5,1,1990\n-0.5,2,1991\n,3,1992\n", {"var": "nao"}),
    ],
)
def test_a_series_along_years(written, text, reading):
    series = read_series(written(text), **reading)
    assert series.year.values.tolist() == [1990, 1991, 1992]
    assert series.name == reading.get("var", "list")
    np.testing.assert_array_equal(series, [5, -0.5, np.nan])


@pytest.mark.parametrize(
    ("text", "reading"),
    [
        ("2300-01 1.234\n2300-02 2\n", {}),
        ("date,index\n2300-01-01T00:00Z,1.234\n2300-02-01 00:00,2\n", {}),
        ("year month nao\n2300 1 1.234\n2300 2 2.0\n", {}),
        ("01/01/2300;1,234\n01/02/2300;2\n", {"date_format": "dmy"}),
    ],
)
def test_a_series_along_dates(written, text, reading):
    series = read_series(written(text, "utf-16"), **reading)
    assert series.time.dt.strftime("%Y-%m-%d").values.tolist() == ["2300-01-01", "2300-02-01"]
    assert series.values.tolist() == [1.234, 2]


@pytest.mark.parametrize(
    "axis",
    [
        {"year": [1990, 1991, 1992]},
        {"time": xr.date_range("2400-02-30", periods=3, freq="30D", calendar="360_day")},
    ],
)
def test_a_series_in_netcdf(tmp_path, axis):
    series = xr.DataArray([0.5, 1.0, 3.0], axis, name="warming", attrs={"units": "K"})
    series.expand_dims(lat=[0]).to_netcdf(tmp_path / "a.nc")
    found = read_series(tmp_path / "a.nc")
    xr.testing.assert_equal(found, series)
    assert (found.name, found.units) == ("warming", "K")


@pytest.mark.parametrize("heading", ["", "year,value\n", "year,thaw_date\n"])
def test_values_that_look_like_dates_are_values(written, heading):
    series = read_series(written(f"{heading}1990,19900101\n1991,20010315\n"))
    assert series.year.values.tolist() == [1990, 1991]
    assert series.values.tolist() == [19900101, 20010315]


def test_values_that_look_like_years_are_values_before_a_date(written):
    series = read_series(written("flow,date\n2013,19900101\n2014,19900201\n"))
    assert series.time.dt.month.values.tolist() == [1, 2]
    assert series.values.tolist() == [2013, 2014]


def test_codes_in_a_series(written):
    with pytest.warns(pg.PotgridWarning, match="-99.99"):
        series = read_series(written("1990 0.5\n1991 -99.99\n1992 -1\n"))
    np.testing.assert_array_equal(series, [0.5, np.nan, -1])


@pytest.mark.parametrize(
    ("text", "reading", "times"),
    [
        ("date,type\n2005-08-29 06:00,cyclone\n2008-09-13 18:00,cyclone", {}, True),
        ("date,type\n2005-08-29 6:00,cyclone\n2008-09-13 18:00,cyclone", {}, True),
        ("date,type\n2005-08-29,06:00,cyclone\n2008-09-13,18:00,cyclone", {}, True),
        ("date,type\n2005-08-29,cyclone,3\n2008-09-13,cyclone,2", {}, False),
        ("date type category\n2005-08-29 cyclone 3\n2008-09-13 cyclone 2", {}, False),
        ("2005-08-29 6:00 AM cyclone\n2008-09-13 6:00 PM cyclone", {}, True),
        ("name;type;day\nKatrina;cyclone;29.8.2005\nIke;cyclone;13.9.2008", {}, False),
        ("Katrina,2005-08-29,cyclone\nIke,2008-09-13,cyclone", {"var": 3}, False),
        ("2005-08-29 08:00 cyclone\n2008-09-13 20:00 cyclone", {"time_zone": "+02:00"}, True),
    ],
)
def test_one_type_of_storm(written, text, reading, times):
    ((name, dates),) = read_dates(written(text), **reading).items()
    expected = pd.to_datetime(["2005-08-29 06:00", "2008-09-13 18:00"])
    assert name == "cyclone"
    assert pd.to_datetime(dates).equals(expected if times else expected.normalize())


def test_a_typed_list_is_kept_as_written(written):
    text = "Storms of note\n2005-02-30 # no type\n0850-01-01T06:00Z polar low\n2008-09-13,NA,\n"
    assert read_dates(written(text)) == {
        "listed": ["2005-02-30"],
        "polar low": ["0850-01-01T06:00Z"],
        "NA": ["2008-09-13"],
    }
    assert read_dates(written("2005-02-30,6:00,a\n"), var="none") == {
        "listed": ["2005-02-30 06:00"]
    }


@pytest.mark.parametrize(
    "text",
    [
        "2005-08-29 cyclone Katrina\n2008-09-13 cyclone Ike",
        "2005-08-29,cyclone\n2008-09-13,Cyclone",
        "2005-08-29,6\n2008-09-13,18",
    ],
)
def test_types_that_may_be_one_give_a_warning(written, text):
    with pytest.warns(pg.PotgridWarning, match="gives the storm types"):
        assert len(read_dates(written(text))) == 2


def test_flags_choose_rows(written):
    text = "date,basin,type\n2005-08-29,NA,cyclone\n2008-09-13,WP,typhoon\n"
    with pytest.warns(pg.PotgridWarning, match="left out 1 row"):
        assert read_dates(written(text), good_flags="basin=NA") == {"cyclone": ["2005-08-29"]}


SITES = pd.DataFrame({"name": ["007", "NA"], "longitude": [-9.5, -10.125], "latitude": [39.6, 41]})


@pytest.mark.parametrize(
    "text",
    [
        "name,longitude,latitude\n007,-9.5,39.6\nNA,-10.125,41",
        "Sites of 2024\n\nLat (°N);Long (°E);Depth;Station ID\n39,6;-9,5;30;007\n41;-10,125;9;NA\n",
        "id lat_dd lon_W name\n1 39.6 9.5 007\n2 41 10.125 NA\n",
        "name,lon (E/W),lat (N/S)\n007,-9.5,39.6\nNA\x1b,-10.125,41",
        "site,lon,lat\n-,deg,deg\n007,-9.5,39.6\nNA,-10.125,41\n",
    ],
)
def test_sites(written, text):
    pd.testing.assert_frame_equal(read_sites(written(text, "cp1252")), SITES)


def test_sites_without_names_or_headings(written):
    assert read_sites(written("lon,lat\n-9,40\n"))["name"].tolist() == ["40N 9W"]
    with pytest.warns(pg.PotgridWarning, match="column 2 is read as the longitude"):
        assert read_sites(written("Max,-9,40\n")).values.tolist() == [["Max", -9, 40]]


def saved(table, path):
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("a.csv", table.to_csv())
    elif path.suffix == ".nc":
        xr.Dataset({name: ("row", table[name].tolist()) for name in table}).to_netcdf(path)
    else:
        (table.to_excel if path.suffix == ".xlsx" else table.to_parquet)(path, index=False)
    return path


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "zip", "nc"])
def test_other_formats(tmp_path, suffix):
    pd.testing.assert_frame_equal(read_sites(saved(SITES, tmp_path / f"a.{suffix}")), SITES)
    days = pd.to_datetime(["2005-08-29", "2008-09-13"])
    storms = pd.DataFrame({"date": days, "type": ["a", "b"], "hs": [9.5, 8.125]})
    path = saved(storms, tmp_path / f"b.{suffix}")
    dates = {name: pd.Timestamp(*listed) for name, listed in read_dates(path).items()}
    assert dates == {"a": days[0], "b": days[1]}
    assert read_series(path, var="hs").values.tolist() == [9.5, 8.125]


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_sites, "name,lon,lat\nA,1,2\nA,3,4\n", "line 3: the site A is listed twice"),
        (read_sites, "name,lon,lat\nA,,\nB,1,2\nC,3,4\n", "line 2: the site A has nothing"),
        (read_sites, "name,lon,lat\nA,1,2\nB,3,4\nC", "line 4: the site C has nothing"),
        (read_sites, "name,lon,lat\nA,1,x\nB,1,2\nC,3,4\n", "line 2, lat: 'x' is not a number"),
        (read_sites, "name,lon,lat\nA,1,2\nB,-999,4\n", "the site B has '-999' as its longitude"),
        (read_sites, "name,lon (W),lat\nA,-9,40\n", "from 0 to 360"),
        (read_sites, "name,lon,side,lat\nA,9,W,40\n", "column of hemispheres"),
        (read_sites, "7,-9,40\n8,-9,41\n", "head one longitude"),
        (partial(read_sites, time_zone="UTC"), "lon,lat\n1,2\n", "--time-zone is for dates"),
        (partial(read_sites, sheet="A"), "lon,lat\n1,2\n", "--sheet is for workbooks"),
        (read_dates, "2005-08-29\n2005-13-01\n", "line 2: '2005-13-01' is not a date"),
        (read_dates, "2005-08-2x,a\n2005-08-29,a\n2006-08-29,a\n", "line 1"),
        (read_dates, "2005-08-29,a\n2006-08-29,a\n,a\n", "line 3 must give a date"),
        (read_dates, "2005-08-29\n2006-08\n", "line 2 must give a date"),
        (read_dates, "year,month\n2005,8\n2006,9\n", "line 2 must give a date"),
        (read_dates, "2005-08-29,Katrina,cyclone\n", "line 1: .* choose with --var"),
        (read_dates, "01/02/2005\n03/04/2006\n", "--date-format"),
        (read_series, "year,a,b\n1990,1,2\n1991,3,4\n", "--var from a, b"),
        (read_series, "1990,1\n1991,2\n1992,x\n", "line 3, .* is not a number"),
        (read_series, "0.5\n0.7\n", "line 1 must give a year or a date"),
    ],
)
def test_refusals(written, read, text, message):
    with pytest.raises(pg.PotgridError, match=message):
        read(written(text))


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.mark.slow
def test_sites_and_maps_at_a_url(tmp_path, monkeypatch):
    monkeypatch.setattr(audit, "SMALL", 0)
    sea = grid()
    sea.to_zarr(tmp_path / "sea.zarr", zarr_format=2)
    sea.hs[0].to_netcdf(tmp_path / "depth.nc", format="NETCDF3_64BIT")
    (tmp_path / "sites.csv").write_text("name,lon,lat\nA,-10,42\nB,-7,40\n")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=tmp_path)) as server:
        server.handle_error = lambda *_: None
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        try:
            cells = pg.open_hindcast(f"{url}/sea.zarr", sites=f"{url}/sites.csv").value.compute()
            depth = read_map(
                f"{url}/depth.nc", cells, name="depth", units="m", storage_options="ssl=false"
            )
        finally:
            server.shutdown()
    np.testing.assert_array_equal(cells, sea.hs.values[:, [2, 0], [0, 3]])
    np.testing.assert_array_equal(depth, cells[0])


def test_every_kind_but_the_inputs_is_own_output():
    kinds = ("hindcast", "load_history", "turning_points", "levels", "a kind to come")
    assert [marks_own_output({"potgrid_kind": k}) for k in kinds] == [False] * 3 + [True] * 2
    assert not marks_own_output({})


@pytest.mark.slow
def test_a_plain_run_loads_no_reader_of_side_inputs_or_sites():
    code = "import sys, potgrid.execution.driver; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    readers = {name.rpartition(".")[2] for name in loaded if name.startswith("potgrid.io.read.")}
    assert "hindcast" in readers
    assert not readers & {"side_inputs", "side_variable", "lists", "dated_lines", "nearest_sea"}
