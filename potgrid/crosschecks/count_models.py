"""One cell's storm-count model: the table of counts, the fit, its curve and its uncertainty."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from potgrid.core.choices import COUNT_MODELS, PEAK_MODELS
from potgrid.core.curve_settings import CurveSettings
from potgrid.core.flags import Caution, Status, mask_of
from potgrid.core.random_streams import Stream, key_for
from potgrid.core.resampling import in_batches, percentile_bounds
from potgrid.core.return_periods import stated_periods
from potgrid.core.variables import Arrays
from potgrid.kernels import counts as models
from potgrid.kernels.gpd import sorted_variates
from potgrid.kernels.jit import Floats, Integers
from potgrid.kernels.resampling import normals
from potgrid.levels.return_curves import Row, curve_arrays
from potgrid.request.analyses import CountOptions
from potgrid.storms.years import Years
from potgrid.tails.fit_warnings import POOR_FIT, UNLIKELY, implausible

_CODES = {name: getattr(models, name.upper()) for name in (*COUNT_MODELS, *PEAK_MODELS)}
REGION_POINTS = 49  # The size of a table.
# Judgements; benchmarks/cross_check_coverage.py measures the second's effect. The large-sample
# variance collapses towards a shape of -0.5, so lower shapes take the one at this.
_FEWEST_YEARS, _LEAST_REGULAR = 5, -0.4


@dataclass(frozen=True)
class CountModel:
    name: str
    mean: float
    dispersion: float
    """The model's own variance over its mean."""
    centre: float = 0.0
    """μ/s of a truncated normal."""

    def chances(self, hazards: Floats, factors: Any = 1.0) -> Floats:
        """(factor, hazard) chances for one storm, with the mean multiplied by each factor."""
        means = self.mean * np.atleast_1d(factors)
        return models.conversions(_CODES[self.name], means, self.centre, hazards, True)

    def hazards(self, chances: Floats, factors: Any = 1.0) -> Floats:
        means = self.mean * np.atleast_1d(factors)
        return models.conversions(_CODES[self.name], means, self.centre, chances, False)

    def probabilities(self, highest: int) -> Floats:
        """The chance of each count, the last with all above it. Normal counts are rounded."""
        k = np.arange(highest)
        if self.name == "poisson":
            above = special.pdtrc(k, self.mean)
        elif self.name == "geometric":
            above = (self.mean / (1 + self.mean)) ** (k + 1)
        else:
            reduced = self.centre - (k + 0.5) / models.normal_spread(self.mean, self.centre)
            above = np.exp(special.log_ndtr(reduced) - special.log_ndtr(self.centre))
        return -np.diff(above, prepend=1.0, append=0.0)


class CountTable(NamedTuple):
    year_count: Floats
    year_coverage: Floats
    year_start: int
    n_years: int
    observed_share: Floats | float = np.nan
    dispersion: float = np.nan
    dispersion_p_value: float = np.nan


def count_table(years: Years, storms: int, highest: int) -> CountTable:
    """Counts of the `storms` largest in each usable year, and the test of Poisson dispersion."""
    by_year = np.bincount(years.of_storm[:storms], minlength=years.usable.size)
    counts = np.append(by_year[years.usable], np.zeros(years.unlisted, int))
    exposure = np.append(years.exposure[years.usable], np.ones(years.unlisted))
    usable = np.where(years.usable, by_year, np.nan)
    table = CountTable(usable, years.coverage, years.start, counts.size)
    if counts.size < _FEWEST_YEARS or not counts.any():
        return table
    expected = exposure * counts.sum() / exposure.sum()
    dispersion = ((counts - expected) ** 2 / expected).sum() / (counts.size - 1)
    tally = np.bincount(np.minimum(counts, highest), minlength=highest + 1)
    table = table._replace(observed_share=tally / counts.size, dispersion=dispersion)
    return table._replace(dispersion_p_value=_two_sided(dispersion, counts.size - 1))


def _two_sided(ratio: float, freedom: float) -> float:
    below = special.chdtr(freedom, ratio * freedom)
    return float(2 * np.minimum(below, special.chdtrc(freedom, ratio * freedom)))


def fit_cell(
    excesses: Floats,
    threshold: float,
    years: float,
    table: CountTable | None,
    asked: CountOptions,
    wanted: CurveSettings,
) -> Row:
    """The fit to descending excesses. There is no `table` without dates."""
    dispersion = table.dispersion if table else np.nan
    if asked.count_model == "normal" and np.isnan(dispersion):
        return {"status": Status.SHORT_RECORD}
    peak_model = _CODES[asked.peak_model]
    scale, form = models.fit_peaks(peak_model, excesses)
    if not np.isfinite(scale + form):
        return {"status": Status.CONSTANT if np.ptp(excesses) == 0 else Status.FIT_FAILED}
    if asked.peak_model == "gpd" and form <= -1:
        return {"status": Status.UNBOUNDED_LIKELIHOOD}

    model = _count_model(asked.count_model, excesses.size / years, dispersion)
    fit = np.array([scale, form])
    variables = _curves(model, peak_model, fit, excesses.size, threshold, wanted)
    chances = models.peak_chances(peak_model, scale, form, excesses)
    statistic = _anderson_darling(chances)
    raised = {
        Caution.POOR_FIT: statistic > POOR_FIT or _misfits(model, table),
        Caution.IMPLAUSIBLE_MAXIMUM: implausible(chances[0] * excesses.size),
        Caution.EXTREME_SHAPE: asked.peak_model == "gpd" and abs(form) > 0.5,
    }
    variables["warnings"] |= mask_of(raised)
    is_gumbel = asked.peak_model == "gumbel"
    spread = models.normal_spread(model.mean, model.centre)
    return variables | {
        "rate": model.mean,
        "location_parameter": threshold + scale * form if is_gumbel else threshold,
        "scale": scale,
        "shape": 0.0 if is_gumbel else form,
        "goodness_of_fit": statistic,
        "model_share": model.probabilities(asked.highest_count),
        "normal_location": model.centre * spread,
        "normal_scale": spread,
    }


