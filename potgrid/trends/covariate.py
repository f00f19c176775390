"""What a trend is measured against: time, or one series. Either has a value for each month."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from potgrid.core import arguments
from potgrid.core.time_axis import holds_dates
from potgrid.core.values.screening import screened
from potgrid.errors import PotgridError
from potgrid.kernels.jit import Floats

# Numerical: a span of years is summed up by the means of this many equal groups of its months.
_POINTS = 8


@dataclass(frozen=True)
class Covariate:
    name: str = "time"
    units: str | None = "year"
    by_month: pd.Series | None = None
    """Indexed by months since the year 0. None for time itself."""

    @property
    def is_time(self) -> bool:
        return self.by_month is None

    @property
    def step(self) -> float:
        """The change in it for which a trend is quoted."""
        return 10.0 if self.is_time else 1.0

    def between(self, first: int, last: int, purpose: str) -> Floats:
        """Its value in each of these months since the year 0. A year's months average to it."""
        months = np.arange(first, last + 1)
        if self.by_month is None:
            return (months - 5.5) / 12
        values = self.by_month.reindex(months).to_numpy()
        if np.isnan(values).any():
            lacking = months[np.isnan(values)]
            raise PotgridError(
                f"the covariate does not span {purpose}, {_month(first)} to {_month(last)}: it has "
                f"no value for {lacking.size} month(s), the first being {_month(lacking[0])}; "
                "extend it, or ask for fewer years."
            )
        return values

    def points(self, name: str, span: Any) -> Floats:
        """Equally common values in a span of (first, last) calendar years."""
        years = arguments.numbers(name, span)
        if years.size != 2 or not 0 <= years[1] - years[0] <= 1000 or (years % 1).any():
            raise PotgridError(f"{name}={span!r} must be a first and a last year: (2030, 2079).")
        values = self.between(12 * int(years[0]), 12 * int(years[1]) + 11, name)
        return np.sort(np.repeat(values, _POINTS)).reshape(_POINTS, -1).mean(axis=1)


def _month(number: int) -> str:
    return f"{number // 12}-{number % 12 + 1:02d}"


def as_covariate(given: xr.DataArray | pd.Series | None) -> Covariate:
    """From a series along dates, or along whole years.

    Values a month or less apart are averaged by month, and yearly ones hold for their calendar
    year. Sparser ones, as from a scenario, are joined by straight lines.
    """
    if given is None:
        return Covariate()
    if isinstance(given, pd.Series):
        given = xr.DataArray(given.to_numpy(), {"time": given.index}, name=given.name)
    if not isinstance(given, xr.DataArray) or given.squeeze().ndim != 1:
        raise PotgridError(
            "covariate must be one series along dates or years, the same for every cell; average "
            "it over its other dimensions."
        )
    given = given.squeeze()
    (dim,) = given.dims
    index, is_dated = given[dim].to_index(), holds_dates(given[dim])
    if not (is_dated or (dim in given.coords and index.dtype.kind in "iu" and index.min() > 0)):
        raise PotgridError(f"covariate must be labelled with dates or whole years along {dim!r}.")
    months = np.asarray(12 * index.year + index.month - 1 if is_dated else 12 * index + 6, int)
    values = pd.Series(screened(given, dim, "covariate", None).values, dtype=float)
    values = values.where(np.isfinite(values)).groupby(months).mean()
    if values.nunique() < 2:
        raise PotgridError("the covariate does not vary, so nothing can depend on it.")
    step = np.median(np.diff(values.index))
    every = np.arange(values.index[0] // 12 * 12, values.index[-1] // 12 * 12 + 12)
    if step > 12:
        values = pd.Series(np.interp(every, values.index, values), every)
    elif step == 12:
        yearly = values.groupby(values.index // 12).mean()
        values = pd.Series(yearly.reindex(every // 12).to_numpy(), every)
    elif step > 1:
        raise PotgridError(
            f"the covariate has a value every {step:g} months; give one for each month or year."
        )
    return Covariate(str(given.name or "covariate"), given.attrs.get("units"), values)
