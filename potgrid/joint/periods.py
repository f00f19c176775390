"""Kinds of wave period, their ratios in a JONSWAP spectrum, and the length of a wave."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from numpy.polynomial.polynomial import polyval

from potgrid.core import arguments, choices
from potgrid.core.data_basis import kind_of_period
from potgrid.core.values.quantities import plain_units
from potgrid.errors import PotgridError, PotgridWarning

GRAVITY = 9.81
GAMMA = 3.3  # The customary JONSWAP peak factor.
# Judgements: the limits of a real sea state's Tz and steepness, and a storm's usual steepness.
_LONGEST, _STEEPEST, _USUAL_STEEPNESS = 30.0, 1 / 7, 1 / 20
# Polynomials in γ from DNV-RP-C205, section 3.5.5.4, as public code quotes it.
_OVER_TP = {
    "tp": (1.0,),
    "tz": (0.6673, 0.05037, -0.006230, 0.0003341),
    "t01": (0.7303, 0.04936, -0.006556, 0.0003610),
}


def over_peak_period(kind: str, gamma: float) -> float:
    """That kind of period over Tp, for the peak factor γ."""
    if kind in _OVER_TP:
        return float(polyval(gamma, _OVER_TP[kind]))
    frequency = np.geomspace(0.3, 30, 2000)
    width = np.where(frequency < 1, 0.07, 0.09)
    peak = gamma ** np.exp(-0.5 * ((frequency - 1) / width) ** 2)
    # The energy in each logarithmic step.
    energy = frequency**-4 * np.exp(-1.25 * frequency**-4) * peak
    return float(np.average(1 / frequency, weights=energy))


def checked_gamma(gamma: Any) -> float:
    if not 1 <= arguments.positive("gamma", gamma) <= 7:
        raise PotgridError(f"gamma={gamma!r} must be a JONSWAP peak factor from 1 to 7.")
    return float(gamma)


def required_kind(period: xr.DataArray, stated: str | None) -> str:
    kind = kind_of_period(period)
    name = period.attrs.get("source_variable", period.name or "period")
    if stated is not None:
        arguments.one_of("period_kind", stated, choices.PERIOD_KINDS)
        if kind not in (None, stated):
            warnings.warn(
                f"{name} says that it is {kind}, and is read as period_kind={stated!r}; if another "
                "variable was meant, name it (--period).",
                PotgridWarning,
                stacklevel=4,
            )
        return stated
    if kind is None:
        raise PotgridError(
            f"{name} does not say which kind of period it is, and they differ by up to 30%; set "
            f"period_kind (--period-kind) to one of {', '.join(choices.PERIOD_KINDS)}."
        )
    return kind


def check_units(name: str, variable: xr.DataArray, wanted: str) -> None:
    if plain_units(str(stated := variable.attrs.get("units", ""))) not in ("", wanted):
        raise PotgridError(f"{name} is in {stated}, and these formulas need {wanted}; convert it.")


def wave_number(period: Any, depth: Any) -> Any:
    """From the linear dispersion relation, by Newton's method from Eckart's estimate."""
    deep = (2 * np.pi / period) ** 2 / GRAVITY * depth
    relative = deep / np.sqrt(np.tanh(deep))
    for _ in range(3):
        slope = np.tanh(relative)
        relative = relative - (relative * slope - deep) / (slope + relative * (1 - slope * slope))
    return relative / depth


def is_possible(tz: Any, hs: Any) -> Any:
    """Whether a sea of that height can have that zero-crossing period."""
    return (tz > 0) & (tz < _LONGEST) & (2 * np.pi / GRAVITY * hs < _STEEPEST * tz**2)


def usual_period(hs: Any) -> Any:
    """A storm's zero-crossing period."""
    return (2 * np.pi / GRAVITY / _USUAL_STEEPNESS * hs) ** 0.5
