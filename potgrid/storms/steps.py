"""A step in a record's mean, as when a reanalysis gains observations or a buoy is replaced.

Yearly means show one far better than the storms do. benchmarks/trends.py measures the test.
"""

from typing import NamedTuple

import numpy as np

from potgrid.core.flags import Caution, mask_of
from potgrid.core.variables import Arrays
from potgrid.kernels.jit import Floats, Integers
from potgrid.storms.by_condition import Block
from potgrid.storms.drift import FEWEST_YEARS, anomalies
from potgrid.storms.members import Ensemble
from potgrid.storms.years import by_month_of_year


class Steps(NamedTuple):
    """Of each row, and NaN where it shows no step."""

    step_year: Floats
    step_size: Floats
    step_ratio: Floats


# Judgements. A year counts if it was observed for this fraction of the best one's time, and each
# side of a step needs this many such years.
_LEAST_OBSERVED, _FEWEST_ON_A_SIDE = 0.25, 3
# What is added to the deviance of a constant, a line and a parabola; and to that of a step, and of
# a step on a line. Chosen with benchmarks/trends.py, on records of 40 years.
_SMOOTH_PENALTIES, _STEP_PENALTIES, _PENALTY_YEARS = (0.0, 5.0, 8.0), (12.0, 24.0), 40
# Numerical: the year-to-year correlations tried, and the precision of the monthly means.
_CORRELATIONS, _PRECISION = np.linspace(0, 0.9, 7)[:, None], 1e-6


def with_steps(arrays: Arrays, block: Block) -> Arrays:
    """A block's arrays, with the step of each row that has a fit, and the warning of it.

    That warning takes the place of `not_stationary`, whose remedy is a trend.
    """
    steps = Steps(*np.where(arrays["status"] == 0, find_steps(block), np.nan))
    has_step, warnings = np.isfinite(steps.step_year), arrays["warnings"]
    warnings = np.where(has_step, warnings & ~int(Caution.NOT_STATIONARY), warnings)
    warnings |= mask_of({Caution.STEP_IN_RECORD: has_step})
    return arrays | steps._asdict() | {"warnings": warnings}


def find_steps(block: Block) -> Steps:
    """Pooled members are averaged, each about its own mean."""
    rows, steps = block.observed_years.size, np.full((3, block.observed_years.size), np.nan)
    peaks = block.members.peaks if isinstance(block, Ensemble) else block.peaks
    if peaks.observed_mean is None or peaks.observed_seconds is None or rows == 0:
        return Steps(*steps)
    to_december = ((0, 0), (0, -peaks.observed_mean.shape[1] % 12))
    is_known = np.isfinite(peaks.observed_mean)
    mean, seconds = (
        np.pad(np.where(is_known, monthly, 0).astype(float), to_december)
        for monthly in (peaks.observed_mean, peaks.observed_seconds)
    )
    by_cell = rows, len(mean) // rows, -1, 12
    time = np.linspace(-1, 1, mean.shape[1])
    with np.errstate(all="ignore"):
        # Time has its seasons taken out like the data, or lost winters would break a trend in two.
        terms = _standardised(mean, seconds), anomalies(time, seconds), anomalies(time**2, seconds)
        weight, *sums = (
            (seconds * term).reshape(by_cell).sum(axis=3).sum(axis=1) for term in (1, *terms)
        )
        year = _year_of_step(np.array(sums) / weight, weight / weight.max(axis=1, keepdims=True))
        for row in np.flatnonzero(year >= 0):
            change = _change(mean.reshape(by_cell)[row], seconds.reshape(by_cell)[row], year[row])
            steps[:, row] = block.first_year + year[row], *change
    return Steps(*np.where(np.isnan(steps[1]), np.nan, steps))


