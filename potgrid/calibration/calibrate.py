"""`calibrate`: a correction fitted to a buoy's storms, and the scores before and after it."""

import warnings
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from potgrid.calibration.correction import by_direction, fitted_correction
from potgrid.calibration.pairing import nearest_sea_cell, paired, position_of
from potgrid.calibration.quality_checks import failed_checks, hidden_steepness
from potgrid.calibration.uncertainty import FEWEST_STORMS, Peaks, StormLine
from potgrid.core import arguments, choices
from potgrid.core.attributes import cell_coords, described, global_attrs, period_coordinate
from potgrid.core.conditions import Classes, Sectors
from potgrid.core.data_basis import DURATION, FITTED_TO, INPUT_FILES, POINT_DISTANCE, duration_text
from potgrid.core.time_axis import TimeAxis, as_series, month_numbers, read_time_axis
from potgrid.core.values.missing_codes import MissingValues
from potgrid.core.values.quantities import plain_units
from potgrid.core.variables import LEVEL, SPREAD, VariableSpec, count_of, labelled
from potgrid.errors import PotgridError, PotgridWarning
from potgrid.kernels.decluster import window_peaks
from potgrid.kernels.jit import Floats
from potgrid.request.analyses import CALIBRATION, CalibrationOptions
from potgrid.request.history import recorded
from potgrid.request.request import Request
from potgrid.storms.carried import aligned
from potgrid.storms.decluster import slot_edges
from potgrid.storms.extract import classes_asked, provenance, storm_rule
from potgrid.storms.inputs import variables_of
from potgrid.storms.whole_series import require_sectors

# A judgement. A sector's factor is drawn towards 1 as if by `_PRIOR_STORMS` storms.
_PRIOR_STORMS = 10
_ERROR_PERIODS = np.array([0.1, 1, 10, 100, 1000, 10_000, 100_000])
_PROBABILITIES = 1 - np.geomspace(0.99, 0.001, 60)
_SCORES = {
    "bias": VariableSpec("mean of the model less the buoy", SPREAD),
    "rmse": VariableSpec("root mean square error", SPREAD),
    "correlation": VariableSpec("correlation"),
    "scatter_index": VariableSpec("scatter index, RMSE over the buoy's mean"),
    "qq_slope": VariableSpec("slope through the origin of the model's quantiles on the buoy's"),
    "peak_ratio": VariableSpec("mean of the model's largest storm peaks over the buoy's"),
}
_MEANINGS = _SCORES | {
    "factor": VariableSpec("factor of the correction"),
    "offset": VariableSpec("offset of the correction", SPREAD),
    "exponent": VariableSpec("exponent of the correction"),
    "start": VariableSpec("value from which that correction holds", LEVEL),
    "model_median": VariableSpec("median of the model, where the correction eases to it", LEVEL),
    "buoy_median": VariableSpec("median of the buoy, where the correction eases to it", LEVEL),
    "sector_factor": VariableSpec("further factor by direction"),
    "unshrunk_slope": VariableSpec("standard deviation of the buoy's storms over the model's"),
    "plain_factor": VariableSpec("mean of the buoy's storms over the model's"),
    "slope_error": VariableSpec("standard error of the logarithm of that slope over that factor"),
    "shrinkage": VariableSpec("fraction of the way from that slope to that factor, in logarithms"),
    "relative_error": VariableSpec("standard error of a corrected return value, over that value"),
    "n_pairs": count_of("times at which both records have a value"),
    "observed_years": VariableSpec("time in common", "year"),
    "model_quantile": VariableSpec("quantile of the model", LEVEL),
    "buoy_quantile": VariableSpec("quantile of the buoy", LEVEL),
    "model_peak": VariableSpec("largest storm peaks of the model", LEVEL),
    "buoy_peak": VariableSpec("largest storm peaks of the buoy", LEVEL),
}


