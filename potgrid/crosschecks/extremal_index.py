"""The extremal index: how strongly high values cluster, and so how far apart storms must be."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from potgrid.core import arguments
from potgrid.core.attributes import cell_coords, check_free, described, global_attrs
from potgrid.core.cell_blocks import is_lazy, on_cells
from potgrid.core.choices import SIGNS
from potgrid.core.curve_settings import CurveSettings
from potgrid.core.flags import Caution, Status, mask_of
from potgrid.core.random_streams import Stream, key_for
from potgrid.core.resampling import in_batches, percentile_bounds
from potgrid.core.time_axis import TimeAxis, as_series, read_time_axis, row_durations
from potgrid.core.values.missing_codes import MissingValues
from potgrid.core.variables import VariableSpec, count_of, with_bounds
from potgrid.errors import PotgridError
from potgrid.kernels.jit import Floats, Integers
from potgrid.kernels.resampling import multinomial_repeats
from potgrid.levels.design_rules import with_ends
from potgrid.levels.return_curves import Row, RowOutputs
from potgrid.request.analyses import EXTREMAL, ExtremalOptions
from potgrid.request.history import recorded
from potgrid.request.request import Request
from potgrid.request.shared_options import MIN_PEAKS, MIN_YEARS
from potgrid.storms.extract import provenance
from potgrid.storms.inputs import is_peaks
from potgrid.storms.years import around
from potgrid.tails.method import curve_of

_HOURS = (1, 3, 6, 12, 18, 24, 36, 48, 72, 96, 120, 168, 240, 336)
_QUANTILE, _FEWEST_CLUSTERS = 0.98, 10  # Judgements: a default, and the limit for a warning.
_ESTIMATES = {
    **with_bounds(
        "extremal_index",
        VariableSpec("extremal index by the intervals estimator"),
        "extremal index",
    ),
    "implied_separation": VariableSpec(
        "separation at which the runs agree with the intervals estimator", "h"
    ),
}
_VARIABLES = {
    **_ESTIMATES,
    **{
        f"deseasoned_{k}": v._replace(long_name=f"{v.long_name}, without the seasons")
        for k, v in _ESTIMATES.items()
    },
    "n_exceedances": count_of("values beyond the threshold"),
    "runs_index": VariableSpec("extremal index by the runs estimator"),
    "runs_rate": VariableSpec("runs a year beyond the threshold", "year-1"),
}
_OUTPUTS: dict[str, list[str]] = {
    name: ["separation"] if name.startswith("runs") else []
    for name in (*_VARIABLES, "threshold", "status", "warnings")
}


@dataclass(frozen=True)
class _IndexSettings:
    axis: TimeAxis
    separations: Integers
    sign: int
    quantile: float | None
    wanted: CurveSettings


def extremal_index(
    data: xr.DataArray | xr.Dataset | pd.Series,
    *,
    threshold: float | xr.DataArray | None = None,
    quantile: float | None = None,
    separations: Sequence[arguments.Duration] | None = None,
    tail: str = "upper",
    resamples: int = 200,
    confidence: float = 0.95,
    seed: int = arguments.DEFAULT_SEED,
    missing_values: MissingValues = None,
) -> xr.Dataset:
    """The extremal index θ, the reciprocal of the mean number of exceedances in a storm.

    With T the n numbers of steps between exceedances, the intervals estimator of Ferro and Segers
    is θ = 2(Σ(T - 1))² / (n Σ(T - 1)(T - 2)), and needs no separation. The runs estimator is the
    number of runs over the number of exceedances. A good separation is one where the two agree.

    The intervals estimator takes a stormy season for one long cluster. The variables named
    `deseasoned_...` stretch time by each month's rate of exceedances, which removes that.

    Parameters
    ----------
    data
        Values with a dimension of dates, or a Dataset from `open_hindcast`.
    threshold, quantile
        The level, or the share of each cell's values that fall short of it (0.98 by default).
    separations
        Durations for the runs estimator, such as `["24h", "48h"]`; by default up to two weeks.
    tail, resamples, confidence, seed, missing_values
        As for `analyze`.

    Returns
    -------
    Dataset
        `extremal_index` and its bounds, `implied_separation` in hours, `status`, `warnings`, and
        `runs_index` and `runs_rate` on the dimension `separation`. Lazy if the input is.

    References
    ----------
    Ferro and Segers (2003), Inference for clusters of extreme values.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze().compute()
    >>> bool(pg.extremal_index(hs).extremal_index < 0.5)
    True
    """
    request = EXTREMAL.called(locals())
    return recorded(request, extremal_of(data, request), data)


def extremal_of(data: Any, request: Request[ExtremalOptions]) -> xr.Dataset:
    threshold, quantile, tail = request.fit.threshold, request.own.quantile, request.storms.tail
    series = _series(data, request.reading.missing_values)
    check_free(series, "separation")
    axis = read_time_axis(series.time)
    if threshold is not None and quantile is not None:
        raise PotgridError(f"give a threshold or quantile={quantile!r}, not both.")
    if threshold is None:
        quantile = arguments.probability("quantile", _QUANTILE if quantile is None else quantile)
    separations, wanted = _separations(request.own.separations, axis.step), curve_of(request)
    sign = SIGNS[arguments.one_of("tail", tail, SIGNS)]
    of_row = partial(_row, _IndexSettings(axis, separations, sign, quantile, wanted))
    cell = series.isel(time=0, drop=True)
    given = on_cells("threshold", 0.0 if threshold is None else threshold, cell)
    outputs = RowOutputs(_OUTPUTS, {"separation": separations.size}, _VARIABLES)
    seconds = 1e-3 + 3e-8 * axis.seconds.size
    result = outputs.of_series(of_row, series, "time", [given], seconds, sign)
    hours = ("separation", separations / 3600, described("separation", "h"))
    result = result.assign_coords(cell_coords(series, "time")).assign_coords(separation=hours)
    settings = {"quantile": quantile} | wanted.attrs
    del settings["period_convention"]
    settings |= {"tail": tail, "time_step": f"{axis.step / 3600:.12g}h"} | provenance(series, {})
    result.attrs = global_attrs("extremal", "Extremal index", settings)
    return result if is_lazy(series, threshold) else result.compute()


def _series(data: Any, codes: MissingValues) -> xr.DataArray:
    if is_peaks(data):
        raise PotgridError("data holds storm peaks, which no longer cluster; pass the series.")
    values = data["value"] if isinstance(data, xr.Dataset) and "value" in data else data
    return as_series(values, "data", codes)


def _separations(given: Any, step: int) -> Integers:
    if given is None:
        seconds = 3600 * np.array(_HOURS)
        whole = np.unique(seconds[seconds >= step] // step) * step
        return whole if whole.size > 3 else step * np.arange(1, 7)
    listed = [given] if np.ndim(given) == 0 else list(given)
    arguments.whole_number("the number of separations", len(listed), 1, arguments.MAX_CANDIDATES)
    return np.unique([arguments.seconds("separations", one) for one in listed])


def _row(plan: _IndexSettings, row: Floats, given: float) -> Row:
    seen = np.isfinite(row)
    values = plan.sign * row[seen].astype(float)
    if values.size == 0 or values.min() == values.max():
        return {"status": Status.CONSTANT if values.size else Status.NO_DATA}
    threshold = plan.sign * given
    if plan.quantile is not None:
        threshold = np.quantile(values, plan.quantile, method="lower")
    # Counting observed steps closes the gaps, which would otherwise pass for long calms.
    position = np.flatnonzero(values > threshold)
    variables: Row = {"threshold": threshold, "n_exceedances": position.size}
    steps, waits = np.diff(position), np.sort(np.diff(plan.axis.seconds[seen][position]))
    # One unbroken run, as from a trend, holds no wait between storms to estimate from.
    if position.size < MIN_PEAKS or steps.max() <= 2:
        return variables | {"status": Status.TOO_FEW_PEAKS}
    years = row_durations(np.diff(plan.axis.seconds[seen])).sum() / plan.axis.year_seconds
    runs = position.size - np.searchsorted(waits, plan.separations, side="right")
    variables |= {"runs_index": runs / position.size, "runs_rate": runs / years}
    variables |= _estimates(plan, steps, np.ones(steps.size), waits)
    if years >= 0.99 * MIN_YEARS:
        exposure = _seasonal_exposure(plan.axis.month[seen] % 12, position)
        deseasoned = _estimates(plan, steps, np.diff(exposure) / steps, waits)
        variables |= {f"deseasoned_{name}": value for name, value in deseasoned.items()}
    clusters = variables["extremal_index"] * position.size
    shaky = plan.wanted.resamples > 0 and clusters < _FEWEST_CLUSTERS
    return variables | {"warnings": mask_of({Caution.UNRELIABLE_INTERVAL: shaky})}


def _seasonal_exposure(month: Integers, position: Integers) -> Floats:
    """The exposure up to each exceedance: the steps, each times its month's exceedance rate."""
    exceedances, steps = (
        around(np.bincount(months, minlength=12), [1, 4, 1]) for months in (month[position], month)
    )
    return np.cumsum((exceedances / np.maximum(steps, 1))[month])[position]


