"""Several records' storms as one longer record, which counts a storm that they share only once."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from potgrid.core.time_axis import DAY
from potgrid.kernels.jit import Floats, Integers
from potgrid.storms.ranked import Storms

VALUE, TIME, MONTH, ISOLATED, CARRIED = range(5)
# Judgements; benchmarks/pooling.py measures their effect.
# Of each record this many storms a year are compared, and no fewer than this in all.
_LARGEST_RATE, _FEWEST_LARGEST = 0.25, 10
# In windows. Storms this far apart are in one season, and meet only by chance.
_LAGS = np.array([0, -8, -6, -4, 4, 6, 8])


class Record(NamedTuple):
    """One row of `Storms`."""

    table: Floats
    """(field, rank): the fields above, then each carried variable."""
    observed: Floats
    years: float
    floor: float

    @property
    def largest_times(self) -> Floats:
        """Of the storms that the longer return periods rest on, with any that tie."""
        values = self.table[VALUE]
        count = min(max(round(_LARGEST_RATE * self.years), _FEWEST_LARGEST), values.size)
        return self.table[TIME, values >= values[count - 1]] if count else values


class Sharing(NamedTuple):
    design_effect: float
    """The records that hold the same large storm, on average: 1 if they are independent."""
    noise: float
    """How far above 1 chance might put that."""


def records_of(storms: Storms) -> list[Record]:
    samples = storms.samples
    fields = (samples.values, storms.time, storms.month, storms.isolated, *storms.carried.values())
    tables = np.stack(fields, axis=1, dtype=float)
    return [
        Record(tables[row, :, :size], storms.observed[row], samples.years[row], samples.floor[row])
        for row, size in enumerate(samples.size)
    ]


def as_storms(records: Sequence[Record], like: Storms) -> Storms:
    """The inverse of `records_of`. `like` has as many rows, and gives the rest."""
    size = np.array([record.table.shape[1] for record in records], np.int64)
    tables = np.zeros((CARRIED + len(like.carried), size.size, max(1, size.max(initial=0))))
    tables[VALUE] = np.nan
    for row, record in enumerate(records):
        tables[:, row, : size[row]] = record.table
    years, floor = np.array([(record.years, record.floor) for record in records]).T.copy()
    return replace(
        like,
        samples=replace(like.samples, values=tables[VALUE], size=size, years=years, floor=floor),
        time=tables[TIME],
        month=tables[MONTH].astype(np.int64),
        isolated=tables[ISOLATED] == 1,
        carried=dict(zip(like.carried, tables[CARRIED:], strict=True)),
        observed=np.stack([record.observed for record in records]),
    )


def joined(records: Sequence[Record]) -> Record:
    """All the storms, at their own dates."""
    table = np.hstack([record.table for record in records])
    return Record(
        table[:, np.argsort(-table[VALUE], kind="stable")],
        np.sum([record.observed for record in records], axis=0),
        sum(record.years for record in records),
        max(record.floor for record in records),
    )


def thinned(record: Record, design_effect: float) -> Record:
    """One storm of every `design_effect` in order of size, from a record that much shorter.

    That keeps the distribution, and leaves as many storms as are independent.
    """
    table, observed, years, floor = record
    count = int(table.shape[1] / design_effect + 0.5)
    ranks = ((np.arange(count) + 0.499) * design_effect).astype(int)
    return Record(table[:, ranks], observed / design_effect, years / design_effect, floor)


def same_storm_within(separation: int) -> int:
    """Seconds by which one storm's peaks in two records can differ."""
    return max(separation, DAY)


def count_near(times: Floats, centres: Any, window: int) -> Integers:
    """How many of the times lie less than a window from each centre."""
    times = np.sort(times)
    before = np.searchsorted(times, centres - window, side="right")
    return np.searchsorted(times, centres + window) - before


def sharing(times: Floats, records: int, window: int) -> Sharing:
    """From the times of the largest storms of this many records together."""
    if records < 2 or times.size == 0:
        return Sharing(1.0, 0.0)
    near = count_near(times, np.sort(times) + window * _LAGS[:, None], window)
    together, by_chance = near[0].mean(), near[1:].mean()
    # Only a record that does not hold the storm can meet it by chance.
    free = max(1 - by_chance / records, 0.05)
    noise = (3 * np.sqrt(2 * by_chance / times.size) + 0.05 * by_chance) / free
    return Sharing(float(np.clip((together - by_chance) / free, 1, records)), noise)
