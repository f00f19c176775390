"""A result along `site` is named by its sites everywhere, and the names stay text."""

import html
import json

import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import potgrid as pg
from potgrid.cli.summary import print_result

NAMES = ["Berth 4, north", "=1+1", "</script><b>$\\x$", "007", "Dry\x1b[2J\nland"]


@pytest.fixture(scope="module")
def sites():
    sea = pg.demo_hindcast(shape=(3, 4), years=10, step="6h").compute()
    rows, columns = (xr.DataArray(k, dims="site") for k in ([0, 1, 2, 2, 1], [0, 1, 0, 1, 3]))
    return sea.isel(latitude=rows, longitude=columns).assign_coords(site=NAMES)


@pytest.fixture(scope="module")
def levels(sites):
    return pg.analyze(sites, sectors=2).assign_attrs(request='{"reading": "very long"}')


def test_the_terminal_lists_each_sites_levels(levels, capsys):
    print_result(levels)
    out = capsys.readouterr().out
    rows = out.partition("Hs at each site (m)\n")[2].splitlines()[1:]
    assert len(rows) == 5
    for row, name, level in zip(rows[:4], NAMES, levels.return_level[-1], strict=False):
        assert row.startswith(name)
        assert f"{float(level):#.4g} (" in row
    assert rows[4].startswith("Dry [2J land") and rows[4].endswith("no_data")
    print_result(levels.isel(site=np.arange(11) % 4))
    assert "each site" not in capsys.readouterr().out


def test_the_terminal_gives_each_sites_tables_for_other_kinds(sites, capsys):
    windows = pg.weather_windows(sites.value, limit=2, duration="24h", by=None)
    print_result(windows)
    out = capsys.readouterr().out
    ends = [out.index(name) for name in (*NAMES[:4], "Dry [2J land")]
    for start, end, workable in zip(ends, ends[1:], windows.workable, strict=False):
        assert f" {100 * float(workable):.1f} " in out[start:end]
    assert "No fit: no data" in out[ends[-1] :]
    assert out.count("A start is good") == 1


def test_files_name_the_sites(levels, tmp_path):
    for suffix in ("csv", "xlsx", "geojson"):
        pg.export(levels, tmp_path / f"a.{suffix}")
    top = levels.return_level[-1].values[:4]
    rows = pd.read_csv(tmp_path / "a.csv").query("condition == 'all' and return_period == 100")
    assert list(rows.site) == [NAMES[0], "'=1+1", *NAMES[2:]]
    np.testing.assert_allclose(rows.return_level[:4], top)
    features = json.loads((tmp_path / "a.geojson").read_text())["features"]
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    named = [row[0].value for row in book["All cells"]][-4:]
    for k, feature in enumerate(features):
        assert feature["properties"]["site"] == named[k]
        assert named[k].startswith(f"{NAMES[k]}, ")
        assert feature["properties"]["return_level_100"] == top[k]
        assert feature["geometry"]["coordinates"] == [levels.longitude[k], levels.latitude[k]]
    assert not [c for sheet in book for row in sheet for c in row if c.data_type == "f"]
    assert "request" not in [row[0].value for row in book["Settings"]]


@pytest.mark.slow
def test_the_report_names_the_sites(sites, levels, show, tmp_path):
    page = show(levels)
    listed = page.locator("#all-sites tbody th").all_inner_texts()
    assert all(text.startswith(name) for text, name in zip(listed, NAMES[:4], strict=False))
    assert len(listed) == 5 and "5 sites" in page.inner_text("header")
    assert "request" not in page.locator("#settings dt").all_inner_texts()
    point = levels.longitude[2].item(), levels.latitude[2].item()
    pg.write_report(pg.fit_trend(sites.value), tmp_path / "a.html", point=point)
    assert f"Trend at {html.escape(NAMES[2])}" in (tmp_path / "a.html").read_text()


@pytest.mark.slow
def test_figures_name_the_sites(sites, levels, command, tmp_path):
    ax = pg.plot.result_map(levels, coastlines=False)
    assert [text.get_text().strip() for text in ax.texts[:2]] == NAMES[:2]
    np.testing.assert_allclose(ax.texts[1].get_position(), [sites.longitude[1], sites.latitude[1]])
    ax.figure.canvas.draw()
    climate = pg.fit_marginal(sites.value, resamples=0)
    for draw, result in [(pg.plot.sector_rose, levels), (pg.plot.weibull_qq, climate)]:
        assert NAMES[0] in draw(result.isel(site=0)).get_title()
        draw(result, site=NAMES[2]).figure.canvas.draw()
    plt.close("all")
    pg.save(levels, tmp_path / "a.nc")
    words = ["plot", tmp_path / "a.nc", "--kind", "curve", "-o", tmp_path / "a.svg", "--overwrite"]
    assert command(*words, "--where", f"site={NAMES[0]}").code == 0
    assert NAMES[0] in (tmp_path / "a.svg").read_text()
