"""The command of any analysis: its job, progress bars, closing words and report."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from potgrid.cli.console import command_line, console, errors
from potgrid.cli.flags import Flags, Inputs, Output, Report, Title
from potgrid.cli.summary import print_result
from potgrid.errors import PotgridError
from potgrid.request.request import Analysis
from potgrid.request.shared_options import Running

if TYPE_CHECKING:
    import xarray as xr

    from potgrid.execution.driver import Bars, Job

RUNNING = Flags.of_group(Running)


def command_of(analysis: Analysis[Any]) -> Callable[..., None]:
    flags = Flags.of(analysis)

    def command(
        inputs: Inputs,
        output: Output,
        report: Report = None,
        title: Title = None,
        options: dict[str, Any] = flags,
        running: dict[str, Any] = RUNNING,
    ) -> None:
        job = job_of(analysis, inputs, options, running)
        claim(job, output, report, title)
        with progress_of(job, output) as bars:
            result = job.carry_out(output, bars)
        finish(job, result, output, report, title=title)

    return command


def job_of(
    analysis: Analysis[Any], inputs: list[Path], options: dict[str, Any], running: dict[str, Any]
) -> "Job":
    from potgrid.execution.driver import Job

    request = analysis.request(options, as_flags=True)
    return Job(inputs, request, Running(**running), console.print, command_line.get())


def claim(job: "Job", output: Path, report: Path | None, title: str | None) -> None:
    if title is not None and report is None:
        raise PotgridError("--title is shown in the report; add --report FILE.")
    job.claim(output)
    if report is not None:
        from potgrid.execution.claims import claim_output
        from potgrid.report.page import check_report_path

        claim_output(report, job.files)
        check_report_path(report, overwrite=job.running.overwrite)


def finish(
    job: "Job", result: "xr.Dataset", output: Path, report: Path | None, **shown: Any
) -> None:
    print_result(result)
    if report is not None:
        from potgrid.report.page import write_report

        write_report(result, report, overwrite=job.running.overwrite, **shown)
    console.print("Wrote " + ", ".join(str(p) for p in (output, job.peaks_file, report) if p))


@contextmanager
def progress_of(job: "Job", output: Path) -> Iterator["Bars"]:
    from potgrid.core.places import exists

    try:
        with progress_bars() as bars:
            yield bars
    except KeyboardInterrupt:
        kept = " Continue with --resume." if exists(job.work_folder(output)) else ""
        errors.print(f"Interrupted; earlier output is untouched.{kept}")
        raise


@contextmanager
def progress_bars() -> Iterator["Bars"]:
    """Yield a function that starts a titled bar. A log file gets a line a quarter instead."""
    from rich import progress as parts

    columns = (
        parts.TextColumn("{task.description:<18}"),
        parts.BarColumn(),
        parts.TaskProgressColumn(),
        parts.TimeElapsedColumn(),
        parts.TimeRemainingColumn(),
    )
    live = errors.is_terminal
    with parts.Progress(*columns, console=errors, transient=True, disable=not live) as bars:

        def start(title: str) -> Callable[[float], None]:
            task, logged = bars.add_task(title, total=1), 0

            def advance(share: float) -> None:
                nonlocal logged
                bars.update(task, completed=share)
                slow = (bars.tasks[task].elapsed or 0) > 10
                if not live and slow and int(share * 4) > logged:
                    logged = int(share * 4)
                    console.print(f"{title}: {logged * 25}%")

            return advance

        yield start
