"""Probabilities, heights and design values from a stored marginal fit."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import ndtri

from potgrid.climate.flags import MarginalStatus
from potgrid.climate.sea_states import HOUR
from potgrid.climate.variables import conditions_of, own_variables
from potgrid.core import arguments
from potgrid.core.attributes import described, global_attrs, period_coordinate
from potgrid.core.cell_blocks import map_rows
from potgrid.core.choices import TIME_BASES
from potgrid.core.data_basis import calibration_basis
from potgrid.core.time_axis import year_seconds
from potgrid.core.variables import prefixes
from potgrid.errors import PotgridError
from potgrid.kernels.jit import Floats
from potgrid.kernels.weibull_levels import design_level, duration_at, exceedance, height_for
from potgrid.levels.calibration_error import with_calibration_error
from potgrid.levels.conventions import checked_conventions, guarded, refuse_unlike
from potgrid.request.analyses import MarginalOptions

_NAMED_DURATIONS = ("step", "estimate")

# (fits, edges, observed, law of durations, point) to a number, as in kernels/weibull_levels.py.
Question = Callable[[Floats, Floats, Floats, Floats, float], float]


def marginal_exceedance(
    result: xr.Dataset,
    levels: ArrayLike,
    *,
    within: arguments.Duration | None = None,
    duration: arguments.Duration | None = None,
    time_base: str | None = None,
) -> xr.Dataset:
    """How often each level is exceeded: `exceedance`, the share of the time p, along `level`.

    Parameters
    ----------
    result
        From `fit_marginal`.
    levels
        In the data's units.
    within
        Such as "30d". It adds `exceedance_within`, the chance of at least one exceedance in that
        period S, which is p + (1 - p)(1 - exp(-pS/T)).
    duration
        T, as for `fit_marginal`; it comes back as `within_duration`. By default that of the fit.
        For everyday heights use "estimate".
    time_base
        Whether S is any stretch of the "calendar", or one spent in the "condition".

    Returns
    -------
    Dataset
        Conditions add `sector_exceedance` and so on, as shares of their own time, and
        `sector_composite_exceedance`. Lazy if the result is.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze().compute()
    >>> shares = pg.marginal_exceedance(pg.fit_marginal(hs), [2, 4]).exceedance
    >>> bool(shares[0] > shares[1])
    True
    """
    result = make_room(own_variables(result))
    points = np.unique(arguments.numbers("levels", levels))
    if points[0] < 0:
        raise PotgridError(f"levels={levels!r} must all be zero or more.")
    units = result["scale"].attrs.get("units")
    coordinate = xr.Variable("level", points, described("level", units))
    result = result if within is None else _with_like_defaults(result, duration, time_base)
    duration, time_base = _options(result, duration, time_base)
    answers, settings = {}, {}
    for curve in _curves(result, calendar_time=False):
        attrs = described(f"share of the time above the level{curve.note}")
        fraction = curve.ask(_fraction_above, None, coordinate)
        answers[f"{curve.prefix}exceedance"] = fraction.assign_attrs(attrs)
    if within is not None:
        question = partial(_chance_within, arguments.seconds("within", within) / HOUR)
        law = duration_law(result, duration)
        settings = {"within": str(within), "duration": duration, "time_base": time_base}
        for curve in _curves(result, time_base == "calendar"):
            attrs = described(f"chance of an exceedance within {within}{curve.note}")
            chance = curve.ask(question, law, coordinate)
            answers[f"{curve.prefix}exceedance_within"] = chance.assign_attrs(attrs)
        answers["within_duration"] = _durations(law, xr.DataArray(coordinate))
    return _dataset(answers, coordinate, "Exceedance probabilities", settings)


def marginal_levels(
    result: xr.Dataset,
    return_periods: ArrayLike | None = None,
    *,
    probabilities: ArrayLike | None = None,
    duration: arguments.Duration | None = None,
    time_base: str | None = None,
    confidence: float | None = None,
) -> xr.Dataset:
    """Design values for `return_periods` in years, or the heights exceeded with `probabilities`.

    Parameters
    ----------
    result
        From `fit_marginal`.
    return_periods
        For N years the level has p(h) = T/(share·N) in calendar time, T being the duration, and T/N
        with `time_base="condition"`.
    probabilities
        Shares of the time.
    duration, time_base, confidence
        As for `fit_marginal`; by default those of the fit.

    Returns
    -------
    Dataset
        `return_level` and `duration`, or `exceeded_level` along `probability`, with `_lower` and
        `_upper`. Conditions repeat these with their prefix, and add `sector_composite_level` or
        `sector_composite_exceeded_level`. Lazy if the result is.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze().compute()
    >>> level = pg.marginal_levels(pg.fit_marginal(hs), probabilities=[0.5]).exceeded_level
    >>> round(float((hs > level[0]).mean()), 1)
    0.5
    """
    result = own_variables(result)
    result = result if probabilities is None else make_room(result)
    if (return_periods is None) == (probabilities is None):
        raise PotgridError(
            "give either return_periods, such as [1, 100], or probabilities, such as [0.1, 0.01]."
        )
    result = result if return_periods is None else _with_like_defaults(result, duration, time_base)
    duration, time_base = _options(result, duration, time_base)
    confidence = arguments.probability(
        "confidence", result.attrs["confidence"] if confidence is None else confidence
    )
    settings: dict[str, Any] = {"confidence": confidence}
    question: Question
    if return_periods is not None:
        coordinate = period_coordinate(arguments.periods(return_periods))
        name, meaning = "return_level", "level exceeded on average once in the return period"
        law = duration_law(result, duration)
        question = partial(_design_level, year_seconds(result.attrs["calendar"]) / HOUR)
        settings |= {"duration": duration, "time_base": time_base}
    else:
        coordinate = _probability_coordinate(probabilities)
        name, meaning = "exceeded_level", "level exceeded with the probability"
        question, law = _height_for, None

    answers, units = {}, result["scale"].attrs.get("units")
    for curve in _curves(result, law is not None and time_base == "calendar"):
        level = curve.ask(question, law, coordinate)
        attrs = described(meaning + curve.note, units)
        if curve.mixed:
            answers[curve.prefix + name.removeprefix("return_")] = level.assign_attrs(attrs)
            continue
        answers[curve.prefix + name] = level.assign_attrs(attrs)
        margin = ndtri((1 + confidence) / 2) * log_error(result, curve.prefix, level)
        for end, sign in (("lower", -1), ("upper", 1)):
            bound = (level * np.exp(sign * margin)).drop_attrs(deep=False)
            attrs = described(f"{end} end of the interval of the {meaning}{curve.note}", units)
            answers[f"{curve.prefix}{name}_{end}"] = bound.assign_attrs(attrs)
        if law is not None:
            answers[f"{curve.prefix}duration"] = _durations(law, level)
    settings |= calibration_basis(result.attrs)
    levels = _dataset(answers, coordinate, "Levels of the marginal distribution", settings)
    return levels if return_periods is None else with_calibration_error(levels)


def make_room(result: xr.Dataset) -> xr.Dataset:
    """Rename a coordinate of the input, such as a pressure level, that an answer would hide."""
    taken = {"level", "probability"} & {*result["scale"].coords, *result["scale"].dims}
    return result.rename({name: f"input_{name}" for name in taken})


def log_error(result: xr.Dataset, prefix: str, level: xr.DataArray) -> xr.DataArray:
    """The standard error of log h: √(var(log u) + y²·var(1/k) + 2y·cov), y = log(-log p).

    It is NaN below the threshold, where the level is not the Weibull's.
    """
    names = ("threshold", "scale", "shape", "scale_sd", "shape_sd", "correlation")
    threshold, scale, shape, scale_sd, shape_sd, correlation = (result[prefix + n] for n in names)
    fitted = level.where((level >= threshold) & (level > 0))
    by_scale, by_shape = scale_sd / scale, np.log(fitted / scale) * shape_sd / shape
    return (by_shape**2 + by_scale**2 - 2 * correlation * by_scale * by_shape) ** 0.5


def duration_text(duration: arguments.Duration) -> str:
    """ "step", "estimate", or a checked duration as text that reads back the same."""
    if isinstance(duration, str) and duration.isalpha():
        return arguments.one_of("duration", duration, _NAMED_DURATIONS)
    seconds = arguments.seconds("duration", duration)
    return duration if isinstance(duration, str) else f"{seconds}s"


def duration_law(result: xr.Dataset, duration: str) -> list[xr.DataArray]:
    """(shortest, T₀, h₀, b) of the duration max(shortest, T₀·(h/h₀)^-b), in hours."""
    step = result["time_step"]
    if duration in _NAMED_DURATIONS and "record_start" not in result.attrs:
        raise PotgridError(
            f"duration={duration!r} needs dates, and the data have none; "
            "give the duration of an exceedance, such as duration='3h'."
        )
    if duration == "estimate":
        return [step, *(result[f"spell_{name}"] for name in ("duration", "height", "exponent"))]
    if duration != "step":
        step = xr.full_like(step, arguments.seconds("duration", duration) / HOUR)
    return [step, step, xr.ones_like(step), xr.zeros_like(step)]


def _with_like_defaults(result: xr.Dataset, duration: Any, time_base: str | None) -> xr.Dataset:
    """Refuse to take a default from the attributes for cells that were fitted with another."""
    given, stated = {"duration": duration, "time_base": time_base}, result.attrs["duration"]
    result = checked_conventions(result, prefixes(result), [n for n in given if given[n] is None])
    if duration is not None or stated in _NAMED_DURATIONS or "duration" not in result:
        return result
    stored = result["duration"].variable
    stored = stored.max("return_period") if "return_period" in stored.dims else stored
    check = partial(_unless_other_duration, arguments.seconds("duration", stated) / HOUR)
    return guarded(result, prefixes(result), check, stored)


def _unless_other_duration(hours: float, stored: Floats) -> None:
    refuse_unlike([] if np.allclose(stored, hours) else ["duration"])


def _options(
    result: xr.Dataset, duration: arguments.Duration | None, time_base: str | None
) -> tuple[str, str]:
    return (
        duration_text(result.attrs["duration"] if duration is None else duration),
        arguments.one_of("time_base", time_base or result.attrs["time_base"], TIME_BASES),
    )


def _probability_coordinate(probabilities: Any) -> xr.Variable:
    points = np.unique(arguments.numbers("probabilities", probabilities))
    if points[0] <= 0 or points[-1] >= 1:
        raise PotgridError(
            f"probabilities={probabilities!r} must all lie between 0 and 1, such as [0.1, 0.01]."
        )
    return xr.Variable("probability", points, described("probability of exceedance"))


def _durations(law: list[xr.DataArray], level: xr.DataArray) -> xr.DataArray:
    shortest, usual, height, exponent = law
    hours = usual * (level / height) ** -exponent
    hours = hours.where(~(hours < shortest), shortest).transpose(*level.dims, ...)
    attrs = described("assumed mean duration of an exceedance", "h")
    return hours.drop_attrs(deep=False).assign_attrs(attrs)


def _dataset(
    answers: dict[str, xr.DataArray], coordinate: xr.Variable, title: str, settings: dict[str, Any]
) -> xr.Dataset:
    attrs = global_attrs("marginal_query", title, settings)
    return xr.Dataset(answers, attrs=attrs).assign_coords({coordinate.dims[0]: coordinate})


@dataclass(frozen=True)
class _Curve:
    """One distribution per cell and condition or, along `mixed`, the mixture of the conditions."""

    result: xr.Dataset
    source: str
    """The prefix of the fits."""
    fraction: xr.DataArray
    note: str = ""
    """What its answers' long names end in."""
    mixed: str | None = None

    @property
    def prefix(self) -> str:
        return f"{self.source}composite_" if self.mixed else self.source

    def ask(
        self, question: Question, law: list[xr.DataArray] | None, points: xr.Variable
    ) -> xr.DataArray:
        parts = [self.mixed] if self.mixed else []
        names = ("threshold", "scale", "shape")
        inputs = [
            (self.result["edge_height"], ["edge"]),
            (self.result[f"{self.source}observed_exceedance"], [*parts, "edge"]),
            *((self.result[self.source + name], parts) for name in names),
            (self.fraction, parts),
            *((term, []) for term in law or []),
        ]
        inputs = [
            (array.chunk(dict.fromkeys(core, -1)) if array.chunks else array, core)
            for array, core in inputs
        ]
        dim = str(points.dims[0])
        function = partial(_ask_rows, question, points.values)
        answer = map_rows(function, inputs, {"answer": [dim]}, {dim: points.size})["answer"]
        return answer.transpose(dim, *(() if self.mixed else self.fraction.dims), ...)


