"""A generated regional hindcast, and its true return levels."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr

from potgrid.core import arguments
from potgrid.core.attributes import described, global_attrs, period_coordinate
from potgrid.core.cell_blocks import BLOCK_BYTES
from potgrid.core.conditions import Seasons, Sectors, calendar_groups, sector_classes
from potgrid.core.time_axis import month_days
from potgrid.errors import PotgridError
from potgrid.kernels import demo as model
from potgrid.kernels.jit import Floats

DEFAULT_SHAPE = (16, 20)
_DIMS = ("time", "latitude", "longitude")
_FIRST_YEAR = 1981
_LAST_NANOSECOND_YEAR = 2261
# Open ocean in the North Atlantic, so that the invented coast is not mistaken for a real one.
_SOUTH, _WEST, _HEIGHT, _WIDTH = 44.0, -38.0, 6.0, 11.0
# Shares of all storms, at which the truth is integrated.
_SHARES = np.geomspace(1e-13, 1.0, 1500)


def demo_hindcast(
    *,
    shape: Sequence[int] = DEFAULT_SHAPE,
    years: int = 40,
    step: arguments.Duration = "3h",
    seed: int = arguments.DEFAULT_SEED,
    chunks: Mapping[str, int] | None = None,
) -> xr.Dataset:
    """A lazy hindcast of an invented coast, laid out like that of `open_hindcast`.

    About 61 storms a year cross the region from the west, larger in winter and in the north and
    smaller in the lee of the land. Only the largest ten a year are generalised Pareto.
    `demo_truth` gives the true return levels.

    `shape` is the number of (latitudes, longitudes) over the same region. `chunks` maps dimensions
    to block lengths and does not change the values; by default blocks are whole maps.
    """
    coords, cells = _region(shape)
    years = arguments.whole_number("years", years, 1, 8000)
    seconds = arguments.seconds("step", step)
    if not 600 <= seconds <= 12 * 3600:
        raise PotgridError(f"step={step!r} must be from '10min' to '12h', to resolve the storms.")
    first, last = (np.datetime64(f"{_FIRST_YEAR + n}-01-01", "s") for n in (0, years))
    time = np.arange(first, last, np.timedelta64(seconds, "s"))
    if _FIRST_YEAR + years <= _LAST_NANOSECOND_YEAR:
        time = time.astype("datetime64[ns]")
    lengths = _block_lengths(chunks, cells.shape[:2])
    rows = da.arange(time.size, chunks=lengths[0])
    blocks = da.from_array(cells, chunks=(*lengths[1:], -1))
    options = {"step": seconds / 3600, "seed": arguments.seed_value(seed)}

    def variable(directions: bool, attrs: dict[str, str]) -> xr.Variable:
        meta = np.empty((0, 0, 0), np.float32)
        values = da.blockwise(
            _block, "tyx", rows, "t", blocks, "yxp",
            concatenate=True, meta=meta, directions=directions, **options,
        )  # fmt: skip
        return xr.Variable(_DIMS, values, attrs)

    height = described("significant wave height", "m")
    direction = described("wave direction, coming from, clockwise from north", "degree")
    height["standard_name"] = "sea_surface_wave_significant_height"
    direction["standard_name"] = "sea_surface_wave_from_direction"
    return xr.Dataset(
        {"value": variable(False, height), "direction": variable(True, direction)},
        {"time": ("time", time, {"standard_name": "time", "long_name": "time"}), **coords},
        {"Conventions": "CF-1.11", "title": "Generated hindcast of an invented coast"},
    )


def _block_lengths(chunks: Mapping[str, int] | None, shape: tuple[int, ...]) -> list[int]:
    chunks = {} if chunks is None else chunks
    if not isinstance(chunks, Mapping):
        raise PotgridError(f"chunks={chunks!r} must be a mapping, such as {{'time': 2920}}.")
    for dim, length in chunks.items():
        arguments.one_of("chunks", dim, _DIMS)
        if length != -1:
            arguments.whole_number(f"chunks[{dim!r}]", length, 1, 10**12)
    across = [chunks.get(dim, -1) for dim in _DIMS[1:]]
    sizes = [size if n == -1 else min(n, size) for n, size in zip(across, shape, strict=True)]
    return [chunks.get("time", max(1, BLOCK_BYTES // (4 * sizes[0] * sizes[1]))), *across]


def _block(
    rows: NDArray[np.int64], cells: Floats, *, step: float, seed: int, directions: bool
) -> NDArray[np.float32]:
    out = np.full((rows.size, *cells.shape[:2]), np.nan, np.float32)
    flat = np.array(cells.reshape(-1, cells.shape[2]), order="C")
    model.fill_sea(out.reshape(rows.size, -1), int(rows[0]), step, flat, seed, directions)
    return out


def _region(shape: Sequence[int]) -> tuple[dict[str, xr.Variable], Floats]:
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


def demo_truth(
    *,
    shape: Sequence[int] = DEFAULT_SHAPE,
    return_periods: ArrayLike = (1, 10, 100),
    sectors: Sectors | None = None,
    by: Seasons | None = None,
) -> xr.Dataset:
    """The true return levels of `demo_hindcast`, for any seed, step and number of years.

    They are the heights that storm peaks under the 48-hour window rule exceed on average once in
    T calendar years, with storms labelled at their peak. With p the share of all storms above a
    height, a condition's rate above it is λ ∫₀ᵖ P(sector | q) dS(q), where S(q) is the share of
    storms that are in the season and above q. A level within reach of the background sea is NaN.
    """
    coords, cells = _region(shape)
    periods = arguments.periods(return_periods)
    coords["return_period"] = period_coordinate(periods)
    arcs: dict[str, Any] = {"": [None]}
    months: dict[str, Any] = {"": [range(1, 13)]}
    if sectors is not None:
        classes = sector_classes(sectors)
        arcs["sector"] = list(itertools.pairwise(classes.edges))
        coords |= classes.coords()
    if by is not None:
        groups = calendar_groups(by)
        months[groups.dim] = groups.months
        coords |= groups.coords()
    truth = {}
    for (arc_dim, its_arcs), (month_dim, its_months) in itertools.product(
        arcs.items(), months.items()
    ):
        shares = [_season_shares(group) for group in its_months]
        levels = np.array([[_levels(cells, periods, a, s) for s in shares] for a in its_arcs])
        dims = [dim for dim in (arc_dim, month_dim) if dim]
        levels = levels.reshape(*(coords[dim].size for dim in dims), *levels.shape[2:])
        variable = xr.Variable(
            (*dims, "return_period", *_DIMS[1:]), levels, described("true return level", "m")
        )
        truth["_".join([*dims, "return_level"])] = variable.transpose("return_period", ...)
    return xr.Dataset(truth, coords, global_attrs("truth", "True levels of the demo", {}))


def _season_shares(months: Sequence[int]) -> Floats:
    """For each of `_SHARES`, the share of all storms that are above it and in these months."""
    if len(months) == 12:
        return _SHARES
    edges = np.cumsum([0, *month_days("standard")]) * 24
    total = np.zeros(_SHARES.size)
    for month in months:
        length = (edges[month] - edges[month - 1]) / 30
        for hour in edges[month - 1] + (np.arange(30) + 0.5) * length:
            total += model.seasonal_share(_SHARES, model.winterness(hour)) * length / model.YEAR
    return total


def _levels(
    cells: Floats, periods: Floats, arc: tuple[float, float] | None, season: Floats
) -> Floats:
    """(period, latitude, longitude) for one condition."""
    heading = cells[..., model.HEADING]
    # The heading is all that the rates depend on, and smoothly: solve at a few and interpolate.
    headings = np.arange(np.floor(heading.min()), heading.max() + 1, 0.25)
    chance = np.ones((headings.size, _SHARES.size))
    if arc is not None:
        spread = model.direction_spread(_SHARES)
        start, end = (
            np.subtract.outer(edge + 360.0 * np.arange(-2, 4), headings)[..., None] / spread
            for edge in arc
        )
        chance = (ndtr(end) - ndtr(start)).sum(axis=0)
    between = np.column_stack([chance[:, 0], (chance[:, 1:] + chance[:, :-1]) / 2])
    log_rates = np.log(model.STORM_RATE * np.cumsum(between * np.diff(season, prepend=0), axis=1))
    solved = [
        np.interp(-np.log(periods), row, np.log(_SHARES), left=np.nan, right=0.0)
        for row in log_rates
    ]
    shares = np.exp([np.interp(heading, headings, row) for row in np.transpose(solved)])
    heights = np.vectorize(model.storm_height)(shares, cells[..., model.SHAPE])
    return np.where(heights > model.BACKGROUND_LIMIT, heights, np.nan) * cells[..., model.EXPOSURE]
