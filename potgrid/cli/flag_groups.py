"""Flags that several commands share, declared once as the fields of a dataclass."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any

import typer

from potgrid.errors import PotgridError

if TYPE_CHECKING:
    import xarray as xr

_WIDEST_CHOICE = 24


def flag(panel: str, metavar: str, text: str) -> Any:
    """An option that takes a value, listed under the heading `panel`."""
    return typer.Option(help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


def choice(panel: str, names: Collection[str], text: str) -> Any:
    """An option that takes one of the names in a table."""
    if len(shown := "|".join(names)) <= _WIDEST_CHOICE:
        return flag(panel, shown, text)
    return flag(panel, "NAME", f"One of {', '.join(names)}. {text}")


def switch(panel: str, name: str, text: str) -> Any:
    return typer.Option(name, help=text, rich_help_panel=panel)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each dataclass parameter of `command` as that dataclass's fields."""
    parameters: list[inspect.Parameter] = []
    groups: dict[str, Any] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += inspect.signature(groups[name]).parameters.values()
        else:
            parameters.append(parameter)
    parameters = [p.replace(kind=inspect.Parameter.KEYWORD_ONLY) for p in parameters]

    @functools.wraps(command)
    def expanded(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{f.name: values.pop(f.name) for f in dataclasses.fields(group)})
        command(**values)

    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {p.name: p.annotation for p in parameters}
    return expanded


def number_list(flag: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise PotgridError(
            f"{flag} {text!r} must be numbers separated by commas, such as 1,10,100."
        ) from None


def sectors_value(text: str | None) -> int | list[float] | None:
    """`--sectors` is a count, or edges separated by commas."""
    if text is None:
        return None
    if text.strip().isdigit():
        return int(text)
    return number_list("--sectors", text)


def number_or_map(flag: str, text: str | None) -> "float | xr.DataArray | None":
    """A number, or the only variable of a NetCDF file or Zarr store."""
    import xarray as xr

    try:
        return None if text is None else float(text)
    except ValueError:
        pass
    try:
        return xr.load_dataarray(str(text))
    except (OSError, ValueError) as error:
        raise PotgridError(
            f"{flag} {text!r} must be a number, or a NetCDF or Zarr file of one variable: {error}"
        ) from None
