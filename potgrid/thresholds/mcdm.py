"""Multi-criteria choice: several measures of misfit, weighted by entropy and ranked by VIKOR.

The candidates and defaults are from the paper in docs/bibliography.md, but for the classes, which
are a judgement. benchmarks/selector_ranking.py measures their effect.
"""

from dataclasses import replace

import numpy as np

from potgrid.core import arguments
from potgrid.errors import PotgridError
from potgrid.kernels.jit import Floats
from potgrid.kernels.misfit import misfits
from potgrid.storms.ranked import Samples
from potgrid.thresholds import vikor
from potgrid.thresholds.candidate_tests import anderson_darlings, lowest, mle_fits
from potgrid.thresholds.candidates import LOWEST_THAT, Candidates, Choice, Options, Selector
from potgrid.thresholds.quantile_steps import from_median

# The first four are in the order of `misfits`.
CRITERIA = {
    "density": "mean density deviation",
    "kolmogorov_smirnov": "Kolmogorov-Smirnov statistic",
    "chi_square": "chi-square statistic",
    "cramer_von_mises": "Cramér-von Mises statistic",
    "anderson_darling": "Anderson-Darling statistic",
}
_SENSITIVITY = tuple(range(10, 151, 10))
_IN_RESAMPLE = 25


def criteria_of(options: Options) -> list[str]:
    given = options["criteria"]
    return list(given) if isinstance(given, list | tuple) else [given]


def sensitivity_of(options: Options) -> list[int]:
    """The numbers of candidates to choose again with."""
    given = options["sensitivity"]
    if isinstance(given, bool):
        return list(_SENSITIVITY) if given else []
    return sorted({_steps("sensitivity", steps) for steps in np.ravel(given).tolist()})


def _candidates(samples: Samples, options: Options) -> Floats:
    return from_median(samples, 0.98, np.arange(options["steps"]) / options["steps"])


def _costs(candidates: Candidates) -> dict[str, Floats]:
    fits = (*candidates.exceedances, *mle_fits(candidates))
    costs = dict(zip(CRITERIA, misfits(*fits, candidates.options["classes"]), strict=False))
    names = criteria_of(candidates.options)
    return {name: costs[name] if name in costs else anderson_darlings(*fits) for name in names}


def _choose(candidates: Candidates) -> Choice:
    """The lowest threshold of the compromise set. Also gives the (row, criterion) weights."""
    stride = 1 if candidates.draws is None else max(1, candidates.counts.shape[1] // _IN_RESAMPLE)
    tried = np.arange(candidates.counts.shape[1]) % stride == 0
    criteria = _costs(replace(candidates, counts=candidates.counts * tried))
    costs = np.stack(list(criteria.values()))
    if isinstance(candidates.options["weights"], str):
        weights = vikor.entropy_weights(costs)
    else:
        given = np.array(candidates.options["weights"], float).reshape(-1, 1)
        weights = np.tile(given / given.sum(), candidates.samples.rows)
    utility, regret = vikor.utility_and_regret(costs, weights)
    index = vikor.ranking_index(utility, regret, candidates.options["majority"])
    ranked = ~np.isnan(index)
    chosen = vikor.compromise_set(utility, regret, index, stride * ranked.sum(axis=1))
    diagnostics = criteria | {"s": utility, "r": regret, "q": index}
    diagnostics["compromise"] = np.where(ranked, chosen, np.nan)
    diagnostics["criterion_weight"] = np.where(ranked.any(axis=1), weights, np.nan).T
    return Choice(lowest(chosen), diagnostics)


def _steps(name: str, value: object) -> int:
    return arguments.whole_number(name, value, 2, arguments.MAX_CANDIDATES)


def _check(options: Options) -> None:
    _steps("steps", options["steps"])
    sensitivity_of(options)
    arguments.whole_number("classes", options["classes"], 4, 1000)
    if arguments.positive("majority", options["majority"], or_zero=True) > 1:
        raise PotgridError(f"majority={options['majority']!r} must be from 0 to 1, such as 0.5.")
    names = [arguments.one_of("criteria", name, CRITERIA) for name in criteria_of(options)]
    if not names or len(set(names)) < len(names):
        raise PotgridError(f"criteria={names!r} must name at least one criterion, each once.")
    if isinstance(options["weights"], str):
        arguments.one_of("weights", options["weights"], ["entropy"])
        return
    weights = arguments.numbers("weights", options["weights"])
    if weights.size != len(names) or weights.min() < 0 or not weights.any():
        raise PotgridError(
            f"weights={options['weights']!r} must be 'entropy' or a number of 0 or more for each "
            f"of {', '.join(names)}, not all 0."
        )


MCDM = Selector(
    _choose,
    _candidates,
    {
        "steps": 100,
        "criteria": tuple(CRITERIA)[:3],
        "weights": "entropy",
        "majority": 0.5,
        "classes": 10,
        "sensitivity": False,
    },
    _check,
    {
        "s": "VIKOR group utility S",
        "r": "VIKOR individual regret R",
        "q": "VIKOR index Q",
        "compromise": "1 if the candidate is in the compromise set",
    },
    seconds=(2e-3, 5e-4),
    description=LOWEST_THAT
    + "among those that rank best on several criteria of fit together (VIKOR).",
)
