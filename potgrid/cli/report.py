"""`potgrid report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from potgrid.cli.console import console
from potgrid.cli.outputs import claim_output
from potgrid.errors import PotgridError

if TYPE_CHECKING:
    import xarray as xr


def report(
    result: Annotated[
        Path, typer.Argument(help="A result of potgrid run, .nc or .zarr.", show_default=False)
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="The .html file to write.", show_default="RESULT's name"
        ),
    ] = None,
    validation: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A saved validation of the same data, to show as well."),
    ] = None,
    title: Annotated[str | None, typer.Option(help="The report's heading.")] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the output if it exists.")
    ] = False,
) -> None:
    """Write a result as one HTML report that needs no network."""
    from potgrid.io.read.results import open_result
    from potgrid.report.page import write_report

    def opened(path: Path, kind: str, maker: str) -> "xr.Dataset":
        stored = open_result(path, lazy=True)
        if (found := stored.attrs.get("potgrid_kind")) != kind:
            raise PotgridError(f"{path} holds {found}, not {kind}; give a result of {maker}.")
        return stored

    levels = opened(result, "levels", "potgrid run")
    held_out = None if validation is None else opened(validation, "validation", "validate")
    output = output or result.with_suffix(".html")
    claim_output(output, [path for path in (result, validation) if path])
    write_report(levels, output, validation=held_out, title=title, overwrite=overwrite)
    console.print(f"Wrote {output} ({output.expanduser().stat().st_size / 1e6:.1f} MB).")
