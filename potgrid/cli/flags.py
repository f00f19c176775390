"""A command's flags, from the options that its analyses declare."""

import functools
import inspect
import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from potgrid.errors import PotgridError
from potgrid.request.option import Option, Options, flag_of
from potgrid.request.request import SHARED, Analysis
from potgrid.request.shared_options import Reading
from potgrid.tails.estimators import ESTIMATORS
from potgrid.thresholds.selectors import SELECTORS

_METHODS: dict[str, Collection[str]] = {"selector": SELECTORS, "estimator": ESTIMATORS}
_WIDEST_CHOICE = 24


def flag(heading: str, metavar: str, text: str) -> Any:
    """An option of the command itself that takes a value."""
    return typer.Option(help=text, metavar=metavar, rich_help_panel=heading, show_default=False)


def switch(heading: str, name: str, text: str) -> Any:
    return typer.Option(name, help=text, rich_help_panel=heading)


def output_flag(text: str, metavar: str | None = None) -> Any:
    return typer.Option("--output", "-o", help=text, metavar=metavar, show_default=False)


Inputs = Annotated[
    list[Path],
    typer.Argument(
        metavar="INPUT...",
        help="NetCDF, Zarr, GRIB, tables, zip archives, folders or patterns; or for an analysis "
        "of storms, saved peaks.",
        show_default=False,
    ),
]
Saved = Annotated[Path, typer.Argument(help="A saved result, .nc or .zarr.", show_default=False)]
Output = Annotated[Path, output_flag("The result: .nc, .zarr or .csv.")]
Report = Annotated[Path | None, flag("Further outputs", "FILE", "Also write an HTML report.")]
Title = Annotated[
    str | None, flag("Further outputs", "TEXT", "The heading of a report or workbook.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the output if it exists.")]
Point = Annotated[
    list[str] | None,
    typer.Option(metavar="LON,LAT", help="The site to show; by default the most severe."),
]


def one_point(points: Any) -> str | None:
    if isinstance(points, list) and len(points) > 1:
        raise PotgridError("--point is given more than once, and this shows one site; give one.")
    return points[0] if isinstance(points, list) and points else points or None


class Flag(NamedTuple):
    option: Option
    heading: str | None
    """None hides it."""
    is_refused: bool = False


class Flags(dict[str, Any]):
    """As a parameter's default, it stands for these flags, and gets the values of those given."""

    @classmethod
    def of_group(cls, group: type[Options]) -> "Flags":
        return cls({name: Flag(one, group.HEADING) for name, one in group.declared().items()})

    @classmethod
    def of(cls, *analyses: Analysis[Any]) -> "Flags":
        flags = cls()
        shared = {n: flag for group in SHARED.values() for n, flag in cls.of_group(group).items()}
        for analysis in analyses:
            headings = shared | cls.of_group(analysis.own)
            for name, one in analysis.options.items():
                flags.setdefault(name, Flag(one, headings[name].heading))
            for name, (side, key) in analysis.side_reading.items():
                text = f"As {flag_of(key)}, for the {side}."
                of_side = Option(Reading.declared()[key].metavar, text)
                flags[name] = Flag(of_side, "Reading the buoy" if side == "buoy" else None)
        # These are refused with the reason, and not as if they were mistyped.
        for name in (name for analysis in analyses for name in analysis.refuses):
            flags.setdefault(name, Flag(shared[name].option, None, is_refused=True))
        return flags


def _parameter(name: str, one: Flag) -> inspect.Parameter:
    option = one.option
    shown: dict[str, Any] = {"rich_help_panel": one.heading, "hidden": one.heading is None}
    metavar, text, choices = option.metavar, option.help, _METHODS.get(name, option.choices)
    if choices and len("|".join(choices)) <= _WIDEST_CHOICE:
        metavar = "|".join(choices)
    elif choices:
        text = f"One of {', '.join(choices)}. {text}".strip()
    if usual := _default_text(option):
        text += f" By default {usual}."
    if option.side not in (None, "buoy", "calibration"):
        text += f" A file takes {flag_of(name)}-var and the like."
    kind: Any = {int: int, float: float, list: list[str]}.get(option.parse, str)  # type: ignore[arg-type]
    default: Any = inspect.Parameter.empty if option.is_required else None
    if option.parse is bool:
        kind, default, declared = bool, False, typer.Option(flag_of(name), help=text, **shown)
    else:
        declared = typer.Option(
            flag_of(name), help=text, metavar=metavar, show_default=False, **shown
        )
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, declared]
    )


def _default_text(option: Option) -> str | None:
    if option.default is None or option.parse is bool:
        return option.usual
    values = option.default if isinstance(option.default, tuple) else [option.default]
    return ",".join(value if isinstance(value, str) else f"{value:g}" for value in values)


def flags_in(command: Callable[..., None]) -> dict[str, Flags]:
    parameters = inspect.signature(command).parameters.values()
    return {p.name: p.default for p in parameters if isinstance(p.default, Flags)}


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer is to see it, with a parameter for each flag of its `Flags`."""
    groups, parameters = flags_in(command), []
    for name, parameter in inspect.signature(command).parameters.items():
        if name in groups:
            parameters += [_parameter(*item) for item in groups[name].items()]
        else:
            parameters.append(parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY))

    @functools.wraps(command)
    def expanded(**typed: Any) -> None:
        given = {
            name: _parsed(flags, {flag: typed.pop(flag) for flag in flags})
            for name, flags in groups.items()
        }
        _check_urls(
            typed | {flag: value for group in given.values() for flag, value in group.items()}
        )
        command(**{name: _as_places(value) for name, value in typed.items()}, **given)

    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {p.name: p.annotation for p in parameters}
    return expanded


def _parsed(flags: Flags, typed: dict[str, Any]) -> dict[str, Any]:
    values = {}
    for name, text in typed.items():
        parse = flags[name].option.parse
        if parse is list and text:
            values[name] = text[0] if len(text) == 1 else text
        elif text is not None and text is not False and parse is not list:
            values[name] = text if isinstance(parse, type) else parse(flag_of(name), text)
    return values


def _as_places(value: Any) -> Any:
    from potgrid.core.places import as_place

    if isinstance(value, list):
        return [_as_places(item) for item in value]
    return as_place(value) if isinstance(value, Path) else value


def _check_urls(values: dict[str, Any]) -> None:
    """A result records the command, so that may hold no secret."""
    from potgrid.core.places import SECRET, check_no_secret, is_remote

    options = values.get("storage_options", {})
    if key := next(filter(SECRET.search, options), None):
        raise PotgridError(
            f"--storage-options has {key}, which the result would record and other users can see; "
            "set credentials in the environment, or in fsspec's configuration."
        )
    texts = " ".join(str(value) for name, value in values.items() if name != "scheduler")
    urls = re.findall(r"[a-z][a-z\d+]+://[^; ]*", texts)
    for url in urls:
        check_no_secret(url)
    if options and not urls and not any(map(is_remote, _as_places(values.get("inputs", [])))):
        raise PotgridError(
            "--storage-options are for URLs, and the inputs are local; leave them out."
        )
