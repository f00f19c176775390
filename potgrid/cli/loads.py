"""`potgrid loads`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from potgrid.cli import jobs
from potgrid.cli.console import command_line, console
from potgrid.cli.flags import Flags, Inputs, Output, flag
from potgrid.cli.summary import print_result
from potgrid.errors import PotgridError
from potgrid.request.analyses import LOADS

if TYPE_CHECKING:
    import xarray as xr

_FLAGS, _FILES = Flags.of(LOADS), "Further outputs"
_PICTURES = (".png", ".svg", ".pdf")


def loads(
    inputs: Inputs,
    output: Output,
    history: Annotated[
        Path | None, flag(_FILES, "FILE", "Save an extrapolated history: .csv, .nc or .zarr.")
    ] = None,
    repeats: Annotated[
        int | None, flag(_FILES, "N", "Its length, in measured histories; 10 by default.")
    ] = None,
    turning_points: Annotated[
        Path | None, flag(_FILES, "FILE", "Save the measured turning points.")
    ] = None,
    plot: Annotated[
        Path | None, flag(_FILES, "FILE", "Draw load against cycles: .png, .svg or .pdf.")
    ] = None,
    options: dict[str, Any] = _FLAGS,
    running: dict[str, Any] = jobs.RUNNING,
) -> None:
    from potgrid.execution.claims import claim_output
    from potgrid.io.write.atomic import check_target
    from potgrid.io.write.save import save
    from potgrid.loads.history import extrapolate_loads
    from potgrid.storms.turning_points import as_signal
    from potgrid.storms.turning_points import turning_points as find_turning_points

    if repeats is not None and history is None:
        raise PotgridError(f"--repeats {repeats} needs a file to write: add --history FILE.")
    job = jobs.job_of(LOADS, inputs, options, running)
    overwrite = job.running.overwrite
    for path in filter(None, [output, history, turning_points]):
        job.claim(path)
    if plot is not None:
        if plot.suffix.lower() not in _PICTURES:
            raise PotgridError(f"--plot {plot} must end in {', '.join(_PICTURES)}.")
        claim_output(plot, job.files)
        check_target(plot, overwrite=overwrite)
    signal = job.opened.sea.value
    if plot is not None and signal.size > max(signal.shape):
        raise PotgridError(f"--plot {plot} draws one signal; choose it with --var or --point.")
    with jobs.progress_of(job, output) as bars:
        result = job.carry_out(output, bars, is_saved=False)
    print_result(result)
    signal, dim = as_signal(
        signal.compute() if history or turning_points else signal, job.request.own.dim
    )
    files = {output: result}
    if history is not None:
        if (result.status != 0).any("tail").all():
            raise PotgridError(
                f"--history {history} needs both tails fitted; see the reason above."
            )
        length = {} if repeats is None else {"repeats": repeats}
        longer = extrapolate_loads(signal, result, seed=result.attrs["seed"], dim=dim, **length)
        longer = longer.dropna("reversal", how="all", subset=["value"])
        files[history] = longer[["value"]] if history.suffix.lower() == ".csv" else longer
    if turning_points is not None:
        numbered = signal if dim in signal.coords else signal.assign_coords({dim: signal[dim]})
        points = find_turning_points(numbered, min_range=result.attrs["min_range"], dim=dim)
        files[turning_points] = points.drop_vars("cycles").dropna(dim, how="all", subset=["value"])
    for path, dataset in files.items():
        save(dataset.assign_attrs(command=command_line.get()), path, overwrite=overwrite)
    if plot is not None:
        _draw(result, plot, overwrite)
    console.print("Wrote " + ", ".join(str(path) for path in (*files, plot) if path))


def _draw(result: "xr.Dataset", path: Path, overwrite: bool) -> None:
    from matplotlib.figure import Figure

    from potgrid.io.write.atomic import replacing
    from potgrid.plot.curves import load_curve

    figure = Figure(figsize=(6.4, 4.4), layout="compressed")
    load_curve(result, ax=figure.add_subplot())
    with replacing(path, overwrite=overwrite) as temporary:
        figure.savefig(temporary, dpi=150)
