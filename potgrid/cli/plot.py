"""`potgrid plot`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from potgrid.cli.console import console, errors
from potgrid.cli.flags import Flags, Overwrite, Saved, flag, one_point
from potgrid.errors import PotgridError
from potgrid.execution.claims import claim_output
from potgrid.request.analyses import PEAKS
from potgrid.request.option import flag_of, mapping
from potgrid.request.shared_options import Reading

if TYPE_CHECKING:
    import xarray as xr

_PANEL = "Figure"
_READING = Flags(item for item in Flags.of_group(Reading).items() if item[0] != "sites")


def plot(
    result: Saved,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A .png, .svg or .pdf file.", show_default=False),
    ] = None,
    *,
    kind: Annotated[
        str | None,
        flag(
            _PANEL,
            "NAME",
            "map, maps, curve, rose, qq and others; list names them; all draws each.",
        ),
    ] = None,
    quantity: Annotated[
        str | None, flag(_PANEL, "NAME", "What a map shows, such as threshold or interval_width.")
    ] = None,
    where: Annotated[
        str | None, flag(_PANEL, "DIM=LABEL;...", "Such as 'return_period=10;sector=270'.")
    ] = None,
    by: Annotated[
        str | None, flag(_PANEL, "DIM", "The panels of maps: return_period, sector or month.")
    ] = None,
    data: Annotated[
        str | None,
        flag(_PANEL, "FILE", "The hindcast, read as in the run, for storms, qq, pp and cdf."),
    ] = None,
    overwrite: Overwrite = False,
    reading: dict[str, Any] = _READING,
) -> None:
    """Draw a figure of a saved result. Those of one cell are of --point, or the most severe."""
    from potgrid.core import arguments
    from potgrid.io.paths import expand_sources
    from potgrid.io.read.results import open_result
    from potgrid.io.write.atomic import check_target
    from potgrid.report import figures
    from potgrid.report.content import Picture
    from potgrid.report.kinds import entry_of

    if output is None and kind != "list":
        raise PotgridError("give the file to write, such as -o map.png.")
    if output is not None and output.suffix.lower() not in figures.SUFFIXES:
        raise PotgridError(f"{output} must end in one of {', '.join(figures.SUFFIXES)}.")
    point = one_point(reading.pop("point", None))
    if data is None and reading:
        raise PotgridError(f"{flag_of(min(reading))} says how to read --data; give that too.")
    stored = open_result(result, lazy=True)
    names, entry = figures.offered(stored), entry_of(stored)
    if entry.has_data_plots and data is not None:
        names += figures.WITH_DATA
    elif data is not None or (entry.has_data_plots and kind in figures.WITH_DATA):
        raise PotgridError("storms, qq, pp and cdf need a result of potgrid run, and its --data.")
    if not names:
        raise PotgridError(f"{result} holds {stored.attrs['potgrid_kind']}, which has no figure.")
    if kind == "list" or output is None:
        console.print(", ".join(names))
        return
    if kind is None:
        is_of_cell = point is not None and not quantity
        usual = [name for name in names if name not in figures.MAPS] if is_of_cell else []
        kind = "maps" if by else [*usual, *names][0]
    wanted = names if kind == "all" else [arguments.one_of("--kind", kind, names)]
    if (quantity or by) and not set(wanted) & set(figures.MAPS):
        raise PotgridError(f"--quantity and --by are for maps, and {kind} is none; leave them out.")
    paths = {n: output.with_stem(f"{output.stem}_{n}") if kind == "all" else output for n in wanted}
    for path in paths.values():
        claim_output(path, [result, *(expand_sources(data) if data else [])])
        check_target(path, overwrite=overwrite)

    chosen, written = mapping("--where", where or ""), []
    for dim, _, text in (part.partition("=") for part in (where or "").split(";")):
        # A name is taken as typed, even if it looks like a number or a list.
        if dim.strip() in stored.coords and stored[dim.strip()].dtype.kind in "OU":
            chosen[dim.strip()] = text.strip()
    pictures = (
        _of_cell(stored, chosen, reading, point, data) if set(wanted) - set(figures.MAPS) else {}
    )
    for name, path in paths.items():
        if name in figures.MAPS and (maps := entry.maps):
            is_panels = name == "maps"
            shown = quantity or (maps.panels if is_panels else None) or maps.names[0]
            options = maps.labels(stored.get(shown, stored))
            if is_panels and by:
                options.pop(by, None)
                options["by"] = by
            options |= chosen
            pictures[name] = Picture(
                name, partial(figures.MAPS[name].draw, stored, shown, **options)
            )
        try:
            figures.save_picture(pictures[name], path, overwrite)
            written.append(str(path))
        except PotgridError as error:
            if kind != "all":
                raise
            errors.print(f"No {name}: {error}", style="yellow")
    if not written:
        raise PotgridError("no figure could be drawn.")
    console.print(f"Wrote {', '.join(written)}")


def _of_cell(
    stored: "xr.Dataset",
    chosen: dict[str, Any],
    reading: dict[str, Any],
    point: Any,
    data: str | None,
) -> dict[str, Any]:
    """The pictures of the cell that is asked for, by name."""
    import xarray as xr

    from potgrid.core.positions import find_position
    from potgrid.execution.opening import open_inputs
    from potgrid.plot.selection import select
    from potgrid.report import figures
    from potgrid.report.basis import place_at
    from potgrid.report.content import Picture
    from potgrid.report.kinds import entry_of

    entry = entry_of(stored)
    cells = [dim for dim in stored.status.dims if dim != entry.within_cell]
    stored = select(stored, {dim: label for dim, label in chosen.items() if dim in cells})
    within = {dim: label for dim, label in chosen.items() if dim not in cells}
    if (place := place_at(stored, point)) is not None:
        console.print(f"Site: {place.words}")
        stored = stored.isel({dim: k for dim, k in place.cell.items() if dim in cells})
    elif entry.main:
        stored = stored.isel(entry.most_severe(stored))
    cell = stored.compute()
    pictures = {n: Picture(n, partial(one.draw, cell, **within)) for n, one in entry.plots.items()}
    if data is not None:
        request = PEAKS.request({"direction": "none"} | reading)
        series = open_inputs(data, request, console.print).sea.value
        labels = {
            dim: cell[dim].item() for dim in series.dims if dim in cell.coords and dim != "time"
        }
        series = select(series.to_dataset(), labels).value
        # Cells with no labels of their own, as on a curvilinear grid, are found by position.
        found = [find_position(cell, axis) for axis in ("longitude", "latitude")]
        position = [float(x) for x in found if x is not None] or None
        grid = xr.zeros_like(series.isel(time=0, drop=True), int).to_dataset(name="status")
        if series.ndim > 1 and (place := place_at(grid, position)) is not None:
            series = series.isel(place.cell)
        pictures |= figures.against_data(cell, series.squeeze().compute())
    return pictures
