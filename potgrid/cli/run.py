"""`potgrid run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from potgrid.cli import jobs
from potgrid.cli.flags import Flags, Inputs, Output, Report, Title, switch
from potgrid.errors import PotgridError
from potgrid.request.analyses import LEVELS
from potgrid.request.option import flag_of
from potgrid.request.request import Request

if TYPE_CHECKING:
    import xarray as xr

_FLAGS = Flags.of(LEVELS)


def run(
    inputs: Inputs,
    output: Output,
    report: Report = None,
    title: Title = None,
    validate: Annotated[
        bool,
        switch(
            "Further outputs", "--validate", "Score the method on held-out years, in the report."
        ),
    ] = False,
    options: dict[str, Any] = _FLAGS,
    running: dict[str, Any] = jobs.RUNNING,
) -> None:
    from potgrid.execution.cluster import persist

    job, scores = jobs.job_of(LEVELS, inputs, options, running), {}
    jobs.claim(job, output, report, title)
    if "carry" in options and job.peaks_file is None:
        raise PotgridError("--carry is recorded with the storm peaks; add --save-peaks FILE.")
    if validate:
        _check_validation(job.request, report)
        job.check_request()
        _held_out(job.prepared, job.opened.request)
    with jobs.progress_of(job, output) as bars:

        def score(peaks: "xr.Dataset") -> None:
            lazy = _held_out(peaks, job.opened.request)
            scores["validation"] = persist(lazy, bars("Validating")).compute()

        result = job.carry_out(output, bars, before_fit=score if validate else None)
    jobs.finish(job, result, output, report, title=title, **scores)


def _check_validation(request: Request[Any], report: Path | None) -> None:
    if report is None:
        raise PotgridError("--validate is shown in the report; add --report FILE.")
    if name := next(iter(request.pooling.given()), None):
        raise PotgridError(
            f"--validate scores each cell's own fit, so cannot be used with {flag_of(name)}."
        )


def _held_out(peaks: "xr.Dataset", request: Request[Any]) -> "xr.Dataset":
    """The run's own method, scored beside the annual-maximum fit."""
    from potgrid.crosschecks.held_out_years import validate

    label = str(request.fit.method_names.selector or "given threshold")
    convention = request.levels.period_convention
    return validate(peaks, selectors={label: request.fit.given()}, period_convention=convention)
