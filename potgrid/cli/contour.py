"""`potgrid contour`."""

from typing import TYPE_CHECKING, Annotated, Any

from potgrid.cli.analysis_flags import Output, Periods, Series
from potgrid.cli.derived import Divisions, Report, finish, open_series
from potgrid.cli.execution_flags import Execution
from potgrid.cli.flag_groups import flag, number_list
from potgrid.cli.outputs import claim_report
from potgrid.cli.reading_flags import Reading

if TYPE_CHECKING:
    import xarray as xr

_PANEL = "Contours"


def contour(
    inputs: Series,
    output: Output,
    *,
    y: Annotated[
        str, flag(_PANEL, "NAME", "The second variable: period (default), tz, wind, or its name.")
    ] = "period",
    shape_limit: Annotated[
        str, flag(_PANEL, "VALUE|none", "Greatest shape of each tail; 0 by default.")
    ] = "0",
    half_planes: Annotated[int, flag(_PANEL, "N", "Projections to fit; 24 by default.")] = 24,
    separation: Annotated[
        str, flag(_PANEL, "TIME", "Least time between storms; 48h by default.")
    ] = "48h",
    report: Report = None,
    periods: Periods,
    divisions: Divisions,
    reading: Reading,
    execution: Execution,
) -> None:
    """Environmental contours of Hs and a period, or of any two variables."""
    from potgrid.execution.require_fit import require_a_fit
    from potgrid.joint.contour import contour as contour_of
    from potgrid.joint.contour import without_clashes

    limit = None if shape_limit == "none" else number_list("--shape-limit", shape_limit)
    options: dict[str, Any] = periods.keywords() | {
        "shape_limit": limit,
        "half_planes": half_planes,
        "separation": separation,
    }
    execution.check(output, inputs)
    claim_report(report, inputs, execution.overwrite)
    sea = open_series("contour", inputs, reading, [f"second={y}"], divisions)
    sea = without_clashes(sea)

    def analysis(part: "xr.Dataset") -> "xr.Dataset":
        return contour_of(part.value, part.second, **options, **divisions.keywords(part))

    settings = options | {"y": y, "divisions": divisions, "reading": reading}
    result = execution.run(inputs, sea, analysis, output, settings, require_a_fit)
    finish(result, output, report, execution.overwrite)
