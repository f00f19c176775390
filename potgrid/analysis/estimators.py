"""The table of estimators of the generalised Pareto distribution."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from potgrid.kernels.jit import Floats, Integers
from potgrid.kernels.likelihood import fit_rows

Options = Mapping[str, Any]
Fits = tuple[Floats, Floats, Floats]


@dataclass(frozen=True)
class Estimator:
    fit: Callable[[Floats, Floats, Integers, Options], Fits]
    """From descending rows and (row, candidate) thresholds and counts: location, scale, shape.

    Scale and shape are NaN where the count is 0 or there is no answer.
    """
    options: Options = field(default_factory=dict)
    """Defaults of what `estimator_options` may set."""
    check: Callable[[Options], object] | None = None
    """Raises for bad options."""
    seconds: float = 1e-5
    """Rough cost of one fit, for sizing tasks."""


def _maximum_likelihood(values: Floats, thresholds: Floats, counts: Integers, _: Options) -> Fits:
    return thresholds, *fit_rows(values, thresholds, counts)


ESTIMATORS: dict[str, Estimator] = {
    "mle": Estimator(_maximum_likelihood),
}
