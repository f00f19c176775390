"""`potgrid scan`."""

import dataclasses
import io
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from potgrid.cli import jobs
from potgrid.cli.console import console
from potgrid.cli.flags import Flags, Inputs, flag, switch
from potgrid.errors import PotgridError
from potgrid.execution.claims import claim_output
from potgrid.request.analyses import CHOICE, COMPARISON, SCAN
from potgrid.request.option import flag_of
from potgrid.request.request import Analysis

if TYPE_CHECKING:
    import xarray as xr

_FLAGS, _SHOWING = Flags.of(SCAN, CHOICE, COMPARISON), "Tables and plots"
_DATA, _PICTURES = (".nc", ".zarr", ".csv"), (".png", ".pdf", ".svg")
_MOST_PRINTED, _MOST_IN_DOCUMENT = 12, 500


@dataclasses.dataclass
class Showing:
    output: list[Path] | None
    plot: Path | None
    x_axis: str
    load_factors: bool

    @property
    def paths(self) -> list[Path]:
        return [*(self.output or []), *([self.plot] if self.plot else [])]

    def outputs(self, *, of_data: bool) -> list[Path]:
        return [path for path in self.output or [] if (path.suffix.lower() in _DATA) == of_data]

    def check_paths(self, inputs: Sequence[Path], overwrite: bool) -> None:
        from potgrid.core import arguments
        from potgrid.io.write.atomic import check_target
        from potgrid.io.write.documents import FORMATS

        arguments.one_of("x_axis", self.x_axis, ["threshold", "count"])
        for path in self.paths:
            suffixes = _PICTURES if path is self.plot else (*FORMATS, *_DATA)
            if path.suffix.lower() not in suffixes:
                raise PotgridError(f"{path} must end in one of {', '.join(suffixes)}.")
            claim_output(path, inputs)
            check_target(path, overwrite=overwrite)

    def check_result(self, result: "xr.Dataset") -> None:
        """Refuse, before computing it, a result that cannot be shown as asked."""
        from potgrid.io.write.scan_tables import cell_count

        cells, kind = cell_count(result), result.attrs["potgrid_kind"]
        narrow = f"the input has {cells:,} cells; choose one with --point or --var"
        if self.plot and cells > 1:
            raise PotgridError(f"--plot draws one cell, and {narrow}.")
        if self.plot and kind == "choice" and "criterion_weight" not in result:
            raise PotgridError("--plot with --selector draws only mcdm; plot a plain scan instead.")
        if self.load_factors and kind != "scan":
            raise PotgridError("--load-factors belongs to a scan, not to selectors; leave it out.")
        too_long = self.outputs(of_data=False) and cells > _MOST_IN_DOCUMENT
        if too_long or (not self.output and cells > _MOST_PRINTED):
            raise PotgridError(f"{narrow}, or save them all with -o scan.nc or -o scan.csv.")

    def show(self, result: "xr.Dataset", overwrite: bool) -> None:
        """Print the tables if they go nowhere else, and write the documents and the plot."""
        from potgrid.io.write.atomic import replacing
        from potgrid.io.write.documents import FORMATS, as_text
        from potgrid.io.write.scan_tables import document_of

        if self.output and not self.outputs(of_data=False) and not self.plot:
            return
        document = document_of(result, load_factors=self.load_factors)
        if not self.output:
            console.print("\n" + as_text(document), end="")
        if self.plot:
            picture = _draw(result, self.x_axis, self.plot, overwrite)
            document = dataclasses.replace(document, picture=picture)
        for path in self.outputs(of_data=False):
            if self.plot:
                beside = os.path.relpath(self.plot.expanduser(), path.expanduser().parent)
                document = dataclasses.replace(document, picture_path=Path(beside).as_posix())
            with replacing(path, overwrite=overwrite) as temporary:
                temporary.write_text(FORMATS[path.suffix.lower()](document), encoding="utf-8")


