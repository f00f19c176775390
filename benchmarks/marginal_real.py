"""fit_marginal on real data: its cost on one core, and what the season weights recover.

python benchmarks/marginal_real.py
"""

import os
import time
from pathlib import Path

import numpy as np

import potgrid as pg
from potgrid.climate.exceedance import marginal_exceedance

DATA = Path(os.environ.get("POTGRID_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
HEIGHTS = [3, 4, 5, 6]
P_VALUES = ("p_value", "sector_p_value", "season_p_value")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def cost(sea, buoy):
    row("Data", "Values a cell", "Cells fitted", "CPU seconds a cell", "Searches with no good fit")
    row(*["---"] * 5)
    jobs = {
        "NDBC 44007": (buoy, {}),
        "ERA5 Portugal": (sea.value, {}),
        "ERA5 Portugal, 8 sectors and 4 seasons": (
            sea.value,
            {"direction": sea.direction, "by": "season"},
        ),
    }
    pg.fit_marginal(buoy)
    for name, (values, options) in jobs.items():
        start = time.process_time()
        fit = pg.fit_marginal(values, **options)
        seconds, cells = time.process_time() - start, int((fit.status == 0).sum())
        tests = np.concatenate([fit[v].values.ravel() for v in fit if v in P_VALUES])
        failed = f"{(tests <= 0.05).sum()} of {np.isfinite(tests).sum()}"
        row(name, f"{int(fit.n_values.max()):,}", cells, f"{seconds / cells:.2f}", failed)


def missing_winters(cell):
    """Time above each height, with half of December to February gone, over that with none gone."""
    dates = cell.time.dt
    winter = dates.month % 12 < 3
    removals = {
        "Odd days": dates.day % 2 == 1,
        "Odd winters": (dates.year + (dates.month == 12)) % 2 == 1,
        "Even winters": (dates.year + (dates.month == 12)) % 2 == 0,
    }

    def exceedance(values, weights):
        fit = pg.fit_marginal(values, weights=weights, resamples=0)
        return marginal_exceedance(fit, HEIGHTS).exceedance.values

    full = exceedance(cell, "month")
    row("Removed", "Weights", *(f"{height} m" for height in HEIGHTS))
    row(*["---"] * (2 + len(HEIGHTS)))
    for name, removed in removals.items():
        for weights in ("month", "none"):
            ratios = exceedance(cell.where(~(winter & removed)), weights) / full
            row(name, weights, *(f"{ratio:.2f}" for ratio in ratios))


def main():
    sea = pg.open_hindcast(str(DATA / "era5_portugal" / "*.nc")).load()
    buoy = pg.open_hindcast(sorted((DATA / "series").glob("ndbc_44007_*"))).value.load()
    cost(sea, buoy)
    print()
    missing_winters(sea.value.sel(latitude=40, longitude=-10))


if __name__ == "__main__":
    main()
