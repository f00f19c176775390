"""Printing the closing words of a run."""

from typing import TYPE_CHECKING

from potgrid.cli.console import console

if TYPE_CHECKING:
    import xarray as xr


def print_result(result: "xr.Dataset") -> None:
    """Those of any kind of result that has them."""
    from potgrid.report.kinds import entry_of

    kind = entry_of(result)
    for line in kind.summary(result, kind):
        console.print(line.text, style=line.style)


def print_summary(result: "xr.Dataset") -> None:
    """The flags and overall levels alone, without the method or the tables by condition."""
    from potgrid.report.closing import overall
    from potgrid.report.kinds import entry_of

    for line in overall(result, entry_of(result).words):
        console.print(line.text, style=line.style)
