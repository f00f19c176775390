"""One stretch of a record reduced to its storm peaks and observed time.

Time is cut into slots one separation long. No rule leaves two peaks in a slot, so the size of the
output is known before any value is read.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from potgrid.core.conditions import CLASS_SOURCES, Classes
from potgrid.core.ties import past_ties
from potgrid.core.time_axis import DAY, TimeAxis
from potgrid.core.variables import Arrays
from potgrid.kernels import decluster, observed_time
from potgrid.kernels.jit import Floats, Integers

_SEA_STATE = 3 * 3600
# A sea does not double and halve again within this time.
_SPIKE_REACH = 6 * 3600


@dataclass(frozen=True)
class Rule:
    name: str
    separation: int
    """Seconds; 0 when every value is an event."""
    sign: int
    classes: tuple[Classes, ...] = ()
    class_maxima: bool = False
    drop_spikes: bool = False

    @property
    def bridge(self) -> int:
        """Readings this close together miss no storm, so the time between them is observed."""
        return max(min(self.separation // 2, DAY), _SEA_STATE)

    @property
    def reach(self) -> int:
        """How far either side of a slot its result can depend on, for the local rules."""
        return max(self.separation, _SPIKE_REACH) + _SPIKE_REACH * self.drop_spikes

    @property
    def is_local(self) -> bool:
        return self.name in ("window", "none")


@dataclass(frozen=True)
class Stretch:
    """Consecutive rows of a record, and the slots among them to report."""

    first_row: int
    seconds: Integers
    duration: Integers
    month: Integers
    edges: Integers
    """Rows at which the reported slots start and the last one ends, counted from `first_row`."""

    # Every block of cells shares its stretch, so these are worked out once.
    @cached_property
    def shortest_absence(self) -> float:
        """The least time between two rows that have absent ones between them."""
        steps = np.diff(self.seconds)
        return float(steps[self.duration[:-1] < steps].min(initial=2**62))

    @cached_property
    def whole_months(self) -> observed_time.Seconds:
        """The seconds of the reported rows, by month."""
        own = slice(self.edges[0], self.edges[-1])
        months = self.month[own] - self.month[own.start]
        return np.bincount(months, self.duration[own]).astype(np.int32)


def slot_edges(axis: TimeAxis, separation: int) -> Integers:
    slot = axis.seconds // max(separation, 1)
    return np.concatenate([[0], np.flatnonzero(np.diff(slot)) + 1, [slot.size]])


def stretch_of(axis: TimeAxis, start: int, stop: int, edges: Integers) -> Stretch:
    rows = slice(start, stop)
    return Stretch(start, axis.seconds[rows], axis.duration[rows], axis.month[rows], edges - start)


def summarise(rule: Rule, stretch: Stretch, inputs: Mapping[str, NDArray[Any]]) -> Arrays:
    """Reduce arrays of (row, cell) to arrays of (slot, ..., cell) and (month, ..., cell).

    Names that end in `_seconds` are by month, from that of the first reported row.
    """
    values = inputs["value"]
    signed = values if rule.sign > 0 else -values
    if rule.drop_spikes:
        every = np.arange(len(values), dtype=np.int32)[:, None].repeat(values.shape[1], axis=1)
        spikes = decluster.isolated_peaks(signed, every, stretch.seconds, _SPIKE_REACH)
        signed = np.where(spikes, np.nan, signed)
    floor = np.empty(0)
    if "floor" in inputs:
        floor = past_ties(inputs["floor"][0] * rule.sign, np.fmax.reduce(signed, axis=0))
    rows = _peak_rows(rule, stretch, signed, floor)
    found = {name: decluster.take_rows(inputs[name], rows) for name in inputs if name != "floor"}
    found["time_index"] = decluster.shift_rows(rows, stretch.first_row)
    found["isolated"] = decluster.isolated_peaks(signed, rows, stretch.seconds, _SPIKE_REACH)
    for classes in rule.classes:
        labels = classes.label(inputs[CLASS_SOURCES[classes.dim]])
        seconds = _exposure(rule, stretch, signed, labels, classes.size + 2)
        found[f"{classes.dim}_seconds"] = seconds[:, : classes.size]
        found["observed_seconds"] = seconds.sum(axis=1, dtype=np.int32)
        if rule.class_maxima:
            each = [
                _peak_rows(rule, stretch, np.where(labels == k, signed, np.nan), floor)
                for k in range(classes.size)
            ]
            taken = [decluster.take_rows(values, class_rows) for class_rows in each]
            found[f"{classes.dim}_value"] = np.stack(taken, axis=1)
            found[f"{classes.dim}_time_index"] = decluster.shift_rows(
                np.stack(each, axis=1), stretch.first_row
            )
    if not rule.classes:
        found["observed_seconds"] = _exposure(rule, stretch, signed, None, 1)[:, 0]
    return found


def _peak_rows(rule: Rule, stretch: Stretch, values: NDArray[Any], floor: Floats) -> decluster.Rows:
    seconds, edges = stretch.seconds, stretch.edges
    if rule.is_local:
        return decluster.window_peaks(values, edges, seconds, rule.separation)
    slot = np.repeat(np.arange(edges.size - 1), np.diff(edges))
    if rule.name == "runs":
        return decluster.runs_peaks(values, seconds, slot, rule.separation, floor)
    found = np.full((edges.size - 1, values.shape[1]), -1, np.int32)
    for cell in range(values.shape[1]):
        rows = np.flatnonzero(np.isfinite(values[:, cell]))
        rows = rows[decluster.local_maxima(values[rows, cell], seconds[rows], rule.separation)]
        highest_first = np.argsort(values[rows, cell], kind="stable")[::-1].copy()
        rows = rows[decluster.thin_by_distance(seconds[rows], highest_first, rule.separation)]
        found[slot[rows], cell] = rows
    return found


def _exposure(
    rule: Rule,
    stretch: Stretch,
    values: NDArray[Any],
    labels: NDArray[np.int8] | None,
    classes: int,
) -> observed_time.Seconds:
    start, stop = int(stretch.edges[0]), int(stretch.edges[-1])
    if labels is None and stretch.shortest_absence > rule.bridge:
        # Complete or empty cells need no bridging. The last row's time depends on the next row.
        rows = values[start : stop + 1]
        counts = observed_time.count_readings(rows)
        if ((counts == 0) | (counts == len(rows))).all():
            return stretch.whole_months[:, None, None] * (counts > 0)
    month = stretch.month - stretch.month[start]
    labels = np.zeros(values.shape, np.int8) if labels is None else labels
    return observed_time.class_exposure(
        values, labels, classes, stretch.seconds, stretch.duration, month, start, stop, rule.bridge
    )
