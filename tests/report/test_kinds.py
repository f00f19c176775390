"""One entry in `KINDS` is all that it takes to show a kind of result."""

import json
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import potgrid as pg
from potgrid.cli.summary import print_result
from potgrid.core.attributes import global_attrs, period_coordinate
from potgrid.core.flags import Wording
from potgrid.core.variables import labelled
from potgrid.report.content import Section, period_table
from potgrid.report.kinds import KINDS, Kind, Maps


@pytest.fixture
def runup():
    flags = xr.DataArray(np.zeros((2, 2)), {"latitude": [40.0, 41], "longitude": [-10.0, -9]})
    result = labelled(xr.Dataset({"status": flags, "warnings": flags + 2}), 1, "m")
    heights = np.array([[[1.0, 2], [3, 4]], [[5, 6], [8.25, 7]]])
    attrs = {"long_name": "run-up", "units": "m"}
    result["runup"] = (("return_period", *flags.dims), heights, attrs)
    result = result.assign_coords(return_period=period_coordinate([10, 100]))
    return result.assign_attrs(global_attrs("runup", "Run-up", {"variable": "swh"}))


def test_a_kind_without_an_entry_saves_and_shows_nothing(runup, tmp_path, capsys):
    for name in ("a.nc", "a.zarr", "a.csv"):
        pg.save(runup, tmp_path / name)
    for name in ("a.nc", "a.zarr"):
        xr.testing.assert_equal(pg.open_result(tmp_path / name), runup)
    assert sorted(pd.read_csv(tmp_path / "a.csv").runup) == [1, 2, 3, 4, 5, 6, 7, 8.25]
    print_result(runup)
    assert capsys.readouterr().out == ""
    with pytest.raises(pg.PotgridError, match="not runup"):
        pg.write_report(runup, tmp_path / "a.html")


@pytest.mark.slow
def test_one_entry_shows_a_new_kind_everywhere(runup, tmp_path, command, capsys, monkeypatch):
    def sections(cell):
        return [Section("Run-up", tables=[period_table(cell, "On the beach", runup="Height")])]

    words = Wording(poor_fit="the beach is too steep")
    entry = Kind("Run-up of {}", "runup", sections, Maps(["runup"]), ["runup"], words=words)
    monkeypatch.setitem(KINDS, "runup", entry)
    monkeypatch.chdir(tmp_path)
    pg.save(runup.assign_attrs(command="potgrid runup sea.nc"), "a.nc")
    for line in ("report", "export -o a.xlsx", "export -o a.geojson", "plot -o a.svg"):
        assert command(*line.split(), "a.nc").code == 0
    print_result(runup)
    cells = [c.value for sheet in openpyxl.load_workbook("a.xlsx") for row in sheet for c in row]
    for shown in (capsys.readouterr().out, (tmp_path / "a.html").read_text(), str(cells)):
        assert all(s in shown for s in ("41°N, 10°W", "On the beach", "8.25", "beach is too steep"))
    assert "potgrid runup sea.nc" in cells
    assert "<pre>potgrid runup sea.nc</pre>" in (tmp_path / "a.html").read_text()
    features = json.loads((tmp_path / "a.geojson").read_text())["features"]
    assert [feature["properties"]["runup_100"] for feature in features] == [5, 6, 8.25, 7]
    assert "100-year run-up" in (tmp_path / "a.svg").read_text()


@pytest.mark.slow
def test_a_command_that_draws_nothing_does_not_load_matplotlib(sea, tmp_path):
    sea.isel(latitude=[0], longitude=[0]).to_netcdf(tmp_path / "sea.nc")
    program = """if True:
        import contextlib, sys
        from potgrid.cli.main import main
        for line in ("run --sectors 2 -o a.nc", "scan --resamples 0", "scatter --y none -o b.nc"):
            with contextlib.suppress(SystemExit):
                main([*line.split(), "sea.nc"])
        print("matplotlib" in sys.modules)"""
    words = [sys.executable, "-c", program]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert all(s in done.stdout for s in ("Design levels", "Diagnostics", "Scatter table"))
    assert done.stdout.endswith("\nFalse\n")
