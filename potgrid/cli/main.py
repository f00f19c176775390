"""The entry point: commands, exit codes, and errors as one line."""

import atexit
import gc
import inspect
import re
import shlex
import sys
import warnings
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Annotated, Any

import typer

from potgrid._version import __version__
from potgrid.cli.console import command_line, console, errors
from potgrid.cli.flags import flags_in, with_flags
from potgrid.cli.jobs import command_of
from potgrid.errors import PotgridError, PotgridWarning, printable
from potgrid.execution.claims import holding_claims
from potgrid.request.analyses import ANALYSES
from potgrid.request.option import flag_of

# Each is a module of this package with a function of the same name. Any other analysis that names
# a command gets the usual one.
_OWN_COMMANDS = ("run", "site", "demo", "inspect", "scan", "loads", "report", "export", "plot")
_SUMMARIES = {one.command: one for one in ANALYSES if one.command and one.summary}
COMMANDS = tuple(dict.fromkeys([*_OWN_COMMANDS[:5], *_SUMMARIES, *_OWN_COMMANDS]))
_FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*")


def _command(name: str) -> Callable[..., None]:
    if name in _OWN_COMMANDS:
        return getattr(import_module(f"potgrid.cli.{name}"), name)
    return command_of(_SUMMARIES[name])


def app_of(names: Sequence[str] = COMMANDS, *, has_flags: bool = True) -> typer.Typer:
    """Declaring every command's flags would take longer than all the rest of `--help`."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_root)
    for name in names:
        command = _command(name)
        summary = _SUMMARIES[name].summary if name in _SUMMARIES else command.__doc__
        app.command(name, help=summary)(with_flags(command) if has_flags else lambda: None)
    return app


def lacking_flags(name: str) -> set[str]:
    """Those of other commands, which this one does not have or refuses."""

    def usable(name: str) -> set[str]:
        command = _command(name)
        flags = {n: f for group in flags_in(command).values() for n, f in group.items()}
        own = inspect.signature(command).parameters
        return {flag_of(n) for n in (*own, *flags) if n not in flags or not flags[n].is_refused}

    return set().union(*map(usable, COMMANDS)) - usable(name)


def advice_for(name: str | None, message: str) -> str:
    """Without the remedies that need a flag which the command lacks. Semicolons part them."""
    cause, *remedies = message.split("; ")
    if name is None or not _FLAG.search("".join(remedies)):
        return message
    lacking = lacking_flags(name)
    kept = [remedy for remedy in remedies if lacking.isdisjoint(_FLAG.findall(remedy))]
    return "; ".join([cause, *kept]).rstrip(".") + "."


def _show_version(asked: bool) -> None:
    if asked:
        console.print(f"potgrid {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Return-level maps from gridded hindcasts, with automatic thresholds and honest intervals."""


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 on success, 1 on a refused request or file, 2 on bad usage, 130 on Ctrl-C."""
    if arguments is None:
        arguments = sys.argv[1:]
        # Collecting garbage as the libraries load, and at exit, is a fifth of a short run.
        gc.set_threshold(20_000)
        atexit.register(gc.freeze)
    command_line.set(shlex.join(["potgrid", *arguments]))
    name = arguments[0] if arguments and arguments[0] in COMMANDS else None
    app = app_of(has_flags=arguments[:1] == ["--"]) if name is None else app_of([name])
    show_other = warnings.showwarning

    def show(message: Any, category: Any, *details: Any, **options: Any) -> None:
        if issubclass(category, PotgridWarning):
            errors.print(f"Warning: {advice_for(name, str(message))}", style="yellow")
        else:
            show_other(printable(str(message)), category, *details, **options)

    with warnings.catch_warnings(), holding_claims():
        warnings.showwarning = show
        try:
            app(arguments, prog_name="potgrid")
        except (PotgridError, OSError) as error:
            errors.print(f"Error: {advice_for(name, ' '.join(str(error).split()))}", style="red")
            sys.exit(1)
        except MemoryError:
            errors.print("Error: out of memory; give a smaller input, or a subset.", style="red")
            sys.exit(1)
