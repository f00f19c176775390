"""Every command on real data, in turn with a release: its time, and how far any number moves.

python benchmarks/commands.py [COMMIT [REPEATS]]
"""

import shlex
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from common import DATA, POTGRID, ROOT, print_table, timed, unpack_commit

import potgrid as pg

INPUTS = {
    "grid": DATA / "era5_portugal",
    "sydney": DATA / "long" / "sydney_cmems_1980-2023.nc",
    "buoy": DATA / "long" / "sydney_buoy_1992-2014.csv.zip",
}
COMMANDS = (
    "--help",
    "run --help",
    "run {grid} -o {out}.nc",
    "run {grid} --sectors 12 -o {out}.nc",
    "run {sydney} --by season --selector blend --annual-maxima gev -o {out}.nc",
    "inspect {grid}",
    "scan {sydney} -o {out}.nc",
    "trend {grid} -o {out}.nc",
    "associated {sydney} --sectors 8 -o {out}.nc",
    "waves {sydney} --depth 60 --sectors 8 -o {out}.nc",
    "contour {sydney} -o {out}.nc",
    "calibrate {sydney} --buoy {buoy} --shift -10h -o {out}.nc",
    "scatter {sydney} --sectors 12 -o {out}.nc",
    "windows {grid} --limit 2 --duration 24h -o {out}.nc",
    "marginal {sydney} -o {out}.nc",
    "loads {sydney} -o {out}.nc",
    "site {sydney} -o {out}",
    "report {out}/results/levels.nc -o {out}.html",
    "export {out}/results/levels.nc -o {out}.xlsx",
    "plot {out}/results/levels.nc -o {out}.png",
    "demo -o {out}-demo",
)


def largest_change(then: Path, now: Path) -> float:
    """Relative, over every number of a result or of a folder of them."""
    if then.is_dir():
        return max(
            largest_change(path, now / path.relative_to(then)) for path in then.rglob("*.nc")
        )
    old, new, changes = pg.open_result(then), pg.open_result(now), [0.0]
    for name, array in old.data_vars.items():
        before, after = array.values.astype(float), new[name].values.astype(float)
        is_same = (before == after) | (np.isnan(before) & np.isnan(after))
        with np.errstate(all="ignore"):
            changes += np.nan_to_num(np.abs(after / before - 1), nan=np.inf)[~is_same].tolist()
    return max(changes)


def rows(folder: Path, commit: str, repeats: int) -> Iterator[list[Any]]:
    # `python -m` takes the package from the working folder.
    sides = {"then": unpack_commit(commit, folder / "package"), "now": ROOT}
    for line in COMMANDS:
        seconds: dict[str, list[float]] = {side: [] for side in sides}
        # The first turn compiles, and is not counted.
        for _ in range(1 + repeats):
            for side, package in sides.items():
                words = [w.format(out=folder / side, **INPUTS) for w in shlex.split(line)]
                overwrite = ["--overwrite"] if "-o" in words else []
                seconds[side].append(timed([*POTGRID, *words, *overwrite], cwd=package))
        then, now = (min(seconds[side][1:]) for side in sides)
        output, moved = line.partition("-o {out}")[2], ""
        if "-o" in line and output in (".nc", "", "-demo"):
            moved = f"{largest_change(folder / f'then{output}', folder / f'now{output}'):.0e}"
        yield [f"`{line.partition(' -o')[0]}`", f"{then:.2f} s", f"{now / then:.2f}", moved]


if __name__ == "__main__":
    commit, repeats = [*sys.argv[1:], *["9aea046", "3"][len(sys.argv) - 1 :]]
    with tempfile.TemporaryDirectory() as scratch:
        header = ["Command", "Then", "Now over then", "Largest relative change"]
        print_table(header, rows(Path(scratch), commit, int(repeats)))
