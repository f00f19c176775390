"""The formats and forms in which data services hand out their records."""

import gzip
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hindcast_files import DIRECTIONS, HEIGHTS, TIMES, assert_clean, grid, quietly, series_file

import potgrid as pg

FRAME = pd.DataFrame({"time": TIMES, "Hs (m)": HEIGHTS, "mwd": DIRECTIONS})
SERIES = xr.Dataset({"hs": ("time", HEIGHTS), "mwd": ("time", DIRECTIONS)}, {"time": TIMES})


def rows(form):
    series = zip(TIMES, HEIGHTS, DIRECTIONS.astype(int), strict=True)
    more = [" 0.5 9.0" * (i % 3 + 1) for i in range(TIMES.size)]
    return "".join(
        form.format(t=t, h=h, d=d, more=m) + "\n" for (t, h, d), m in zip(series, more, strict=True)
    )


TABLES = {
    "numbered columns": "# Column 1: date\n# Column 2: time\n"
    "# Column 3: Hs (m)\n# Column 4: direction\n" + rows("{t:%Y/%m/%d %H:%M} {h} {d}"),
    "Spanish": "Fecha\tMar de fondo: Altura signif.(m)\tAltura Signif.(m)\t"
    "Direcc. Media de Proced.(0=N,90=E)\n" + rows("{t:%Y %m %d %H}\t0.1\t{h}\t{d}"),
    "French": "Date;Hauteur significative (m);Direction moyenne (°)\n"
    + rows("{t:%Y-%m-%d %H:%M};{h};{d}"),
    "comma in brackets": "time,Hs [m, 20 min],WDIR_BUOY (deg, TN)\n" + rows("{t},{h},{d}"),
    "peak direction": "time,Hs,Dir_Tp TRUE\n" + rows("{t},{h},{d}"),
    "h m s": "  Date  Time  Hs  Dir.\n    h  m  s  (m)  (d.N)\n -----\n"
    + rows("{t:%Y%m%d %H %M %S} {h} {d}"),
    "marked partitions": "Date Time hs th hs(i) tp(i)\n" + rows("{t:%Y%m%d %H%M%S} {h} {d}{more}"),
    "columns in a comment": "# Zone : GMT\n# columns: time hs dir\n"
    + rows("{t:%Y%m%d%H%M} {h} {d}"),
}


@pytest.mark.parametrize("form", TABLES)
def test_a_form_of_table(tmp_path, form):
    (tmp_path / "a.txt").write_text(TABLES[form], encoding="utf-8")
    assert_clean(quietly(tmp_path / "a.txt"))


def test_minutes_beside_a_date_and_an_hour(tmp_path):
    (tmp_path / "a.csv").write_text("date,hour,minute,hs\n" + rows("{t:%Y-%m-%d,%H},20,{h}"))
    for options in ({}, {"time_column": "date,hour,minute"}):
        assert (quietly(tmp_path / "a.csv", **options).time == TIMES + pd.Timedelta("20min")).all()


def test_a_property_in_a_comment_is_no_heading(tmp_path):
    (tmp_path / "a.txt").write_text("# Timezone : GMT\n" + rows("{t:%Y%m%d%H%M} {h}"))
    assert quietly(tmp_path / "a.txt").value.source_variable == "column 2"


def test_matlab_days(tmp_path):
    # Python's ordinal 1 is MATLAB's day 367.
    days = [t.toordinal() + 366 + t.hour / 24 for t in TIMES]
    np.savetxt(tmp_path / "a.dat", np.c_[days, HEIGHTS], "%.8f")
    with pytest.raises(pg.PotgridError, match="matlab"):
        pg.open_hindcast(tmp_path / "a.dat")
    assert_clean(quietly(tmp_path / "a.dat", date_format="matlab"), direction=False)