def calibrate(
    model: xr.DataArray | pd.Series,
    buoy: xr.DataArray | pd.Series,
    *,
    point: Sequence[float] | None = None,
    method: str = "shrunk",
    storms_a_year: float = 10.0,
    shift: arguments.Duration | None = None,
    separation: arguments.Duration = "48h",
    direction: xr.DataArray | None = None,
    sectors: Sectors | None = None,
    direction_convention: str | None = None,
    direction_units: str | None = None,
    missing_values: MissingValues = None,
) -> xr.Dataset:
    """Compare a hindcast with a buoy, and fit a correction to the upper tail.

    The buoy is averaged to the model's sea-state duration. The correction gives the model's largest
    storms, over the times in common, the mean and the spread of the buoy's. By default its slope is
    then shrunk towards a plain factor, the more so the shorter the overlap and the less certain
    the slope.

    Parameters
    ----------
    model, buoy
        Values with dates. Of a grid, the sea cell nearest to the buoy is read.
    point
        The buoy's longitude and latitude, if its coordinates do not give them.
    method
        "shrunk"; or "linear", "factor" or "power", which are taken as fitted.
    storms_a_year, separation
        How many storms are fitted, and the least time between two.
    shift
        Added to the buoy's clock, such as "-10h" for one in UTC+10.
    direction, sectors
        The model's directions, for a further factor in each sector.
    direction_convention, direction_units, missing_values
        As for `extract_peaks`. The codes are those of both records.

    Returns
    -------
    Dataset
        The correction, for `apply_calibration`, with its `shrinkage` from 0 to 1 and its
        `relative_error` by return period; and by `stage`, before and after it, `bias`, `rmse`,
        `correlation`, `scatter_index`, `qq_slope`, `peak_ratio`, the quantiles and the peaks.

    Examples
    --------
    >>> buoy = pg.demo_hindcast(shape=(1, 1), years=5).value.squeeze()
    >>> round(float(pg.calibrate(buoy / 1.2, buoy).factor), 3)
    1.2
    """
    request = CALIBRATION.called(locals())
    return recorded(request, calibration_of(model, request), model)


