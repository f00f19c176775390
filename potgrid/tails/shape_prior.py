"""A normal prior on the shape, which every way of borrowing one goes through."""

from typing import Any, NamedTuple

import numpy as np

from potgrid.core import arguments
from potgrid.errors import PotgridError
from potgrid.kernels.jit import Floats, Integers

# The default prior's mean and standard deviation, chosen with benchmarks/real_seas.py.
SEA_PRIOR = (-0.05, 0.2)
# Judgements, for methods without the random-walk prior: the storms that the overall shape is worth
# to a thin condition, and the usable storms with which a condition keeps its own.
SHAPE_PENALTY, SELF_SUFFICIENT = 50.0, 100


class ShapePrior(NamedTuple):
    """For each row, a mean and how many storms' worth of information it holds; 0 for no prior."""

    mean: Floats
    storms: Floats

    def at(self, index: Any) -> "ShapePrior":
        return ShapePrior(self.mean[index], self.storms[index])

    @property
    def precision(self) -> Floats:
        """1/variance. One storm holds information of 1/(1 + ξ)² about the shape, down to -0.5."""
        return self.storms / (1 + np.maximum(self.mean, -0.5)) ** 2

    @property
    def moments(self) -> Floats:
        """The means and the variances."""
        return np.stack([self.mean, 1 / self.precision])

    def times(self, other: "ShapePrior") -> "ShapePrior":
        """Both priors together."""
        precision = self.precision + other.precision
        mean = (self.mean * self.precision + other.mean * other.precision) / precision
        return normal_prior(mean, precision**-0.5)

    def combined_with(self, shape: Floats, counts: Integers) -> Floats:
        """The posterior mean, where `counts` storms gave the estimate `shape`."""
        with np.errstate(invalid="ignore"):
            return shape + self.storms / (self.storms + counts) * (self.mean - shape)


def normal_prior(mean: Any, sd: Any) -> ShapePrior:
    return ShapePrior(mean, ((1 + np.maximum(mean, -0.5)) / sd) ** 2)


def checked_prior(given: Any) -> tuple[float, float]:
    numbers = arguments.numbers("shape_prior", given)
    if numbers.size != 2 or not (-1 < numbers[0] <= 2 and 0.001 <= numbers[1] <= 100):
        raise PotgridError(
            f"shape_prior={given!r} must be a mean from -1 to 2 and a standard deviation from "
            "0.001 to 100, such as (-0.05, 0.2)."
        )
    return float(numbers[0]), float(numbers[1])


def no_prior(rows: int) -> ShapePrior:
    return ShapePrior(np.zeros(rows), np.zeros(rows))


def borrowed_shape(overall: Floats, count: Integers, penalty: float) -> ShapePrior:
    """The overall shape as a prior, worth penalty·(1 - (n + 1)/100) storms to a condition of n."""
    fade = np.maximum(1 - (count + 1) / SELF_SUFFICIENT, 0)
    return ShapePrior(np.nan_to_num(overall), np.where(np.isfinite(overall), penalty * fade, 0.0))
