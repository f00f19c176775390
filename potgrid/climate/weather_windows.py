"""How often work can start, and how long one waits, for limits on one or several variables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from potgrid.climate.sea_states import HOUR, hours_of
from potgrid.core import arguments
from potgrid.core.attributes import described
from potgrid.core.conditions import Group, Seasons
from potgrid.core.flags import CountCaution, Status, mask_of
from potgrid.core.missing_codes import MissingValues
from potgrid.core.ties import ROUNDING
from potgrid.core.time_axis import TimeAxis
from potgrid.core.variables import Arrays, VariableSpec, flags_of
from potgrid.errors import PotgridError
from potgrid.kernels.jit import Floats
from potgrid.request.analyses import WINDOWS, WindowOptions
from potgrid.request.history import recorded
from potgrid.request.request import Request
from potgrid.storms.whole_series import WholeSeries
from potgrid.tails.fit_warnings import seasonal_gaps

_QUANTILES = np.array([0.1, 0.5, 0.9])
# The share of the calm windows that gaps may spoil without a warning.
_SPOILT = 0.05
_MEANINGS = {
    **flags_of(Status, CountCaution),
    "workable": VariableSpec("share of starts with a whole window under the limits"),
    "workable_observed": VariableSpec("the same, among windows that have no gap"),
    "mean_wait": VariableSpec("mean wait for a window", "h"),
    "wait": VariableSpec("wait for a window", "h"),
}


def weather_windows(
    data: xr.DataArray | xr.Dataset | pd.Series | pd.DataFrame,
    *,
    limit: ArrayLike | Mapping[str, Any],
    duration: arguments.Duration | Sequence[arguments.Duration],
    by: Seasons | None = "month",
    missing_values: MissingValues = None,
) -> xr.Dataset:
    """The share of starts that have a calm window of a given length, and the wait for one.

    A start is good if every value over the duration is strictly under its limit. A gap is never
    calm.

    Parameters
    ----------
    data
        A series, or a Dataset from `open_hindcast` with any carried variables.
    limit
        A number, or limits by variable, such as `{"value": 2, "wind": 10}`. A list for the first
        variable becomes a dimension `limit`.
    duration
        Such as "24h". A list becomes a dimension `duration`.
    by
        The figures are also given by the month, or the season, of the start.
    missing_values
        As for `analyze`.

    Returns
    -------
    Dataset
        `workable`, `mean_wait`, and `wait` by `quantile`, in hours; and each with the prefix
        `month_`. Lazy if the input is.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=5).value.squeeze()
    >>> windows = pg.weather_windows(hs, limit=2.5, duration="24h")
    >>> bool(windows.month_workable.sel(month=7) > windows.month_workable.sel(month=1))
    True
    """
    request = WINDOWS.called(locals())
    return recorded(request, windows_of(data, request), data)


def windows_of(data: Any, request: Request[WindowOptions]) -> xr.Dataset:
    limit, limits, duration = request.own.limit, request.own.limits, request.own.duration
    variables = data if isinstance(data, xr.Dataset) else {"value": data}
    if not limits:
        raise PotgridError("limit is empty; give at least one, such as {'value': 2}.")
    if name := next((name for name in limits if name not in variables), None):
        known = ", ".join(map(str, variables))
        raise PotgridError(f"limit is for {name!r}, and the data has {known}; read it with carry=.")
    first, *others = limits
    carried = {f"limited_{name}": variables[name] for name in others}
    series = WholeSeries.of({"value": variables[first], **carried}, request)
    own = np.unique(arguments.numbers("limit", limits[first]))
    fixed = {
        f"limited_{name}": arguments.numbers(f"limit[{name!r}]", limits[name]) for name in others
    }
    if any(value.size > 1 for value in fixed.values()):
        raise PotgridError(f"limit={limit!r} may list several limits for its first variable alone.")
    is_list = isinstance(duration, list | tuple | np.ndarray)
    durations: Any = duration if is_list else [duration]
    lengths = np.unique([arguments.seconds("duration", one) for one in durations])
    arguments.whole_number("the number of limits times durations", own.size * lengths.size, 1, 400)
    if lengths[0] < series.axis.step:
        raise PotgridError(
            f"duration={duration!r} is shorter than the time step of {series.axis.step / HOUR:g} h."
        )
    coords = {
        "limit": xr.Variable(
            "limit", own, described("limit", series.variables["value"].attrs.get("units"))
        ),
        "duration": xr.Variable("duration", lengths / HOUR, described("length of the window", "h")),
        "quantile": xr.Variable("quantile", _QUANTILES, described("quantile among starts")),
    }
    outputs = {name: ["limit", "duration"] for name in _MEANINGS}
    outputs |= {"wait": ["limit", "duration", "quantile"], "status": [], "warnings": []}
    heading = (
        "windows",
        "Weather windows",
        {"other_limits": {name: limits[name] for name in others} or None},
    )
    function = _Windows(series.axis, own, fixed, lengths)
    found = series.result(
        function, outputs, coords, _MEANINGS, 0.01 * own.size * lengths.size, heading
    )
    is_single = {"limit": np.ndim(limits[first]) == 0, "duration": not is_list}
    return found.squeeze([dim for dim, single in is_single.items() if single])


def _is_under(values: NDArray[Any], limit: Any) -> NDArray[np.bool_]:
    """A value that equals the limit but for its precision is not under it."""
    return values < limit - ROUNDING * np.abs(limit)


@dataclass(frozen=True)
class _Windows:
    axis: TimeAxis
    limits: Floats
    fixed: Mapping[str, Floats]
    lengths: NDArray[Any]

    def __call__(self, series: Arrays) -> Callable[[NDArray[np.bool_], Group], dict[str, Any]]:
        is_valid = np.all([np.isfinite(values) for values in series.values()], axis=0)
        hours = hours_of(self.axis, is_valid)
        by_month, hours = np.bincount(self.axis.month, hours).astype(float)[None], hours[is_valid]
        start = self.axis.seconds[is_valid].astype(float)
        if not start.size:
            return lambda rows, group: {"status": Status.NO_DATA}
        end = start + HOUR * hours
        runs_on = np.append(start[1:] < end[:-1] + HOUR * hours[:-1] / 2, False)
        others = np.all([_is_under(series[n][is_valid], x) for n, x in self.fixed.items()], axis=0)
        lasts = [
            _time_left(start, end, runs_on, others & _is_under(series["value"][is_valid], limit))
            for limit in self.limits
        ]
        is_good = np.array(lasts)[:, None] >= self.lengths[:, None]
        is_seen = (
            _time_left(start, end, runs_on, np.ones(start.size, bool)) >= self.lengths[:, None]
        )
        fits = start + self.lengths[:, None] <= end[-1]
        # Waits run in observed time, so that a gap of months is not taken for bad weather.
        clock = np.cumsum(hours) - hours
        waits = (
            np.minimum.accumulate(np.where(is_good, clock, np.inf)[..., ::-1], axis=-1)[..., ::-1]
            - clock
        )

        def of_rows(rows: NDArray[np.bool_], group: Group) -> dict[str, Any]:
            at = np.flatnonzero(rows[is_valid])
            if not at.size:
                return {"status": Status.NO_DATA}
            good, seen, all_starts = (
                (m[..., at] * hours[at]).sum(-1) for m in (is_good, is_seen, fits)
            )
            each = [_summed_up(one, hours[at]) for one in waits[..., at].reshape(-1, at.size)]
            figures = np.reshape(each, (*good.shape, -1))
            raised = {
                CountCaution.WINDOWS_MEET_GAPS: (seen < (1 - _SPOILT) * all_starts).any(),
                CountCaution.SEASONAL_GAPS: not group.sizes
                and seasonal_gaps(by_month, self.axis.calendar)[0],
            }
            with np.errstate(invalid="ignore"):
                shares = {"workable": good / all_starts, "workable_observed": good / seen}
            return shares | {
                "mean_wait": figures[..., 0],
                "wait": figures[..., 1:],
                "status": 0,
                "warnings": mask_of(raised),
            }

        return of_rows


def _time_left(
    start: Floats, end: Floats, runs_on: NDArray[np.bool_], is_calm: NDArray[np.bool_]
) -> Floats:
    """Seconds from each row until it is no longer known to be calm."""
    is_last = ~(runs_on & np.append(is_calm[1:], False))
    return is_calm * (np.minimum.accumulate(np.where(is_last, end, np.inf)[::-1])[::-1] - start)


def _summed_up(waits: Floats, hours: Floats) -> list[float]:
    """The mean and the quantiles, without the starts after the record's last window."""
    is_known = np.isfinite(waits)
    if not is_known.any():
        return [np.inf] * (1 + _QUANTILES.size)
    waits, hours = waits[is_known], hours[is_known]
    quantiles = np.quantile(waits, _QUANTILES, weights=hours, method="inverted_cdf")
    return [np.average(waits, weights=hours), *quantiles]
