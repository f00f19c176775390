"""Rules of thumb, which name one threshold without looking at any fit."""

import numpy as np

from potgrid.core import arguments
from potgrid.kernels.jit import Floats
from potgrid.storms.ranked import Samples
from potgrid.thresholds.candidates import Options, Selector
from potgrid.thresholds.quantile_steps import quantiles


def _keeping(samples: Samples, counts: Floats) -> Floats:
    return samples.keeping(np.round(np.clip(np.nan_to_num(counts), 0, 1e12))[:, None])


def _root(samples: Samples, options: Options) -> Floats:
    return _keeping(samples, np.sqrt(samples.size))


def _quantile(samples: Samples, options: Options) -> Floats:
    return quantiles(samples, options["quantile"])


def _rate(samples: Samples, options: Options) -> Floats:
    return _keeping(samples, options["rate"] * samples.years)


def _strongest(samples: Samples, options: Options) -> Floats:
    return _keeping(samples, np.full(samples.rows, options["count"]))


def _check_quantile(options: Options) -> None:
    arguments.probability("quantile", options["quantile"])


def _check_rate(options: Options) -> None:
    arguments.positive("rate", options["rate"])


def _check_count(options: Options) -> None:
    arguments.whole_number("count", options["count"], 3, 10**9)


SQRT_N = Selector(candidates=_root, description="The threshold keeps √n of the n storm peaks.")
QUANTILE = Selector(
    candidates=_quantile,
    options={"quantile": 0.9},
    check=_check_quantile,
    description="The threshold is a set quantile of the storm peaks.",
)
RATE = Selector(
    candidates=_rate,
    options={"rate": 5.0},
    check=_check_rate,
    description="The threshold keeps a set number of storms a year.",
)
STRONGEST = Selector(
    candidates=_strongest,
    options={"count": 100},
    check=_check_count,
    description="The threshold keeps a set number of storms.",
)
