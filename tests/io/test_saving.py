import csv
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hindcast_files import grid

import potgrid as pg
from potgrid.core.attributes import global_attrs
from potgrid.io.paths import stored_kind
from potgrid.io.write import save
from potgrid.io.write.atomic import replacing
from potgrid.io.write.save import check_output
from potgrid.io.write.tidy_table import spreadsheet_safe

SUFFIXES = [".nc", ".zarr", ".csv"]
STATIONS = ["=cmd()", "Ålesund", "-2+3"]


def small(level=1.0):
    variables = {"return_level": ("x", [level, np.nan], {"long_name": "level"})}
    return xr.Dataset(variables, attrs=global_attrs("levels", "Test", {}))


def contents(path):
    files = [path] if path.is_file() else sorted(path.rglob("*"))
    return {str(file): file.read_bytes() for file in files if file.is_file()}


@pytest.fixture(scope="module")
def results():
    """One of each kind, on named stations of which one has no data."""
    times = xr.date_range("1990-01-01", periods=12 * 720, freq="12h", calendar="360_day")
    random = np.random.default_rng(0)
    coords = {
        "time": times,
        "station": ("station", STATIONS, {"long_name": "station"}),
        "lat": ("station", [1.0, 2, 3], {"standard_name": "latitude", "units": "degrees_north"}),
        "lon": ("station", [-4.0, 5, 6], {"standard_name": "longitude", "units": "degrees_east"}),
    }
    heights = random.weibull(1.5, (times.size, 3)) * [2, 2, np.nan]
    value = xr.DataArray(heights, coords, ("time", "station"), "hs", {"units": "m"})
    direction = value.copy(data=random.uniform(0, 360, value.shape)).assign_attrs(units="degree")
    peaks = pg.extract_peaks(value, direction=direction, sectors=2)
    return {
        "peaks": peaks,
        "levels": pg.analyze(
            peaks, sectors=2, by="season", threshold=3, resamples=0, return_periods=[1, 10]
        ),
        "scan": pg.scan_thresholds(peaks, candidates=[3, 4]),
        "marginal": pg.fit_marginal(value, return_periods=[1, 10]),
    }


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_every_kind_comes_back_as_it_was(tmp_path, results, suffix):
    for kind, result in results.items():
        path = tmp_path / f"{kind}{suffix}"
        before = result.copy(deep=True)
        pg.save(result, path)
        xr.testing.assert_identical(result, before)
        assert stored_kind(path) == kind
        for lazy in (False, True):
            with pg.open_result(path, lazy=lazy) as back:
                xr.testing.assert_identical(back, result)
                assert dict(back.dtypes) == dict(result.dtypes)


@pytest.mark.slow
def test_plain_xarray_selects_by_name(tmp_path, results):
    pg.save(results["levels"], tmp_path / "a.nc")
    found = xr.load_dataset(tmp_path / "a.nc").season_rate.sel(season="JJA", station="Ålesund")
    assert found == results["levels"].season_rate.sel(season="JJA", station="Ålesund")


def cf_errors(path):
    runner = pytest.importorskip("compliance_checker.runner")
    suite = runner.CheckSuite()
    suite.load_all_available_checkers()
    with suite.load_dataset(str(path)) as file:
        groups, crashes = suite.run_all(file, ["cf:1.11"], skip_checks=[])["cf:1.11"]
    assert groups
    failed = [g for g in groups if g.weight == 3 and g.value[0] < g.value[1]]
    return [message for group in failed for message in [group.name, *group.msgs]] + list(crashes)