def calibration_of(data: Any, request: Request[CalibrationOptions]) -> xr.Dataset:
    asked, reading, variables = request.own, request.reading, variables_of(data, request)
    method, storms_a_year, sectors = asked.method, asked.storms_a_year, request.conditions.sectors
    arguments.one_of("method", method, choices.CORRECTIONS)
    if asked.buoy is None:
        raise PotgridError("calibration needs measurements; give --buoy FILE.")
    model = as_series(variables.pop("value"), "model", reading.missing_values)
    buoy = as_series(asked.buoy, "buoy", reading.missing_values)
    _check_buoy(model, buoy)
    require_sectors(request)
    carried = {}
    if variables:
        wording = reading.direction_convention, reading.direction_units
        carried = aligned(model, variables, *wording, reading.missing_values)
    classes = classes_asked(sectors, None, carried)
    cell, distance = nearest_sea_cell(model, position_of(buoy, reading.point))
    model, buoy = model.isel(cell).compute(), buoy.squeeze().compute()
    axis = read_time_axis(model.time)
    duration = arguments.seconds(DURATION, model.attrs.get(DURATION, duration_text(axis.step)))
    seen = paired(model, buoy, duration, moved := _signed_seconds(asked.shift))
    values = np.where(np.isnan(seen), np.nan, model.values.astype(float))
    years = axis.duration[np.isfinite(seen)].sum() / axis.year_seconds
    apart = storm_rule(request.storms).separation
    count = max(round(arguments.positive("storms_a_year", storms_a_year) * years), FEWEST_STORMS)
    rows = [_largest(series, axis, apart, count) for series in (values, seen)]
    heights, at = np.array([values[rows[0]], seen[rows[1]]]), np.array(rows)
    line = StormLine(Peaks(heights, axis.seconds[at], month_numbers(model.time)[at]), years, apart)
    correction = fitted_correction(method, line, np.nanmedian([values, seen], axis=1))
    levels = np.maximum(_rough_levels(model, axis, apart), heights[0, -1])
    error = line.relative_error(levels, correction(levels))
    corrected = correction(values)
    found: dict[str, Any] = {name: ((), value) for name, value in asdict(correction).items()}
    words, coords = str(correction), cell_coords(model, "time")
    for one in classes:
        turned = carried["direction"].isel(cell).values
        factors, of_factors = _sector_factors(one, turned, corrected, seen, rows)
        error = np.hypot(error, of_factors)
        coords.update(one.coords().items())
        corrected = corrected * by_direction(turned, coords["sector"].values, factors)
        found["sector_factor"] = ("sector", factors)
        words += f", times {factors.min():.3g} to {factors.max():.3g} by direction"
    stages = np.array([values, corrected])
    peaks = np.array([series[_largest(series, axis, apart, count)] for series in stages])
    found |= _compared(stages, seen, peaks, seen[rows[1]])
    found |= {
        "unshrunk_slope": ((), line.slope),
        "plain_factor": ((), line.factor),
        "slope_error": ((), np.sqrt(line.covariance[1, 1])),
        "shrinkage": ((), line.shrinkage if method == "shrunk" else float(method == "factor")),
        "relative_error": ("return_period", error),
        "n_pairs": ((), np.isfinite(seen).sum()),
        "observed_years": ((), years),
        "status": ((), 0),
        "warnings": ((), 0),
    }
    result = labelled(xr.Dataset(found), 1, model.attrs.get("units"), own=_MEANINGS).assign_coords(
        coords
        | {
            "stage": (
                "stage",
                ["before", "after"],
                described("before or after the correction", None),
            ),
            "return_period": period_coordinate(_ERROR_PERIODS),
            "probability": ("probability", _PROBABILITIES, described("share of the time below")),
            "rank": (
                "rank",
                np.arange(1, count + 1, dtype=np.int32),
                described("rank, from the largest"),
            ),
        }
    )
    dates = model.indexes["time"][np.isfinite(seen)]
    source = buoy.attrs.get(INPUT_FILES, "a buoy")
    words += f"{FITTED_TO}{source} over {years:.3g} years"
    doubts = [*failed_checks(model.values, seen, rows[1], years, axis.month, model.indexes["time"])]
    if method == "shrunk":
        words += (
            f", with its slope shrunk {line.shrinkage:.0%} of the way from {line.slope:.3g} to the "
            f"plain factor of {line.factor:.3g}"
        )
        doubts += hidden_steepness(
            line, *(x[_ERROR_PERIODS == 100].item() for x in (levels, error))
        )
    for doubt in doubts:
        warnings.warn(f"the calibration is doubtful: {doubt}.", PotgridWarning, stacklevel=2)
        # These words go into every result that is calibrated with it.
        words += f"; doubtful, as {doubt}"
    settings = {
        "correction": words,
        "buoy_files": buoy.attrs.get(INPUT_FILES),
        "method": method,
        "storms_a_year": storms_a_year,
        "separation": duration_text(apart),
        "shift": duration_text(moved) if moved else None,
        "sectors": sectors,
        "record_start": str(dates[0]),
        "record_end": str(dates[-1]),
    }
    basis = provenance(model, carried, axis) | (
        {} if distance is None else {POINT_DISTANCE: round(distance, 1)}
    )
    result.attrs = global_attrs("calibration", "Calibration against a buoy", basis | settings)
    return result


def _check_buoy(model: xr.DataArray, buoy: xr.DataArray) -> None:
    if buoy.size > buoy.sizes["time"]:
        raise PotgridError(f"buoy must be one series, and has {dict(buoy.sizes)}; pick one.")
    units = [series.attrs.get("units", "") for series in (model, buoy)]
    if len({plain_units(text) for text in units} - {""}) > 1:
        raise PotgridError("the model is in {}, and the buoy in {}; convert one.".format(*units))


