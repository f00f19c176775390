"""What is said and shown of a step in the record."""

from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from potgrid.core.flags import Wording
from potgrid.plot.cell_geometry import find_layout
from potgrid.plot.selection import sentence
from potgrid.plot.style import units_text
from potgrid.report.content import Picture, Plot, Section, counted
from potgrid.storms.drift import FEWEST_YEARS
from potgrid.storms.steps import Steps

_WORD = "step_in_record"
_MIXED = "as when a model's inputs or an instrument change, so these figures mix two climates"
# A judgement: a smaller change, as of a pressure or a temperature, is given in the data's units.
_LEAST_PERCENT = 2


def held_in(result: xr.Dataset) -> list[str]:
    """The variables of a step. Some kinds of result, and those of earlier releases, have none."""
    return [name for name in Steps._fields if name in result]


def has_steps(result: xr.Dataset) -> bool:
    return len(held_in(result)) == len(Steps._fields) and bool(result.step_year.count())


def with_step_words(words: Wording, result: xr.Dataset) -> Wording:
    """The warning of a step then gives this result's years and sizes, and the time range to use."""
    if not has_steps(result):
        return words
    year, size, ratio = _steps(result)
    year, size, ratio = (values[np.isfinite(year)] for values in (year, size, ratio))
    if year.size == 1:
        return Wording(words | {_WORD: _of_one(result, year[0], size[0], ratio[0])})
    years, counts = np.unique(year.astype(int), return_counts=True)
    usual = int(years[counts.argmax()])
    when = f"in {usual}"
    if years.size > 1:
        when = f"between {years[0]} and {years[-1]} ({counted(counts.max(), 'cell')} {when})"
    changes, units = _changes(result, size, ratio)
    sizes = " to ".join(dict.fromkeys(_amount(x, units, "+") for x in (min(changes), max(changes))))
    text = (
        f"the record's mean steps by {sizes} {when}, {_MIXED}; for a step in {usual}, "
        f"{_remedy(usual, *_span(result))}; a map of step_year shows where"
    )
    return Wording(words | {_WORD: text})


def words_by_cell(result: xr.Dataset) -> xr.DataArray:
    """Each cell's own warning of a step, or no text."""
    steps = zip(*_steps(result), strict=True)
    texts = ["" if np.isnan(step[0]) else _of_one(result, *step) for step in steps]
    return result.step_year.copy(data=np.reshape(np.array(texts, object), result.step_year.shape))


def overview(result: xr.Dataset) -> list[Section]:
    """Maps of the steps, if any cell of a map has one."""
    if result.status.size == 1 or not (has_steps(result) and find_layout(result.status)):
        return []
    text = (
        f"In {counted(int(result.step_year.count()), 'cell')}, "
        f"{with_step_words(Wording(), result)[_WORD]}. A change in how the data were made shows as "
        "a wide area that steps in the same year. A lone patch may be chance, or a swing of the "
        "climate."
    )
    size = "step_ratio" if result.step_ratio.count() == result.step_year.count() else "step_size"
    maps = (partial(Plot("result_map").draw, result, name) for name in ("step_year", size))
    pictures = list(map(Picture, ("step_year_map", f"{size}_map"), maps))
    return [Section("Steps in the record", [sentence(text)], pictures=pictures)]


def _steps(result: xr.Dataset) -> list[NDArray[np.float64]]:
    dims = result.step_year.dims
    return [result[name].variable.transpose(*dims).values.ravel() for name in Steps._fields]


def _of_one(result: xr.Dataset, year: float, size: float, ratio: float) -> str:
    (change,), units = _changes(result, np.array([size]), np.array([ratio]))
    return (
        f"the record's mean steps {'up' if size > 0 else 'down'} by {_amount(abs(change), units)} "
        f"in {year:.0f}, {_MIXED}; {_remedy(int(year), *_span(result))}"
    )


def _changes(
    result: xr.Dataset, size: NDArray[np.float64], ratio: NDArray[np.float64]
) -> tuple[NDArray[np.float64], str]:
    """In per cent where the means are positive, else in the data's units."""
    percent = 100 * (ratio - 1)
    if (percent * size > 0).all() and np.abs(percent).max() >= _LEAST_PERCENT:
        return percent, "%"
    return size, f" {units_text(result.variables['step_size'].attrs)}".rstrip()


def _amount(change: float, units: str, sign: str = "") -> str:
    return f"{float(f'{change:.2g}'):{sign}g}{units}"


def _span(result: xr.Dataset) -> tuple[int, int]:
    first, last = (int(result.attrs[f"record_{end}"].rsplit("-", 2)[0]) for end in ("start", "end"))
    return first, last


def _remedy(year: int, first: int, last: int) -> str:
    later = f"--time-range {year + 1},{last}"
    if last - year >= FEWEST_YEARS or last - year >= year - first:
        return f"use the years after it, with {later}"
    return (
        f"only {last - year} years follow it, so compare {later} with "
        f"--time-range {first},{year - 1}"
    )
