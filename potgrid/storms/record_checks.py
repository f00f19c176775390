"""Whether a record's dates can give a rate of storms, and what was done to its readings."""

import warnings

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from potgrid.core import arguments
from potgrid.core.time_axis import DAY, TimeAxis, stray_rows
from potgrid.core.values.quantities import plain_units
from potgrid.errors import PotgridError, PotgridWarning
from potgrid.storms.decluster import Rule

_CALM = "set missing to 'calm' (--missing calm)"


def check_sampling(
    axis: TimeAxis, rule: Rule, separation: arguments.Duration, missing: str, cells: int
) -> None:
    # Sites that each keep their own clock share an uneven axis, but a dense one.
    is_interleaved = cells > 1 and np.median(np.diff(axis.seconds)) <= DAY
    if _is_regular(axis, rule).mean() < 0.5 and missing != "calm" and not is_interleaved:
        if axis.seconds[-1] < axis.year_seconds:
            raise PotgridError(
                f"the record is too short: it spans {axis.seconds[-1] / DAY:.3g} days."
            )
        raise PotgridError(
            "the dates have no steady step, so the time observed is unknown; if this is a list "
            "of storms, give its length with --years, or use peaks_from_events; if calm or dry "
            f"steps are left out, {_CALM}."
        )
    if rule.name != "none" and axis.step > rule.separation:
        raise PotgridError(
            f"the record is too short in detail to show storms: its {axis.seconds.size} values "
            f"are {axis.step / DAY:.3g} days apart, more than separation={separation!r}; if each "
            "value is an event, set decluster to 'none'."
        )


def warn_of_absent_rows(axis: TimeAxis, rule: Rule) -> None:
    """For a single series. Where sites share an axis, `low_coverage` judges each alone."""
    steps, regular = np.diff(axis.seconds), _is_regular(axis, rule)
    if (
        np.where(regular, steps, axis.duration[:-1]).sum() < steps.sum() / 2
        and regular.mean() < 0.98
    ):
        _warn(
            f"most of the record's span has no rows, in {np.count_nonzero(~regular):,} gaps that "
            "count as unobserved; if the rows are only the storms or the wet days, the levels are "
            f"too high unless you {_CALM}."
        )


def warn_of_changed_step(axis: TimeAxis) -> None:
    quarter = axis.seconds[-1] / 4
    early, late = (
        np.median(axis.duration[rows]) / 3600
        for rows in (axis.seconds <= quarter, axis.seconds >= 3 * quarter)
    )
    if max(early, late) > 1.5 * min(early, late):
        _warn(
            f"the time step changes from {early:g} h to {late:g} h, and finer readings find higher "
            "peaks, which passes for a trend; keep only the readings at the longer step."
        )


def _is_regular(axis: TimeAxis, rule: Rule) -> NDArray[np.bool_]:
    steps = np.diff(axis.seconds)
    return (steps <= rule.bridge) | (steps == axis.duration[:-1])


def check_stray_dates(time: xr.DataArray, axis: TimeAxis, missing: str) -> None:
    """A mistyped year stretches the span, and with it any time that counts as calm."""
    if not (rows := stray_rows(axis.seconds)).size:
        return
    problem = (
        f"{rows.size} row(s), such as that of {time.to_index()[rows[0]]}, lie over a year from "
        "all the others"
    )
    remedy = "correct their dates, or leave them out with --time-range."
    if missing == "calm":
        raise PotgridError(f"{problem}, and the empty years would count as calm; {remedy}")
    _warn(f"{problem}; {remedy}")


def warn_of_spikes(peaks: xr.Dataset) -> None:
    """Say what `drop_spikes` dropped. This computes two numbers for each cell."""
    if "spikes_dropped" not in peaks:
        return
    dropped = peaks[["spikes_dropped", "largest_spike"]].compute()
    if count := int(dropped.spikes_dropped.sum()):
        spikes = dropped.largest_spike
        extreme = float(spikes.min() if peaks.attrs["tail"] == "lower" else spikes.max())
        _warn(
            f"drop_spikes dropped {count:,} reading(s) in {int(spikes.count()):,} cell(s), the "
            f"most extreme being {extreme:.4g}; see spikes_dropped and largest_spike."
        )


def warn_of_other_units(name: str, given: object, values: xr.DataArray) -> None:
    """Arithmetic can leave stale units on an array, so this is no error as it is for a file."""
    theirs, ours = getattr(given, "attrs", {}).get("units", ""), values.attrs.get("units", "")
    if len({plain_units(str(theirs)), plain_units(str(ours))} - {""}) > 1:
        _warn(f"{name} is in {theirs}, and is taken to be in the data's {ours}; convert it.")


def warn_if_unused(name: str, given: object, needs: str) -> None:
    if given is not None:
        _warn(f"{name} has no effect without {needs}; add that, or leave {name} out.")


def _warn(message: str) -> None:
    warnings.warn(message, PotgridWarning, stacklevel=2)