def scan(
    inputs: Inputs,
    output: Annotated[
        list[Path] | None,
        typer.Option(
            "--output",
            "-o",
            help="Tables (.txt, .html, .tex, .rtf) or every number (.csv, .nc, .zarr). May be "
            "given several times. Without it, the tables are printed.",
            show_default=False,
            rich_help_panel=_SHOWING,
        ),
    ] = None,
    plot: Annotated[
        Path | None, flag(_SHOWING, "FILE", "Draw one cell's plots: .png, .pdf or .svg.")
    ] = None,
    x_axis: Annotated[
        str,
        flag(_SHOWING, "threshold|count", "What a scan is drawn against; threshold by default."),
    ] = "threshold",
    load_factors: Annotated[
        bool, switch(_SHOWING, "--load-factors", "Add a table of end points and load factors.")
    ] = False,
    options: dict[str, Any] = _FLAGS,
    running: dict[str, Any] = jobs.RUNNING,
) -> None:
    from potgrid.execution.require_fit import tally
    from potgrid.io.write.save import save

    showing = Showing(output, plot, x_axis, load_factors)
    job = jobs.job_of(_analysis_for(options), inputs, options, running)
    overwrite = job.running.overwrite
    if any(path.suffix.lower() in (*_PICTURES, ".nc", ".zarr") for path in showing.paths):
        job.extend = _with_default_choice
    showing.check_paths(job.files, overwrite)
    saved = showing.outputs(of_data=True)
    stores = [path for path in saved if path.suffix.lower() != ".csv"][:1]
    with tempfile.TemporaryDirectory() as scratch:
        # A run keeps its unfinished work beside its output, and printed tables have none.
        job.claim(spare := Path(scratch) / "scan.nc")
        showing.check_result(job.result_of(job.prepared))
        first = [*stores, *showing.paths, spare][0]
        with jobs.progress_of(job, first) as bars:
            result = job.carry_out(first, bars, is_saved=bool(stores))
    for path in saved:
        if path not in stores:
            save(job.as_saved(result, path), path, overwrite=overwrite)
    showing.show(result, overwrite)
    if showing.output:
        console.print(f"{tally(result.status)['ok']:,} of {result.status.size:,} fits succeeded.")
    if showing.paths:
        console.print("Wrote " + ", ".join(map(str, showing.paths)))


def _analysis_for(options: dict[str, Any]) -> Analysis[Any]:
    mode = next((name for name in ("selectors", "selector") if name in options), None)
    analysis: Analysis[Any] = {"selectors": COMPARISON, "selector": CHOICE, None: SCAN}[mode]  # type: ignore[assignment]
    unused = options.keys() - analysis.options.keys() - analysis.side_reading.keys() - {"carry"}
    if unused:
        problem = f"has no use with {flag_of(mode)}" if mode else "needs --selector or --selectors"
        raise PotgridError(f"{flag_of(min(unused))} {problem}; leave it out.")
    return analysis


def _with_default_choice(peaks: "xr.Dataset", result: "xr.Dataset") -> "xr.Dataset":
    """For the plots of a scan to mark."""
    from potgrid.levels.select_threshold import select_threshold

    if result.attrs["potgrid_kind"] != "scan":
        return result
    choice = select_threshold(peaks, min_years=result.attrs["min_years"])
    return result.assign(chosen_threshold=choice.threshold)


def _draw(result: "xr.Dataset", x_axis: str, path: Path, overwrite: bool) -> bytes:
    """Write one cell's plots to `path`, and return them as a PNG."""
    from potgrid.io.write.atomic import replacing
    from potgrid.plot.thresholds import overview

    figure, picture = overview(result, x_axis), io.BytesIO()
    with replacing(path, overwrite=overwrite) as temporary:
        figure.savefig(temporary, dpi=150)
    figure.savefig(picture, format="png", dpi=100)
    return picture.getvalue()
