"""What can be asked of one site's design basis: the options of its chapters together."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from potgrid.request import option as parse
from potgrid.request.analyses import LEVELS, CalibrationOptions, WaveOptions
from potgrid.request.option import option
from potgrid.request.request import Analysis


@dataclass(frozen=True)
class SiteOptions(WaveOptions, CalibrationOptions):
    HEADING = "Design basis"

    limit: Any = option("VALUES", "Of the weather windows.", parse.numbers, default=(1.5, 2.5))
    duration: Any = option("TIMES", "Their lengths.", parse.words, default=("12h", "48h"))

    def variables(self) -> dict[str, tuple[str, Any]]:
        return {} if self.period is None else super().variables()

    def idle(self) -> Iterator[tuple[str, str]]:
        yield "separately", "potgrid run, as a design basis never crosses its conditions"


SITE = Analysis(
    "site",
    "site",
    SiteOptions,
    LEVELS.takes,
    LEVELS.fit,
    command="site",
    defaults={"sectors": 12, "by": "month", "return_periods": (1, 10, 50, 100)},
    refuses=dict.fromkeys(("years", "rate"), "it needs every sea state, and not a list of storms")
    | {"carry": "it carries the periods, wind and current itself", "sites": "it is for one point"},
    keeps_all=True,
)
