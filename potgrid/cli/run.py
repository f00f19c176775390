"""`potgrid run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from potgrid.cli.console import command_line, console
from potgrid.cli.execution import Execution
from potgrid.cli.groups import flag, number_list, switch
from potgrid.cli.inputs import Conditions, Declustering, Fitting, Inputs, Output, open_source
from potgrid.cli.reading import Reading
from potgrid.cli.summary import print_summary, print_table, require_a_fit
from potgrid.errors import PotgridError

if TYPE_CHECKING:
    import xarray as xr


def run(
    inputs: Inputs,
    output: Output,
    *,
    return_periods: Annotated[
        str | None, typer.Option(metavar="YEARS", help="Return periods.", show_default="1,10,100")
    ] = None,
    save_peaks: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also save the storm peaks, to give back as INPUT."),
    ] = None,
    conditions: Conditions,
    fitting: Fitting,
    period_convention: Annotated[
        str,
        flag("Levels", "recurrence|annual", "Once in T years (default), or chance 1/T a year."),
    ] = "recurrence",
    declustering: Declustering,
    drop_spikes: Annotated[
        bool, switch("Storms", "--drop-spikes", "Leave out peaks over twice their neighbours.")
    ] = False,
    min_years: Annotated[
        float | None, flag("Storms", "YEARS", "Shortest record to fit; 2 by default.")
    ] = None,
    reading: Reading,
    execution: Execution,
) -> None:
    """Return levels with intervals for every cell of a hindcast."""
    from potgrid.analysis.analyze import analyze
    from potgrid.analysis.design import level_table
    from potgrid.analysis.layout import prefixes

    options: dict[str, Any] = conditions.keywords() | fitting.keywords()
    options |= {"period_convention": period_convention, "drop_spikes": drop_spikes}
    if return_periods is not None:
        options["return_periods"] = number_list("--return-periods", return_periods)
    if min_years is not None:
        options["min_years"] = min_years
    extraction = declustering.extraction(options) | {"keep_all": save_peaks is not None}
    execution.check(output, inputs)
    if save_peaks is not None:
        if save_peaks.suffix.lower() == ".csv" or save_peaks.resolve() == output.resolve():
            raise PotgridError(f"--save-peaks {save_peaks} must be another .nc or .zarr file.")
        execution.check(save_peaks, inputs)

    def analysis(peaks: "xr.Dataset") -> "xr.Dataset":
        return analyze(peaks, **options).assign_attrs(command=command_line.get())

    source = open_source(inputs, reading).chunk()
    peaks = declustering.peaks(source, **extraction)
    # Building the lazy result finds a bad request before anything is read.
    analysis(peaks)
    settings = {**options, **extraction, "reading": reading, "declustering": declustering}
    with execution.running(inputs, output, settings) as job:
        if (needed := declustering.whole_series(source, peaks)) is not None:
            peaks = declustering.peaks(job.by_series(needed, "Reading"), **extraction)
        peaks = job.by_series(peaks, "Finding storms")
        result = job.write(peaks, analysis, output, "Fitting", require_a_fit)
        if save_peaks is not None:
            job.write(peaks, lambda part: part, save_peaks, "Saving peaks")

    print_summary(result)
    if result.status.size == 1:
        for prefix in prefixes(result)[1:]:
            print_table(level_table(result, condition=prefix[:-1]))
    console.print("Wrote " + ", ".join(str(path) for path in (output, save_peaks) if path))