def test_a_swan_table_with_other_names_leaves_its_direction_out(tmp_path):
    text = "% Run:a SWAN version:41.31\n% Time hs dm\n" + rows("{t:%Y%m%d.%H%M%S} {h} {d}")
    (tmp_path / "a.tab").write_text(text)
    assert "direction" not in quietly(tmp_path / "a.tab")
    assert_clean(quietly(tmp_path / "a.tab", direction_convention="from"))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"DHI_DFS_" + bytes(60), "MIKE.*CSV or NetCDF"),
        (b"[IDT;*DIF*;A;;20010101]\n[W3H]\n1/0:2/0:\n", "DIA"),
        (b"<!DOCTYPE html>\n<p>404</p>\n", "web page"),
        (b'{"hs": [1, 2]}\n', "JSON"),
        (b"PK\x03\x04" + bytes(60), "cannot be read"),
        (b"PAR1\x15" + bytes(60), "cannot be read"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "cannot be read"),
    ],
)
def test_a_refusal_names_the_format(tmp_path, content, words):
    (tmp_path / "a.bin").write_bytes(content)
    with pytest.raises(pg.PotgridError, match=words):
        pg.open_hindcast(tmp_path / "a.bin")


@pytest.mark.parametrize(
    "attrs",
    [
        {
            "standard_name": "sea_surface_wave_significant_height",
            "long_name": "Mean of the highest 1/3, with swell",
        },
        {"standard_name": "significant_height_of_wave"},
    ],
)
def test_a_standard_name_outranks_wording(tmp_path, attrs):
    peak = {"standard_name": "sea_surface_wave_period_at_variance_spectral_density_maximum"}
    angle = {
        "standard_name": "sea_surface_wave_from_direction",
        "long_name": "of wind sea plus swell",
    }
    changes = {
        "hs": None,
        "mwd": None,
        "A": ("time", HEIGHTS, attrs),
        "B": ("time", HEIGHTS + 5, peak),
    }
    path = series_file(tmp_path / "a.nc", C=("time", DIRECTIONS, angle), **changes)
    sea = quietly(path, carry="period")
    assert_clean(sea)
    np.testing.assert_allclose(sea.period, HEIGHTS + 5)
    with pytest.raises(pg.PotgridError, match="has no total wave height"):
        pg.open_hindcast(series_file(tmp_path / "b.nc", **changes | {"A": ("time", HEIGHTS, {})}))


def test_a_workbook(tmp_path):
    path = tmp_path / "a.xlsx"
    split = FRAME.assign(time=TIMES.time, date=TIMES.date, other=1.234, remark="1,5")
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Buoy", "Depth"], "it": ["A", 25]}).to_excel(
            book, sheet_name="Notes"
        )
        split.to_excel(book, sheet_name="Data", index=False, startrow=3, startcol=1)
    assert_clean(quietly(path))
    assert (quietly(path, var="other").value == 1.234).all()
    with pd.ExcelWriter(path) as book:
        FRAME[:30].to_excel(book, sheet_name="first", index=False)
        FRAME[30:].to_excel(book, sheet_name="second", index=False)
    with pytest.raises(pg.PotgridError, match="--sheet from first, second"):
        pg.open_hindcast(path)
    assert_clean(quietly(path, sheet="*"))
    assert quietly(path, sheet="second").time.size == 50


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_parquet(tmp_path, zone):
    frame = FRAME.astype({"Hs (m)": "f4"}).set_index("time")
    frame.iloc[5, 0] = np.nan
    (frame.tz_localize("UTC").tz_convert(zone) if zone else frame).to_parquet(
        tmp_path / "a.parquet"
    )
    assert_clean(quietly(tmp_path, time_zone="+03:00" if zone else None), without=[5])
    pd.concat([FRAME.assign(station=name) for name in "AB"]).to_parquet(tmp_path / "a.parquet")
    assert_clean(quietly(tmp_path).sel(site="B"))


