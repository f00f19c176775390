"""A correction to a hindcast's values, and applying it."""

from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from potgrid.calibration.uncertainty import StormLine
from potgrid.core import arguments, data_basis
from potgrid.core.attributes import require_kind
from potgrid.core.data_basis import CALIBRATION, Errors
from potgrid.core.time_axis import as_series
from potgrid.core.values.quantities import plain_units
from potgrid.errors import PotgridError
from potgrid.kernels.jit import Floats
from potgrid.storms.carried import aligned


@dataclass(frozen=True)
class Correction:
    """offset + factor·x^exponent from `start` up.

    The storms say nothing of everyday seas. So below `start` the correction runs straight to the
    buoy's median at the model's, and from there to zero.
    """

    factor: float
    offset: float = 0.0
    exponent: float = 1.0
    start: float = 0.0
    model_median: float = 0.0
    buoy_median: float = 0.0

    def __call__(self, values: NDArray[Any]) -> NDArray[Any]:
        if self.start == 0:
            return self.factor * values
        above = self.offset + self.factor * np.maximum(values, self.start) ** self.exponent
        joint = self.offset + self.factor * self.start**self.exponent
        below = np.interp(values, [0, self.model_median, self.start], [0, self.buoy_median, joint])
        corrected = np.where(values < self.start, below + np.minimum(values, 0), above)
        return corrected.astype(values.dtype)

    def __str__(self) -> str:
        power = "" if self.exponent == 1 else f"^{self.exponent:.4g}"
        offset = f" {'+' if self.offset > 0 else '-'} {abs(self.offset):.4g}" if self.offset else ""
        body = (
            f" above {self.start:.4g}; below that, straight lines to zero that take the median "
            f"from {self.model_median:.3g} to {self.buoy_median:.3g}"
        )
        return f"{self.factor:.4g}·x{power}{offset}" + (body if self.start > 0 else "")


def fitted_correction(method: str, line: StormLine, medians: Floats) -> Correction:
    """One that gives the model's largest storms the mean of the buoy's, and their spread too.

    Regression of one on the other would flatten the tail by their correlation.
    """
    if method == "factor":
        return Correction(line.factor)
    model, buoy = line.peaks.heights
    x, y = np.log([model, buoy]) if method == "power" else (model, buoy)
    slope = line.slope_at(line.shrinkage) if method == "shrunk" else float(y.std() / x.std())
    intercept = float(y.mean() - slope * x.mean())
    curve = (float(np.exp(intercept)), 0.0, slope) if method == "power" else (slope, intercept, 1.0)
    fitted = Correction(*curve, float(model.min()), *map(float, medians))
    if not (
        0 < fitted.model_median < fitted.start and 0 < fitted.buoy_median < fitted(model).min()
    ):
        raise PotgridError(
            "the storms are not above the medians, or the medians not above zero; use "
            "method='factor', or fewer storms_a_year."
        )
    return fitted


def by_direction(direction: Any, centres: Floats, factors: Floats) -> Any:
    """The sectors' factors, joined by straight lines round the compass; 1 with no direction."""
    factor = np.interp(direction, centres, factors, period=360)
    return np.nan_to_num(factor, nan=1.0).astype(np.result_type(direction, np.float32))


def apply_calibration(
    data: xr.DataArray | pd.Series | pd.DataFrame,
    calibration: xr.Dataset | float,
    *,
    direction: xr.DataArray | None = None,
) -> xr.DataArray:
    """A hindcast corrected by the result of `calibrate`, or multiplied by a plain factor.

    Parameters
    ----------
    data
        The model's values, at any cells.
    calibration
        From `calibrate`, or a number.
    direction
        The model's directions, if the calibration has sectors.

    Returns
    -------
    DataArray
        With the attribute `calibration`, which every result and report repeats. A fitted one adds
        `calibration_error`, which widens the intervals of return values. Lazy if `data` is.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=3).value
    >>> pg.analyze(pg.apply_calibration(hs, 1.1)).attrs["calibration"]
    '1.1·x'
    """
    # A missing-value code would no longer be known once it was multiplied.
    series = as_series(data)
    if isinstance(calibration, Real):
        correction, has_sectors = Correction(arguments.positive("calibration", calibration)), False
        words = str(correction)
    else:
        require_kind(calibration, "calibration", "calibrate")
        assert isinstance(calibration, xr.Dataset)
        _check_units(series, calibration)
        correction = Correction(*(float(calibration[field.name]) for field in fields(Correction)))
        words, has_sectors = calibration.attrs["correction"], "sector_factor" in calibration
    if has_sectors != (direction is not None):
        raise PotgridError("give direction if, and only if, the calibration has sectors.")
    # Dask names a task by its function, or by str() of a callable object, and splits that at "-".
    values = xr.apply_ufunc(
        correction.__call__, series.variable, dask="parallelized", output_dtypes=[series.dtype]
    )
    if isinstance(calibration, xr.Dataset) and direction is not None:
        turned = aligned(series, {"direction": direction}, None, None)["direction"].variable
        table = {"centres": calibration.sector.values, "factors": calibration.sector_factor.values}
        values = values * xr.apply_ufunc(by_direction, turned, kwargs=table, dask="parallelized")
    steps = filter(None, [series.attrs.get(CALIBRATION), words])
    corrected = series.copy(data=values.transpose(*series.dims).data.astype(series.dtype))
    if isinstance(calibration, xr.Dataset):
        errors = _in_turn(data_basis.calibration_errors(series.attrs), calibration)
        corrected = corrected.assign_attrs({data_basis.ERROR: data_basis.errors_text(errors)})
    return corrected.assign_attrs({CALIBRATION: "; then ".join(steps)})


def _in_turn(earlier: Errors | None, calibration: xr.Dataset) -> Errors:
    """Taken as independent of any earlier calibration's error. If either is unknown, so is this."""
    if earlier == {} or "relative_error" not in calibration:
        return {}
    times, errors = (np.ravel(calibration[name]) for name in ("return_period", "relative_error"))
    errors = np.hypot(errors, data_basis.error_at(earlier, times)) if earlier else errors
    return dict(zip(times.tolist(), errors.tolist(), strict=True))


def _check_units(series: xr.DataArray, calibration: xr.Dataset) -> None:
    units = [array.attrs.get("units", "") for array in (series, calibration.start)]
    if len({plain_units(text) for text in units} - {""}) > 1:
        raise PotgridError("the data is in {}, and the calibration is for {}.".format(*units))
