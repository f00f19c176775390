"""`potgrid windows`."""

from typing import TYPE_CHECKING, Annotated, Any

from potgrid.cli.analysis_flags import Output, Series
from potgrid.cli.derived import Report, finish, open_series
from potgrid.cli.execution_flags import Execution
from potgrid.cli.flag_groups import flag, number_list
from potgrid.cli.outputs import claim_report
from potgrid.cli.reading_flags import Reading
from potgrid.errors import PotgridError

if TYPE_CHECKING:
    import xarray as xr

_PANEL = "Windows"


def windows(
    inputs: Series,
    output: Output,
    *,
    limit: Annotated[
        str,
        flag(_PANEL, "VALUES;NAME=VALUE", "Such as 2, or 1.5,2,2.5, or with others '2;wind=10'."),
    ],
    duration: Annotated[str, flag(_PANEL, "TIMES", "The window's length: 24h, or 12h,24h,48h.")],
    by: Annotated[
        str, flag(_PANEL, "month|season", "Or your own seasons; by default the month of the start.")
    ] = "month",
    report: Report = None,
    reading: Reading,
    execution: Execution,
) -> None:
    """Weather windows: how often work can start, and how long one waits."""
    from potgrid.climate.weather_windows import weather_windows
    from potgrid.execution.require_fit import require_a_fit

    limits: dict[str, Any] = {}
    for part in filter(str.strip, limit.split(";")):
        name, _, text = part.rpartition("=")
        numbers = number_list("--limit", text)
        if (name := name.strip() or "value") in limits:
            raise PotgridError(
                f"--limit {limit!r} limits {name} twice; list its limits with commas."
            )
        limits[name] = numbers if len(numbers) > 1 else numbers[0]
    options: dict[str, Any] = {"limit": limits, "by": by}
    options["duration"] = duration.split(",") if "," in duration else duration
    execution.check(output, inputs)
    claim_report(report, inputs, execution.overwrite)
    sea = open_series("windows", inputs, reading, [name for name in limits if name != "value"])

    def analysis(part: "xr.Dataset") -> "xr.Dataset":
        return weather_windows(part, **options)

    result = execution.run(
        inputs, sea, analysis, output, options | {"reading": reading}, require_a_fit
    )
    finish(result, output, report, execution.overwrite)
