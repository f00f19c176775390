"""The four simulated cases of Murphy, Tawn and Varty (arXiv:2310.17999), with their truth."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.stats import genpareto

import potgrid as pg

Floats = NDArray[np.float64]

CASES = (1, 2, 3, 4)
# With the sample as one "year", the quantiles at p = 1/n, 1/10n and 1/100n are these levels.
PERIODS = (1, 10, 100)
PUBLISHED_RMSE = {
    1: (0.563, 1.258, 2.447),
    2: (0.599, 1.488, 3.119),
    3: (0.190, 0.324, 0.483),
    4: (0.677, 1.563, 3.043),
}
_SIZE = {1: 1200, 2: 480, 3: 2400, 4: 1000}
_SHAPE = {1: 0.1, 2: 0.1, 3: -0.05, 4: 0.1}


def sample(case: int, random: np.random.Generator) -> Floats:
    if case < 4:
        body = random.uniform(0.5, 1, _SIZE[case] // 6)
        tail = genpareto.rvs(_SHAPE[case], 1, 0.5, 5 * body.size, random_state=random)
        return np.concatenate([body, tail])
    values = genpareto.rvs(0.1, 0, 0.5, 10_000, random_state=random)
    values = values[values > random.beta(1, 2, values.size)]
    return np.concatenate([values[values <= 1][:721], values[values > 1][:279]])


def true_levels(case: int) -> Floats:
    p, shape = 1 / (_SIZE[case] * np.array(PERIODS)), _SHAPE[case]
    if case < 4:
        return 1 + 0.5 / shape * ((1.2 * p) ** -shape - 1)
    return 1 + 6 * ((p / 0.27934) ** -0.1 - 1)


def published_candidates(values: Floats) -> Floats:
    return np.quantile(values, np.arange(20) * 0.05)


def samples(case: int, count: int) -> Floats:
    random = np.random.default_rng(case)
    return np.stack([sample(case, random) for _ in range(count)])


def as_peaks(values: Floats, years: float) -> xr.Dataset:
    """Samples on a dimension `sample`. Multiply `PERIODS` by `years` to match `true_levels`."""
    return pg.peaks_from_events(xr.DataArray(values, dims=["sample", "event"]), years=years)
