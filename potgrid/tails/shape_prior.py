"""A normal prior on the shape, which every way of borrowing one goes through."""

from typing import Any, NamedTuple

import numpy as np

from potgrid.kernels.jit import Floats, Integers

# A condition with this many usable storms keeps its own shape.
SELF_SUFFICIENT = 100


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

    def combined_with(self, shape: Floats, counts: Integers) -> Floats:
        """The posterior mean, where `counts` storms gave the estimate `shape`."""
        with np.errstate(invalid="ignore"):
            return shape + self.storms / (self.storms + counts) * (self.mean - shape)


def no_prior(rows: int) -> ShapePrior:
    return ShapePrior(np.zeros(rows), np.zeros(rows))


def borrowed_shape(overall: Floats, offered: Integers, penalty: float) -> ShapePrior:
    """The overall shape as a condition's prior. It fades as `offered` nears `SELF_SUFFICIENT`."""
    fade = np.maximum(1 - (offered + 1) / SELF_SUFFICIENT, 0)
    return ShapePrior(np.nan_to_num(overall), np.where(np.isfinite(overall), penalty * fade, 0.0))
