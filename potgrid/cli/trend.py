"""`potgrid trend`."""

import dataclasses
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from potgrid.cli.analysis_flags import (
    Declustering,
    Inputs,
    Output,
    Periods,
    given_flags,
    open_source,
)
from potgrid.cli.console import command_line
from potgrid.cli.derived import Report, finish
from potgrid.cli.execution_flags import Execution
from potgrid.cli.flag_groups import flag, number_list
from potgrid.cli.outputs import claim_report
from potgrid.cli.reading_flags import Reading
from potgrid.errors import PotgridError

if TYPE_CHECKING:
    import xarray as xr

_PANEL = "Trend"


@dataclasses.dataclass
class TrendReading(Reading):
    covariate: Annotated[
        str | None,
        flag(_PANEL, "FILE", "Instead of time, a series: lines of a year or date and a number."),
    ] = None


@dataclasses.dataclass
class Trend:
    """Each field is the keyword of `fit_trend` with the same name."""

    at: Annotated[
        str | None, flag(_PANEL, "VALUES", "Give levels in these years, or at these covariates.")
    ] = None
    design_life: Annotated[
        str | None, flag(_PANEL, "FIRST-LAST", "Give levels for these years: 2030-2079.")
    ] = None
    compare: Annotated[
        str | None, flag(_PANEL, "SPAN,SPAN", "Give the ratio of levels: 1981-2010,2071-2100.")
    ] = None
    trend_period: Annotated[
        float | None, flag(_PANEL, "YEARS", "Quote the trend of this level; 1 by default.")
    ] = None
    storms_a_year: Annotated[
        float | None, flag(_PANEL, "RATE", "Measure the trend on this many; 6 by default.")
    ] = None
    false_discovery_rate: Annotated[
        float | None, flag(_PANEL, "SHARE", "Of the cells marked significant; 0.05 by default.")
    ] = None
    shape_prior: Annotated[
        str | None, flag(_PANEL, "MEAN,SD", "Normal prior on the shape; -0.05,0.2 by default.")
    ] = None
    confidence: Annotated[float | None, flag(_PANEL, "SHARE", "0.95 by default.")] = None
    year_start: Annotated[
        int | None, flag(_PANEL, "MONTH", "From 1 to 12; by default each cell's calmest month.")
    ] = None

    def keywords(self) -> dict[str, Any]:
        options = given_flags(self)
        for name in options.keys() & {"at", "shape_prior"}:
            options[name] = number_list("--" + name.replace("_", "-"), options[name])
        if self.design_life is not None:
            options["design_life"] = _years("--design-life", self.design_life)
        if self.compare is not None:
            options["compare"] = [_years("--compare", part) for part in self.compare.split(",")]
        return options


def _years(name: str, text: str) -> list[int]:
    if (found := re.fullmatch(r"\s*(\d+)\s*[-,]\s*(\d+)\s*", text)) is None:
        raise PotgridError(f"{name} has {text!r}, where a span such as 2030-2079 belongs.")
    return [int(year) for year in found.groups()]


def trend(
    inputs: Inputs,
    output: Output,
    *,
    report: Report = None,
    asked: Trend,
    periods: Periods,
    declustering: Declustering,
    reading: TrendReading,
    execution: Execution,
) -> None:
    """How return levels change with time, or with a covariate such as a climate index."""
    from potgrid.execution.regions import lazy
    from potgrid.execution.require_fit import require_a_fit
    from potgrid.io.read.side_inputs import read_series
    from potgrid.trends.discoveries import significance
    from potgrid.trends.fit_trend import fit_trend

    reading.refuse("trend", "carry", "direction_convention", "direction_units")
    options, read = asked.keywords() | periods.keywords(), list(inputs)
    if reading.covariate is not None:
        options["covariate"] = read_series(Path(reading.covariate))
        read.append(Path(reading.covariate))
    execution.check(output, read)
    claim_report(report, read, execution.overwrite)

    def analysis(peaks: "xr.Dataset") -> "xr.Dataset":
        return fit_trend(peaks, **options).assign_attrs(command=command_line.get())

    source = lazy(open_source(inputs, dataclasses.replace(reading, covariate=None)))
    # Building the lazy result finds a bad request before anything is read.
    analysis(declustering.peaks(source))
    settings = {"asked": asked, "periods": periods, "reading": reading, "rule": declustering}
    with execution.running(read, output, settings) as job:
        peaks = declustering.found_by(job, source)
        result = job.write(peaks, analysis, output, "Fitting", require_a_fit, significance)

    finish(result, output, report, execution.overwrite)
