"""A scan, a selector's choice or a comparison of selectors, laid out as tables for reading."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from potgrid.core.flags import PLAIN_WORDS, flag_texts, flag_words
from potgrid.io.write.documents import Document
from potgrid.io.write.table import Table

# A heading, and the text of each row. Other programs read these, so their digits are fixed.
Column = tuple[str, list[str]]

_ALONG = {"scan": "candidate", "choice": None, "comparison": "selector"}
# These would stand beside nearly every row, so are said once, and not as the legend of a remark.
_OF_THE_PERIODS = {
    "long_extrapolation": "The longest return period is over four times the length of the record.",
    "period_too_short": "A fit has no level for a period shorter than the time between its storms.",
}
_SETTINGS = ("selector", "estimator", "decluster", "separation", "tail", "period_convention")
_OF_EVERY_CHOICE = ("threshold", "scale", "shape", "rate", "weight", "n_peaks")


@dataclass(frozen=True)
class _Cell:
    data: xr.Dataset
    decimals: int
    """For statistics in the data's units."""

    def column(self, heading: str, name: str, decimals: int | None = None) -> Column:
        decimals = self.decimals if decimals is None else decimals
        return heading, [_number(v, decimals) for v in np.ravel(self.data[name].values)]

    def banded(self, heading: str, name: str, decimals: int | None = None) -> list[Column]:
        """A statistic and, if there is one, its band."""
        centre = self.column(heading, name, decimals)
        if self.data[f"{name}_lower"].isnull().all():
            return [centre]
        lower, upper = (self.column("", f"{name}_{s}", decimals)[1] for s in ("lower", "upper"))
        spans = ["-" if a == "-" else f"{a} to {b}" for a, b in zip(lower, upper, strict=True)]
        return [centre, (f"{100 * self.data.attrs['confidence']:g}% band", spans)]

    def by_period(self) -> Iterator[tuple[str, "_Cell"]]:
        for period in self.data["return_period"].values:
            yield f"{period:g}-year", replace(self, data=self.data.sel(return_period=period))

    def levels(self) -> list[Column]:
        return [c for name, part in self.by_period() for c in part.banded(name, "return_level")]

    def lead(self) -> list[Column]:
        return [self.column("Threshold", "threshold"), self.column("Storms", "n_peaks", 0)]

    def fit(self) -> list[Column]:
        return [*self.lead(), self.column("Scale", "scale"), self.column("Shape", "shape", 4)]

    def remarks(self) -> Column:
        texts = flag_texts(self.data["status"], " ") + " " + flag_texts(self.data["warnings"], " ")
        kept = ([w for w in text.split() if w not in ("ok", *_OF_THE_PERIODS)] for text in texts)
        return "Remarks", [", ".join(row).replace("_", " ") for row in kept]


def _table(title: str, *columns: Column) -> Table:
    headings, cells = zip(*columns, strict=True)
    frame = pd.DataFrame(np.array(cells, object).T, columns=headings, dtype=object)
    return Table(title, frame, words=("Selector", "Criterion", "Status", "Remarks"))


def _number(value: float, decimals: int) -> str:
    if not np.isfinite(value):
        return "-" if np.isnan(value) else "unbounded"
    return f"{value:z.{decimals}f}" if abs(value) * 10.0**decimals < 1e10 else f"{value:.4g}"


def cell_count(result: xr.Dataset) -> int:
    """How many cells `document_of` would list."""
    along = _ALONG[result.attrs["potgrid_kind"]]
    return int(np.prod([n for dim, n in result["threshold"].sizes.items() if dim != along]))


def document_of(result: xr.Dataset, *, load_factors: bool = False) -> Document:
    """A few tables for each cell that holds data."""
    kind, result = result.attrs["potgrid_kind"], result.compute()
    dims = [dim for dim in result["threshold"].dims if dim != _ALONG[kind]]
    tables: list[Table] = []
    for position in np.ndindex(*(result.sizes[dim] for dim in dims)):
        data = result.isel(dict(zip(dims, position, strict=True)))
        if flag_words(data["status"]) == ["no_data"]:
            continue
        cell = _Cell(data, _decimals(data))
        if kind == "scan":
            own = _scan_tables(cell, load_factors)
        else:
            own = _choice_tables(cell) if kind == "choice" else _comparison_tables(cell)
        place = _place(data, dims)
        tables += [replace(t, title=f"{t.title}: {place}") if place else t for t in own]
    name = result.attrs.get("variable_long_name") or result.attrs.get("variable")
    return Document(": ".join(filter(None, [result.attrs["title"], name])), _notes(result), tables)


