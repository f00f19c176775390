"""The statistics of a scan, on plain (row, candidate) arrays. Lower tails are negated."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit

from potgrid.core.curve_settings import CurveSettings
from potgrid.core.flags import Caution, Status, mask_of
from potgrid.core.random_streams import Stream, key_for
from potgrid.core.resampling import in_batches, percentile_bounds
from potgrid.core.return_periods import mean_recurrences
from potgrid.core.variables import Arrays
from potgrid.kernels.jit import Floats, Integers
from potgrid.kernels.moments import excess_moments, log_moments
from potgrid.kernels.profile import profile_excesses
from potgrid.kernels.resampling import normals
from potgrid.levels.design_rules import with_ends
from potgrid.storms.ranked import Samples, Storms
from potgrid.tails.bootstrap import plausible_tails
from potgrid.tails.fit_warnings import LONG_EXTRAPOLATION, assess
from potgrid.tails.fitting import Fit, estimate, screen
from potgrid.tails.likelihood_intervals import covariance, normal_width
from potgrid.tails.method import Method
from potgrid.tails.pareto import Tail
from potgrid.tails.shape_prior import no_prior

# Load factors refer to the level of this return period, as in Dataplot.
_LOAD_PERIOD = 50.0


@dataclass(frozen=True)
class ScanSettings:
    method: Method
    curve: CurveSettings

    @property
    def load_recurrence(self) -> Floats:
        return mean_recurrences(_LOAD_PERIOD, self.curve.period_convention)

    @property
    def by_likelihood(self) -> bool:
        return self.method.settings["estimator"] == "mle"

    @property
    def seconds(self) -> float:
        """Rough cost of one candidate."""
        if self.by_likelihood:
            return 1e-4 + (1e-3 if self.curve.resamples else 0)
        return 1e-4 + self.curve.resamples * (4 * self.method.estimator.seconds + 2e-5)


def scan_statistics(storms: Storms, thresholds: Floats, settings: ScanSettings) -> Arrays:
    """Arrays of (row, candidate), with a last axis of periods for levels and load factors."""
    samples, method = storms.samples, settings.method
    counts = samples.count_above(thresholds)
    status = _screened(storms, thresholds, counts, method)
    described = counts * np.isin(status, [Status.OK, Status.TOO_FEW_PEAKS])
    used = counts * (status == 0)
    location, scale, shape = method.fit(samples.values, thresholds, used)
    tail = estimate(samples.values, thresholds, used, samples.years, method)
    status = np.select(
        [status > 0, tail.shape <= -1, np.isnan(tail.shape)],
        [status, Status.UNBOUNDED_LIKELIHOOD, Status.FIT_FAILED],
    )
    used = counts * (status == 0)
    location, scale, shape, *fitted = np.where(used > 0, [location, scale, shape, *tail], np.nan)
    tail = Tail(*fitted)
    with np.errstate(all="ignore"):
        statistics = _levels(tail, settings) | _model_free(samples, thresholds, described, settings)
        statistics |= _bands(samples, tail, used, settings)
        statistics["rate"] = np.where(described > 0, counts / samples.years[:, None], np.nan)
    for name in ("return_level_lower", "return_level_upper"):
        statistics[name] = np.where(np.isnan(statistics["return_level"]), np.nan, statistics[name])
    statistics |= _checks(storms, tail, status, statistics["return_level"], settings)
    given = {"threshold": thresholds, "n_peaks": counts, "status": status}
    return statistics | given | {"location_parameter": location, "scale": scale, "shape": shape}


def _screened(storms: Storms, thresholds: Floats, counts: Integers, method: Method) -> Integers:
    of_cell = screen(storms, method.min_years)[:, None]
    return np.select(
        [of_cell > 0, thresholds < storms.samples.floor[:, None], counts < method.min_peaks],
        [of_cell, Status.NO_THRESHOLD, Status.TOO_FEW_PEAKS],
    )


def _modified_scale(tail: Tail) -> Floats:
    return tail.scale - tail.shape * tail.threshold


def _levels(tail: Tail, settings: ScanSettings) -> Arrays:
    level = tail.at(np.s_[..., None]).level(settings.curve.asked_recurrences)
    reference = tail.level(settings.load_recurrence)
    end_point = np.where(tail.shape >= 0, np.inf, tail.threshold - tail.scale / tail.shape)
    return {
        "modified_scale": _modified_scale(tail),
        "return_level": level,
        "end_point": end_point,
        "load_factor": (level / reference[..., None]) ** 2,
        "end_point_load_factor": (end_point / reference) ** 2,
    }


def _around(name: str, centre: Floats, reach: Floats) -> Arrays:
    return with_ends(name, (centre, centre - reach, centre + reach))


def _model_free(
    samples: Samples, thresholds: Floats, counts: Integers, settings: ScanSettings
) -> Arrays:
    mean, error = excess_moments(samples.values, thresholds, counts)
    hill = log_moments(samples.values, thresholds, counts)[0]
    student = stdtrit(counts - 1, (1 + settings.curve.confidence) / 2)
    hill_reach = normal_width(settings.curve.confidence) * hill / np.sqrt(counts)
    return _around("mean_excess", mean, student * error) | _around("hill", hill, hill_reach)


def _bands(samples: Samples, tail: Tail, counts: Integers, settings: ScanSettings) -> Arrays:
    if settings.by_likelihood:
        return _likelihood_bands(samples, tail, counts, settings)
    statistics = _simulated_bands(samples, tail, counts, settings)
    if settings.method.estimator.shape_sd is not None:
        statistics["shape_sd"] = settings.method.estimator.shape_sd(tail.shape, counts)
        # Dataplot's 95% band is two standard deviations.
        width = 2 * normal_width(settings.curve.confidence) / normal_width(0.95)
        statistics |= _around("shape", tail.shape, width * statistics["shape_sd"])
    return statistics


def _likelihood_bands(
    samples: Samples, tail: Tail, counts: Integers, settings: ScanSettings
) -> Arrays:
    """By the delta method for the parameters, and by profile likelihood for the levels."""
    spread = covariance(samples.values, tail, counts)
    width = normal_width(settings.curve.confidence)
    modified_sd = np.sqrt(spread.variance(1.0, -tail.threshold))
    none, wanted = np.zeros(samples.rows), counts * (settings.curve.resamples > 0)
    bounds = np.full((*counts.shape, 2, settings.curve.asked_recurrences.size), np.nan)
    for j in np.flatnonzero(wanted.any(axis=0)):
        threshold, count = np.array(tail.threshold[:, j]), np.array(wanted[:, j])
        variates = np.log(np.outer(tail.rate[:, j], settings.curve.asked_recurrences))
        bounds[:, j] = threshold[:, None, None] + profile_excesses(
            samples.values, threshold, count, none, none, variates, width**2 / 2
        )
    return {
        "shape_sd": np.sqrt(spread.shape),
        **_around("shape", tail.shape, width * np.sqrt(spread.shape)),
        **_around("modified_scale", _modified_scale(tail), width * modified_sd),
        "return_level_lower": bounds[:, :, 0],
        "return_level_upper": bounds[:, :, 1],
    }


def _simulated_bands(
    samples: Samples, tail: Tail, counts: Integers, settings: ScanSettings
) -> Arrays:
    """Percentiles of the tails that could have led the estimator to each fit."""
    sd = np.full(counts.shape, np.nan)
    bounds = np.full((2, *counts.shape, 2 + settings.curve.asked_recurrences.size), np.nan)
    for row, j in np.argwhere(counts * (settings.curve.resamples > 1)):
        drawn = _plausible(samples.take([row]), tail.threshold[row, j], counts[row, j], settings)
        if drawn.shape.size > 1:
            levels = drawn.extended_level(settings.curve.asked_recurrences[:, None])
            statistics = np.vstack([drawn.shape, _modified_scale(drawn), levels])
            sd[row, j] = drawn.shape.std(ddof=1)
            bounds[:, row, j] = percentile_bounds(statistics.T, settings.curve.confidence)
    parts: dict[str, Any] = {"shape": 0, "modified_scale": 1, "return_level": np.s_[2:]}
    return {"shape_sd": sd} | {
        f"{name}_{side}": bound[:, :, part]
        for side, bound in zip(("lower", "upper"), bounds, strict=True)
        for name, part in parts.items()
    }


def _plausible(sample: Samples, threshold: float, count: int, settings: ScanSettings) -> Tail:
    """One tail for each draw that succeeds. The log rate has a variance of 1/n."""
    method = settings.method

    def tails(draws: Integers) -> Floats:
        tail = plausible_tails(sample, np.full(draws.size, threshold), method, draws)
        error = normals(key_for(method.seed, Stream.RECORD), draws) / np.sqrt(count)
        return np.stack(tail._replace(rate=tail.rate * np.exp(error)), axis=1)

    drawn = in_batches(tails, settings.curve.resamples, count)
    return Tail(*drawn[np.isfinite(drawn).all(axis=1)].T)


def _checks(
    storms: Storms, tail: Tail, status: Integers, levels: Floats, settings: ScanSettings
) -> Arrays:
    """`goodness_of_fit` and `warnings`, as `analyze` gives them at each threshold."""
    each, prior = [], no_prior(len(status))
    for j in range(status.shape[1]):
        one = Tail(*(np.array(array[:, j]) for array in tail))
        each.append(assess(storms, Fit(one, status[:, j], tail, status, tail.rate, {}, prior)))
    _, statistic, warnings = (np.stack(columns, axis=1) for columns in zip(*each, strict=True))
    far = settings.curve.asked_recurrences[-1] > LONG_EXTRAPOLATION * storms.samples.years[:, None]
    too_short = np.isnan(levels).any(axis=-1)
    raised = mask_of({Caution.LONG_EXTRAPOLATION: far, Caution.PERIOD_TOO_SHORT: too_short})
    return {"goodness_of_fit": statistic, "warnings": warnings | raised * (status == 0)}
