"""The highest bit that a warning may have survives every route, beside the lowest."""

import json
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
import tifffile
import xarray as xr

import potgrid as pg
from potgrid.cli.summary import print_result
from potgrid.climate.flags import MarginalCaution
from potgrid.core.cell_blocks import map_rows
from potgrid.core.flags import MASK_BITS, PLAIN_WORDS, Caution, CountCaution, mask_of
from potgrid.tails import fit_warnings

TOP = 2 ** (MASK_BITS - 1)
MASK, CELL = TOP + Caution.POOR_FIT.value + 1, {"latitude": 0, "longitude": 0}


def with_top_bit(result):
    """In the first cell alone, overall and in each sector."""
    result = result.copy(deep=True)
    for name in ("warnings", "sector_warnings"):
        flag = result[name]
        flag[...] = 0
        flag[CELL] = MASK
        flag.attrs["flag_masks"] = np.append(flag.flag_masks, TOP)
        flag.attrs["flag_meanings"] += " top_bit"
    return result


@pytest.fixture(scope="module")
def sea():
    return pg.demo_hindcast(shape=(2, 3), years=10, step="6h").compute()


@pytest.fixture(scope="module")
def levels(sea):
    return pg.analyze(sea, sectors=2)


@pytest.fixture(scope="module")
def marked(levels):
    return with_top_bit(levels)


@pytest.mark.parametrize("flags", [Caution, CountCaution, MarginalCaution])
def test_every_warning_is_within_the_limit(flags):
    assert max(flags) <= TOP


def test_the_limit_is_that_of_the_rows():
    def through(bits):
        mask = mask_of({2**k: [True] for k in range(bits)})
        rows = map_rows(lambda _: {"mask": mask}, [(xr.DataArray([0]), [])], {"mask": []})
        return int(rows["mask"].item())

    assert through(MASK_BITS) == 2**MASK_BITS - 1
    assert through(MASK_BITS + 1) != 2 ** (MASK_BITS + 1) - 1


@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
def test_files(marked, tmp_path, name):
    pg.save(marked[["warnings"]], tmp_path / name)
    stored = pg.open_result(tmp_path / name).warnings
    assert stored.dtype == stored.flag_masks.dtype == np.int64
    assert (int(stored[CELL]), stored.flag_masks[-1]) == (MASK, TOP)


@pytest.mark.slow
def test_a_run_by_regions(sea, levels, tmp_path, monkeypatch):
    monkeypatch.setattr(fit_warnings, "mask_of", lambda raised: mask_of(raised) | TOP)
    stored = pg.run(sea, tmp_path / "a.zarr", sectors=2, region_cells=2)
    for prefix in ("", "sector_"):
        expected = levels[f"{prefix}warnings"] + TOP * (levels[f"{prefix}status"] == 0)
        np.testing.assert_array_equal(stored[f"{prefix}warnings"], expected)


def test_tables_maps_and_the_terminal(marked, tmp_path, capsys):
    for suffix in ("csv", "xlsx", "tif", "geojson"):
        pg.export(marked, tmp_path / f"a.{suffix}")
    rows = pd.read_csv(tmp_path / "a.csv").query("warnings != 0")
    assert set(rows.warnings) == {MASK}
    assert set(rows.warnings_text) == {"long_extrapolation poor_fit top_bit"}
    words = "long extrapolation, poor fit, top bit"
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx")["All cells"]
    assert [cell.value for row in sheet for cell in row].count(words) == 1
    features = json.loads((tmp_path / "a.geojson").read_text())["features"]
    assert {feature["properties"]["warnings"] for feature in features} == {words, ""}
    assert int(tifffile.imread(tmp_path / "a.tif")[-1].max()) == MASK
    drawn = pg.plot.result_map(marked, "warnings", coastlines=False).collections[1].get_array()
    assert int(drawn.max()) == MASK
    print_result(marked)
    assert re.findall(r"(\d+) flagged: top bit", capsys.readouterr().out) == ["1", "2"]
    assert pg.level_table(marked.isel(CELL)).notes["all"].endswith("poor_fit, top_bit")


def test_other_periods_keep_it_and_widen_an_earlier_release(levels, marked):
    assert int(pg.return_levels(marked, [20]).warnings[CELL]) == MASK - 1
    earlier = levels.assign({n: levels[n].astype(np.int32) for n in levels if "warnings" in n})
    again = pg.return_levels(earlier, levels.return_period.values)
    assert again.sector_warnings.dtype == np.int64
    np.testing.assert_array_equal(again.sector_warnings, levels.sector_warnings)


@pytest.mark.slow
def test_the_report(marked, show):
    page = show(marked, point=[marked[axis][0].item() for axis in ("longitude", "latitude")])
    said = [PLAIN_WORDS["long_extrapolation"], PLAIN_WORDS["poor_fit"], "top bit"]
    assert page.locator("#site-notes p").all_inner_texts() == [f"Caution: {s}." for s in said]
    assert page.locator("#sector_table tbody sup").all_inner_texts() == ["abc", "abc"]
    assert "Caution: top bit." in page.inner_text("#flags")