@pytest.mark.parametrize("member", ["csv", "nc"])
def test_a_zip_archive(tmp_path, any_size, member):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in (("x/one", slice(30)), ("../two", slice(30, 80))):
            content = (
                FRAME[part].to_csv(index=False)
                if member == "csv"
                else bytes(SERIES.isel(time=part).to_netcdf(engine="scipy"))
            )
            archive.writestr(f"{name}.{member}", content)
        archive.writestr("README.txt", "About 2 buoys")
        archive.writestr(f"__MACOSX/._one.{member}", b"\0\5")
    assert_clean(quietly(tmp_path / "a.zip"))
    assert [path.name for path in tmp_path.iterdir()] == ["a.zip"]


def test_a_compressed_netcdf_file(tmp_path):
    (tmp_path / "b.nc.gz").write_bytes(gzip.compress(series_file(tmp_path / "a.nc").read_bytes()))
    assert_clean(quietly(tmp_path / "b.nc.gz"))


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
def test_groups(tmp_path, any_size, name):
    def write(dataset, group):
        writer = dataset.to_netcdf if name == "a.nc" else dataset.to_zarr
        writer(tmp_path / name, group=group, mode="a" if (tmp_path / name).exists() else "w")

    write(SERIES[["hs"]].rename(hs="sst"), "weather")
    write(SERIES, "waves/north")
    assert_clean(quietly(tmp_path / name))
    assert quietly(tmp_path / name, var="sst").value.source_variable == "sst"
    write(SERIES * 0.5, "waves/south")
    with pytest.raises(pg.PotgridError, match="--group from waves/north, waves/south"):
        pg.open_hindcast(tmp_path / name)
    assert_clean(quietly(tmp_path / name, group="/waves/north"))


def test_a_group_takes_its_time_from_above(tmp_path, any_size):
    xr.DataTree.from_dict({"/": SERIES.coords.to_dataset(), "waves": SERIES}).to_netcdf(
        tmp_path / "a.nc"
    )
    assert_clean(quietly(tmp_path / "a.nc"))


def write_grib(path, sea, edition, members=(None,)):
    import eccodes

    keys = {"Ni": sea.lon.size, "Nj": sea.lat.size, "bitmapPresent": 1, "bitsPerValue": 24}
    for axis, degrees, letter in (
        ("longitude", sea.lon.values, "i"),
        ("latitude", sea.lat.values, "j"),
    ):
        keys[f"{axis}OfFirstGridPointInDegrees"], keys[f"{axis}OfLastGridPointInDegrees"] = degrees[
            [0, -1]
        ]
        keys[f"{letter}DirectionIncrementInDegrees"] = 1.0
    with path.open("wb") as file:
        for row in np.random.default_rng(0).permutation(sea.time.size):
            start = pd.Timestamp(sea.time.values[row]) - pd.Timedelta("6h")
            for name, parameter, member in [
                (*v, m) for v in (("hs", 140229), ("mwd", 140230)) for m in members
            ]:
                message = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
                own = {
                    "paramId": parameter,
                    "dataDate": int(f"{start:%Y%m%d}"),
                    "dataTime": start.hour * 100,
                    "step": 6,
                }
                for key, value in (
                    own | keys | ({} if member is None else {"number": member})
                ).items():
                    eccodes.codes_set(message, key, value)
                eccodes.codes_set_values(
                    message,
                    (sea[name][row] + (member or 0)).fillna(9999).values.ravel().astype(float),
                )
                eccodes.codes_write(message, file)
                eccodes.codes_release(message)


