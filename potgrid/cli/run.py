"""`potgrid run`."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from potgrid.cli.analysis_flags import (
    Conditions,
    Declustering,
    Fitting,
    Inputs,
    Output,
    Periods,
    given_flags,
    open_source,
)
from potgrid.cli.console import command_line, console
from potgrid.cli.cross_check_flags import CrossChecks
from potgrid.cli.derived import Report
from potgrid.cli.execution_flags import Execution
from potgrid.cli.flag_groups import flag, number_list, number_or_map, switch
from potgrid.cli.outputs import claim_output, claim_report
from potgrid.cli.pooling_flags import Pooling
from potgrid.cli.reading_flags import Reading
from potgrid.cli.summary import print_result
from potgrid.errors import PotgridError

if TYPE_CHECKING:
    import xarray as xr

_OUTPUTS = "Further outputs"
_PEAKS_SAVED = "peaks-saved"


def run(
    inputs: Inputs,
    output: Output,
    *,
    periods: Periods,
    levels: Annotated[
        str | None, flag("Levels", "VALUES", "Also give the return periods of these: 9,10.5.")
    ] = None,
    physical_limit: Annotated[
        str | None,
        flag("Levels", "VALUE|FILE", "No level passes this number, or the one map in this file."),
    ] = None,
    report: Report = None,
    title: Annotated[str | None, flag(_OUTPUTS, "TEXT", "The report's heading.")] = None,
    validate: Annotated[
        bool, switch(_OUTPUTS, "--validate", "Score the method on held-out years, in the report.")
    ] = False,
    save_peaks: Annotated[
        Path | None, flag(_OUTPUTS, "FILE", "Also save the storm peaks, to give back as INPUT.")
    ] = None,
    conditions: Conditions,
    fitting: Fitting,
    pooling: Pooling,
    declustering: Declustering,
    cross_checks: CrossChecks,
    reading: Reading,
    execution: Execution,
) -> None:
    """Return levels with intervals for every cell of a hindcast."""
    from potgrid.execution.cluster import persist
    from potgrid.execution.regions import HELD_IN_MEMORY, lazy
    from potgrid.execution.require_fit import require_a_fit
    from potgrid.io.paths import stored_kind
    from potgrid.levels.analyze import analyze
    from potgrid.levels.period_of_level import return_period_of
    from potgrid.storms.inputs import check_threshold
    from potgrid.storms.record_checks import warn_if_unused

    options: dict[str, Any] = conditions.keywords() | fitting.keywords() | periods.keywords()
    extraction = declustering.extraction(options) | {
        "keep_all": bool(save_peaks or pooling.carried)
    }
    read = [*inputs, *pooling.files]
    _check_outputs(read, output, save_peaks, report, execution)
    if reading.carry is not None and save_peaks is None:
        raise PotgridError("--carry is recorded with the storm peaks; add --save-peaks FILE.")
    if conditions.bins is None and save_peaks is None:
        warn_if_unused("--covariate", reading.covariate, "--bins or --save-peaks")
    if (validate or title is not None) and report is None:
        shown = "--validate" if validate else "--title"
        raise PotgridError(f"{shown} is shown in the report; add --report FILE.")

    _check_pooling(pooling, cross_checks, validate)
    limit, pooled = number_or_map("--physical-limit", physical_limit), pooling.keywords()
    if pooling.carried and stored_kind(inputs[0]) != "peaks":
        names = filter(None, [reading.carry, pooling.carried])
        reading = dataclasses.replace(reading, carry=",".join(names))

    def analysis(peaks: "xr.Dataset") -> "xr.Dataset":
        result = cross_checks.added_to(
            peaks, analyze(peaks, physical_limit=limit, **options, **pooled)
        )
        if levels is not None:
            asked = return_period_of(result, number_list("--levels", levels))
            result = result.assign(asked.data_vars)
        return result.assign_attrs(command=command_line.get())

    source = open_source(inputs, reading)
    if "runs_threshold" in source:
        check_threshold(source, fitting.threshold)
    source = lazy(source)
    peaks = declustering.peaks(source, **extraction)
    # Building the lazy results finds a bad request before anything is read. A small input is
    # read in less time than that takes.
    if source.nbytes > HELD_IN_MEMORY or save_peaks or validate or execution.has_cluster:
        analysis(peaks)
    scores = _held_out(peaks, options) if validate else None
    groups: dict[str, Any] = {
        "reading": reading,
        "declustering": declustering,
        "cross_checks": cross_checks,
        "pooling": pooling,
    }
    groups |= {"levels": levels, "physical_limit": physical_limit}
    with execution.running(
        read, output, options | extraction | groups | {"save_peaks": save_peaks}
    ) as job:
        peaks = declustering.found_by(job, source, is_reread="pool" in pooled, **extraction)
        # Saved first, so that a refused fit does not lose the pass over the hindcast.
        if save_peaks is not None and not job.work.knows(_PEAKS_SAVED):
            job.write(peaks, lambda part: part, save_peaks, "Saving peaks")
            job.work.open()
            job.work.remember(_PEAKS_SAVED, True)
        if validate:
            scores = persist(_held_out(peaks, options), job.bar("Validating")).compute()
        result = job.write(peaks, analysis, output, "Fitting", require_a_fit)

    print_result(result)
    if report is not None:
        from potgrid.report.page import write_report

        write_report(result, report, validation=scores, title=title, overwrite=execution.overwrite)
    console.print("Wrote " + ", ".join(str(path) for path in (output, save_peaks, report) if path))


def _check_outputs(
    inputs: list[Path], output: Path, peaks: Path | None, report: Path | None, execution: Execution
) -> None:
    from potgrid.execution.resume import folder_for, is_noted

    execution.check(output, inputs)
    if peaks is not None:
        if peaks.suffix.lower() == ".csv" or str(peaks.resolve()) == str(output.resolve()):
            raise PotgridError(f"--save-peaks {peaks} must be another .nc or .zarr file.")
        if execution.resume and is_noted(folder_for(output, execution.work_folder), _PEAKS_SAVED):
            claim_output(peaks, inputs)
        else:
            execution.check(peaks, inputs)
    claim_report(report, inputs, execution.overwrite)


def _check_pooling(pooling: Pooling, cross_checks: CrossChecks, validate: bool) -> None:
    if validate and (given := given_flags(pooling)):
        name = next(iter(given)).replace("_", "-")
        raise PotgridError(
            f"--validate scores each cell's own fit, so cannot be used with --{name}."
        )
    if pooling.pool_dim is not None and given_flags(cross_checks):
        raise PotgridError(
            "the cross-checks fit each member alone, so cannot be combined with --pool-dim; run "
            "them separately."
        )


def _held_out(peaks: "xr.Dataset", options: dict[str, Any]) -> "xr.Dataset":
    """The run's own method, scored beside the annual-maximum fit."""
    from potgrid.crosschecks.held_out_years import FITTING_KEYWORDS, validate
    from potgrid.tails.method import choose_method

    own = {name: value for name, value in options.items() if name in FITTING_KEYWORDS}
    label = choose_method(1, **own).settings["selector"].replace("given", "given threshold")
    convention = options.get("period_convention", "recurrence")
    return validate(peaks, selectors={label: own}, period_convention=convention)