def _count_model(name: str, mean: float, dispersion: float) -> CountModel:
    """Each model keeps the observed mean, which is its maximum-likelihood fit."""
    if name == "normal":
        centre = models.normal_centre(float(np.sqrt(dispersion / mean)))
        return CountModel(name, mean, dispersion, centre)
    return CountModel(name, mean, 1.0 if name == "poisson" else 1 + mean)


def _misfits(model: CountModel, table: CountTable | None) -> bool:
    """Whether the counts vary more, or less, than the model can."""
    if table is None or np.isnan(table.dispersion):
        return False
    if model.name == "normal":
        return model.centre == models.FLATTEST
    # The variance of geometric counts is about twice as uncertain as that of Poisson counts.
    freedom = (table.n_years - 1) / (2 if model.name == "geometric" else 1)
    return _two_sided(table.dispersion / model.dispersion, freedom) < UNLIKELY


def _anderson_darling(chances: Floats) -> float:
    chances = np.clip(chances, 1e-12, 1 - 1e-12)
    odd = 2 * np.arange(chances.size) + 1
    return float(-chances.size - np.mean(odd * (np.log(chances) + np.log1p(-chances[::-1]))))


def _curves(
    model: CountModel,
    peak_model: int,
    fit: Floats,
    size: int,
    threshold: float,
    wanted: CurveSettings,
) -> Arrays:
    hazards = 1 / wanted.recurrences
    key = key_for(wanted.seed, Stream.COUNT_MODEL_PEAKS)

    def refitted(draws: Integers) -> Floats:
        chances = np.exp(-sorted_variates(key, draws, np.full(draws.size, size)))
        return models.fit_peak_rows(peak_model, models.excess_table(peak_model, fit[None], chances))

    refits = in_batches(refitted, wanted.resamples, size)
    plausible = partial(_plausible, peak_model, fit, refits)
    chance = model.chances(hazards)
    excess = models.excess_table(peak_model, fit[None], chance)[0]
    level = np.where(chance[0] <= 1 + 1e-12, threshold + excess, np.nan)
    rate_error = float(np.sqrt(model.dispersion / size))
    rate_key = key_for(wanted.seed, Stream.COUNT_MODEL_RATE)
    errors = rate_error * normals(rate_key, np.arange(wanted.resamples))
    draws = threshold + plausible(model.chances(hazards, np.exp(errors)))
    variables = curve_arrays(wanted, level, draws, size / model.mean)
    asked = np.ascontiguousarray(chance[:, wanted.asked])
    if wanted.resamples > 1:
        variables |= _region(model, asked[0], plausible(asked), rate_error, threshold, wanted)
    return variables


def _plausible(peak_model: int, fit: Floats, refits: Floats, chances: Floats) -> Floats:
    """(draw, period) excesses that could be the true ones: the fit, less each resample's error."""
    fitted = models.excess_table(peak_model, fit[None], chances)
    with np.errstate(all="ignore"):
        ratios = models.excess_table(peak_model, refits, chances) / fitted
        if peak_model == models.GPD:
            # A heavier tail errs more, so each error is measured in its own standard deviations.
            ratios **= _log_error(fit[1], chances) / _log_error(refits[:, 1:], chances)
    return np.where(fitted == 0, 0.0, fitted / ratios)


def _log_error(shape: Any, chances: Floats) -> Floats:
    """√n times the standard deviation of the logarithm of a generalised Pareto quantile."""
    shape, variate = np.maximum(shape, _LEAST_REGULAR), -np.log(chances)
    x = shape * variate
    slope = variate * np.where(np.abs(x) < 1e-6, 0.5, -1 / np.expm1(-x) - 1 / x)
    return np.sqrt((1 + shape) * (2 - 2 * slope + (1 + shape) * slope**2))


def _region(
    model: CountModel,
    chance: Floats,
    draws: Floats,
    error: float,
    threshold: float,
    wanted: CurveSettings,
) -> Arrays:
    """Where the level and period of a storm of each fitted `chance` lie together.

    The level errs with the peaks and the period with the rate, independently, so the region is an
    ellipse in the logarithms of the excess and of the rate, with halves of unequal height.
    """
    chance = np.where(chance < 1, chance, np.nan)

    def periods(deviates: Any) -> Floats:
        recurrences = 1 / model.hazards(chance, np.exp(error * np.asarray(deviates))).T
        return stated_periods(recurrences, wanted.period_convention)

    angle = np.linspace(0, 2 * np.pi, REGION_POINTS)
    radius = np.sqrt(-2 * np.log1p(-wanted.confidence))
    reach = special.ndtri((1 + wanted.confidence) / 2)
    logs = np.log(np.where(draws > 0, draws, np.nan))[:, ~np.isnan(chance)]
    edge = np.full((chance.size, REGION_POINTS), np.nan)
    low, high = percentile_bounds(logs, wanted.confidence)
    middle = percentile_bounds(logs, 0.0)[0]
    height = np.sin(angle)[:, None] * radius / reach
    half = np.where(height > 0, high - middle, middle - low)
    edge[~np.isnan(chance)] = (middle + height * half).T
    shortest, longest = periods([reach, -reach]).T
    return {
        "region_level": threshold + np.exp(edge),
        "region_period": periods(radius * np.cos(angle)),
        "period_shortest": shortest,
        "period_longest": longest,
    }
