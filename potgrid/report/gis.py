"""Maps for a GIS, in longitude and latitude on WGS 84."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import xarray as xr

from potgrid.core.flags import Status, flag_texts
from potgrid.core.positions import find_position
from potgrid.errors import PotgridError, printable
from potgrid.plot.cell_geometry import Layout, find_layout
from potgrid.report.basis import basis_of
from potgrid.report.layers import Layer
from potgrid.report.sites import Sites

# Tags of GeoTIFF 1.1 (OGC 19-008r4), and two of GDAL's.
_PIXEL_SCALE, _TIE_POINT, _GEO_KEYS, _METADATA, _NO_DATA = 33550, 33922, 34735, 42112, 42113
# A header, then: a geographic model, pixels that are areas, and EPSG 4326.
_WGS84 = (1, 1, 0, 3, 1024, 0, 1, 2, 1025, 0, 1, 1, 2048, 0, 1, 4326)
# Positions may stray from an even grid by this fraction of a cell: a judgement, which allows for
# coordinates that were rounded.
_UNEVEN = 0.02


def _is_even(layout: Layout) -> bool:
    if not (layout.geographic and layout.corners and layout.order):
        return False
    for axis in (layout.x[0], layout.y[:, 0]):
        even, step = np.linspace(axis[0], axis[-1], axis.size, retstep=True)
        if not np.abs(axis - even).max() < _UNEVEN * step:
            return False
    return True


def write_geotiff(result: xr.Dataset, layers: Sequence[Layer], path: Path) -> None:
    import tifffile

    layout = find_layout(result.status)
    if layout is None or not _is_even(layout):
        raise PotgridError(
            "a GeoTIFF needs an even grid of longitudes and latitudes; write .geojson instead."
        )
    x, y = layout.x[0], layout.y[:, 0]
    across, up = (np.ptp(axis) / (axis.size - 1) for axis in (x, y))
    if extra := [dim for dim in result.status.dims if dim not in layout.dims]:
        raise PotgridError(
            f"a GeoTIFF holds one map, and the result has {extra[0]!r} too; write .geojson instead."
        )
    described = ElementTree.Element("GDALMetadata")
    for name, fact in basis_of(result):
        ElementTree.SubElement(described, "Item", name=name).text = printable(fact)
    for band, layer in enumerate(layers):
        item = ElementTree.SubElement(
            described, "Item", name="DESCRIPTION", sample=str(band), role="description"
        )
        item.text = printable(layer.title)
    west = x[0] - across / 2 - (360 if x[0] >= 180 else 0)
    # Doubles hold every bit of the warnings.
    bands = np.stack([layout.arrange(layer.values).values[::-1] for layer in layers]).astype(float)
    tifffile.imwrite(
        path,
        bands,
        photometric="minisblack",
        planarconfig="separate",
        compression="zlib",
        metadata=None,
        extratags=[
            (_PIXEL_SCALE, "d", 3, (across, up, 0.0), True),
            (_TIE_POINT, "d", 6, (0.0, 0.0, 0.0, west, y[-1] + up / 2, 0.0), True),
            (_GEO_KEYS, "H", len(_WGS84), _WGS84, True),
            (_METADATA, "s", 0, ElementTree.tostring(described), True),
            (_NO_DATA, "s", 0, "nan", True),
        ],
    )


def cell_columns(result: xr.Dataset, layers: Sequence[Layer]) -> dict[str, Any]:
    """By each layer's name, its values in the cells that have data. Flags are given as words."""
    sites = Sites.of(result)
    kept = sites.flat(result.status) != Status.NO_DATA
    columns: dict[str, Any] = {"site": np.array(sites.names())[kept]}
    for axis in ("longitude", "latitude"):
        if (position := find_position(result.status, axis)) is not None:
            degrees = sites.flat(position)[kept].astype(float)
            columns[axis] = np.round((degrees + 180) % 360 - 180, 5)
    for layer in layers:
        values = layer.values
        if "flag_meanings" in values.attrs:
            values = values.copy(data=flag_texts(values, ", ")).str.replace("_", " ", regex=False)
        columns[layer.name] = sites.flat(values)[kept]
    return columns


def write_geojson(result: xr.Dataset, layers: Sequence[Layer], path: Path) -> None:
    """A point for each cell that has data."""
    columns = cell_columns(result, layers)
    if not {"longitude", "latitude"} <= columns.keys():
        raise PotgridError("GeoJSON needs longitudes and latitudes; write .csv or .xlsx instead.")
    features = []
    for row in zip(*(column.tolist() for column in columns.values()), strict=True):
        known = (None if isinstance(x, float) and not np.isfinite(x) else x for x in row)
        properties = dict(zip(columns, known, strict=True))
        position = [properties.pop("longitude"), properties.pop("latitude")]
        geometry = None if None in position else {"type": "Point", "coordinates": position}
        features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    described = {
        "basis": dict(basis_of(result)),
        "fields": {layer.name: layer.title for layer in layers},
    }
    collection = {"type": "FeatureCollection", "potgrid": described, "features": features}
    path.write_text(json.dumps(collection), encoding="utf-8")
