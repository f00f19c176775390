"""`potgrid associated`."""

import dataclasses
from typing import TYPE_CHECKING, Annotated, Any

from potgrid.cli.analysis_flags import (
    Conditions,
    Declustering,
    Fitting,
    Inputs,
    Output,
    Periods,
    open_source,
)
from potgrid.cli.console import command_line
from potgrid.cli.derived import Report, finish
from potgrid.cli.execution_flags import Execution
from potgrid.cli.flag_groups import choice, flag, number_list
from potgrid.cli.outputs import claim_report
from potgrid.cli.reading_flags import Reading
from potgrid.core import choices

if TYPE_CHECKING:
    import xarray as xr

_PANEL = "Associated values"


def associated(
    inputs: Inputs,
    output: Output,
    *,
    of: Annotated[
        str, flag(_PANEL, "NAME", "The variable: period (default), tp, tz, wind, or its name.")
    ] = "period",
    quantiles: Annotated[
        str, flag(_PANEL, "SHARES", "0.05,0.5,0.95 by default.")
    ] = "0.05,0.5,0.95",
    model: Annotated[
        str | None, choice(_PANEL, choices.ASSOCIATION_MODELS, "By default power for a period.")
    ] = None,
    report: Report = None,
    periods: Periods,
    conditions: Conditions,
    fitting: Fitting,
    declustering: Declustering,
    reading: Reading,
    execution: Execution,
) -> None:
    """The period, wind or other variable that goes with each return level."""
    from potgrid.execution.regions import lazy
    from potgrid.execution.require_fit import require_a_fit
    from potgrid.io.paths import stored_kind
    from potgrid.joint.associated_values import associated_values
    from potgrid.levels.analyze import analyze

    reading.refuse("associated", "carry")
    options = conditions.keywords() | fitting.keywords() | periods.keywords()
    own: dict[str, Any] = {"quantiles": number_list("--quantiles", quantiles), "model": model}
    execution.check(output, inputs)
    claim_report(report, inputs, execution.overwrite)
    name = of
    if stored_kind(inputs[0]) != "peaks":
        name = of if of.isidentifier() else "variable"
        reading = dataclasses.replace(reading, carry=f"{name}={of}")

    def analysis(peaks: "xr.Dataset") -> "xr.Dataset":
        found = associated_values(peaks, analyze(peaks, **options), name, **own)
        return found.assign_attrs(command=command_line.get())

    source = lazy(open_source(inputs, reading))
    extraction = declustering.extraction(options) | {"keep_all": True}
    # Building the lazy result finds a bad request before anything is read.
    analysis(declustering.peaks(source, **extraction))
    settings = options | own | {"of": of, "reading": reading, "declustering": declustering}
    with execution.running(inputs, output, settings) as job:
        peaks = declustering.found_by(job, source, **extraction)
        result = job.write(peaks, analysis, output, "Fitting", require_a_fit)
    finish(result, output, report, execution.overwrite)
