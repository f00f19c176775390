"""The invented coast: where its cells are, and the climate of each."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from potgrid.core import arguments
from potgrid.core.attributes import described
from potgrid.errors import PotgridError
from potgrid.kernels.jit import Floats

DEFAULT_SHAPE = (16, 20)
DIMS = ("time", "latitude", "longitude")
# Open ocean in the North Atlantic, so that the invented coast is not mistaken for a real one.
_SOUTH, _WEST, _HEIGHT, _WIDTH = 44.0, -38.0, 6.0, 11.0


def region(shape: Sequence[int]) -> tuple[dict[str, xr.Variable], Floats]:
    """Coordinates, and each cell's climate as (latitude, longitude, parameter)."""
    if np.shape(shape) != (2,):
        raise PotgridError(f"shape={shape!r} must be (latitudes, longitudes), such as (16, 20).")
    sizes = [arguments.whole_number("shape", size, 1, 5000) for size in shape]
    rows, columns = ((np.arange(size) + 0.5) / size for size in sizes)
    north, east = np.meshgrid(rows, columns, indexing="ij")
    cape = np.exp(-(((north - 0.68) / 0.11) ** 2))
    bay = np.exp(-(((north - 0.4) / 0.13) ** 2))
    offshore = 0.83 + 0.03 * np.sin(9 * north) - 0.17 * cape + 0.11 * bay - east
    island = np.hypot((east - 0.42) / 0.055, (north - 0.24) / 0.075)
    lee = np.exp(-(((east - 0.53) / 0.13) ** 2) - ((north - 0.21) / 0.09) ** 2)
    near_coast = np.exp(-np.maximum(offshore, 0) / 0.13)
    exposure = (0.88 + 0.27 * north) * (1 - (0.25 + 0.2 * bay) * near_coast) * (1 - 0.28 * lee)
    exposure[(offshore < 0) | (island < 1)] = np.nan
    tail_shape = -0.05 - 0.08 * north - 0.04 * near_coast
    heading = 270 + (35 - 50 * north) * (1 - 0.6 * near_coast)
    coords = {
        name: xr.Variable(name, values, {"standard_name": name} | described(name, units))
        for name, values, units in [
            ("latitude", _SOUTH + _HEIGHT * rows, "degrees_north"),
            ("longitude", _WEST + _WIDTH * columns, "degrees_east"),
        ]
    }
    return coords, np.stack([east, north, exposure, tail_shape, heading], axis=-1)
