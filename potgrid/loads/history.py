"""A longer load history: the measured one repeated, with its extremes drawn anew."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from potgrid.core import arguments
from potgrid.core.attributes import cell_coords, check_free, global_attrs, require_kind
from potgrid.core.cell_blocks import is_lazy, on_cells
from potgrid.core.choices import SIGNS
from potgrid.core.random_streams import Stream, key_for
from potgrid.core.variables import SPREAD, VariableSpec
from potgrid.errors import PotgridError
from potgrid.kernels.gpd import draw_samples
from potgrid.kernels.jit import Floats
from potgrid.kernels.random_numbers import derive
from potgrid.levels.return_curves import Row, RowOutputs
from potgrid.storms.inputs import inherited
from potgrid.storms.turning_points import as_signal, reversals

MAX_REPEATS = 1_000_000
_MOST_POINTS = 200_000_000
_PARAMETERS = ("threshold", "scale", "shape")
_OUTPUTS: dict[str, list[str]] = {"value": ["reversal"], "cycles": [], "status": []}
_VARIABLES = {
    "value": VariableSpec("load at a turning point", SPREAD),
    "cycles": VariableSpec("load cycles in the history"),
}


def extrapolate_loads(
    data: Any,
    result: xr.Dataset,
    *,
    repeats: int = 10,
    seed: int = arguments.DEFAULT_SEED,
    dim: Hashable | None = None,
) -> xr.Dataset:
    """The signal's turning points `repeats` times over, with new extremes each time.

    In each repeat, the maxima above the upper threshold and the minima below the lower one are
    redrawn from their fitted tails. The largest draw replaces the largest excess, and so on down.

    Parameters
    ----------
    data, dim
        The signal that `analyze_loads` was given.
    result
        What it returned.
    repeats, seed
        How many times the signal is repeated, and the seed of the draws.

    Returns
    -------
    Dataset
        `value` on a dimension `reversal`, ending in NaN where a history is shorter than that; its
        `cycles`; and `status`, for a signal with no history because a tail has no fit. Lazy if
        either input is.

    References
    ----------
    Johannesson (2006), Extrapolation of load histories and spectra.

    Examples
    --------
    >>> torque = np.random.default_rng(0).normal(0, 100, 3000)
    >>> history = pg.extrapolate_loads(torque, pg.analyze_loads(torque, resamples=0), repeats=5)
    >>> bool(history.cycles > 4 * pg.turning_points(torque).cycles)
    True
    """
    require_kind(result, "loads", "analyze_loads")
    if result.sizes.get("tail") != 2:
        raise PotgridError("result holds one tail; pass it with both, as analyze_loads gave it.")
    repeats = arguments.whole_number("repeats", repeats, 1, MAX_REPEATS)
    signal, dim = as_signal(data, dim)
    cell = signal.isel({dim: 0}, drop=True)
    check_free(cell, "reversal")
    tails = [result[name].sel(tail=tail, drop=True) for tail in SIGNS for name in _PARAMETERS]
    stored = [result["cycles"], result["status"].max("tail"), *tails]
    stored = [on_cells("result", array, cell) for array in stored]
    # Until the result is computed, any sample might be a turning point.
    each = signal.sizes[dim] if is_lazy(result) else max(1, int(2 * stored[0].max()))
    if repeats * each > _MOST_POINTS:
        raise PotgridError(
            f"repeats={repeats} makes a history of {repeats * each:,} points, and the most is "
            f"{_MOST_POINTS:,}; lower it, or drop small cycles with min_range."
        )
    key = key_for(arguments.seed_value(seed), Stream.LOAD_HISTORY)
    outputs = RowOutputs(_OUTPUTS, {"reversal": repeats * each}, _VARIABLES)
    of_signal = partial(_extrapolated, result.attrs["min_range"], repeats, key)
    history = outputs.of_series(of_signal, signal, dim, stored, 1e-7 * repeats * each)
    history = history.assign_coords(cell_coords(signal, dim))
    settings = inherited(result) | {"repeats": repeats, "seed": seed}
    history.attrs = global_attrs("load_history", "Extrapolated load history", settings)
    return history if is_lazy(signal, result) else history.compute()


def _extrapolated(min_range: float, repeats: int, key: int, signal: Floats, *stored: float) -> Row:
    cycles, status, *parameters = stored
    if status:
        return {"status": status, "cycles": 0}
    points, kinds = reversals(signal, min_range)
    if points.size != 2 * cycles:
        raise PotgridError(
            f"data has {points.size / 2:g} cycles and the result {cycles:g}; pass the "
            "signal that was analysed."
        )
    tails = np.reshape(parameters, (len(SIGNS), len(_PARAMETERS)))
    history = np.tile(points, (repeats, 1))
    for sign, (threshold, scale, shape) in zip(SIGNS.values(), tails, strict=True):
        beyond = np.flatnonzero((kinds == sign) & (sign * points > sign * threshold))
        largest_first = beyond[np.argsort(-sign * points[beyond], kind="stable")]
        each = (np.full(repeats, value) for value in (beyond.size, sign * threshold, scale, shape))
        drawn = draw_samples(derive(key, int(sign < 0)), np.arange(repeats), *each)
        history[:, largest_first] = sign * drawn[:, : beyond.size]
    # Where repeats join, or a new maximum falls short of the minimum beside it, nothing turns.
    values = reversals(history.ravel(), 0.0)[0]
    return {"value": values, "cycles": values.size / 2}
