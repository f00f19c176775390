"""How files are to be read, whatever is then taken from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from potgrid.core.places import StorageOptions
from potgrid.core.values.missing_codes import MissingRule, missing_rule
from potgrid.errors import PotgridError
from potgrid.io.read.flag_rules import read_good_flags

Columns = str | int | Sequence[str | int]
# The options that any table can use, and no other file.
TABLE_OPTIONS = ("time_column", "date_format", "time_zone", "site_column", "decimal")
# The others that not every file can use, each with its formats in words and as `file_format`s.
FORMAT_OPTIONS = {
    "separator": ("text tables", {"text"}),
    "encoding": ("text tables", {"text"}),
    "sheet": ("workbooks", {"workbook"}),
    "group": ("NetCDF files and Zarr stores", {"netcdf", "zarr"}),
}
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass
class FileOptions:
    """What the user says about the files. None leaves it to be recognised."""

    missing: MissingRule
    good_flags: dict[str, tuple[str, ...]] | None
    """By the name of a flag. None if no flag is to be applied."""
    storage_options: StorageOptions
    is_side_input: bool
    """Then a damaged first or last row is a row like any other, and no title or footer."""
    time_column: str | None
    date_format: str | None
    time_zone: str | None
    site_column: str | None
    separator: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | None
    group: str | None

    def __post_init__(self) -> None:
        self.group = self.group or None
        if self.decimal not in (None, ".", ","):
            raise PotgridError(f"--decimal {self.decimal!r} must be '.' or ','.")
        if self.separator is not None:
            self.separator = _SEPARATOR_NAMES.get(self.separator.lower(), self.separator)
            if len(self.separator) != 1 or self.separator in '"\r\n':
                raise PotgridError(
                    f"--separator {self.separator!r} must be one character, 'tab' or 'space'."
                )


def file_options(keywords: Mapping[str, Any], *, is_side_input: bool = False) -> FileOptions:
    """From the keywords of `open_hindcast`, of which the others are passed over."""
    return FileOptions(
        missing_rule(keywords.get("missing_values")),
        read_good_flags(keywords.get("good_flags")),
        keywords.get("storage_options"),
        is_side_input,
        **{name: as_name(keywords.get(name)) for name in (*TABLE_OPTIONS, *FORMAT_OPTIONS)},
    )


def as_name(columns: Columns | None) -> str | None:
    """As the command line has it, where a list of one ends in a comma."""
    if isinstance(columns, Sequence) and not isinstance(columns, str):
        return f"{columns[0]}," if len(columns) == 1 else ",".join(map(str, columns))
    return None if columns is None else str(columns)