def _index(sums: Floats) -> Floats:
    """From sums over the waits of 1, T - 1 and (T - 1)(T - 2), along the last axis."""
    count, first, second = sums.T
    # With no wait above 2 steps, the estimator's other form, 2(ΣT)²/(nΣT²), is always above 1.
    with np.errstate(all="ignore"):
        return np.where(second > 0, np.minimum(1.0, 2 * first**2 / (count * second)), 1.0)


def _resampled_indices(plan: _IndexSettings, terms: Floats, ends: NDArray[np.bool_]) -> Floats:
    """The index of resamples of whole clusters and, separately, of the waits that end them."""
    inside = np.zeros((ends.sum() + 1, terms.shape[1]))
    np.add.at(inside, np.cumsum(ends)[~ends], terms[~ends])
    parts = {Stream.EXTREMAL_CLUSTERS: inside, Stream.EXTREMAL_GAPS: terms[ends]}

    def indices(draws: Integers) -> Floats:
        drawn = [
            multinomial_repeats(key_for(plan.wanted.seed, stream), draws, len(part))[..., None]
            * part
            for stream, part in parts.items()
        ]
        return _index(np.concatenate(drawn, axis=1).sum(axis=1))

    return in_batches(indices, plan.wanted.resamples, 2 * inside.size)


def _estimates(plan: _IndexSettings, steps: Integers, pace: Floats, waits: Floats) -> Row:
    """`pace` is the mean exposure of a step in each wait, and `waits` their sorted seconds."""
    terms = np.stack(
        [np.ones(steps.size), pace * (steps - 1), pace**2 * (steps - 1) * (steps - 2)], axis=1
    )
    index = float(_index(terms.sum(axis=0)))
    clusters = min(int(index * (steps.size + 1)) + 1, steps.size + 1)
    # The longest clusters - 1 waits lie between storms, and the next one down within a storm.
    ends = steps > min(np.append(0, np.sort(steps))[-clusters], steps.max() - 1)
    draws = _resampled_indices(plan, terms, ends)
    lower, upper = percentile_bounds(draws, plan.wanted.confidence)
    hours = np.append(0, waits)[-clusters] / 3600
    interval = index, np.minimum(lower, index), np.maximum(upper, index)
    return with_ends("extremal_index", interval) | {"implied_separation": hours}