def _standardised(mean: Floats, seconds: Floats) -> Floats:
    """Each month's anomaly, in standard deviations of that month of the year."""
    anomaly = anomalies(mean, seconds)
    squares, count = map(by_month_of_year, (seconds * anomaly**2, np.sign(seconds)))
    # A month that hardly varies, as in a dry season, must not outweigh the rest.
    variance = (squares / count).clip(0.25 * (squares.sum(axis=1) / count.sum(axis=1))[:, None])
    scale = np.sqrt(variance / seconds.max(axis=1, keepdims=True))
    return np.nan_to_num(anomaly / np.tile(scale, mean.shape[1] // 12))


def _year_of_step(yearly: Floats, weight: Floats) -> Integers:
    """The year in which each row steps, or -1. `yearly` is (mean or time or time², row, year).

    Each model is fitted by generalised least squares with first-order autoregressive errors, at
    the correlation that suits it best. The one with the least deviance plus penalty wins.
    """
    is_usable = weight >= _LEAST_OBSERVED
    # The usable years go first. From here on, arrays are (row, correlation, year).
    year = np.argsort(~is_usable, axis=1, kind="stable")
    root = np.take_along_axis(np.where(is_usable, np.sqrt(weight), 0), year, axis=1)[:, None]
    count = is_usable.sum(axis=1)[:, None, None]
    lag = _CORRELATIONS ** np.abs(np.diff(year, prepend=np.inf))[:, None]
    gain = (root > 0) / np.sqrt(1 - lag**2)
    log_determinant = _total(np.log(1 - lag**2) * (root > 0))

    def whitened(values: Floats) -> Floats:
        values = root * np.nan_to_num(np.take_along_axis(values, year, axis=1))[:, None]
        return gain * (values - lag * np.roll(values, 1, axis=-1))

    def deviance(squares: Floats) -> Floats:
        return (count * np.log(squares.clip(_PRECISION**2)) + log_determinant).min(axis=1)

    residual, *terms = map(whitened, (yearly[0], np.ones(year.shape), *yearly[1:]))
    shapes = _StepShapes(gain * root, terms[0])
    unexplained, smooth, stepped = shapes.squares, [], []
    for order, penalty in enumerate(_SMOOTH_PENALTIES):
        unit = terms[order] / np.sqrt(_total(terms[order] ** 2))
        residual, *terms = (v - unit * _total(unit * v) for v in (residual, *terms))
        squares = _total(residual**2)
        smooth.append(deviance(squares)[:, 0] + penalty)
        if order < len(_STEP_PENALTIES):
            unexplained = unexplained - shapes.dot(unit) ** 2
            left = squares - shapes.dot(residual) ** 2 / unexplained
            stepped.append(deviance(left) + _STEP_PENALTIES[order])

    count, place = count[:, 0], np.arange(2 * year.shape[1]) / 2
    has_sides = (place >= _FEWEST_ON_A_SIDE) & (np.floor(place) < count - _FEWEST_ON_A_SIDE)
    # A long record has more years in which chance could put a step.
    score = np.fmin(*stepped) + 2 * np.log(np.maximum(count / _PENALTY_YEARS, 1))
    score = np.where(has_sides & (count >= FEWEST_YEARS) & ~np.isnan(score), score, np.inf)
    best = np.take_along_axis(year, score.argmin(axis=1, keepdims=True) // 2, axis=1)[:, 0]
    return np.where(score.min(axis=1) < np.min(smooth, axis=0), best, -1)


class _StepShapes(NamedTuple):
    """Every whitened step at once: one at the start of each year, and one at its middle.

    A step at the start of year k is 0 before it, `first` in it, and `later` after it. One at the
    middle is the mean of that and the next year's.
    """

    first: Floats
    later: Floats

    def dot(self, values: Floats) -> Floats:
        whole = self.first * values + _after(self.later * values)
        return _in_turn(whole, (whole + _next(whole)) / 2)

    @property
    def squares(self) -> Floats:
        rest = _after(self.later**2)
        whole, with_next = self.first**2 + rest, _next(self.first * self.later + rest)
        return _in_turn(whole, (whole + 2 * with_next + _next(whole)) / 4)


def _total(values: Floats) -> Floats:
    return values.sum(axis=-1, keepdims=True)


def _after(values: Floats) -> Floats:
    return _total(values) - values.cumsum(axis=-1)


def _next(values: Floats) -> Floats:
    return np.roll(values, -1, axis=-1)


def _in_turn(even: Floats, odd: Floats) -> Floats:
    return np.stack([even, odd], axis=-1).reshape(*even.shape[:-1], -1)


def _change(mean: Floats, seconds: Floats, year: int) -> tuple[float, float]:
    """The mean after that year less the mean before it, and their ratio, from (member, year, 12).

    Both give each month of the year the same weight: the lesser of its two observed times.
    """
    sides = np.s_[:, :year], np.s_[:, year + 1 :]
    observed = np.array([seconds[side].sum(axis=1) for side in sides])
    means = np.array([(seconds * mean)[side].sum(axis=1) for side in sides]) / observed
    weight = observed.min(axis=0)
    before, after = np.nansum(weight * means, axis=(1, 2)) / weight.sum()
    if not abs(after - before) > _PRECISION * abs(before):
        return np.nan, np.nan
    has_one_sign = before != 0 and (mean.min() >= 0 or mean.max() <= 0)
    return after - before, after / before if has_one_sign else np.nan