@pytest.mark.slow
def test_every_kind_passes_the_cf_checker(tmp_path, results):
    exceedance = pg.marginal_exceedance(results["marginal"], [1, 2], within="30d")
    for kind, result in (results | {"exceedance": exceedance}).items():
        # The checker is slow, so it gets one variable of each sort.
        sorts = {(v.dims, v.dtype, v.attrs.get("units")): name for name, v in result.items()}
        names = [name for name in sorts.values() if not name.startswith("sector_season")]
        pg.save(result[names], tmp_path / f"{kind}.nc")
        assert cf_errors(tmp_path / f"{kind}.nc") == []


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("formats/arome_lambert_wind.nc", {"var": "x_wind_10m", "bbox": (4, 62, 4.2, 62.1)}),
        ("formats/era5_newcds_wind10.nc", {"var": "u10", "point": (85, 20)}),
        ("formats/ww3_point_resourcecode_201605.nc", {}),
        ("formats/ndbc_46097_realtime.txt.gz", {}),
        ("series/ahccd_3stations_1950-2013.nc", {"var": "pr"}),
        ("series/canesm5_noleap_prsn_1991-2010.nc", {}),
    ],
)
def test_real_coordinates_pass_the_cf_checker(tmp_path, data, name, options):
    sea = pg.open_hindcast(data / name, **options)
    highest = sea.value.max("time").compute().drop_attrs(deep=False)
    highest.attrs = {"long_name": "highest value", "units": sea.value.units}
    pg.save(xr.Dataset({"return_level": highest}, attrs=small().attrs), tmp_path / "a.nc")
    assert cf_errors(tmp_path / "a.nc") == []
    back = pg.open_result(tmp_path / "a.nc")
    for coord in set(sea.coords) - {"time"}:
        np.testing.assert_array_equal(back[coord], sea[coord])
    assert back.return_level.attrs.get("grid_mapping") == sea.value.attrs.get("grid_mapping")


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_station_numbers_in_any_order(tmp_path, suffix):
    result = xr.Dataset(
        {"a": ("id", [1.0, 2, 3], {"long_name": "a"})}, {"id": [46097, 41001, 44007]}
    )
    pg.save(result.assign_attrs(small().attrs), tmp_path / f"a{suffix}")
    assert pg.open_result(tmp_path / f"a{suffix}").a.sel(id=41001) == 2
    assert suffix != ".nc" or cf_errors(tmp_path / "a.nc") == []


def test_table_of_levels(tmp_path, results):
    levels = results["levels"]
    pg.save(levels, tmp_path / "a.csv")
    table = pd.read_csv(tmp_path / "a.csv")
    counts = table.condition.value_counts().to_dict()
    assert counts == {"all": 6, "sector": 12, "season": 24, "sector_season": 48}
    assert not any(name.startswith(("band", "candidate", "largest", "rank")) for name in table)
    row = table.query(
        "station == 'Ålesund' and sector == 180 and season == 'MAM' and return_period == 10"
    ).squeeze()
    cell = levels.sel(station="Ålesund", sector=180, season="MAM", return_period=10)
    assert row.return_level == pytest.approx(float(cell.sector_season_return_level), rel=1e-14)
    assert (row.n_peaks, row.lat, row.units) == (cell.sector_season_n_peaks, 2, "m")
    assert set(table[table.lat == 3].status_text) == {"no_data"}


def test_tables_of_other_kinds_are_no_cross_products(tmp_path, results):
    tables = {}
    for kind in ("peaks", "scan", "marginal"):
        pg.save(results[kind], tmp_path / f"{kind}.csv")
        tables[kind] = pd.read_csv(tmp_path / f"{kind}.csv")
    storms = pg.list_storms(results["peaks"])
    assert tables["peaks"].time.tolist() == [str(time) for time in storms.time]
    np.testing.assert_allclose(tables["peaks"].value, storms.value)
    assert len(tables["marginal"]) == 3 * 2
    assert len(tables["scan"]) == 3 * 2 * results["scan"].sizes.get("return_period", 1)


def test_warnings_in_words(tmp_path):
    flags = {"flag_masks": [1, 2, 4], "flag_meanings": "long poor gaps"}
    pg.save(small().assign(warnings=("x", [5, 0], flags)), tmp_path / "a.csv")
    assert pd.read_csv(tmp_path / "a.csv").warnings_text.fillna("").tolist() == ["long gaps", ""]


def test_text_stays_text_and_numbers_stay_numbers(tmp_path, results):
    pg.save(results["marginal"].assign_coords({"@id": ("station", [1, 2, 3])}), tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["station"] for row in rows} == {"'=cmd()", "Ålesund", "'-2+3"}
    assert rows[0]["lon"] == "-4.0" and "'@id" in rows[0]
    assert [spreadsheet_safe(text) for text in (" +1", "\tx", "a=b")] == ["' +1", "'\tx", "a=b"]


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_packing_is_not_inherited(tmp_path, suffix):
    result = small(14.0)
    result.return_level.encoding = {"dtype": "i2", "scale_factor": 5 / 32767, "_FillValue": -1}
    result.return_level.attrs["valid_max"] = 5.0
    pg.save(result, tmp_path / f"a{suffix}")
    back = pg.open_result(tmp_path / f"a{suffix}").return_level
    assert back[0] == 14 and "valid_max" not in back.attrs


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_lazy_result_is_computed_once(tmp_path, monkeypatch, suffix, streamed):
    if streamed:
        monkeypatch.setattr(save, "_LARGEST_IN_MEMORY", 0)
    sizes = []

    def counted(block):
        sizes.append(block.size)
        return block

    shared = da.arange(9.0, chunks=((2, 4, 3),)).map_blocks(counted, meta=np.empty(0))
    lazy = xr.Dataset({"a": ("x", shared), "b": ("x", shared + 1)}, attrs=small().attrs)
    pg.save(lazy, tmp_path / f"a{suffix}")
    assert sorted(sizes) == [2, 3, 4]
    read = pd.read_csv if suffix == ".csv" else pg.open_result
    np.testing.assert_array_equal(read(tmp_path / f"a{suffix}").b, np.arange(1, 10))


