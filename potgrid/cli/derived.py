"""What the commands share that go from a hindcast to one result, its tables and its report."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from potgrid.cli.analysis_flags import given_flags
from potgrid.cli.console import console
from potgrid.cli.flag_groups import flag, sectors_value
from potgrid.cli.reading_flags import Reading
from potgrid.cli.summary import print_result
from potgrid.errors import PotgridError

if TYPE_CHECKING:
    import xarray as xr

Report = Annotated[Path | None, flag("Further outputs", "FILE", "Also write an HTML report.")]
Saved = Annotated[Path, typer.Argument(help="A saved result, .nc or .zarr.", show_default=False)]
Title = Annotated[
    str | None, typer.Option(metavar="TEXT", help="The heading of a report or workbook.")
]
Point = Annotated[
    str | None,
    typer.Option(metavar="LON,LAT", help="The site to show; by default the most severe."),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the output if it exists.")]


@dataclasses.dataclass
class Divisions:
    sectors: Annotated[
        str | None, flag("Conditions", "N|EDGES", "Direction sectors: 8, or edges 315,45,135,225.")
    ] = None
    by: Annotated[
        str | None,
        flag("Conditions", "season|month", "Or your own seasons: 'wet=11,12,1,2;dry=5,6,7,8'."),
    ] = None

    def keywords(self, sea: "xr.Dataset") -> dict[str, Any]:
        options = given_flags(self)
        if self.sectors is not None:
            options |= {"sectors": sectors_value(self.sectors), "direction": sea.get("direction")}
        return options


def open_series(
    command: str,
    inputs: Sequence[Path],
    reading: Reading,
    carry: Sequence[str],
    divisions: Divisions | None = None,
    *,
    keep_direction: bool = False,
) -> "xr.Dataset":
    """The hindcast, with just the variables that the command uses. `carry` is as for `--carry`."""
    from potgrid.io.paths import input_files, stored_kind

    reading.refuse(command, "covariate", "carry")
    if (kind := stored_kind(input_files(inputs)[0])) not in (None, "hindcast"):
        raise PotgridError(f"{inputs[0]} holds saved {kind}; give the hindcast itself.")
    sea = dataclasses.replace(reading, carry=",".join(carry) or None).open(inputs)
    if divisions is None or divisions.sectors is None:
        return sea if keep_direction else sea.drop_vars("direction", errors="ignore")
    if "direction" not in sea:
        raise PotgridError("--sectors needs directions, and none were found; use --direction NAME.")
    return sea


def finish(result: "xr.Dataset", output: Path, report: Path | None, overwrite: bool) -> None:
    """Print the result, and write any report."""
    print_result(result)
    if report is not None:
        from potgrid.report.page import write_report

        write_report(result, report, overwrite=overwrite)
    console.print("\nWrote " + ", ".join(str(path) for path in (output, report) if path))
