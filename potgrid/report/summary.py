"""The parts of the page that do not depend on the chosen cell: key figures and flagged cells."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from potgrid.core.data_basis import level_noun
from potgrid.core.flags import PLAIN_WORDS, Status, flagged
from potgrid.plot.selection import prefix_for, sentence, value_text
from potgrid.report.content import condition_title
from potgrid.report.payload import condition_sets, level_units
from potgrid.report.sites import Sites

Figure = tuple[str, str, str]


@dataclass(frozen=True)
class Flag:
    words: str
    extent: str
    cells: list[int]
    instead: str = ""
    """What to say in place of a list of cells."""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def record_span(result: xr.Dataset) -> str:
    """Such as "1989-01-01 to 2020-12-31"; empty for events without dates."""
    ends = [
        str(result.attrs.get(f"record_{end}", "")).partition(" ")[0] for end in ("start", "end")
    ]
    return " to ".join(ends) if all(ends) else ""


def key_figures(result: xr.Dataset, sites: Sites, decimals: NDArray[np.int64]) -> list[Figure]:
    """(name, figure, remark) for the head of the page."""
    longest = result.isel(return_period=-1)
    fitted = sites.flat(result.status) == Status.OK
    digits = int(np.median(decimals))

    def column(name: str) -> NDArray[Any]:
        values = sites.flat(longest[name])[fitted] if name in longest else np.empty(0)
        return values[np.isfinite(values)]

    def span(values: NDArray[Any], places: int = digits, units: str = level_units(result)) -> str:
        if values.size == 0:
            return "–"
        ends = (np.rint(end * 10.0**places) / 10.0**places for end in (values.min(), values.max()))
        texts = dict.fromkeys(f"{end:.{max(places, 0)}f}" for end in ends)
        return f"{' to '.join(texts)} {units}".strip()

    name = f"{value_text(longest.return_period.values[()])}-year {level_noun(result)}"
    interval = f"{100 * float(result.attrs.get('confidence', 0.95)):g}% interval"
    record = ("Record", span(column("observed_years"), 1, "years"), record_span(result))
    lower, upper = column("return_level_lower"), column("return_level_upper")
    if sites.count == 1:
        return [
            (name, span(column("return_level")), "Best estimate" if fitted.all() else "No fit"),
            (interval, span(np.append(lower, upper)), f"Of the {name}"),
            record,
            (
                "Threshold",
                span(column("threshold")),
                f"{span(column('n_peaks'), 0, 'storms')} fitted",
            ),
        ]
    widths = sites.flat(longest.get("return_level_upper", np.nan * longest.return_level))
    widths = widths - sites.flat(longest.get("return_level_lower", longest.return_level))
    widths = widths[np.isfinite(widths)]
    land = int((sites.flat(result.status) == Status.NO_DATA).sum())
    width = span(np.median(widths, keepdims=True) if widths.size else widths)
    return [
        (name, span(column("return_level")), "Lowest and highest cell"),
        (f"Width of its {interval}", width, "Median cell" if widths.size else "Not computed"),
        record,
        (
            "Cells fitted",
            f"{fitted.sum():,} of {sites.count - land:,}",
            f"{land:,} more without data" if land else "Every cell has data",
        ),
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
    return [
        (lead, PLAIN_WORDS[word], sites.flat(flag.copy(data=holds), dims))
        for lead, name in (("No fit", "status"), ("Caution", "warnings"))
        if (flag := result.get(prefix_for(dims) + name)) is not None
        for word, holds in flagged(flag)
        if word != "ok" and holds.any()
    ]
