"""The equivalent sample size, the test of fit and the threshold search, on binned counts."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from potgrid.core.random_streams import Stream, key_for
from potgrid.core.resampling import in_batches
from potgrid.kernels.jit import Floats, Integers
from potgrid.kernels.random_numbers import derive
from potgrid.kernels.weibull import goodness, least_squares, linearised, maximise
from potgrid.kernels.weibull_resample import (
    balanced_draws,
    goodness_of_rows,
    refit,
    resampled_counts,
    simulated_counts,
)

MIN_VALUES, ACCEPTABLE = 50, 0.05  # From section 4.8 of the Dutch report in docs/bibliography.md.
# Judgements; benchmarks/marginal_accuracy.py measures their effect.
SEARCH_RESAMPLES, MAX_TRIALS, MIN_BLOCKS = 100, 20, 5
# With 100, the seed alone moves the level of the 5% test between 2% and 8%.
_TEST_RESAMPLES = 400
# A simulated sample needs about this many values above the threshold to have a fit.
_MIN_SIMULATED = 10
# The report's one-sided 90% allowances for the noise in one variance, and in a ratio of two.
_FREEDOM = SEARCH_RESAMPLES - 1
_VARIANCE_ALLOWANCE = float(special.chdtri(_FREEDOM, 0.1)) / _FREEDOM
_RATIO_ALLOWANCE = float(special.fdtri(_FREEDOM, _FREEDOM, 0.9))
# N·k²·var(log u) and N·k²·var(1/k) without censoring.
_ASYMPTOTIC = np.array([1 + 6 * (1 - np.euler_gamma) ** 2 / np.pi**2, 6 / np.pi**2])


@dataclass(frozen=True)
class Sample:
    """Binned values, with a row for each month of the record."""

    edges: Floats
    table: Floats
    """Per row and bin, the values weighted by the time that they stand for."""
    exposure: Floats
    season: Integers
    target: Floats
    block: Integers
    values_above: Integers
    """Per edge, unweighted."""
    blocks_above: Integers
    seed: int

    @property
    def size(self) -> int:
        return int(self.values_above[0])

    @cached_property
    def counts(self) -> Floats:
        return self._counts(np.ones((1, self.block[-1] + 1)))[0]

    @cached_property
    def exceedance(self) -> Floats:
        """The weighted fraction of the values above each edge."""
        above = np.append(np.cumsum(self.counts[::-1])[::-1], 0.0)
        return above / above[0]

    @cached_property
    def resamples(self) -> Floats:
        """Drawn once, so that every threshold is judged on the same ones."""
        return self.resample(key_for(self.seed, Stream.CLIMATE_SEARCH_BLOCKS), SEARCH_RESAMPLES)

    def resample(self, key: int, count: int) -> Floats:
        return self._counts(balanced_draws(key, int(self.block[-1]) + 1, count))

    def _counts(self, times: Floats) -> Floats:
        return resampled_counts(
            self.table, self.exposure, self.season, self.target, self.block, times
        )

    def can_fit(self, edge: int) -> bool:
        return bool(
            self.values_above[edge] >= MIN_VALUES
            and self.blocks_above[edge] >= MIN_BLOCKS
            and np.count_nonzero(self.counts[edge:]) >= 3
        )


@dataclass(frozen=True)
class Trial:
    """The fit above one edge, and its test."""

    edge: int
    log_scale: float
    slope: float
    size: int
    """The equivalent size."""
    g: float
    z: float
    mse: float

    @property
    def p(self) -> float:
        return float(special.ndtr(self.z))

    @property
    def acceptable(self) -> bool:
        return self.p > ACCEPTABLE


def _censor(counts: Floats, edge: int) -> Floats:
    """Join the bins below an edge into one."""
    if edge == 0:
        return counts
    return np.concatenate([counts[..., :edge].sum(-1, keepdims=True), counts[..., edge:]], -1)


def _censored_edges(sample: Sample, edge: int) -> tuple[Floats, Floats]:
    edges = np.append(0.0, sample.edges[max(edge, 1) :])
    return edges, np.append(-np.inf, np.log(edges[1:]))


def _covariance(fits: Floats) -> Floats:
    """Of the fits that exist; NaN unless most do."""
    usable = fits[np.isfinite(fits[:, 0])]
    return np.cov(usable.T) if len(usable) > max(2, len(fits) / 2) else np.full((2, 2), np.nan)


def _steady_variances(
    log_edges: Floats, drawn: Floats, fits: Floats, fit: tuple[float, float]
) -> Floats:
    """The variances of simulated fits, with their first-order part as a control variate.

    A variance from 100 draws is off by 14%, and by much the same in every cell, since all share
    the draws. The first-order part is off by the same factor, and its true variance is known.
    """
    errors, exact = linearised(log_edges, drawn, *fit)
    errors[np.isnan(fits)] = np.nan
    return np.diag(_covariance(fits)) * np.diag(exact) / np.diag(_covariance(errors))


def try_threshold(sample: Sample, edge: int, previous_size: int | None = None) -> Trial | None:
    """Fit above an edge, find the equivalent size, and test the fit at that size."""
    edges, log_edges = _censored_edges(sample, edge)
    counts = _censor(sample.counts, edge)
    start = least_squares(edges, counts, edge > 0)
    fit = maximise(log_edges[:-1], log_edges[1:], counts, *start)
    if math.isnan(fit[0]):
        return None
    blocked = np.diag(_covariance(refit(log_edges, _censor(sample.resamples, edge), *fit)))
    if np.isnan(blocked).any():
        return None
    # Identical blocks have no spread at all.
    blocked = np.maximum(blocked, 1e-100)

    def simulate(stream: Stream, wanted: float, count: int) -> tuple[int, Floats, Floats]:
        size = round(min(sample.size, max(wanted, _MIN_SIMULATED / sample.exceedance[edge])))
        key = key_for(sample.seed, stream)
        drawn = simulated_counts(key, log_edges, *fit, size, count)
        return size, drawn, refit(log_edges, drawn, *fit)

    asymptotic = _VARIANCE_ALLOWANCE * (_ASYMPTOTIC * fit[1] ** 2 / blocked).min()
    size, drawn, fits = simulate(Stream.CLIMATE_SIZE, previous_size or asymptotic, SEARCH_RESAMPLES)
    ratio = (_steady_variances(log_edges, drawn, fits, fit) / blocked).min()
    if math.isnan(ratio):
        return None
    equivalent = size * ratio * _RATIO_ALLOWANCE
    size, drawn, fits = simulate(Stream.CLIMATE_TEST, equivalent, _TEST_RESAMPLES)
    null = goodness_of_rows(edges, drawn, edge > 0, fits)
    null = null[np.isfinite(null)]
    if null.size < _TEST_RESAMPLES / 2 or np.ptp(null) == 0:
        return None
    g = goodness(edges, counts, edge > 0, fit[1])
    shortfall, spread = g - null.mean(), null.std(ddof=1)
    return Trial(edge, *fit, size, g, shortfall / spread, spread**2 + min(shortfall, 0) ** 2)


def search(sample: Sample, lowest: int) -> tuple[Trial | None, list[Trial]]:
    """The chosen trial, and all trials in the order made.

    If the lowest edge fits, it is kept. Otherwise the threshold climbs by successive medians until
    it is bracketed, and the bracket is halved, towards the least MSE of G among acceptable fits.
    """
    first = try_threshold(sample, lowest)
    if first is None or first.acceptable:
        return first, [first] if first else []
    path, low, high = [first], first, None
    while len(path) < MAX_TRIALS:
        edge = _next_edge(sample, low.edge, high.edge if high else None)
        trial = None if edge is None else try_threshold(sample, edge, path[-1].size)
        if trial is None:
            break
        path.append(trial)
        low, high = (trial, high) if _raises_floor(trial, low) else (low, trial)
    ends = [end for end in (low, high) if end and end.acceptable]
    return min(ends, key=lambda end: end.mse, default=low), path


def _raises_floor(trial: Trial, low: Trial) -> bool:
    """Whether the best threshold lies at or above this trial."""
    if trial.p > 0.5:
        return False
    return not low.acceptable or (trial.acceptable and trial.mse < low.mse)


def _next_edge(sample: Sample, low: int, high: int | None) -> int | None:
    if high is None:
        edge = _nearest(sample.exceedance, sample.exceedance[low] / 2, low + 1, sample.edges.size)
        return edge if sample.can_fit(edge) else None
    if high - low < 2 or sample.exceedance[low] - sample.exceedance[high] < 0.05:
        return None
    return _nearest(sample.edges, (sample.edges[low] + sample.edges[high]) / 2, low + 1, high)


def _nearest(values: Floats, wanted: float, start: int, stop: int) -> int:
    """The first of the nearest, with ties judged to well above rounding error."""
    distance = np.abs(values[start:stop] - wanted)
    return start + int(np.argmax(distance <= distance.min() + 1e-9 * wanted))


def parameter_covariance(sample: Sample, trial: Trial, resamples: int) -> Floats:
    """The covariance of (log u, 1/k), from the parametric bootstrap at the equivalent size.

    That size errs on the large side by design, which would make every interval too narrow. So the
    covariance is enlarged until neither variance is below that of the block bootstrap.
    """
    _, log_edges = _censored_edges(sample, trial.edge)
    fit, count = (trial.log_scale, trial.slope), SEARCH_RESAMPLES + resamples

    def covariance(draw: Callable[[int, int], Floats], stream: Stream) -> Floats:
        def refitted(draws: Integers) -> Floats:
            key = derive(key_for(sample.seed, stream), draws[0])
            return refit(log_edges, draw(key, draws.size), *fit)

        return _covariance(in_batches(refitted, count, sum(sample.table.shape)))

    blocked = covariance(
        lambda key, n: _censor(sample.resample(key, n), trial.edge), Stream.CLIMATE_ERROR_BLOCKS
    )
    simulated = covariance(
        lambda key, n: simulated_counts(key, log_edges, *fit, trial.size, n),
        Stream.CLIMATE_ERROR_SIMULATED,
    )
    return simulated * max(1.0, (np.diag(blocked) / np.diag(simulated)).max())
