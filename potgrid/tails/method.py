"""How a tail is fitted: the user's choices, checked once and carried to the workers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from potgrid.core import arguments, choices
from potgrid.errors import PotgridError
from potgrid.kernels.jit import Floats
from potgrid.storms.ranked import Samples
from potgrid.tails.classical_fits import Estimator
from potgrid.tails.estimators import ESTIMATORS
from potgrid.thresholds.candidates import Options, Selector, only
from potgrid.thresholds.selectors import SELECTORS

SelectorChoice = str | Callable[[Floats], float | None]

MIN_PEAKS = 10
MIN_YEARS = 2.0


@dataclass(frozen=True)
class Method:
    selector: Selector
    selector_options: Options
    candidates: Floats | None
    """The user's own, ascending; negated for a lower tail."""
    estimator: Estimator
    estimator_options: Options
    interval: str
    seed: int
    min_peaks: int
    min_years: float
    settings: Mapping[str, Any]
    """The same choices, as a result's attributes record them."""

    @property
    def is_fixed(self) -> bool:
        """Whether the user gave the threshold."""
        return self.settings["selector"] == "given"

    @property
    def may_decline(self) -> bool:
        """Whether having no candidate is the user's doing, and not for want of storms."""
        return self.is_fixed or self.settings["selector"].startswith("function")

    def thresholds(self, samples: Samples) -> Floats:
        if self.candidates is not None:
            return samples.on_ties(np.tile(self.candidates, (samples.rows, 1)))
        return self.selector.candidates(samples, self.selector_options)

    @property
    def candidate_count(self) -> int:
        nothing = np.empty(0)
        empty = Samples(np.empty((0, 1)), np.empty(0, np.int64), nothing, nothing, nothing, nothing)
        return self.thresholds(empty).shape[1]


def choose_method(
    sign: int,
    *,
    threshold: float | xr.DataArray | None = None,
    selector: SelectorChoice | None = None,
    selector_options: Options | None = None,
    candidates: ArrayLike | None = None,
    estimator: str = "mle",
    estimator_options: Options | None = None,
    interval: str = "bootstrap",
    seed: int = arguments.DEFAULT_SEED,
    min_peaks: int = MIN_PEAKS,
    min_years: float = MIN_YEARS,
) -> Method:
    """Check the keywords that `analyze` documents. `sign` is -1 for a lower tail."""
    name, chosen = _selector(sign, threshold, selector)
    listed = None
    if candidates is not None:
        if chosen.choose is only:
            raise PotgridError(
                f"candidates are not used when the threshold is set by {name!r}; leave them out."
            )
        listed = np.unique(sign * arguments.numbers("candidates", candidates))
        arguments.whole_number("the number of candidates", listed.size, 1, arguments.MAX_CANDIDATES)
    fitter = ESTIMATORS[arguments.one_of("estimator", estimator, ESTIMATORS)]
    arguments.one_of("interval", interval, choices.INTERVALS)
    if interval != "bootstrap" and estimator != "mle":
        raise PotgridError(
            f"interval={interval!r} comes from the likelihood, so needs estimator='mle'; "
            f"use interval='bootstrap' with {estimator!r}."
        )
    for_selector = _options("selector", name, chosen, selector_options)
    for_estimator = _options("estimator", estimator, fitter, estimator_options)
    limits: dict[str, Any] = {
        "seed": arguments.seed_value(seed),
        "min_peaks": arguments.whole_number("min_peaks", min_peaks, 3, 10**9),
        "min_years": arguments.positive("min_years", min_years, or_zero=True),
    }
    settings = limits | {
        "selector": name,
        "selector_options": _recorded(for_selector),
        "threshold": "by cell"
        if isinstance(threshold, xr.DataArray)
        else np.asarray(threshold).tolist(),
        "candidates": None if listed is None else sign * listed,
        "estimator": estimator,
        "estimator_options": _recorded(for_estimator),
    }
    return Method(
        chosen, for_selector, listed, fitter, for_estimator, interval, **limits, settings=settings
    )


def _recorded(options: Options) -> Options | None:
    return {name: value for name, value in options.items() if value is not None} or None


def _selector(sign: int, threshold: Any, selector: SelectorChoice | None) -> tuple[str, Selector]:
    if threshold is not None:
        if selector is not None:
            raise PotgridError(f"give a threshold or selector={selector!r}, not both.")
        return "given", Selector(candidates=_given)
    if callable(selector):
        name = f"function {getattr(selector, '__name__', type(selector).__name__)}"
        return name, Selector(candidates=partial(_asked_of, selector, sign), seconds=(1e-3, 1e-3))
    name = arguments.one_of("selector", "blend" if selector is None else selector, SELECTORS)
    return name, SELECTORS[name]


def _given(samples: Samples, options: Options) -> Floats:
    return samples.on_ties(samples.given[:, None])


def _asked_of(
    function: Callable[[Floats], float | None], sign: int, samples: Samples, options: Options
) -> Floats:
    """The user's function sees a cell's peaks in ascending order, with their own sign."""
    thresholds = np.full((samples.rows, 1), np.nan)
    for row in np.flatnonzero(samples.size).tolist():
        answer = function(np.sort(sign * samples.row(row)))
        thresholds[row] = np.nan if answer is None else sign * float(answer)
    return thresholds


def _options(role: str, name: str, entry: Selector | Estimator, given: Options | None) -> Options:
    unknown = [key for key in given or {} if key not in entry.options]
    if unknown:
        known = ", ".join(entry.options) or "none"
        raise PotgridError(f"{role}_options has {unknown[0]!r}, but {name!r} takes {known}.")
    options = {**entry.options, **(given or {})}
    if entry.check is not None:
        entry.check(options)
    return options
