"""ForwardStop on ordered Anderson-Darling tests (Bader, Yan and Zhang 2018)."""

from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from scipy.special import expit, logit

from potgrid.kernels.jit import Floats, Integers
from potgrid.thresholds.candidate_tests import (
    anderson_darlings,
    check_significance,
    lowest,
    mle_fits,
)
from potgrid.thresholds.candidates import LOWEST_THAT, Candidates, Choice, Selector


@cache
def _null_table() -> tuple[Floats, Any]:
    """Log-odds of the p-values, and the logarithm of A² at each by -1/√n and shape."""
    # Imported here, as it is slow to load and no other selector needs it.
    from scipy.interpolate import RegularGridInterpolator

    header, *lines = files(__package__).joinpath("anderson_darling.csv").read_text().splitlines()
    rows = np.loadtxt(lines, delimiter=",")
    sizes, shapes = np.unique(rows[:, 0]), np.unique(rows[:, 1])
    points = np.log(rows[:, 2:]).reshape(sizes.size, shapes.size, -1)
    odds = logit(np.array(header.split(",")[2:], float))
    return odds, RegularGridInterpolator((-(sizes**-0.5), shapes), points)


def p_values(statistic: Floats, counts: Integers, shape: Floats) -> Floats:
    """The chance of a larger A² when a true model is fitted by maximum likelihood.

    The log-odds are linear in A² between the table's points and beyond them.
    """
    odds, table = _null_table()
    position = (-(np.maximum(counts, 1) ** -0.5), np.nan_to_num(shape))
    inside = [np.clip(at, axis[0], axis[-1]) for at, axis in zip(position, table.grid, strict=True)]
    points = np.exp(table(tuple(inside)))
    left = np.clip((points < statistic[..., None]).sum(axis=-1) - 1, 0, odds.size - 2)
    low, high = (np.take_along_axis(points, left[..., None] + i, -1)[..., 0] for i in (0, 1))
    return expit(odds[left] + (statistic - low) / (high - low) * (odds[left + 1] - odds[left]))


def first_kept(p_value: Floats, significance: float) -> tuple[Floats, Floats]:
    """Weights that pick the candidate after the last k with -mean(log(1 - p₁..ₖ)) ≤ significance.

    Also gives that mean. Candidates with no p-value are skipped.
    """
    tested = ~np.isnan(p_value)
    with np.errstate(all="ignore"):
        mean = np.nancumsum(-np.log1p(-p_value), axis=1) / np.cumsum(tested, axis=1)
    mean[~tested] = np.nan
    rejected = np.logical_or.accumulate((mean <= significance)[:, ::-1], axis=1)[:, ::-1]
    return lowest(tested & ~rejected), mean


def _choose(candidates: Candidates) -> Choice:
    scale, shape = mle_fits(candidates)
    squares = anderson_darlings(*candidates.exceedances, scale, shape)
    p_value = p_values(squares, candidates.counts, shape)
    weight, mean = first_kept(p_value, candidates.options["significance"])
    return Choice(weight, {"anderson_darling": squares, "p_value": p_value, "forward_stop": mean})


FORWARD_STOP = Selector(
    _choose,
    options={"significance": 0.05},
    check=check_significance,
    diagnostics={
        "anderson_darling": "Anderson-Darling statistic",
        "p_value": "p-value of the Anderson-Darling statistic",
        "forward_stop": "mean of -log(1 - p) up to this candidate",
    },
    seconds=(5e-4, 3e-4),
    description=LOWEST_THAT + "that ordered Anderson-Darling tests do not reject (ForwardStop).",
)
