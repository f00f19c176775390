"""`site`, `plot` and `export`, as one who writes no Python uses them."""

import re

import numpy as np
import openpyxl
import pytest
import xarray as xr

import potgrid as pg
from potgrid.report import figures
from potgrid.report.kinds import KINDS

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("deliverables")]
POINT = "--point=-36.6,45"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("deliverables")
    sea = pg.demo_hindcast(shape=(3, 4), years=11, step="6h").compute()
    scatter = np.exp(0.1 * np.random.default_rng(0).normal(size=sea.value.shape))
    sea["tp"] = (5 * sea.value.drop_attrs() ** 0.5 * scatter).assign_attrs(units="s")
    sea.to_netcdf(folder / "sea.nc")
    sea[["value"]].to_netcdf(folder / "bare.nc")
    (1.1 * sea.value[:, 0, 0]).to_series().rename("hs").to_csv(folder / "buoy.csv")
    pg.save(pg.analyze(sea, sectors=4), folder / "levels.nc")
    return folder


def test_a_site_gets_a_whole_calibrated_design_basis(folder, command, tmp_path):
    out, flags = tmp_path / "basis", [POINT, "--sectors", "4", "--by", "season"]
    done = command(
        "site",
        folder / "sea.nc",
        *flags,
        "--buoy",
        folder / "buoy.csv",
        "--depth",
        "60",
        "--title",
        "<b>Berth",
        "-o",
        out,
    )
    assert done.code == 0, done.err
    results = {path.stem: pg.open_result(path) for path in (out / "results").iterdir()}
    assert results.keys() == {
        "levels",
        "peaks",
        "calibration",
        "associated_period",
        "waves",
        "contours",
        "scatter",
        "windows",
        "trend",
    }
    plain = pg.open_result(folder / "levels.nc").return_level[:, 0, 0]
    np.testing.assert_allclose(
        results["levels"].return_level.sel(return_period=[1, 10, 100]), 1.1 * plain, rtol=1e-3
    )
    assert all("calibration" in r.attrs for name, r in results.items() if name != "calibration")
    book, page = (
        openpyxl.load_workbook(out / "design_basis.xlsx"),
        (out / "report.html").read_text(),
    )
    numbers = np.array(
        [c.value for sheet in book for row in sheet for c in row if isinstance(c.value, float)]
    )
    for value in (
        results["waves"].wave_height[-1],
        results["associated_period"].associated_value[-1, 1],
        results["contours"].x.max(),
    ):
        assert np.isclose(numbers, value, rtol=1e-13).any()
        assert f"{float(value):.2f}" in page
    assert "&lt;b&gt;Berth" in page
    assert "km from the point asked for" in page
    assert len(list((out / "figures").iterdir())) == 13

    (out / "mine.txt").write_text("mine")
    again = ["site", folder / "bare.nc", *flags, "-o", out]
    assert "--overwrite" in command(*again).err
    assert "no period was recognised" in command(*again, "--overwrite").out
    assert not (out / "figures" / "calibration.png").exists()
    assert (out / "mine.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([], "choose one with --point"),
        ([POINT, "--shift", "1h"], "give --buoy"),
        ([POINT, "--period", "absent"], "absent"),
    ],
)
def test_a_bad_site_is_refused_and_writes_nothing(folder, command, tmp_path, flags, words):
    assert words in command("site", folder / "sea.nc", "-o", tmp_path / "basis", *flags).err
    assert not list(tmp_path.iterdir())


def test_a_folder_of_other_files_is_never_replaced(folder, command, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    assert (
        "other files"
        in command("site", folder / "sea.nc", POINT, "-o", tmp_path, "--overwrite").err
    )


def test_every_figure_of_the_library_has_a_name():
    plots = [figures.MAPS, *(kind.plots for kind in KINDS.values())]
    named = {plot.function for own in plots for plot in own.values()}
    assert named | {"storm_series"} == set(pg.plot.__all__)


def test_all_the_figures_of_levels(folder, command, tmp_path):
    words = ["plot", folder / "levels.nc", POINT, "--data", folder / "sea.nc"]
    done = command(*words, "--kind", "all", "-o", tmp_path / "a.svg")
    assert (done.code, done.err) == (0, "")
    assert {path.stem[2:] for path in tmp_path.iterdir()} == {
        "map",
        "maps",
        "curve",
        "rose",
        "weights",
        "prior",
        "storms",
        "qq",
        "pp",
        "cdf",
    }
    assert "45°N, 36.625°W" in (tmp_path / "a_qq.svg").read_text()
    assert (
        "not those"
        in command(*words, "--calibration", "1.2", "--kind", "qq", "-o", tmp_path / "b.png").err
    )
    assert "curve" in command(*words, "--kind", "contour", "-o", tmp_path / "b.png").err
    chosen = ["--where", "sector=270;return_period=10", "--quantity", "interval_width"]
    assert command("plot", folder / "levels.nc", *chosen, "-o", tmp_path / "b.pdf").code == 0
    assert (tmp_path / "b.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("words", "kind", "titles"),
    [
        (["waves"], "map", ["100-year height of the largest wave"]),
        (["windows", "--limit", "2", "--duration", "24h"], "map", ["limit 2 m", "duration 24 h"]),
        (["trend"], "maps", ["In 1991", "100-year"]),
    ],
)
def test_a_map_says_what_it_shows(folder, command, tmp_path, words, kind, titles):
    assert command(*words, folder / "sea.nc", "-o", tmp_path / "a.nc").code == 0
    assert command("plot", tmp_path / "a.nc", "--kind", kind, "-o", tmp_path / "a.svg").code == 0
    drawn = " ".join(re.findall(r"<!-- (.*) -->", (tmp_path / "a.svg").read_text()))
    assert all(title in drawn for title in titles), drawn


def test_a_scan_marks_its_site_and_the_default_choice(folder, command, tmp_path):
    assert (
        command("scan", folder / "sea.nc", "--resamples", "0", "-o", tmp_path / "scan.nc").code == 0
    )
    chosen = pg.open_result(tmp_path / "scan.nc").chosen_threshold
    xr.testing.assert_allclose(chosen, pg.open_result(folder / "levels.nc").threshold)
    assert command("plot", tmp_path / "scan.nc", POINT, "-o", tmp_path / "a.svg").code == 0
    drawn = (tmp_path / "a.svg").read_text()
    assert f"Chosen threshold, {float(chosen[0, 0]):.3g}" in drawn
    assert "45°N, 36.625°W" in drawn


def test_the_wave_climate_has_tables_a_report_and_a_workbook(folder, command, tmp_path):
    result = tmp_path / "climate.nc"
    done = command(
        "marginal",
        folder / "sea.nc",
        POINT,
        "--sectors",
        "2",
        "--by",
        "season",
        "--levels",
        "2",
        "-o",
        result,
    )
    level = (
        f"{float(pg.open_result(result).season_return_level.sel(season='JJA')[-1].squeeze()):.2f}"
    )
    assert "Exceedance levels by direction" in done.out
    assert level in done.out
    assert (
        command("report", result).code
        == command("export", result, "-o", tmp_path / "a.xlsx").code
        == 0
    )
    assert level in (tmp_path / "climate.html").read_text()
