"""Sea states of a longer duration, from the means of shorter ones."""

from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from potgrid.core import arguments
from potgrid.core.cell_blocks import is_lazy
from potgrid.core.data_basis import DURATION, duration_text, name_of
from potgrid.core.time_axis import as_series, read_time_axis
from potgrid.core.values.directions import has_angle_units
from potgrid.errors import PotgridError
from potgrid.kernels.jit import Floats, Integers

Data = TypeVar("Data", xr.DataArray, xr.Dataset)

# A judgement: a mean needs readings for this fraction of its duration. Buoys miss readings most in
# storms, so asking for more would lose those.
_LEAST_COVERED = 0.33


def average_sea_states(data: Data, duration: arguments.Duration) -> Data:
    """Means over consecutive spans of a stated duration, which results then record.

    Longer sea states have lower extremes, so compare records only at one duration.

    Parameters
    ----------
    data
        A series, or a Dataset from `open_hindcast`, whose `direction` is averaged as a vector.
    duration
        Such as "3h"; a whole number of time steps. The spans are counted from midnight, and each
        is dated at its middle. One that is less than a third observed is missing.

    Returns
    -------
    DataArray or Dataset
        Lazy if the input is.

    Examples
    --------
    >>> hourly = pg.demo_hindcast(shape=(1, 1), years=1, step="1h")
    >>> pg.average_sea_states(hourly, "3h").sizes["time"]
    2920
    """
    if isinstance(data, xr.Dataset):
        dated = [name for name in data if "time" in data[name].dims]
        means = {name: average_sea_states(data[name], duration) for name in dated}
        return data.drop_dims("time").assign(means)
    series = as_series(data)
    axis, length = read_time_axis(series.time), arguments.seconds("duration", duration)
    if length % axis.step:
        raise PotgridError(
            f"duration={duration!r} must be a whole number of time steps, which are "
            f"{duration_text(axis.step)}; shorter sea states cannot be had from longer ones."
        )
    first = series.indexes["time"][0]
    offset = 3600 * first.hour + 60 * first.minute + first.second
    span = (axis.seconds + offset) // length
    starts = np.flatnonzero(np.diff(span, prepend=-1))
    middles = span[starts] * length - offset + offset % axis.step + (length - axis.step) // 2
    ordered = series.transpose("time", ...)
    of_block = partial(_means, _whole_turn(series), _LEAST_COVERED * length)
    weights = np.minimum(axis.duration, length).astype(float)
    if is_lazy(series):
        values = _by_blocks(of_block, ordered.data, starts, span, weights)
    else:
        values = of_block(ordered.values, span, weights)
    steps = pd.to_timedelta(middles, "s")
    is_cftime = hasattr(first, "calendar")
    time = [first + step for step in steps.to_pytimedelta()] if is_cftime else first + steps
    coords = {n: c.variable for n, c in series.coords.items() if "time" not in c.dims}
    attrs = series.attrs | {DURATION: duration_text(length)}
    coords["time"] = xr.Variable("time", time, series.time.attrs)
    return xr.DataArray(values, coords, ordered.dims, series.name, attrs).transpose(*series.dims)


def _whole_turn(series: xr.DataArray) -> float | None:
    """In the series' units, if it is a direction."""
    words = f"{series.name} {series.attrs.get('standard_name')} {name_of(series)}".lower()
    if not (has_angle_units(series) or "dir" in words):
        return None
    return 2 * np.pi if str(series.attrs.get("units")).lower().startswith("rad") else 360.0


def _by_blocks(
    of_block: Any, values: Any, starts: Integers, span: Integers, weights: Floats
) -> Any:
    """With the chunks' ends moved to the starts of spans."""
    import dask.array as da

    cuts = np.unique([0, *np.searchsorted(starts, np.cumsum(values.chunks[0]))])
    lengths = tuple(np.diff(np.append(starts, span.size)[cuts]).tolist())
    ones = [1] * (values.ndim - 1)
    along = (da.from_array(a.reshape(-1, *ones), (lengths, *ones)) for a in (span, weights))
    chunks = (tuple(np.diff(cuts).tolist()), *values.chunks[1:])
    values = values.rechunk({0: lengths})
    return da.map_blocks(of_block, values, *along, chunks=chunks, meta=values._meta)


def _means(
    turn: float | None, least: float, values: NDArray[Any], span: Integers, seconds: Floats
) -> NDArray[Any]:
    starts = np.flatnonzero(np.diff(span.ravel(), prepend=-1))
    weights = np.isfinite(values) * seconds.reshape(-1, *[1] * (values.ndim - 1))
    terms = np.exp(2j * np.pi / turn * values) if turn else values
    total = np.add.reduceat(np.where(weights > 0, terms, 0) * weights, starts)
    covered = np.add.reduceat(weights, starts)
    means = np.angle(total) / (2 * np.pi) * turn % turn if turn else total / np.maximum(covered, 1)
    return np.where(covered >= least, means, np.nan).astype(values.dtype)