def _signed_seconds(shift: Any) -> int:
    if shift is None or (isinstance(shift, str) and not shift.strip("+-0.h")):
        return 0
    is_back = shift.startswith("-") if isinstance(shift, str) else shift < 0 * shift
    size = shift.lstrip("+-") if isinstance(shift, str) else abs(shift)
    return arguments.seconds("shift", size) * (-1 if is_back else 1)


def _peak_rows(values: Floats, axis: TimeAxis, separation: int) -> NDArray[np.int32]:
    """From the largest storm down."""
    rows = window_peaks(
        values[:, None].copy(), slot_edges(axis, separation), axis.seconds, separation
    )
    rows = rows[rows >= 0]
    return rows[np.argsort(-values[rows], kind="stable")]


def _largest(values: Floats, axis: TimeAxis, separation: int, count: int) -> NDArray[np.int32]:
    rows = _peak_rows(values, axis, separation)[:count]
    if rows.size < count or not values[rows[0]] > values[rows[-1]] > 0:
        raise PotgridError(
            f"the fit needs {count} storms of different, positive heights, and the time in common "
            f"has {rows.size}; lower storms_a_year, or use a longer record."
        )
    return rows


def _rough_levels(model: xr.DataArray, axis: TimeAxis, separation: int) -> Floats:
    """At `_ERROR_PERIODS`, from an exponential tail above one storm a year of the whole record.

    They only say how far beyond the fitted storms each period lies.
    """
    values = model.values.astype(float)
    years = axis.duration[np.isfinite(values)].sum() / axis.year_seconds
    peaks = values[_peak_rows(values, axis, separation)[: max(round(years), FEWEST_STORMS)]]
    return peaks[-1] + (peaks.mean() - peaks[-1]) * np.log(peaks.size / years * _ERROR_PERIODS)


def _sector_factors(
    classes: Classes, direction: Floats, model: Floats, buoy: Floats, rows: list[NDArray[np.int32]]
) -> tuple[Floats, float]:
    """From the peaks of both records, since each is the higher at its own.

    With them comes their relative standard error, as a root mean square over the sectors.
    """
    both = np.concatenate(rows)
    ratio, label = np.log(buoy[both] / model[both]), classes.label(direction[both])
    is_usable = np.isfinite(ratio) & (label >= 0)
    ratio, label = ratio[is_usable] - ratio[is_usable].mean(), label[is_usable]
    total, count = (np.bincount(label, w, classes.size)[: classes.size] for w in (ratio, None))
    weight = count + 2 * _PRIOR_STORMS
    scatter = ((ratio - (total / weight)[label]) ** 2).sum() / max(ratio.size, 1)
    # A storm is counted twice, but errs only once.
    return np.exp(total / weight), float(np.sqrt(np.mean(2 * scatter / weight)))


def _compared(stages: Floats, buoy: Floats, peaks: Floats, buoy_peaks: Floats) -> dict[str, Any]:
    stages, buoy = stages[:, np.isfinite(buoy)], buoy[np.isfinite(buoy)]
    ours, theirs = np.quantile(stages, _PROBABILITIES, axis=1).T, np.quantile(buoy, _PROBABILITIES)
    rmse = np.sqrt(((stages - buoy) ** 2).mean(axis=1))
    scores = (
        (stages - buoy).mean(axis=1),
        rmse,
        np.corrcoef(buoy, stages)[0, 1:],
        rmse / buoy.mean(),
        ours @ theirs / (theirs @ theirs),
        peaks.mean(axis=1) / buoy_peaks.mean(),
    )
    return {name: ("stage", score) for name, score in zip(_SCORES, scores, strict=True)} | {
        "model_quantile": (("stage", "probability"), ours),
        "buoy_quantile": ("probability", theirs),
        "model_peak": (("stage", "rank"), peaks),
        "buoy_peak": ("rank", buoy_peaks),
    }
