"""A block of cells' peaks, ranked and divided among conditions."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from potgrid.core.conditions import CLASS_SOURCES, Condition, Group
from potgrid.core.time_axis import DAY, year_seconds
from potgrid.kernels.jit import Floats, Integers
from potgrid.kernels.ranking import rank_rows
from potgrid.storms.ranked import HIGHEST_RATE, Samples, Storms, take_by_row

# A condition offers the selector the same share of its storms as the whole record does, or this
# many if that is more.
_CANDIDATE_STORMS = 100
_CANDIDATE_STORMS_OF_TYPE = 15
CLASS_PEAKS = ("value", "time_index")
# -1 or 1 for what is left of a storm that peaks in the month before or after, else 0.
_CUT = "month_edge"


@dataclass(frozen=True)
class Block:
    """A block of a peaks Dataset as (row, ...) arrays, and what is needed to read it."""

    arrays: Mapping[str, NDArray[Any]]
    carried: tuple[str, ...]
    sign: int
    knots: tuple[Integers, Integers]
    """Positions in `time` at which its step changes, and their seconds since the first."""
    month_starts: Integers
    """The first position in `time` of each month."""
    month_years: Floats
    """The length of each month within the record's span."""
    calendar: str
    calm_gaps: bool
    guess_missing: bool = True
    separation: int = 0

    def storms(self, group: Group) -> Iterator[Storms]:
        """The storms of each condition of the group in turn."""
        if group.storm_types:
            return by_type(self.everything, group)
        return self._divided(group) if group.sizes else iter([self.everything])

    @cached_property
    def everything(self) -> Storms:
        return self._ranked(self.arrays)

    @cached_property
    def _month_at(self) -> Integers:
        """By position in `time`, as far as the last month's first."""
        lengths = np.diff(self.month_starts, append=self.month_starts[-1] + 1)
        return np.repeat(np.arange(lengths.size), lengths)

    def cautions(self, check: Callable[["Block", Integers], Any]) -> Integers:
        """Each row's warning bits, from a check of raw records that is told each one's row."""
        return check(self, np.arange(len(self.arrays["value"])))

    def _divided(self, group: Group) -> Iterator[Storms]:
        everything = self.everything
        labels, known = None, np.ones(everything.samples.rows)
        if group.classes:
            labels = group.classes.label(everything.carried[CLASS_SOURCES[group.classes.dim]])
            count = ((labels >= 0) & ~np.isnan(everything.samples.values)).sum(axis=1)
            # Storms with no direction are in no sector. Shortening the record to match keeps the
            # sectors' rates adding up to the overall rate.
            known = np.where(count > 0, count / np.maximum(everything.samples.size, 1), 1.0)
        for number, conditions in itertools.groupby(group.conditions(), lambda one: one.number):
            own = self._of_class(group, number)
            for condition in conditions:
                if own is None:
                    part = everything.where(condition.holds(labels, everything.month))
                else:
                    part = own.where(_covered_by(condition, own))
                part = self._with_time(part, known, group, condition)
                yield with_candidate_rate(part, everything.samples)

    def unlabelled_above(self, carried: str, threshold: Floats) -> NDArray[np.bool_]:
        """Whether any storm above the threshold lacks this variable."""
        large = self.sign * self.arrays["value"] > threshold[:, None]
        return (large & ~np.isfinite(self.arrays[carried])).any(axis=1)

    def _ranked(self, events: Mapping[str, NDArray[Any]]) -> Storms:
        """From (row, event) arrays by name."""
        values, order, size = rank_rows(events["value"], self.sign)
        rows, take = len(values), partial(take_by_row, order=order)
        month, isolated = (np.broadcast_to(x, order.shape) for x in (-1, False))
        if "time_index" in events:
            position = take(events["time_index"])
            time = np.interp(position, *self.knots)
            month = self._month_at.take(position, mode="clip")
        else:
            time = order * float(DAY)
        samples = Samples(
            values,
            size,
            years=self.arrays["observed_years"].astype(float),
            floor=self.sign * self.arrays.get("runs_threshold", np.full(rows, -self.sign * np.inf)),
            given=self.sign * self.arrays.get("given", np.full(rows, np.nan)),
            highest_rate=np.full(rows, HIGHEST_RATE),
        )
        if "isolated" in events:
            isolated = take(events["isolated"]) == 1
        carried = {name: take(events[name]) for name in (*self.carried, _CUT) if name in events}
        storms = Storms(
            samples, time, month, isolated, carried, self._observed(), np.ones(rows), self.calendar
        )
        return replace(storms, guess_missing=self.guess_missing)

    def _observed(self) -> Floats:
        if "observed_seconds" not in self.arrays:
            return np.empty((len(self.arrays["value"]), 0))
        years = self.arrays["observed_seconds"] / year_seconds(self.calendar)
        return np.outer(years.any(axis=1), self.month_years) if self.calm_gaps else years

    def _of_class(self, group: Group, number: int | None) -> Storms | None:
        """The peaks of all sea states in one class, or in any, if the pass found those.

        They carry `_CUT`, as those that the edge of a month cuts off come with them.
        """
        stem, part = (
            (f"{group.classes.dim}_", np.s_[..., number]) if group.classes else ("", np.s_[:])
        )
        if f"{stem}value" not in self.arrays or not (stem or "edge_value" in self.arrays):
            return None
        own = {name: self.arrays[stem + name][part] for name in CLASS_PEAKS}
        own["isolated"] = self.arrays["isolated"] * (own["time_index"] == self.arrays["time_index"])
        own[_CUT] = np.zeros(own["value"].shape, np.int8)
        if f"{stem}edge_value" in self.arrays:
            cut = {name: self.arrays[f"{stem}edge_{name}"][part] for name in CLASS_PEAKS}
            cut[_CUT] = np.broadcast_to(np.array([-1, 1], np.int8), cut["value"].shape)
            cut["isolated"] = 0 * cut[_CUT]
            own = {n: np.hstack([own[n], cut[n].reshape(len(own[n]), -1)]) for n in own}
        return self._ranked(own)

    def _with_time(
        self, storms: Storms, known: Floats, group: Group, condition: Condition
    ) -> Storms:
        """With the time for which the condition was observed. `known` is the labelled share."""
        portion = condition.fraction_of_year(self.calendar)
        inside = condition.months[np.arange(storms.observed.shape[1]) % 12]
        # A season has been observed for as many years as it has been seen in full.
        observed = storms.observed * known[:, None] * inside / portion
        by_month = storms.is_series and group.calendar
        years = observed.sum(axis=1) if by_month else storms.samples.years * known
        share = np.full(years.size, np.nan if group.classes else portion)
        if (
            group.classes
            and (seconds := self.arrays.get(f"{group.classes.dim}_seconds")) is not None
        ):
            in_class = seconds[:, :, condition.number] / year_seconds(self.calendar)
            with np.errstate(invalid="ignore", divide="ignore"):
                share = (in_class * inside).sum(axis=1) / observed.sum(axis=1)
        samples = replace(storms.samples, years=years)
        return replace(storms, samples=samples, observed=observed, time_fraction=share)


