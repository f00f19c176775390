"""The return curve that a user asks for, checked once for every kind of analysis."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from potgrid.core import arguments, choices
from potgrid.core.attributes import period_coordinate
from potgrid.core.return_periods import checked_periods, mean_recurrences
from potgrid.kernels.jit import Floats

_DRAWN_PERIODS = np.outer(10.0 ** np.arange(-1, 5), [1, 1.2, 1.5, 2, 3, 5, 7]).round(2).ravel()


@dataclass(frozen=True)
class CurveSettings:
    """The return curve that is wanted. `band_periods` include `periods`."""

    periods: Floats
    band_periods: Floats
    period_convention: str
    resamples: int
    confidence: float
    seed: int

    @property
    def recurrences(self) -> Floats:
        """The mean recurrence time at each band period."""
        return mean_recurrences(self.band_periods, self.period_convention)

    @property
    def asked_recurrences(self) -> Floats:
        return self.recurrences[self.asked]

    @property
    def asked(self) -> NDArray[Any]:
        return np.searchsorted(self.band_periods, self.periods)

    @property
    def coords(self) -> dict[str, xr.Variable]:
        return {
            "return_period": period_coordinate(self.periods),
            "band_period": period_coordinate(self.band_periods, "band_period"),
        }

    @property
    def attrs(self) -> dict[str, Any]:
        names = ("period_convention", "resamples", "confidence", "seed")
        return {name: getattr(self, name) for name in names}


def curve_settings(
    return_periods: ArrayLike | None = None,
    *,
    period_convention: str = "recurrence",
    resamples: int = 0,
    confidence: float = 0.95,
    seed: int = arguments.DEFAULT_SEED,
    band_periods: ArrayLike = _DRAWN_PERIODS,
) -> CurveSettings:
    """Check the keywords that `analyze` documents."""
    arguments.one_of("period_convention", period_convention, choices.PERIOD_CONVENTIONS)
    least = float(period_convention == "annual")
    wanted = [1 + least, 10, 100] if return_periods is None else return_periods
    periods = checked_periods(wanted, period_convention)
    drawn = np.union1d(periods, np.asarray(band_periods, float))
    return CurveSettings(
        periods,
        drawn[drawn > least],
        period_convention,
        arguments.whole_number("resamples", resamples, 0, arguments.MAX_RESAMPLES),
        arguments.probability("confidence", confidence),
        arguments.seed_value(seed),
    )