def _curves(result: xr.Dataset, calendar_time: bool) -> Iterator[_Curve]:
    """A fraction of time of NaN marks a distribution that cannot answer."""
    fitted = result["status"] == MarginalStatus.OK
    yield _Curve(result, "", xr.ones_like(result["scale"]).where(fitted))
    for dim in conditions_of(result):
        fraction, is_fitted = result[f"{dim}_share"], result[f"{dim}_status"] == MarginalStatus.OK
        alone = fraction if calendar_time else xr.ones_like(fraction)
        yield _Curve(result, f"{dim}_", alone.where(is_fitted), f", by {dim}")
        if dim in fraction.dims:
            note = f", from the fits by {dim} together"
            yield _Curve(result, f"{dim}_", fraction.where(is_fitted.any(dim)), note, dim)


def _ask_rows(
    question: Question, points: Floats, edges: Floats, observed: Floats, *columns: Floats
) -> dict[str, Floats]:
    cells, count = edges.shape
    fits = np.stack(columns[:4], -1, dtype=float).reshape(cells, -1, 4)
    observed = observed.astype(float).reshape(cells, -1, count)
    laws = np.stack(columns[4:] or [np.zeros(cells)], -1, dtype=float)
    # A part that takes up some time, and of which nothing is known, leaves the whole unknown.
    unknown = (np.isnan(fits[..., 3]) | (fits[..., 3] > 0) & np.isnan(observed[..., 0])).any(1)
    answers = np.full((cells, points.size), np.nan)
    for cell in np.flatnonzero(~unknown & np.isfinite(laws).all(1)):
        curve = fits[cell], edges[cell].astype(float), observed[cell], laws[cell]
        answers[cell] = [question(*curve, point) for point in points]
    return {"answer": answers}