def by_type(storms: Storms, group: Group) -> Iterator[Storms]:
    """A type's candidates start where those of all storms do, unless that leaves it too few.

    Cyclones that passed far away say nothing of those that strike, and would make the tail heavy.
    """
    number, samples = storms.type_numbers(group.size), storms.samples
    is_large = (
        np.arange(number.shape[1]) < np.fmin(HIGHEST_RATE * samples.years, samples.size)[:, None]
    )
    for k in range(group.size):
        part = replace(
            storms.where(number == k),
            time_fraction=np.nan * storms.time_fraction,
            guess_missing=False,
        )
        offered = np.maximum((is_large & (number == k)).sum(axis=1), _CANDIDATE_STORMS_OF_TYPE)
        with np.errstate(divide="ignore"):
            own = replace(part.samples, highest_rate=np.fmin(offered / samples.years, HIGHEST_RATE))
        yield replace(part, samples=own, is_whole=False)


def _covered_by(condition: Condition, own: Storms) -> NDArray[np.bool_]:
    """What is left of a storm counts only if the month of its peak is outside the condition."""
    cut = own.carried[_CUT]
    is_whole = (cut == 0) | ~condition.holds(condition.number, own.month + cut)
    return condition.holds(condition.number, own.month) & is_whole


def with_candidate_rate(storms: Storms, everything: Samples) -> Storms:
    samples = storms.samples
    with np.errstate(invalid="ignore", divide="ignore"):
        portion = HIGHEST_RATE * everything.years / everything.size
        offered = np.maximum(portion * samples.size, _CANDIDATE_STORMS) / samples.years
    samples = replace(samples, highest_rate=np.fmin(offered, HIGHEST_RATE))
    return replace(storms, samples=samples, is_whole=False)
