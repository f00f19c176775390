"""Whole commands on the ERA5 grid, and pyextremes looped over its cells. Run on an idle machine."""

import os
import sys
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
import xarray as xr
from common import POTGRID, portugal, print_table, timed

import potgrid as pg

# Every sea cell has a fit above this.
THRESHOLD = 3.0


def loop_pyextremes(output: str) -> None:
    from pyextremes import EVA

    with xr.open_mfdataset(portugal()) as files:
        height = files.swh.load()
    levels = xr.full_like(height.isel(time=0, drop=True), np.nan)
    for cell in np.ndindex(levels.shape):
        series = height[(slice(None), *cell)].to_series().dropna()
        if series.size:
            model = EVA(series)
            model.get_extremes("POT", threshold=THRESHOLD, r="48h")
            model.fit_model(distribution="genpareto")
            levels[cell] = model.get_return_value([100], alpha=0.95, n_samples=200)[0]
    levels.drop_encoding().to_netcdf(output)


def main(folder: Path) -> None:
    output, theirs = folder / "levels.nc", folder / "pyextremes.nc"
    run = [*POTGRID, "run", *portugal(), "-o", output, "--overwrite"]
    cache = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}

    def typical(*flags: object) -> float:
        timed([*run, *flags], env=cache)
        return median(timed([*run, *flags], env=cache) for _ in range(3))

    first, default = timed(run, env=cache), typical()
    counts = np.bincount(pg.open_result(output).status.values.ravel())
    sectors = typical("--sectors", 12)
    fixed = typical("--threshold", THRESHOLD, "--decluster", "runs")
    looped = timed([sys.executable, __file__, theirs])
    ours = pg.open_result(output).return_level.sel(return_period=100).values
    other = xr.open_dataarray(theirs).values
    assert (np.isnan(ours) == np.isnan(other)).all()
    rows = [
        ["`potgrid --help`", f"{median(timed([*POTGRID, '--help']) for _ in range(7)):.2f} s"],
        ["Default run", f"{default:.1f} s; {counts[0]} cells fitted, {counts[1]} with no data"],
        ["Compilation, on the first run only", f"{first - default:.1f} s"],
        ["`--sectors 12`", f"{sectors:.1f} s, {sectors / default:.1f} times the default run"],
        [f"`--threshold {THRESHOLD} --decluster runs`", f"{fixed:.1f} s"],
        ["The same in a pyextremes loop", f"{looped:.0f} s, {looped / fixed:.0f} times as long"],
        ["Largest difference of their 100-year levels", f"{np.nanmax(abs(ours - other)):.4f} m"],
    ]
    print_table(["On the ERA5 grid", "Measured"], rows)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        loop_pyextremes(sys.argv[1])
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(scratch))
