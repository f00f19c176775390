"""How often any of several conditions' levels is passed. Arrays are (row, period, condition)."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from potgrid.kernels.jit import Floats
from potgrid.levels.stored_fit import Stored
from potgrid.storms.overlap import OVERLAPS, overlap_at
from potgrid.tails.pareto import Tail, where_rate_falls_to

# Conditions share storms and priors, so their errors go together about this much.
_CORRELATION = 0.5
_MOST_OVERLAP = 0.99
# With so few storms in all, a condition's rate below its threshold is that above it.
_NEXT_TO_NONE = 3.0


@dataclass(frozen=True)
class Risk:
    """Of one group's stored fits, in calendar years."""

    stored: Stored
    predictive: bool = True
    """Whether to average each rate over its uncertainty, where the result can."""

    def _tail_of(self, fit: Stored) -> Tail:
        tail = fit.tail()._replace(rate=fit["rate"] * fit.exposure)
        if self.predictive and "predictive_scale" in fit.arrays:
            return tail._replace(scale=fit["predictive_scale"], shape=fit["predictive_shape"])
        return tail

    @cached_property
    def tails(self) -> Tail:
        """One that is too thin to fit but has large storms takes its share of the overall tail.

        Leaving it out would understate the risk.
        """
        stored, overall = self.stored, self._tail_of(self.stored.wider[0])
        with np.errstate(all="ignore"):
            part = overall._replace(
                rate=overall.rate * stored["n_large"] / stored["overall_n_peaks"]
            )
        thin = (stored["status"] != 0) & (stored["n_large"] > 0)
        return Tail(
            *(np.where(thin, x, y) for x, y in zip(part, self._tail_of(stored), strict=True))
        )

    @cached_property
    def _ceilings(self) -> list[Tail]:
        return (
            [self._tail_of(fit) for fit in self.stored.wider]
            if self.stored.has_random_walk_prior
            else []
        )

    @cached_property
    def _central(self) -> "Risk":
        return Risk(self.stored, predictive=False)

    @cached_property
    def has_tail(self) -> NDArray[np.bool_]:
        return np.isfinite(self.tails.rate)

    def rates(self, levels: Floats) -> Floats:
        """0 for a condition with no tail; NaN for a missing level, or one below the threshold."""
        tails, levels = self.tails, self.stored.unreachable(levels)
        if self.stored.has_random_walk_prior:
            is_rare = tails.rate * self.stored["observed_years"] <= _NEXT_TO_NONE
            levels = np.where(is_rare & (levels < tails.threshold), tails.threshold, levels)
        rates = np.where(
            levels >= tails.threshold - 1e-9 * tails.scale, tails.rate_above(levels), np.nan
        )
        for ceiling in self._ceilings:
            is_lower = (levels >= ceiling.threshold) & (ceiling.rate_above(levels) < rates)
            rates = np.where(is_lower, ceiling.rate_above(levels), rates)
        return np.where(self.has_tail, rates, 0.0)

    def levels(self, recurrences: Floats) -> Floats:
        """The inverse of `rates`. A condition too quiet for the time gets its threshold."""
        own, *wider = (
            np.maximum(t.extended_level(recurrences), t.threshold)
            for t in (self.tails, *self._ceilings)
        )
        for level in wider:
            own = np.where(level < own, np.maximum(level, self.tails.threshold), own)
        return self.stored.limited(own)

    def total(self, rates: Floats) -> Floats:
        """Storms a year that pass any level, as (row, period, 1); NaN if no condition has a tail.

        A storm passes a run of neighbouring conditions, so the storms are the passes less the
        pairs of neighbours passed together. Those follow the logistic model of joint extremes.
        """
        added = np.where(self.has_tail.any(axis=-1), rates.sum(axis=-1), np.nan)[..., None]
        total, sizes = added, self.stored.attrs["sizes"]
        for axis, name in enumerate(name for name in OVERLAPS if name in self.stored.arrays):
            following = np.roll(rates.reshape(*rates.shape[:2], *sizes), -1, 2 + axis).reshape(
                rates.shape
            )
            low, high = np.minimum(rates, following), np.maximum(rates, following)
            overlap = overlap_at(high, self.stored[name], self.stored["observed_years"])
            power = np.log2(2 - np.minimum(overlap, _MOST_OVERLAP))
            with np.errstate(all="ignore"):
                either = high * (1 + np.nan_to_num(low / high) ** (1 / power)) ** power
                total = total * (
                    1 - np.nan_to_num((low + high - either).sum(axis=-1, keepdims=True) / added)
                )
        return np.maximum(total, rates.max(axis=-1, keepdims=True))

    def total_bound(self, side: str, levels: Floats) -> Floats:
        """The "lower" or "upper" bound of `total`, from the distances to each rate's own bound."""
        stored, sign = self.stored, 1 if side == "upper" else -1
        rates = self._central.rates(levels)
        total, heights = self._central.total(rates), stored.unreachable(levels)
        with np.errstate(all="ignore"):
            bound = stored.exposure / stored.crossing(side, heights + 0 * rates)
            if stored.has_random_walk_prior:
                bound = np.minimum(bound, 1 / stored.wider[0].crossing(side, heights + 0 * rates))
            reach = np.nan_to_num(np.maximum(sign * (bound - rates), 0))
            both = _CORRELATION * reach.sum(-1) ** 2 + (1 - _CORRELATION) * (reach**2).sum(-1)
            share = np.where(rates.sum(-1) > 0, total[..., 0] / rates.sum(-1), 1.0)
        found = np.maximum(total + sign * (np.sqrt(both) * share)[..., None], 0)
        has_band = np.isfinite(stored.band(f"band_{side}")).any((1, 2), keepdims=True)
        return np.where(has_band, found, np.nan)

    def combined_recurrence(self, levels: Floats) -> list[Floats]:
        """The mean time between storms that pass any level, and its lower and upper bound."""
        total = self.total(self.rates(levels))
        least, most = (self.total_bound(side, levels) for side in ("lower", "upper"))
        with np.errstate(divide="ignore"):
            return [1 / total, 1 / np.maximum(most, total), 1 / np.minimum(least, total)]

    def composite(self, recurrences: Floats) -> list[Floats]:
        """The one level that is passed once in each time, and its lower and upper bound."""
        centre = self._central
        tails = centre.tails
        is_rare = self.stored.has_random_walk_prior & (
            tails.rate * self.stored["observed_years"] <= _NEXT_TO_NONE
        )
        lowest = np.fmax.reduce(np.where(is_rare, np.nan, tails.threshold), axis=-1, keepdims=True)
        lowest = lowest + np.zeros(recurrences.shape)
        highest = np.fmax.reduce(
            tails.level(tails.rate.shape[-1] * recurrences), axis=-1, keepdims=True
        )

        def rate(levels: Floats) -> Floats:
            return centre.total(centre.rates(levels))

        level = where_rate_falls_to(1 / recurrences, rate, lowest, np.fmax(highest, lowest), 36)
        level = np.where(rate(lowest) * recurrences >= 1, level, np.nan)
        if np.isnan(self.stored.band("band_upper")).all():
            return [level, np.nan * level, np.nan * level]
        ceiling = np.fmax.reduce(
            self.stored.bounds(tails.rate.shape[-1] * recurrences * self.stored.exposure)[1],
            axis=-1,
            keepdims=True,
        )
        lower = where_rate_falls_to(
            1 / recurrences, partial(self.total_bound, "lower"), lowest, level, 14
        )
        upper = where_rate_falls_to(
            1 / recurrences,
            partial(self.total_bound, "upper"),
            level,
            np.maximum(ceiling, level),
            14,
        )
        return [level, np.where(np.isnan(upper), np.nan, lower), upper]

    def equal_risk_time(self, recurrences: Floats, fixed: Floats) -> Floats:
        """The recurrence time of every free condition's level, for the whole to have `recurrences`.

        `fixed` levels are NaN for the free ones. The answer is NaN where they leave no risk over.
        """
        is_fixed = np.isfinite(fixed) & self.has_tail
        used, is_free = np.where(is_fixed, self.rates(fixed), 0.0), self.has_tail & ~is_fixed
        left = 1 / recurrences - self.total(used)
        with np.errstate(all="ignore"):
            each = np.where(left > 0, left / is_free.sum(axis=-1, keepdims=True), np.nan)
            if "overlap" not in self.stored.arrays:
                return 1 / each

            def total(log_time: Floats) -> Floats:
                return self.total(
                    np.where(is_free, np.minimum(np.exp(-log_time), self.tails.rate), used)
                )

            shortest = np.log(recurrences) + 0 * each
            return np.exp(where_rate_falls_to(1 / recurrences, total, shortest, -np.log(each), 32))
