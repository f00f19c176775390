"""Opening and reading a hindcast, against xarray's open_mfdataset on the same files.

    python benchmarks/reading.py [--years 40] [--folder SCRATCH]

It writes monthly maps of 100 x 100 cells (117 MB a year as float32), and deletes them afterwards.
"""

import argparse
import os
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import potgrid as pg

DATA = Path(os.environ.get("POTGRID_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
PACKED = {"dtype": "i2", "scale_factor": 0.001, "add_offset": 10.0, "_FillValue": -32767}


def write_months(folder, years, encoding):
    heights = np.random.default_rng(0).gamma(4, 0.5, (248, 100, 100)).astype(np.float32)
    heights[:, :, 80:] = np.nan
    axes = {"latitude": np.arange(100) / 10, "longitude": np.arange(100) / 10}
    for month in pd.period_range("1981-01", periods=12 * years, freq="M"):
        times = pd.date_range(month.start_time, month.end_time, freq="3h")
        swh = (("time", *axes), heights[: times.size], {"units": "m"})
        sea = xr.Dataset({"swh": swh}, {"time": times, **axes})
        sea.to_netcdf(folder / f"{month}.nc", encoding={"swh": encoding})


def timed(open_files):
    """The least seconds, of three runs, to open the files and to find each cell's maximum."""
    runs = []
    for _ in range(3):
        start = time.perf_counter()
        heights = open_files()
        opened = time.perf_counter()
        highest = heights.max("time").values
        runs.append((opened - start, time.perf_counter() - opened))
    return *np.min(runs, axis=0), highest


def compare(name, folder):
    files = sorted(folder.glob("*.nc"))
    our_open, our_read, ours = timed(lambda: pg.open_hindcast(files).value)
    their_open, their_read, theirs = timed(lambda: xr.open_mfdataset(files).swh)
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)
    print(
        f"| {name} | {len(files)} | {our_open:.2f} | {our_open / their_open:.2f} "
        f"| {our_read:.2f} | {our_read / their_read:.2f} |",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, default=40)
    parser.add_argument("--folder", help="where to write the files")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "All-NaN")
    print("| Files | Count | Open (s) | Over xarray | Maximum (s) | Over xarray |")
    print("|---|---|---|---|---|---|")
    if (DATA / "era5_portugal").is_dir():
        compare("ERA5 Portugal, packed and compressed", DATA / "era5_portugal")
    for name, encoding in (("float32", {}), ("packed", PACKED)):
        with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
            write_months(Path(folder), arguments.years, encoding)
            compare(f"100 x 100 monthly maps, {name}", Path(folder))


if __name__ == "__main__":
    main()
