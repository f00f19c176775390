"""`potgrid site`."""

from pathlib import Path
from typing import Annotated, Any

from potgrid.cli.console import console
from potgrid.cli.flags import Flags, Inputs, Title, output_flag, switch
from potgrid.cli.jobs import job_of, progress_bars
from potgrid.cli.summary import print_summary
from potgrid.request.site import SITE

_FLAGS = Flags.of(SITE)


def site(
    inputs: Inputs,
    output: Annotated[Path, output_flag("Where to write.", "FOLDER")],
    title: Title = None,
    overwrite: Annotated[
        bool, switch("Design basis", "--overwrite", "Replace an earlier run's files.")
    ] = False,
    options: dict[str, Any] = _FLAGS,
) -> None:
    """A design basis for one site: a folder with its report, workbook, figures and results."""
    from potgrid.study.design_basis import DesignBasis
    from potgrid.study.folder import claim_folder, write_folder

    job = job_of(SITE, inputs, options, {})
    earlier, basis = claim_folder(output, job.files, overwrite), DesignBasis(job)
    with progress_bars() as bars:
        basis.work_out(bars("Analysing"))
    print_summary(basis.results["levels"])
    for name, reason in basis.left_out.items():
        console.print(f"Left out. {name}: {reason}", style="yellow")
    write_folder(basis, output, title or "Metocean design basis", earlier)
    console.print(f"Wrote {output}: report.html, design_basis.xlsx, figures/ and results/")
