"""A model's values beside a buoy's, at the same place and times."""

import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from potgrid.core import arguments
from potgrid.core.positions import find_position, kilometres_between
from potgrid.core.time_axis import read_time_axis
from potgrid.errors import PotgridError, PotgridWarning
from potgrid.kernels.jit import Floats, Integers

# All are judgements. Only the last moves a number: the fraction of a mean's span that is observed.
# A buoy is too far beyond this, or beyond so many cells' spacing if that is more.
_FAR_KM, _FAR_CELLS = 50.0, 1.5
_LAG_HOURS = np.arange(-14, 15)
# Clocks seem offset if a lag of this many hours leaves this much less of the variance unexplained.
_LEAST_LAG, _LEAST_GAIN = 2, 0.1
_FEWEST_PAIRS, _LEAST_COVERED = 100, 0.5


def position_of(buoy: xr.DataArray, point: Any) -> tuple[float, float] | None:
    if point is not None:
        numbers = arguments.numbers("point", point)
        if numbers.size != 2 or abs(numbers[1]) > 90:
            raise PotgridError(f"point={point!r} must be a longitude and a latitude.")
        return numbers[0], numbers[1]
    lon, lat = (find_position(buoy, axis) for axis in ("longitude", "latitude"))
    return None if lon is None or lat is None else (float(lon.median()), float(lat.median()))


def nearest_sea_cell(
    model: xr.DataArray, position: tuple[float, float] | None
) -> tuple[dict[Hashable, int], float | None]:
    """Its index, and its distance in km if that can be known."""
    cells = model.isel(time=0, drop=True)
    lon, lat = (find_position(cells, axis) for axis in ("longitude", "latitude"))
    if lon is None or lat is None or position is None:
        if cells.size > 1:
            raise PotgridError(
                "the model has several cells, and the buoy cannot be placed among them; give "
                "point (--point LON,LAT), or pick the cell."
            )
        return dict.fromkeys(cells.dims, 0), None
    if others := [d for d, n in cells.sizes.items() if n > 1 and d not in (*lon.dims, *lat.dims)]:
        raise PotgridError(f"the model has several entries along {others[0]!r}; pick one.")
    east = lon.variable.astype(float).set_dims(cells.sizes).values.ravel()
    north = lat.variable.astype(float).set_dims(cells.sizes).values.ravel()
    distance = kilometres_between(east, north, *position)
    order = np.argsort(distance, kind="stable")
    apart = kilometres_between(east[order[1:9]], north[order[1:9]], east[order[0]], north[order[0]])
    reach = max(_FAR_KM, _FAR_CELLS * np.min(apart, initial=np.inf) if apart.size else 0)
    near = order[distance[order] <= reach]
    # Most searches end at the first cell, and a fine grid has thousands within reach.
    for some in filter(len, np.split(near, [1, 16, 256])):
        places = np.unravel_index(some, cells.shape) if cells.dims else ()
        index = dict(zip(cells.dims, places, strict=True))
        series = model.isel({dim: xr.Variable("near", at) for dim, at in index.items()})
        is_sea = np.ravel(series.notnull().any("time"))
        if is_sea.any():
            first = is_sea.argmax()
            return {dim: int(at[first]) for dim, at in index.items()}, float(distance[some[first]])
    raise PotgridError(
        f"the buoy at {position[0]:g},{position[1]:g} (longitude,latitude) is over {reach:,.0f} km "
        f"from any cell with data; the nearest cell of all is {distance[order[0]]:,.0f} km away."
    )


def paired(model: xr.DataArray, buoy: xr.DataArray, duration: int, shift: int) -> Floats:
    """The buoy's mean over `duration` about each of the model's times, with its clock moved on."""
    dates = [series.indexes["time"] for series in (model, buoy)]
    if any(isinstance(index, xr.CFTimeIndex) for index in dates):
        raise PotgridError(
            "calibration pairs real dates, and this model's calendar is not the real one."
        )
    buoy = buoy.dropna("time")
    values, means = np.full(model.size, np.nan), _Means(buoy, duration) if buoy.size > 1 else None
    wanted = dates[0].as_unit("s").asi8 - shift
    if means is not None:
        values = np.where(np.isfinite(model.values), means.at(wanted), np.nan)
    if (count := np.isfinite(values).sum()) < _FEWEST_PAIRS:
        spans = (f"{index[0]:%Y-%m-%d} to {index[-1]:%Y-%m-%d}" for index in dates)
        raise PotgridError(
            "the records {}: the model runs from {}, and the buoy from {}.".format(
                f"have only {count} times in common" if count else "do not overlap", *spans
            )
        )
    assert means is not None
    _check_clocks(model.values, means, wanted, shift)
    return values


class _Means:
    def __init__(self, buoy: xr.DataArray, duration: int) -> None:
        self._seconds, self._duration = buoy.indexes["time"].as_unit("s").asi8, duration
        spans = np.minimum(read_time_axis(buoy.time).duration, duration)
        sums = np.cumsum([spans * buoy.values.astype(float), spans], axis=1)
        self._sums = np.pad(sums, ((0, 0), (1, 0)))

    def at(self, seconds: Integers) -> Floats:
        """A reading at either end of the span counts for half."""
        start, end = (
            self._sums[:, np.searchsorted(self._seconds, edge)]
            + self._sums[:, np.searchsorted(self._seconds, edge, "right")]
            for edge in (seconds - self._duration / 2, seconds + self._duration / 2)
        )
        total, covered = (end - start) / 2
        is_covered = covered >= _LEAST_COVERED * self._duration
        return np.where(is_covered, total / np.maximum(covered, 1), np.nan)


def _check_clocks(model: Floats, means: _Means, wanted: Integers, shift: int) -> None:
    lagged = np.array([means.at(wanted - 3600 * lag) for lag in _LAG_HOURS])
    # Every lag is judged on the same sea states.
    common = np.isfinite(model + lagged.sum(axis=0))
    if common.sum() < _FEWEST_PAIRS or np.ptp(model[common]) == 0:
        return
    unexplained = 1 - np.corrcoef(model[common], lagged[:, common])[0, 1:] ** 2
    best, now = unexplained.argmin(), unexplained[_LAG_HOURS == 0][0]
    if abs(_LAG_HOURS[best]) >= _LEAST_LAG and unexplained[best] < (1 - _LEAST_GAIN) * now:
        warnings.warn(
            f"the clocks seem offset: the correlation rises from {np.sqrt(1 - now):.3f} to "
            f"{np.sqrt(1 - unexplained[best]):.3f} with "
            f"shift='{_LAG_HOURS[best] + shift / 3600:g}h' (--shift); check the buoy's time zone.",
            PotgridWarning,
            stacklevel=4,
        )
