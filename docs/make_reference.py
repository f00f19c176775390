"""Write docs/reference.md from the code: python docs/make_reference.py"""

import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer.main

import potgrid as pg
from potgrid.cli.main import app_of

PAGE = Path(__file__).with_name("reference.md")
_OPENING = """# Command and API reference

Made by `python docs/make_reference.py`. `help(function)` describes each keyword. A flag and a
keyword of the same name mean the same. The public interface is what this page lists; every other
name may change.

The command exits with 0 on success, 1 on a refused request or file, 2 on bad usage and 130 on
Ctrl-C. The library raises `PotgridError`, a `ValueError`, and warns with `PotgridWarning`.
"""


def _cell(text: str) -> str:
    return " ".join(text.split()).replace("|", r"\|")


def _flag_row(option: Any) -> str:
    value = "" if option.is_flag else f" {option.metavar or 'VALUE'}"
    default = f" By default: {option.show_default}." if isinstance(option.show_default, str) else ""
    return f"| `{_cell(', '.join(option.opts) + value)}` | {_cell((option.help or '') + default)} |"


def _commands() -> Iterator[str]:
    earlier: dict[str, str] = {}
    for name, command in typer.main.get_command(app_of()).commands.items():  # type: ignore[attr-defined]
        shown = [p for p in command.params if not getattr(p, "hidden", False)]
        options = [p for p in shown if p.opts[0].startswith("-")]
        arguments = "".join(f" {p.metavar or p.name.upper()}" for p in shown if p not in options)
        yield f"\n## `potgrid {name}{arguments}`\n\n{command.help}\n"
        rows = {_flag_row(option): option.opts[0] for option in options}
        yield "| Flag | Meaning |\n|---|---|"
        yield from (row for row in rows if row not in earlier)
        if shared := [f"`{flag}`" for row, flag in rows.items() if row in earlier]:
            yield f"\nAlso, as above: {', '.join(shared)}."
        earlier |= rows


def _functions(module: Any) -> Iterator[str]:
    yield f"\n## `{module.__name__}`"
    for name in sorted(module.__all__):
        function = getattr(module, name)
        if inspect.isfunction(function):
            signature = inspect.signature(function)
            bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
            summary = " ".join((inspect.getdoc(function) or "").split("\n\n")[0].split())
            yield f"\n**{name}**`{inspect.Signature(bare)}`\n\n{summary}"


def page() -> str:
    return (
        "\n".join([_OPENING.rstrip(), *_commands(), *_functions(pg), *_functions(pg.plot)]) + "\n"
    )


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