def test_reading_and_writing_netcdf_at_once(tmp_path, monkeypatch, large):
    monkeypatch.setattr(save, "_LARGEST_IN_MEMORY", 0)
    grid().to_netcdf(tmp_path / "in.nc")
    pg.save(pg.open_hindcast(tmp_path / "in.nc", chunks={"time": 2}), tmp_path / "out.nc")
    again = pg.open_hindcast(tmp_path / "out.nc")
    np.testing.assert_array_equal([again.value, again.direction], [grid().hs, grid().mwd])


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_overwriting_must_be_asked_for(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    pg.save(small(1), path)
    before = contents(path)
    with pytest.raises(pg.PotgridError, match="--overwrite"):
        pg.save(small(2), path)
    assert contents(path) == before
    pg.save(small(2), path, overwrite=True)
    assert contents(path) != before and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(28, "No space left on device")])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_failed_write_leaves_earlier_output_whole(tmp_path, monkeypatch, suffix, fault):
    path = tmp_path / f"a{suffix}"
    pg.save(small(1), path)
    before, write = contents(path), save._WRITERS[suffix]

    def failing(dataset, temporary):
        write(dataset, temporary)
        raise fault

    monkeypatch.setitem(save._WRITERS, suffix, failing)
    with pytest.raises(pg.PotgridError if isinstance(fault, OSError) else KeyboardInterrupt):
        pg.save(small(2), path, overwrite=True)
    assert contents(path) == before and list(tmp_path.iterdir()) == [path]


def test_an_interrupted_swap_puts_the_old_store_back(tmp_path, monkeypatch):
    path = tmp_path / "a.zarr"
    pg.save(small(1), path)
    rename = Path.rename

    def interrupted(self, target):
        if self.parent.suffix == ".partial":
            raise KeyboardInterrupt
        return rename(self, target)

    monkeypatch.setattr(Path, "rename", interrupted)
    with pytest.raises(KeyboardInterrupt):
        pg.save(small(2), path, overwrite=True)
    assert pg.open_result(path).return_level[0] == 1 and list(tmp_path.iterdir()) == [path]


def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    path = tmp_path / "a.html"
    with pytest.raises(pg.PotgridError, match="exists"), replacing(path) as temporary:
        temporary.write_text("mine")
        path.write_text("theirs")
    assert path.read_text() == "theirs"


def test_outputs_that_are_refused(tmp_path):
    (tmp_path / "thesis.zarr").mkdir()
    (tmp_path / "thesis.zarr/draft.tex").write_text("x")
    for name, message in (
        ("thesis.zarr", "never replaced"),
        ("a.xlsx", r"\.nc, \.zarr or \.csv"),
        ("absent/a.nc", "does not exist"),
        ("thesis.zarr/draft.tex/a.nc", "does not exist"),
    ):
        with pytest.raises(pg.PotgridError, match=message):
            check_output(tmp_path / name, overwrite=True)
    assert (tmp_path / "thesis.zarr/draft.tex").exists()


@pytest.mark.parametrize(
    ("name", "attrs", "message"),
    [
        ("a.nc", {"potgrid_format": 2}, "upgrade"),
        ("a.nc", {"potgrid_format": None}, "not written by potgrid"),
        ("a.zarr", {"potgrid_unfinished": 1}, "--resume"),
        ("a.csv", {}, "table"),
    ],
)
def test_results_that_are_refused(tmp_path, name, attrs, message):
    pg.save(small().assign_attrs(attrs), tmp_path / name)
    with pytest.raises(pg.PotgridError, match=message):
        pg.open_result(tmp_path / name)


def test_stored_kind_is_none_for_anything_else(tmp_path):
    grid().to_netcdf(tmp_path / "sea.nc")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "sea.nc").read_bytes()[:99])
    for name in ("sea.nc", "cut.nc", "absent.nc", "*.nc", "."):
        assert stored_kind(tmp_path / name) is None


def test_earlier_output_among_the_inputs_is_left_out(tmp_path):
    pg.save(small(), tmp_path / "levels.nc")
    with pytest.raises(pg.PotgridError, match="open_result"):
        pg.open_hindcast(tmp_path)
    grid().to_netcdf(tmp_path / "sea.nc")
    assert "Left out: levels.nc" in pg.open_hindcast(tmp_path).recognised