@pytest.mark.parametrize(("edition", "members"), [(1, (None,)), (2, (None,)), (1, (0, 1))])
@pytest.mark.parametrize("kept", [True, False])
def test_grib(tmp_path, any_size, monkeypatch, edition, members, kept):
    from potgrid.io.read import grib

    monkeypatch.setattr(grib, "_SMALL_MESSAGE", 1000 * kept)
    sea = grid(TIMES[:4], lat=(42.0, 41.0, 40.0), lon=(5.0, 6.0, 7.0, 8.0))
    sea.hs[:, 0, 3] = np.nan
    write_grib(tmp_path / "a.grib", sea, edition, members)
    found = quietly(tmp_path, bbox=(6, 40, 8, 42))
    if len(members) > 1:
        np.testing.assert_allclose(found.value[:, 1], found.value[:, 0] + 1, atol=1e-4)
        found = found.sel(number=0)
    np.testing.assert_array_equal(found.time, sea.time)
    np.testing.assert_allclose(found.value, sea.hs[:, :, 1:], atol=1e-4)
    np.testing.assert_allclose(found.direction, sea.mwd[:, :, 1:], atol=1e-3)
    assert [path.name for path in tmp_path.iterdir()] == ["a.grib"]
    (tmp_path / "a.grib").write_bytes((tmp_path / "a.grib").read_bytes()[:-30])
    with pytest.raises(pg.PotgridError, match="truncated"):
        pg.open_hindcast(tmp_path)


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [("era5_download.grib", "cfgrib", "grib"), ("era5_point.xlsx", "python_calamine", "excel")],
)
def test_a_missing_extra_is_named(data, monkeypatch, name, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(pg.PotgridError, match=rf"potgrid\[{extra}\]"):
        pg.open_hindcast(data / "formats" / name)


def test_the_real_workbook(data):
    sea, table = (
        quietly(data / "formats/era5_point.xlsx", carry="period,wind"),
        pd.read_excel(data / "formats/era5_point.xlsx"),
    )
    for ours, theirs in {"time": "time", "value": "Hs", "period": "Tp", "wind": "wsp"}.items():
        np.testing.assert_array_equal(sea[ours], table[theirs])


@pytest.mark.slow
def test_the_real_grib_file(data):
    sea = quietly(data / "formats/era5_download.grib", var="wind", carry="u10,v10")
    assert (sea.time.size, str(sea.time.values[-1])[:13]) == (8760, "2015-12-31T23")
    assert (sea.u10.max(), sea.v10.max()) == pytest.approx((13.642, 14.879), abs=1e-3)
    np.testing.assert_allclose(sea.value, np.hypot(sea.u10, sea.v10))


def components(east, north):
    """Of a flow whose speed and direction are those of the short series."""
    angle = np.radians(DIRECTIONS)
    parts = {east: -HEIGHTS * np.sin(angle), north: -HEIGHTS * np.cos(angle)}
    return xr.Dataset({name: ("time", part) for name, part in parts.items()}, {"time": TIMES})


@pytest.mark.parametrize(
    ("east", "north", "var"),
    [
        ("u10", "v10", "wind"),
        ("uas", "vas", "vas,uas"),
        ("uo", "vo", "current"),
        ("eastward_wind", "northward_wind", "wind"),
    ],
)
def test_a_speed_from_components(tmp_path, any_size, east, north, var):
    pair = components(east, north)
    for name in pair:
        pair[[name]].to_netcdf(tmp_path / f"{name}.nc")
    with pytest.raises(
        pg.PotgridError, match=f"For a speed, name both components: --var {east},{north}"
    ):
        pg.open_hindcast(tmp_path)
    assert_clean(quietly(tmp_path, var=var))
    pair.to_dataframe().to_csv(tmp_path / "a.csv")
    assert_clean(quietly(tmp_path / "a.csv", var=var))


def test_components_are_lazy_and_can_be_carried(tmp_path, large, no_compute):
    (SERIES.merge(components("u10", "v10") * 4).merge(components("u100", "v100"))).to_netcdf(
        tmp_path / "a.nc"
    )
    with no_compute():
        sea = pg.open_hindcast(tmp_path, carry="wind,high=u100+v100")
        assert pg.open_hindcast(tmp_path, var="wind").direction.chunks
    np.testing.assert_allclose([sea.wind, sea.high], [4 * HEIGHTS, HEIGHTS])
    assert "--carry: wind (u10,v10)" in quietly(tmp_path).recognised


def test_components_along_a_projected_grid_give_no_direction(data):
    sea = quietly(data / "formats/arome_lambert_wind.nc", var="wind")
    assert "direction" not in sea and "along the grid's axes" in sea.recognised
