"""Coastlines from cartopy's Natural Earth files, if they are on disk. Nothing is downloaded."""

from pathlib import Path

import numpy as np

from potgrid.kernels.jit import Floats
from potgrid.plot.cell_geometry import Layout


def coastlines_within(layout: Layout) -> list[Floats]:
    """Runs of (longitude, latitude) on the map, in the map's own longitudes."""
    west, east, south, north = layout.bounds
    path = _best_file(east - west) if layout.geographic else None
    if path is None:
        return []
    from cartopy.io.shapereader import Reader
    from shapely import box

    reader = Reader(str(path))
    shapes = [shape for shape in reader.geometries() if shape is not None]
    reader.close()
    lines = [line for shape in shapes for line in getattr(shape, "geoms", [shape])]
    runs = []
    for shift in (-360, 0, 360):
        for line in lines:
            part = line.intersection(box(west - shift, south, east - shift, north))
            runs += [
                np.asarray(run.coords)[:, :2] + (shift, 0)
                for run in getattr(part, "geoms", [part])
                if run.length > 0
            ]
    return runs


def _best_file(width: float) -> Path | None:
    try:
        from cartopy import config
    except ImportError:
        return None
    scales = ("10m", "50m", "110m") if width < 30 else ("50m", "110m", "10m")
    folders = [config.get(key) for key in ("pre_existing_data_dir", "data_dir", "repo_data_dir")]
    paths = (
        Path(folder, "shapefiles", "natural_earth", "physical", f"ne_{scale}_coastline.shp")
        for scale in scales
        for folder in folders
        if folder
    )
    return next((path for path in paths if path.is_file()), None)
