"""Peaks as plain arrays: sorted, labelled, and divided among conditions."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from potgrid.core.cell_blocks import in_blocks, map_rows, on_cells
from potgrid.core.conditions import Calendar, Classes
from potgrid.core.time_axis import month_numbers, year_seconds
from potgrid.kernels.jit import Floats, Integers
from potgrid.storms.decluster import CLASS_SOURCES
from potgrid.storms.extract import SIGNS
from potgrid.storms.ranked import Samples

HIGHEST_RATE = 20.0
# A condition offers the selector the same share of its storms as the whole record does, or this
# many if that is more.
_OFFERED_STORMS = 100
_ALONG_RECORD = ("event", "record_month", "sector", "bin")


@dataclass(frozen=True)
class Group:
    """The conditions analysed together: none, classes, months of the year, or both crossed."""

    classes: Classes | None = None
    calendar: Calendar | None = None

    @property
    def sizes(self) -> dict[str, int]:
        return {part.dim: part.size for part in (self.classes, self.calendar) if part}

    @property
    def prefix(self) -> str:
        return "".join(f"{dim}_" for dim in self.sizes)


@dataclass(frozen=True)
class Storms:
    """A block of cells, one a row, each with its storms in descending order."""

    samples: Samples
    month: Integers
    """(row, rank): months since January of the first year; -1 without dates."""
    isolated: NDArray[np.bool_]
    observed: Floats
    """(row, month): years observed. No columns for events, which come with no coverage."""
    share: Floats
    """Share of time for which the condition holds."""
    is_whole: bool = True
    """Whether these are all the storms, not one condition's."""

    def where(self, member: NDArray[np.bool_]) -> "Storms":
        member = member & ~np.isnan(self.samples.values)
        size = member.sum(axis=1)
        order = np.argsort(~member, axis=1, kind="stable")[:, : max(1, size.max(initial=0))]
        take = partial(np.take_along_axis, indices=order, axis=1)
        values = np.where(take(member), take(self.samples.values), np.nan)
        samples = replace(self.samples, values=values, size=size)
        return replace(self, samples=samples, month=take(self.month), isolated=take(self.isolated))

    def years_from_calm(self, row: int) -> tuple[Integers, Floats]:
        """The year of each of a row's storms, and the time observed in each year.

        Years start in the cell's calmest month, so that a winter stays whole. The broken years at
        the two ends count as one, and years with no observations are left out.
        """
        month, observed = self.month[row, : self.samples.size[row]], self.observed[row]
        stormy = month[: max(1, round(HIGHEST_RATE * self.samples.years[row] / 4))] % 12
        counts = np.bincount(stormy, minlength=12)
        calm = np.argmin(sum((3 - abs(lag)) * np.roll(counts, lag) for lag in range(-2, 3)))
        first = np.argmax(observed > 0)
        span = -((first - observed.size) // 12)
        year = (np.arange(observed.size) - calm) // 12 % span
        exposure = np.bincount(year, observed, span).astype(float)
        number = np.cumsum(exposure > 0) - 1
        return number[year[month]], exposure[exposure > 0]


@dataclass(frozen=True)
class Block:
    """A block of a peaks Dataset as (row, ...) arrays, and what is needed to read it."""

    arrays: Mapping[str, NDArray[Any]]
    sign: int
    month_starts: Integers
    """The first position in `time` of each month."""
    month_years: Floats
    """The length of each month within the record's span."""
    calendar: str
    calm_gaps: bool

    def storms(self, group: Group) -> Iterator[Storms]:
        """The storms of each condition of the group in turn."""
        everything, order = self._sorted(self.arrays["value"], self.arrays.get("time_index"))
        if not group.sizes:
            yield everything
            return
        for storms, class_years in self._by_class(everything, order, group.classes):
            for part in self._by_calendar(storms, class_years, group.calendar):
                yield _with_offer(part, everything.samples)

    def unlabelled_above(self, classes: Classes, threshold: Floats) -> NDArray[np.bool_]:
        """Whether any storm above the threshold has no direction or covariate."""
        large = self.sign * self.arrays["value"] > threshold[:, None]
        return (large & ~np.isfinite(self.arrays[CLASS_SOURCES[classes.dim]])).any(axis=1)

    def _sorted(self, value: NDArray[Any], time_index: Any) -> tuple[Storms, Integers]:
        rows = len(value)
        isolated = self.arrays.get("isolated", np.zeros(value.shape)) == 1
        if time_index is not self.arrays.get("time_index"):
            isolated &= time_index == self.arrays["time_index"]
        present = np.isfinite(value)
        size = present.sum(axis=1)
        # Packing the storms first leaves far less to sort.
        order = np.argsort(~present, axis=1, kind="stable")[:, : max(1, size.max(initial=0))]
        values: Floats = np.take_along_axis(value, order, axis=1).astype(float) * float(self.sign)
        values[np.arange(order.shape[1]) >= size[:, None]] = np.nan
        rank = np.argsort(-values, axis=1, kind="stable")
        values = np.take_along_axis(values, rank, axis=1)
        order = np.take_along_axis(order, rank, axis=1)
        month = np.full(order.shape, -1)
        if time_index is not None:
            position = np.take_along_axis(time_index, order, axis=1)
            month = np.searchsorted(self.month_starts, position, side="right") - 1
        samples = Samples(
            values,
            size,
            years=self.arrays["observed_years"].astype(float),
            floor=self.sign * self.arrays.get("runs_threshold", np.full(rows, -self.sign * np.inf)),
            given=self.sign * self.arrays.get("given", np.full(rows, np.nan)),
            highest_rate=np.full(rows, HIGHEST_RATE),
        )
        isolated = np.take_along_axis(isolated, order, axis=1)
        return Storms(samples, month, isolated, self._observed(), np.ones(rows)), order

    def _observed(self) -> Floats:
        if "observed_seconds" not in self.arrays:
            return np.empty((len(self.arrays["value"]), 0))
        years = self.arrays["observed_seconds"] / year_seconds(self.calendar)
        return np.outer(years.any(axis=1), self.month_years) if self.calm_gaps else years

    def _by_class(
        self, everything: Storms, order: Integers, classes: Classes | None
    ) -> Iterator[tuple[Storms, Floats | None]]:
        """Each class's storms, and the years spent in the class by month."""
        if classes is None:
            yield everything, None
            return
        source = self.arrays[CLASS_SOURCES[classes.dim]]
        labels = classes.label(np.take_along_axis(source, order, axis=1))
        labelled = ((labels >= 0) & ~np.isnan(everything.samples.values)).sum(axis=1)
        # Storms with no direction are in no sector. Shortening the record to match keeps the
        # sectors' rates adding up to the overall rate.
        known = np.where(labelled > 0, labelled / np.maximum(everything.samples.size, 1), 1.0)
        seconds = self.arrays.get(f"{classes.dim}_seconds")
        for k in range(classes.size):
            if f"{classes.dim}_value" in self.arrays:
                own = (self.arrays[f"{classes.dim}_{name}"][:, :, k] for name in _CLASS_PEAKS)
                storms = self._sorted(*own)[0]
            else:
                storms = everything.where(labels == k)
            inside = np.full(storms.observed.shape, np.nan)
            if seconds is not None:
                inside = seconds[:, :, k] / year_seconds(self.calendar)
            samples = replace(storms.samples, years=storms.samples.years * known)
            yield (
                replace(storms, samples=samples, observed=storms.observed * known[:, None]),
                inside,
            )

    def _by_calendar(
        self, storms: Storms, class_years: Floats | None, calendar: Calendar | None
    ) -> Iterator[Storms]:
        dated = storms.observed.shape[1] > 0
        months = np.arange(storms.observed.shape[1]) % 12
        of_month = calendar.group_of_month if calendar else np.zeros(12, int)
        for k, portion in enumerate(calendar.shares(self.calendar) if calendar else [1.0]):
            inside = of_month[months] == k
            part = storms.where(of_month[storms.month % 12] == k) if calendar else storms
            # A season has been observed for as many years as it has been seen in full.
            observed = storms.observed * inside / portion
            years = observed.sum(axis=1) if dated and calendar else storms.samples.years
            share = np.full(years.size, portion)
            if class_years is not None:
                with np.errstate(invalid="ignore", divide="ignore"):
                    share = (class_years * inside).sum(axis=1) / observed.sum(axis=1)
            samples = replace(part.samples, years=years)
            yield replace(part, samples=samples, observed=observed, share=share)


_CLASS_PEAKS = ("value", "time_index")


def _with_offer(storms: Storms, everything: Samples) -> Storms:
    samples = storms.samples
    with np.errstate(invalid="ignore", divide="ignore"):
        portion = HIGHEST_RATE * everything.years / everything.size
        offered = np.maximum(portion * samples.size, _OFFERED_STORMS) / samples.years
    samples = replace(samples, highest_rate=np.fmin(offered, HIGHEST_RATE))
    return replace(storms, samples=samples, is_whole=False)


def cell_dims(source: xr.Dataset) -> list[Any]:
    """Of a hindcast, a list of events, or peaks."""
    return [dim for dim in source.value.dims if dim not in ("time", "event")]


def in_cell_blocks(peaks: xr.Dataset, seconds_per_cell: float, threshold: Any = None) -> xr.Dataset:
    """The peaks in tasks of whole cells, with the user's threshold as `given`."""
    if threshold is not None:
        given = on_cells("threshold", threshold, peaks.observed_years)
        peaks = peaks.assign(given=given.variable.astype(float))
    coords = {name: coord.variable for name, coord in peaks.coords.items()}
    bare = in_blocks(peaks.drop_vars(coords), cell_dims(peaks), seconds_per_cell)
    return bare.assign_coords(coords)


def map_storms(
    function: Callable[[Block], Mapping[str, NDArray[Any]]],
    peaks: xr.Dataset,
    outputs: Mapping[str, Sequence[str]],
    sizes: Mapping[str, int],
    *,
    classes: Classes | None = None,
    extra: Mapping[str, tuple[xr.DataArray, Sequence[str]]] | None = None,
) -> xr.Dataset:
    """`map_rows` for a function of a `Block`. `extra` arrays join `Block.arrays`."""
    names = ["value", "time_index", "isolated", "observed_years", "observed_seconds"]
    names += ["runs_threshold", "given"]
    if classes is not None:
        names.append(CLASS_SOURCES[classes.dim])
        if measured_for(peaks, classes):
            names += [f"{classes.dim}_{name}" for name in ("seconds", *_CLASS_PEAKS)]
    inputs: dict[str, tuple[xr.DataArray, Sequence[str]]] = {
        name: (
            xr.DataArray(peaks[name].variable),
            [d for d in _ALONG_RECORD if d in peaks[name].dims],
        )
        for name in names
        if name in peaks
    }
    inputs |= {
        name: (xr.DataArray(array.variable), dims) for name, (array, dims) in (extra or {}).items()
    }
    calendar = peaks.attrs.get("calendar", "standard")
    months = month_numbers(peaks.time) if "time" in peaks.dims else np.zeros(1, int)
    spans = peaks.month_seconds.values if "month_seconds" in peaks.coords else np.empty(0)
    empty = Block(
        {},
        SIGNS[peaks.attrs["tail"]],
        np.searchsorted(months, np.arange(months[-1] + 1)),
        spans / year_seconds(calendar),
        calendar,
        peaks.attrs.get("missing") == "calm",
    )
    on_block = partial(_on_block, function, empty, tuple(inputs))
    result = map_rows(on_block, list(inputs.values()), outputs, sizes)
    return result.assign_coords(
        {name: coord.variable for name, coord in peaks.observed_years.coords.items()}
    )


def measured_for(peaks: xr.Dataset, classes: Classes) -> bool:
    """Whether the time in each of these very classes was measured when the peaks were found."""
    return json.loads(peaks.attrs.get(f"{classes.dim}_edges", "[]")) == list(classes.edges)


def _on_block(
    function: Callable[[Block], Any], empty: Block, names: Sequence[str], *arrays: NDArray[Any]
) -> Any:
    return function(replace(empty, arrays=dict(zip(names, arrays, strict=True))))