def _decimals(data: xr.Dataset) -> int:
    """Enough to show four digits of the scale."""
    scales = np.ravel(data.get("candidate_scale", data["scale"]).values)
    scales = scales[scales > 0]
    return max(0, 3 - int(np.floor(np.log10(np.median(scales))))) if scales.size else 3


def _place(data: xr.Dataset, dims: list[Hashable]) -> str:
    names = dict.fromkeys([*dims, *(n for n, c in data.coords.items() if c.ndim == 0)])
    labels = []
    for name in names:
        if name in data.coords and "grid_mapping_name" not in data[name].attrs:
            value = data[name].values[()]
            value = value.decode(errors="replace") if isinstance(value, bytes) else value
            labels.append(
                f"{name} {value:g}" if isinstance(value, np.floating) else f"{name} {value}"
            )
    return ", ".join(labels)


def _notes(result: xr.Dataset) -> list[str]:
    attrs, units = result.attrs, result["threshold"].attrs.get("units")
    settings = [f"{name.replace('_', ' ')} {attrs[name]}" for name in _SETTINGS if name in attrs]
    bounded = "positive" if attrs.get("sign_convention") == "reversed" else "negative"
    measure = f"Values are in {units}. " if units else ""
    notes = [f"Settings: {', '.join(settings)}.", f"{measure}A {bounded} shape is a bounded tail."]
    words = [
        w for name in ("status", "warnings") if name in result for w in flag_words(result[name])
    ]
    notes += [text for word, text in _OF_THE_PERIODS.items() if word in words]
    if "no_data" in words:
        notes.append("Cells without data are left out.")
    explained = (w for w in words if w not in ("ok", "no_data", *_OF_THE_PERIODS))
    return notes + [f"{w.replace('_', ' ').capitalize()}: {PLAIN_WORDS[w]}." for w in explained]


def _scan_tables(cell: _Cell, load_factors: bool) -> list[Table]:
    fit = [cell.column("Location", "location_parameter"), cell.column("Scale", "scale")]
    fit += [*cell.banded("Shape", "shape", 4), cell.column("A2", "goodness_of_fit", 2)]
    diagnostics = cell.banded("Modified scale", "modified_scale")
    diagnostics += [*cell.banded("Mean excess", "mean_excess"), cell.column("Hill", "hill", 4)]
    parts = {
        "Parameters": [cell.column("Per year", "rate", 3), *fit, cell.remarks()],
        "Diagnostics": diagnostics,
        "Return levels": cell.levels(),
    }
    if load_factors:
        parts["End point, and load factors against the 50-year level"] = [
            cell.column("End point", "end_point"),
            cell.column("Its factor", "end_point_load_factor", 3),
            *(part.column(name, "load_factor", 3) for name, part in cell.by_period()),
        ]
    return [_table(title, *cell.lead(), *columns) for title, columns in parts.items()]


def _comparison_tables(cell: _Cell) -> list[Table]:
    names = "Selector", [str(name) for name in cell.data["selector"].values]
    return [_table("Selectors", names, *cell.fit(), *cell.levels(), cell.remarks())]


def _choice_tables(cell: _Cell) -> list[Table]:
    data = cell.data
    status = "Status", [flag_words(data["status"])[0].replace("_", " ")]
    tables = [_table("Choice", *cell.fit(), status)]
    if "criterion_weight" in data:
        names = "Criterion", [str(name) for name in data["criterion"].values]
        tables.append(_table("Weights", names, cell.column("Weight", "criterion_weight", 3)))
    each = replace(cell, data=data.dropna("candidate", subset=["candidate_threshold"]))
    columns = [each.column("Threshold", "candidate_threshold")]
    columns += [each.column("Storms", "candidate_n_peaks", 0)]
    columns += [each.column("Shape", "candidate_shape", 4)]
    for name in (str(n).removeprefix("candidate_") for n in data if "candidate" in data[n].dims):
        if name not in _OF_EVERY_CHOICE:
            values = each.data[f"candidate_{name}"].values
            columns.append((name, ["-" if np.isnan(v) else f"{v:.4g}" for v in values]))
    tables.append(_table("Candidates", *columns, each.column("Weight", "candidate_weight", 3)))
    if "sensitivity_threshold" in data:
        chosen = cell.column("Threshold", "sensitivity_threshold")
        tables.append(_table("Sensitivity", cell.column("Candidates", "steps", 0), chosen))
    return tables
