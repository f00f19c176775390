"""The parts of the page that do not depend on the chosen cell: key statistics and flagged cells."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from potgrid.core.data_basis import level_noun
from potgrid.core.flags import PLAIN_WORDS, Status, flagged
from potgrid.levels.design_rules import ENDS
from potgrid.plot.selection import prefix_for, sentence, value_text
from potgrid.plot.style import units_text
from potgrid.report.content import condition_sets, condition_title, confidence_text, counted, span
from potgrid.report.of_step import with_step_words
from potgrid.report.sites import Sites


@dataclass(frozen=True)
class Flag:
    words: str
    extent: str
    cells: list[int]
    instead: str = ""
    """What to say in place of a list of cells."""


def record_span(result: xr.Dataset) -> str:
    """Such as "1989-01-01 to 2020-12-31"; empty for events without dates."""
    ends = [
        str(result.attrs.get(f"record_{end}", "")).partition(" ")[0] for end in ("start", "end")
    ]
    return " to ".join(ends) if all(ends) else ""


def key_statistics(result: xr.Dataset, digits: int) -> list[tuple[str, str, str]]:
    """(name, value, remark) for the head of the page. Levels have this many decimals."""
    longest, fitted = result.isel(return_period=-1), result.status == Status.OK
    measure = units_text(result.return_level.attrs)

    def column(name: str) -> NDArray[Any]:
        values = longest.get(name, xr.DataArray(np.nan)).where(fitted)
        return values.transpose(*fitted.dims).values.ravel()

    def shown(values: NDArray[Any], places: int = digits, units: str = measure) -> str:
        rounded = np.rint(values[np.isfinite(values)] * 10.0**places) / 10.0**places
        return span(rounded, lambda end: f"{end:.{max(places, 0)}f}", units, "–")

    name = f"{value_text(longest.return_period.values[()])}-year {level_noun(result)}"
    interval = f"{confidence_text(result)} interval"
    record = ("Record", shown(column("observed_years"), 1, "years"), record_span(result))
    level, lower, upper = (column(f"return_level{end}") for end in ENDS)
    if fitted.size == 1:
        storms = shown(column("n_peaks"), 0, "storms")
        return [
            (name, shown(level), "Best estimate" if fitted.all() else "No fit"),
            (interval, shown(np.append(lower, upper)), f"Of the {name}"),
            record,
            ("Threshold", shown(column("threshold")), f"{storms} fitted"),
        ]
    widths = (upper - lower)[np.isfinite(upper - lower)]
    width = shown(np.median(widths, keepdims=True) if widths.size else widths)
    land = int((result.status == Status.NO_DATA).sum())
    others = f"{land:,} more without data" if land else "Every cell has data"
    return [
        (name, shown(level), "Lowest and highest cell"),
        (f"Width of its {interval}", width, "Median cell" if widths.size else "Not computed"),
        record,
        ("Cells fitted", f"{int(fitted.sum()):,} of {fitted.size - land:,}", others),
    ]


def flagged_cells(result: xr.Dataset, sites: Sites) -> list[Flag]:
    """Every status and caution that occurs: first for all storms together, then by condition."""
    status = sites.flat(result.status)
    flags = []
    for dims in [(), *condition_sets(result)]:
        for lead, words, hit in _findings(result, sites, dims):
            # A cell without an overall fit is listed once, not again for each condition.
            cells = hit.reshape(-1, sites.count).any(axis=0) & ((status == 0) | (not dims))
            if not cells.any():
                continue
            scope = f"By {condition_title(dims)}, {lead.lower()}" if dims else lead
            extent = counted(int(cells.sum()), "cell")
            if dims:
                theirs = hit[..., cells]
                extent += (
                    f", in {theirs.sum():,} of their {theirs.size:,} "
                    f"{dims[0] if len(dims) == 1 else 'combination'}s"
                )
            listed, instead = np.flatnonzero(cells).tolist(), ""
            if (cells == (status == 0)).all() and len(listed) > 1:
                listed, instead = [], "Every fitted cell"
            elif sites.layout is not None and (status[cells] == Status.NO_DATA).all():
                listed, instead = [], "Drawn as land on the map"
            flags.append(Flag(sentence(f"{scope}: {words}."), extent, listed, instead))
    return flags


def _findings(
    result: xr.Dataset, sites: Sites, dims: tuple[Hashable, ...]
) -> list[tuple[str, str, NDArray[np.bool_]]]:
    words = with_step_words(PLAIN_WORDS, result)
    return [
        (lead, words[word], sites.flat(flag.copy(data=holds), dims))
        for lead, name in (("No fit", "status"), ("Caution", "warnings"))
        if (flag := result.get(prefix_for(dims) + name)) is not None
        for word, holds in flagged(flag)
        if word != "ok" and holds.any()
    ]
