"""Size and opening time of the report for 10,000 cells: python benchmarks/report_size.py

Fitting 10,000 cells by sector would take most of an hour, so each cell is a random copy of a
fitted demo cell with independent noise on every number. No cell is land and neighbours are
unrelated, so the page compresses worse than a real one.
"""

import shutil
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr
from playwright.sync_api import sync_playwright

import potgrid as pg

SIDE, OPENINGS = 100, 5


def enlarged(result):
    rng = np.random.default_rng(0)
    rows, columns = np.nonzero(result.status.values == 0)
    pick = xr.DataArray(rng.integers(rows.size, size=(SIDE, SIDE)), dims=["y", "x"])
    large = result.drop_vars(["latitude", "longitude"]).isel(
        latitude=pick.copy(data=rows[pick]), longitude=pick.copy(data=columns[pick])
    )
    for variable in large.data_vars.values():
        if variable.dtype.kind == "f":
            variable.values = variable.values * rng.normal(1, 0.03, variable.shape)
    steps = np.arange(SIDE) / 10
    return large.rename(y="latitude", x="longitude").assign_coords(
        latitude=40 + steps, longitude=steps - 40
    )


def seconds_to_open(browser, path):
    """From asking for the file until the map and the first cell are painted."""
    page = browser.new_page()
    start = time.perf_counter()
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-ready]")
    page.evaluate("() => new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
    elapsed = time.perf_counter() - start
    page.close()
    return elapsed


def main():
    sea = pg.demo_hindcast(shape=(6, 6))
    by_sector = enlarged(pg.analyze(sea, sectors=12).compute())
    overall = by_sector[[name for name in by_sector if not name.startswith("sector_")]]
    print("| 10,000 cells | Size (MB) | Writing (s) | Opening (s) |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for name, result in {"All directions": overall, "With 12 sectors": by_sector}.items():
            path, start = Path(folder, "report.html"), time.perf_counter()
            pg.write_report(result, path, overwrite=True)
            writing = time.perf_counter() - start
            opening = statistics.median(seconds_to_open(browser, path) for _ in range(OPENINGS))
            print(f"| {name} | {path.stat().st_size / 1e6:.1f} | {writing:.1f} | {opening:.2f} |")


if __name__ == "__main__":
    main()
