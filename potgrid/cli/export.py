"""`potgrid export`."""

from pathlib import Path
from typing import Annotated

import typer

from potgrid.cli.console import console
from potgrid.cli.flags import Overwrite, Point, Saved, Title, one_point
from potgrid.execution.claims import claim_output


def export(
    result: Saved,
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", help="A .xlsx, .csv, .tif or .geojson file.", show_default=False
        ),
    ],
    point: Point = None,
    quantities: Annotated[
        str | None,
        typer.Option(metavar="NAMES", help="Variables to map, such as return_level,shape."),
    ] = None,
    title: Title = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a result or saved peaks as a workbook, a table, or a map for a GIS."""
    from potgrid.io.read.results import open_result
    from potgrid.report.export import export as write

    claim_output(output, [result])
    names = None if quantities is None else [name.strip() for name in quantities.split(",")]
    stored = open_result(result, lazy=True)
    write(
        stored, output, point=one_point(point), quantities=names, title=title, overwrite=overwrite
    )
    console.print(f"Wrote {output}")
