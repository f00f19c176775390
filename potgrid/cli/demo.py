"""`potgrid demo`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from potgrid.cli.console import command_line, console
from potgrid.cli.jobs import progress_bars
from potgrid.errors import PotgridError
from potgrid.execution.claims import claim_output

if TYPE_CHECKING:
    import xarray as xr

_SHAPE, _YEARS, _SECTORS = (10, 14), 40, 8
_FILES = ("levels.nc", "map.png", "report.html")


def demo(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where to write.")
    ] = Path("potgrid-demo"),
    seed: Annotated[int, typer.Option(metavar="N", help="Another seed gives other weather.")] = 0,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the demo's files if they exist.")
    ] = False,
) -> None:
    """Generate a hindcast, analyse it, and compare the levels with the known truth."""
    from potgrid.demo.hindcast import demo_hindcast
    from potgrid.demo.truth import demo_truth
    from potgrid.execution.cluster import persist
    from potgrid.io.write.save import save
    from potgrid.levels.analyze import analyze
    from potgrid.report.page import write_report
    from potgrid.storms.extract import extract_peaks

    sea = demo_hindcast(shape=_SHAPE, years=_YEARS, seed=seed)
    levels, picture, report = _targets(output.expanduser(), overwrite)
    console.print(
        f"An invented coast: {_SHAPE[0]} x {_SHAPE[1]} cells, {_YEARS} years of 3-hourly waves."
    )
    peaks = extract_peaks(sea.value, direction=sea.direction, sectors=_SECTORS)
    with progress_bars() as bar:
        peaks = persist(peaks, bar("Finding storms"))
        result = persist(analyze(peaks, sectors=_SECTORS), bar("Fitting")).compute()
    result.attrs["command"] = command_line.get()
    save(result, levels, overwrite=overwrite)
    _write_map(result, picture, overwrite)
    write_report(result, report, title="Extreme waves on an invented coast", overwrite=overwrite)
    longest = result.return_level.isel(return_period=-1)
    console.print(
        f"Fitted {int(longest.count())} sea cells, overall and in {_SECTORS} sectors. The "
        f"{float(longest.return_period):g}-year Hs is {float(longest.min()):.1f} to "
        f"{float(longest.max()):.1f} m."
    )
    _print_against_truth(result, demo_truth(shape=_SHAPE).return_level)
    console.print(f"\nWrote {levels}, {picture} and {report}; open the last in a browser.")


def _targets(folder: Path, overwrite: bool) -> list[Path]:
    from potgrid.io.write.atomic import check_target

    if folder.exists() and not folder.is_dir():
        raise PotgridError(f"{folder} is not a folder; choose another name with --output.")
    folder.mkdir(parents=True, exist_ok=True)
    for name in _FILES:
        claim_output(folder / name)
    return [check_target(folder / name, overwrite=overwrite) for name in _FILES]


def _write_map(result: "xr.Dataset", path: Path, overwrite: bool) -> None:
    # A figure made without pyplot needs no display.
    from matplotlib.figure import Figure

    from potgrid.io.write.atomic import replacing
    from potgrid.plot.maps import result_map

    figure = Figure(figsize=(7, 5.4), layout="compressed")
    result_map(result, ax=figure.add_subplot(), coastlines=False)
    with replacing(path, overwrite=overwrite) as temporary:
        figure.savefig(temporary, dpi=150, bbox_inches="tight")


def _print_against_truth(result: "xr.Dataset", truth: "xr.DataArray") -> None:
    """One record cannot show bias: its cells share their storms, and so err together."""
    cell = truth.isel(return_period=-1, drop=True).argmax(...)
    one, true = result.isel(cell), truth.isel(cell)
    console.print("\nThe most exposed cell     Hs, m    95% interval    Truth", style="bold")
    for period in true.return_period.values:
        level, lower, upper = (
            float(one[f"return_level{end}"].sel(return_period=period))
            for end in ("", "_lower", "_upper")
        )
        interval = f"{lower:.1f} to {upper:.1f}"
        console.print(
            f"{period:>16g}-year{level:>10.1f}{interval:>16}{float(true.sel(return_period=period)):>9.1f}"
        )
    inside = (result.return_level_lower <= truth) & (truth <= result.return_level_upper)
    console.print(
        f"\nOver the map, the intervals hold {int(inside.sum())} of the {int(truth.count())} true "
        "values.\nCells share their storms, so this is one trial, and --seed gives another. Bias "
        "and coverage\nover thousands of records are in docs/default-method.md, under Measured "
        "accuracy."
    )
