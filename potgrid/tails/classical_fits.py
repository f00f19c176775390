"""Point estimators of the generalised Pareto tail: likelihood, moments and plots."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from potgrid.errors import PotgridError
from potgrid.kernels.jit import Floats, Integers
from potgrid.kernels.likelihood import fit_rows
from potgrid.kernels.moments import excess_moments, log_moments, mean_excess_lines, weighted_moment
from potgrid.kernels.ppcc import correlation_fits

Options = Mapping[str, Any]
Fits = tuple[Floats, Floats, Floats]


@dataclass(frozen=True)
class Estimator:
    fit: Callable[[Floats, Floats, Integers, Options], Fits]
    """From descending rows and (row, candidate) thresholds and counts: location, scale, shape.

    Scale and shape are NaN where the count is 0 or there is no answer.
    """
    description: str
    """For the report, completing "fitted to the excesses by ..."."""
    options: Options = field(default_factory=dict)
    """Defaults of what `estimator_options` may set."""
    check: Callable[[Options], object] | None = None
    """Raises for bad options."""
    seconds: float = 1e-5
    """Rough cost of one fit, for sizing tasks."""
    shape_sd: Callable[[Floats, Integers], Floats] | None = None
    """From shapes and counts, where a formula is used in place of resampling."""
    needs_positive_threshold: bool = False
    takes_prior: bool = False
    """Whether `fit` wants the rows' means and variances of the shape as the option "prior"."""


def _maximum_likelihood(values: Floats, thresholds: Floats, counts: Integers, _: Options) -> Fits:
    return thresholds, *fit_rows(values, thresholds, counts)


def _weighted_moments(values: Floats, thresholds: Floats, counts: Integers, _: Options) -> Fits:
    """With a₀ = E[y] and a₁ = E[y·S(y)]: ξ = 2 - a₀/(a₀ - 2a₁) and σ = a₀(1 - ξ)."""
    mean = excess_moments(values, thresholds, counts)[0]
    with np.errstate(all="ignore"):
        shape = 2 - mean / (mean - 2 * weighted_moment(values, thresholds, counts))
        return thresholds, mean * (1 - shape), shape


def _exponential(values: Floats, thresholds: Floats, counts: Integers, _: Options) -> Fits:
    mean = excess_moments(values, thresholds, counts)[0]
    return thresholds, mean, np.where(np.isfinite(mean), 0.0, np.nan)


def _de_haan(values: Floats, thresholds: Floats, counts: Integers, _: Options) -> Fits:
    """With Mᵣ = mean(log(x/u)ʳ): ξ = M₁ + 1 - 1/(2(1 - M₁²/M₂)) and σ = u·M₁·max(1, 1 - ξ)."""
    first, second = log_moments(values, thresholds, counts)
    with np.errstate(all="ignore"):
        shape = first + 1 - 0.5 / (1 - first**2 / second)
        return thresholds, thresholds * first * np.maximum(1, 1 - shape), shape


def _de_haan_sd(shape: Floats, counts: Integers) -> Floats:
    x = np.minimum(shape, 0)
    bounded = (1 - x) ** 2 * (1 - 2 * x) * (1 - x + 6 * x**2) / ((1 - 3 * x) * (1 - 4 * x))
    return np.sqrt(np.where(shape >= 0, 1 + shape**2, bounded) / np.maximum(counts, 1))


def _mean_exceedance(values: Floats, thresholds: Floats, counts: Integers, _: Options) -> Fits:
    """The mean excess over x is (σ + ξ(x - u))/(1 - ξ), so a fitted line gives both."""
    height, slope = mean_excess_lines(values, thresholds, counts)
    with np.errstate(all="ignore"):
        return thresholds, height / (1 + slope), slope / (1 + slope)


def _correlation(values: Floats, thresholds: Floats, counts: Integers, options: Options) -> Fits:
    lowest, highest = float(options["min_shape"]), float(options["max_shape"])
    return correlation_fits(values, counts, lowest, highest)


def _check_limits(options: Options) -> None:
    low, high = options["min_shape"], options["max_shape"]
    if not (
        isinstance(low, Real) and isinstance(high, Real) and -5 <= float(low) < float(high) <= 5
    ):
        raise PotgridError(
            f"min_shape={low!r} and max_shape={high!r} must be rising numbers from -5 to 5."
        )


MLE = Estimator(_maximum_likelihood, "maximum likelihood")
PWM = Estimator(_weighted_moments, "probability-weighted moments", seconds=2e-6)
EXPONENTIAL = Estimator(_exponential, "their mean, with the shape held at 0", seconds=1e-6)
DE_HAAN = Estimator(
    _de_haan, "de Haan's moment estimator", shape_sd=_de_haan_sd, needs_positive_threshold=True
)
CME = Estimator(_mean_exceedance, "a line through the conditional mean exceedances", seconds=2e-6)
PPCC = Estimator(
    _correlation,
    "the probability-plot correlation coefficient",
    {"min_shape": -3.0, "max_shape": 3.0},
    _check_limits,
    2e-4,
)
