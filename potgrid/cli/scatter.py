"""`potgrid scatter`."""

from typing import TYPE_CHECKING, Annotated, Any

from potgrid.cli.analysis_flags import Output, Series
from potgrid.cli.derived import Divisions, Report, finish, open_series
from potgrid.cli.execution_flags import Execution
from potgrid.cli.flag_groups import flag, number_list
from potgrid.cli.outputs import claim_report
from potgrid.cli.reading_flags import Reading

if TYPE_CHECKING:
    import xarray as xr

_PANEL = "Table"


def scatter(
    inputs: Series,
    output: Output,
    *,
    y: Annotated[
        str, flag(_PANEL, "NAME", "The second variable: period (default), a name, or none.")
    ] = "period",
    x_bins: Annotated[str | None, flag(_PANEL, "EDGES", "By default 0 to 20 in halves.")] = None,
    y_bins: Annotated[str | None, flag(_PANEL, "EDGES", "By default 0 to 30 in ones.")] = None,
    report: Report = None,
    divisions: Divisions,
    reading: Reading,
    execution: Execution,
) -> None:
    """Scatter tables of Hs and a period, and with sectors an occurrence rose."""
    from potgrid.climate.scatter_table import scatter_table
    from potgrid.execution.require_fit import require_a_fit

    edges = {"x_bins": x_bins, "y_bins": y_bins}
    options: dict[str, Any] = {
        n: number_list(f"--{n.replace('_', '-')}", v) for n, v in edges.items() if v
    }
    execution.check(output, inputs)
    claim_report(report, inputs, execution.overwrite)
    sea = open_series("scatter", inputs, reading, [f"second={y}"] * (y != "none"), divisions)

    def analysis(part: "xr.Dataset") -> "xr.Dataset":
        return scatter_table(part.value, part.get("second"), **options, **divisions.keywords(part))

    settings = options | {"y": y, "divisions": divisions, "reading": reading}
    result = execution.run(inputs, sea, analysis, output, settings, require_a_fit)
    finish(result, output, report, execution.overwrite)
