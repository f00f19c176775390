"""`potgrid report`."""

from pathlib import Path
from typing import Annotated

import typer

from potgrid.cli.console import console
from potgrid.cli.flags import Overwrite, Point, Saved, Title, one_point
from potgrid.errors import PotgridError
from potgrid.execution.claims import claim_output


def report(
    result: Saved,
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
    title: Title = None,
    point: Point = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a result as one HTML report that needs no network."""
    from potgrid.io.read.results import open_result
    from potgrid.report.kinds import entry_of
    from potgrid.report.page import write_report

    levels = open_result(result, lazy=True)
    if not entry_of(levels).sections:
        found = levels.attrs.get("potgrid_kind")
        raise PotgridError(f"{result} holds {found}, not levels; give a result of potgrid run.")
    held_out = None if validation is None else open_result(validation, lazy=True)
    if held_out is not None and (found := held_out.attrs.get("potgrid_kind")) != "validation":
        raise PotgridError(
            f"{validation} holds {found}, not validation; give a result of validate."
        )
    output = output or result.with_suffix(".html")
    claim_output(output, [path for path in (result, validation) if path])
    write_report(
        levels,
        output,
        validation=held_out,
        title=title,
        point=one_point(point),
        overwrite=overwrite,
    )
    console.print(f"Wrote {output} ({output.stat().st_size / 1e6:.1f} MB).")
