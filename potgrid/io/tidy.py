"""A result as one table."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

_CONDITIONS = ("sector", "bin", "season", "month")
# Dimensions of the curves behind the plots, which have no place in a table of levels.
_CURVES = ("band_period", "rank", "candidate")
# The variable that says what a row is, for each kind of Dataset.
_MAIN_VARIABLES = {"levels": "return_level", "peaks": "value"}


def spreadsheet_safe(text: str) -> str:
    """The text, after an apostrophe if a spreadsheet would take it for a formula."""
    risky = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(tuple("=+-@＝＋－＠"))
    return f"'{text}" if risky else text


def tidy_part(dataset: xr.Dataset) -> xr.Dataset:
    """Only the variables that go into the table."""
    if dataset.attrs.get("potgrid_kind") == "levels":
        dataset = dataset.drop_dims(_CURVES, errors="ignore")
    mappings = [name for name, v in dataset.variables.items() if "grid_mapping_name" in v.attrs]
    return dataset.drop_vars(mappings)


def tidy_table(dataset: xr.Dataset) -> pd.DataFrame:
    """One row per cell, return period and condition, or the like for other kinds of Dataset."""
    parts = _by_condition(tidy_part(dataset))
    tables = [_rows(part) for part in parts.values()]
    if len(parts) > 1:
        for dims, table in zip(parts, tables, strict=True):
            table.insert(0, "condition", "_".join(dims) or "all")
    table = pd.concat(tables, ignore_index=True)
    labels = [name for name in table if name == "condition" or name in dataset.coords]
    table = table[labels + [name for name in table if name not in labels]]
    for name in table:
        if table[name].dtype.kind in "OSUT":
            table[name] = table[name].map(_cell_text, na_action="ignore")
    return table.rename(columns=lambda name: spreadsheet_safe(str(name)))


def _cell_text(value: object) -> object:
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return spreadsheet_safe(value) if isinstance(value, str) else value


def _by_condition(dataset: xr.Dataset) -> dict[tuple[str, ...], xr.Dataset]:
    """The overall variables and each condition's, the latter without their prefix."""
    groups: dict[tuple[str, ...], dict[Hashable, xr.DataArray]] = {(): {}}
    for name, variable in dataset.data_vars.items():
        dims = tuple(d for d in _CONDITIONS if d in variable.dims and f"{d}_" in str(name))
        groups.setdefault(dims, {})[str(name).removeprefix("_".join(dims) + "_")] = variable
    for dims, variables in groups.items():
        for name in list(variables) if dims else []:
            # What sums a division up, such as the composite level, goes on its rows.
            prefix = "_".join(dims) + "_"
            for overall in [n for n in groups[()] if str(n).startswith(prefix)]:
                variables[str(overall).removeprefix(prefix)] = groups[()].pop(overall)
    return {dims: xr.Dataset(group, attrs=dataset.attrs) for dims, group in groups.items() if group}


def _rows(part: xr.Dataset) -> pd.DataFrame:
    main = part.get(_MAIN_VARIABLES.get(part.attrs.get("potgrid_kind", ""), ""))
    if main is None:
        main = max(part.data_vars.values(), key=lambda variable: variable.ndim)
    part = part.drop_dims([dim for dim in part.dims if dim not in main.dims])
    last = [dim for dim in (*_CONDITIONS, *_CURVES, "return_period") if dim in main.dims]
    order = [dim for dim in main.dims if dim not in last] + last
    table = (
        part.to_dataframe(order).reset_index()
        if order
        else part.expand_dims("row").to_dataframe().reset_index(drop=True)
    )
    for name, variable in part.data_vars.items():
        if "flag_meanings" in variable.attrs:
            after = table.columns.get_loc(name) + 1
            table.insert(after, f"{name}_text", _flag_words(table[name], variable.attrs))
    return table.astype({n: "Int64" for n in table if table[n].dtype.kind in "iu"})


def _flag_words(codes: pd.Series, attrs: dict) -> pd.Series:
    meanings = attrs["flag_meanings"].split()
    if "flag_masks" not in attrs:
        return codes.map(dict(zip(np.ravel(attrs["flag_values"]), meanings, strict=False)))
    bits = list(zip(np.ravel(attrs["flag_masks"]), meanings, strict=False))
    words = {
        code: " ".join(word for bit, word in bits if int(code) & int(bit))
        for code in codes.dropna().unique()
    }
    return codes.map(words)
