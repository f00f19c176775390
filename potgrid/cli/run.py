"""`potgrid run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from potgrid.cli.checks import CrossChecks, print_checks
from potgrid.cli.console import command_line, console
from potgrid.cli.execution import Execution
from potgrid.cli.groups import flag, number_list, switch
from potgrid.cli.inputs import Conditions, Declustering, Fitting, Inputs, Output, open_source
from potgrid.cli.reading import Reading
from potgrid.cli.summary import print_summary, print_table, require_a_fit
from potgrid.errors import PotgridError

if TYPE_CHECKING:
    import xarray as xr

_OUTPUTS = "Further outputs"


def run(
    inputs: Inputs,
    output: Output,
    *,
    return_periods: Annotated[
        str | None, typer.Option(metavar="YEARS", help="Return periods.", show_default="1,10,100")
    ] = None,
    report: Annotated[Path | None, flag(_OUTPUTS, "FILE", "Also write an HTML report.")] = None,
    validate: Annotated[
        bool, switch(_OUTPUTS, "--validate", "Score the method on held-out years, in the report.")
    ] = False,
    save_peaks: Annotated[
        Path | None, flag(_OUTPUTS, "FILE", "Also save the storm peaks, to give back as INPUT.")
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
    cross_checks: CrossChecks,
    reading: Reading,
    execution: Execution,
) -> None:
    """Return levels with intervals for every cell of a hindcast."""
    from potgrid.analysis.analyze import analyze
    from potgrid.io.cluster import persist

    options: dict[str, Any] = conditions.keywords() | fitting.keywords()
    options |= {"period_convention": period_convention, "drop_spikes": drop_spikes}
    if return_periods is not None:
        options["return_periods"] = number_list("--return-periods", return_periods)
    if min_years is not None:
        options["min_years"] = min_years
    extraction = declustering.extraction(options) | {"keep_all": save_peaks is not None}
    _check_outputs(inputs, output, save_peaks, report, execution)
    if validate and report is None:
        raise PotgridError("--validate is shown in the report; add --report FILE.")

    def analysis(peaks: "xr.Dataset") -> "xr.Dataset":
        result = cross_checks.added_to(peaks, analyze(peaks, **options))
        return result.assign_attrs(command=command_line.get())

    source = open_source(inputs, reading).chunk()
    peaks = declustering.peaks(source, **extraction)
    # Building the lazy results finds a bad request before anything is read.
    analysis(peaks)
    scores = _held_out(peaks, options) if validate else None
    groups = {"reading": reading, "declustering": declustering, "cross_checks": cross_checks}
    with execution.running(inputs, output, options | extraction | groups) as job:
        if (needed := declustering.whole_series(source, peaks)) is not None:
            peaks = declustering.peaks(job.by_series(needed, "Reading"), **extraction)
        peaks = job.by_series(peaks, "Finding storms")
        if validate:
            scores = persist(_held_out(peaks, options), job.bar("Validating")).compute()
        result = job.write(peaks, analysis, output, "Fitting", require_a_fit)
        if save_peaks is not None:
            job.write(peaks, lambda part: part, save_peaks, "Saving peaks")

    _print_result(result)
    if report is not None:
        from potgrid.report.page import write_report

        write_report(result, report, validation=scores, overwrite=execution.overwrite)
    console.print("Wrote " + ", ".join(str(path) for path in (output, save_peaks, report) if path))


def _check_outputs(
    inputs: list[Path], output: Path, peaks: Path | None, report: Path | None, execution: Execution
) -> None:
    execution.check(output, inputs)
    if peaks is not None:
        if peaks.suffix.lower() == ".csv" or peaks.resolve() == output.resolve():
            raise PotgridError(f"--save-peaks {peaks} must be another .nc or .zarr file.")
        execution.check(peaks, inputs)
    if report is not None:
        from potgrid.report.page import check_report_path

        check_report_path(report, overwrite=execution.overwrite)


def _held_out(peaks: "xr.Dataset", options: dict[str, Any]) -> "xr.Dataset":
    """The run's own method, scored beside the annual-maximum fit."""
    from potgrid.analysis.validation import FITTING_KEYWORDS, validate

    own = {name: value for name, value in options.items() if name in FITTING_KEYWORDS}
    label = options.get("selector", "given threshold" if "threshold" in own else "blend")
    shared = {name: options[name] for name in ("period_convention", "drop_spikes")}
    return validate(peaks, selectors={label: own}, **shared)


def _print_result(result: "xr.Dataset") -> None:
    from potgrid.analysis.design import level_table
    from potgrid.analysis.layout import prefixes

    print_summary(result)
    if result.status.size == 1:
        for prefix in prefixes(result)[1:]:
            print_table(level_table(result, condition=prefix[:-1]))
    print_checks(result)
