"""`potgrid waves`."""

import dataclasses
from typing import TYPE_CHECKING, Annotated, Any

from potgrid.cli.analysis_flags import (
    Declustering,
    Fitting,
    Output,
    Periods,
    Series,
    given_flags,
)
from potgrid.cli.console import command_line
from potgrid.cli.derived import Divisions, Report, finish, open_series
from potgrid.cli.execution_flags import Execution
from potgrid.cli.flag_groups import choice, flag, number_or_map
from potgrid.cli.outputs import claim_report
from potgrid.cli.pooling_flags import Pooling
from potgrid.cli.reading_flags import Reading
from potgrid.core import choices
from potgrid.errors import PotgridError

if TYPE_CHECKING:
    import xarray as xr

_PANEL = "Individual waves"


@dataclasses.dataclass
class Waves:
    """Each field is the keyword of `individual_waves` with the same name."""

    period: Annotated[
        str | None, flag(_PANEL, "NAME", "The period variable; by default Tz, or else any other.")
    ] = None
    period_kind: Annotated[
        str | None, choice(_PANEL, choices.PERIOD_KINDS, "Which it is, if its name does not say.")
    ] = None
    gamma: Annotated[
        float | None, flag(_PANEL, "VALUE", "JONSWAP peak factor, to convert it; 3.3 by default.")
    ] = None
    depth: Annotated[
        str | None, flag(_PANEL, "METRES|FILE", "A number or a map; by default deep water.")
    ] = None
    height_model: Annotated[
        str | None, choice(_PANEL, choices.HEIGHT_MODELS, "By default forristall.")
    ] = None
    crest_model: Annotated[
        str | None, choice(_PANEL, (*choices.CREST_MODELS, "none"), "By default short_crested.")
    ] = None
    slope: Annotated[
        float | None, flag(_PANEL, "VALUE", "Of the bed, for the shallow model; 0.01 by default.")
    ] = None

    def keywords(self) -> dict[str, Any]:
        options = given_flags(dataclasses.replace(self, period=None))
        options |= {"crest_model": None} if self.crest_model == "none" else {}
        return options | {"depth": number_or_map("--depth", self.depth)}


def waves(
    inputs: Series,
    output: Output,
    *,
    asked: Waves,
    report: Report = None,
    periods: Periods,
    divisions: Divisions,
    fitting: Fitting,
    pooling: Pooling,
    declustering: Declustering,
    reading: Reading,
    execution: Execution,
) -> None:
    """Return levels of the largest individual wave and crest."""
    from potgrid.execution.regions import lazy
    from potgrid.execution.require_fit import require_a_fit
    from potgrid.joint.individual_waves import wave_peaks, waves_of

    read, extraction = [*inputs, *pooling.files], given_flags(declustering)
    for name in extraction.keys() - {"separation", "missing", "drop_spikes"}:
        raise PotgridError(f"potgrid waves does not use --{name}; leave it out.")
    execution.check(output, read)
    claim_report(report, read, execution.overwrite)
    sea = lazy(
        open_series(
            "waves", inputs, reading, [f"period={asked.period or 'mean_period'}"], divisions
        )
    )
    options = divisions.keywords(sea)
    extraction |= {"direction": options.pop("direction", None), "sectors": options.get("sectors")}
    peaks = wave_peaks(
        sea.value,
        sea.period,
        label="maximum" if options else "peak",
        **asked.keywords(),
        **extraction,
    )
    options |= periods.keywords() | fitting.keywords() | pooling.keywords()

    def analysis(part: "xr.Dataset") -> "xr.Dataset":
        return waves_of(part, **options).assign_attrs(command=command_line.get())

    # Building the lazy result finds a bad request before anything is read.
    analysis(peaks)
    groups = (asked, periods, divisions, fitting, pooling, declustering, reading)
    with execution.running(read, output, {type(group).__name__: group for group in groups}) as job:
        peaks = job.by_series(peaks, "Finding storms", is_reread="pool" in options)
        result = job.write(peaks, analysis, output, "Fitting", require_a_fit)
    finish(result, output, report, execution.overwrite)
