"""Every figure that a saved result can give, by name."""

from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from potgrid import plot
from potgrid.crosschecks.fit_diagnostics import fit_diagnostics
from potgrid.errors import PotgridError
from potgrid.io.write.atomic import replacing
from potgrid.levels.result_groups import storms_behind
from potgrid.plot.cell_geometry import find_layout
from potgrid.report.content import Picture, Plot
from potgrid.report.kinds import KINDS, entry_of

MAPS = {"map": Plot("result_map"), "maps": Plot("result_maps", "return_period")}
OF_CELL = KINDS["diagnostics"].plots
WITH_DATA = ("storms", "qq", "pp", "cdf")
SUFFIXES = (".png", ".svg", ".pdf")


def offered(result: xr.Dataset) -> list[str]:
    """The names of the figures that this result has without its data, the usual one first."""
    kind = entry_of(result)
    maps = MAPS if kind.maps and "status" in result and find_layout(result.status) else {}
    return [name for name, one in {**maps, **kind.plots}.items() if one.needs in result.variables]


def against_data(cell: xr.Dataset, series: xr.DataArray) -> dict[str, Picture]:
    """The figures `WITH_DATA`, of one cell's levels and the series that they were fitted to."""
    peaks = storms_behind(series, cell).compute()
    sign, stored = (
        -1 if cell.attrs["tail"] == "lower" else 1,
        cell.largest_peak.dropna("rank").values,
    )
    found = -sign * np.sort(-sign * peaks.value.values)[: stored.size]
    if found.size < stored.size or not np.allclose(found, stored):
        raise PotgridError(
            "the data's storms are not those that the result was fitted to; read the data with "
            "the flags of that run."
        )
    diagnostics = fit_diagnostics(peaks, cell)
    pictures = {
        name: Picture(name, partial(OF_CELL[name].draw, diagnostics)) for name in WITH_DATA[1:]
    }
    return {"storms": Picture("storms", partial(plot.storm_series, series, peaks, cell))} | pictures


def save_picture(picture: Picture, path: Path, overwrite: bool) -> None:
    with picture.figure() as figure, replacing(path, overwrite=overwrite) as temporary:
        figure.savefig(temporary, dpi=200, bbox_inches="tight")
