"""What the selectors that test each candidate's fit have in common."""

import numpy as np
from numpy.typing import NDArray

from potgrid.core import arguments
from potgrid.kernels.gpd import anderson_darling
from potgrid.kernels.jit import Floats, Integers
from potgrid.kernels.likelihood import fit_rows
from potgrid.thresholds.candidates import Candidates, Options, smallest


def mle_fits(candidates: Candidates) -> tuple[Floats, Floats]:
    """Scale and shape at each candidate. A shape of -1 means that the likelihood has no maximum."""
    return fit_rows(*candidates.exceedances, candidates.draws is not None)


def lowest(accepted: NDArray[np.bool_]) -> Floats:
    """Weights that pick each row's first candidate that is accepted, if any is."""
    return smallest(np.where(accepted, 0.0, np.nan))


def anderson_darlings(
    values: Floats, thresholds: Floats, counts: Integers, scale: Floats, shape: Floats
) -> Floats:
    """A² of each (row, candidate) fit; NaN where there is none."""
    columns = (np.array(a.T, order="C") for a in (counts * (shape > -1), thresholds, scale, shape))
    return np.stack([anderson_darling(values, *one) for one in zip(*columns, strict=True)], axis=1)


def check_significance(options: Options) -> None:
    arguments.probability("significance", options["significance"])