def _fraction_above(
    fits: Floats, edges: Floats, observed: Floats, _: Floats, height: float
) -> float:
    return exceedance(fits, edges, observed, height)


def _chance_within(
    hours: float, fits: Floats, edges: Floats, observed: Floats, law: Floats, height: float
) -> float:
    now = exceedance(fits, edges, observed, height)
    return now - (1 - now) * np.expm1(-now * hours / duration_at(law, height))


def _height_for(fits: Floats, edges: Floats, observed: Floats, _: Floats, chance: float) -> float:
    return height_for(fits, edges, observed, chance)


def _design_level(
    year: float, fits: Floats, edges: Floats, observed: Floats, law: Floats, period: float
) -> float:
    return design_level(fits, edges, observed, law, period * year)


def with_answers(fit: xr.Dataset, asked: MarginalOptions) -> xr.Dataset:
    answers = []
    if asked.levels is not None:
        answers.append(marginal_exceedance(fit, asked.levels, within=asked.within))
    elif asked.within is not None:
        raise PotgridError(f"--within {asked.within} needs levels, such as --levels 2,3.")
    if asked.probabilities is not None:
        answers.append(marginal_levels(fit, probabilities=asked.probabilities))
    for answer in answers:
        fit = make_room(fit).assign(answer.data_vars)
    return fit if asked.within is None else fit.assign_attrs(within=str(asked.within))


def answers_as_columns(result: xr.Dataset) -> xr.Dataset:
    """With a variable for each answer, such as `exceedance_at_2`."""
    for dim in ("level", "probability"):
        if dim not in result.dims or dim in result["scale"].dims:
            continue
        columns = {
            f"{name}_at_{point:.15g}": answer.sel({dim: point}, drop=True)
            for name, answer in result.items()
            if dim in answer.dims
            for point in result[dim].values
        }
        result = result.drop_dims(dim).assign(columns)
    return result
