"""The flags that add cross-checks to a run."""

import dataclasses
from typing import TYPE_CHECKING, Annotated

from potgrid.cli.analysis_flags import given_flags
from potgrid.cli.flag_groups import choice, flag
from potgrid.core import choices
from potgrid.errors import PotgridError

if TYPE_CHECKING:
    import xarray as xr

_PANEL = "Cross-checks"


@dataclasses.dataclass
class CrossChecks:
    annual_maxima: Annotated[
        str | None,
        choice(_PANEL, choices.ANNUAL_DISTRIBUTIONS, "Also fit each year's maximum, as annual_..."),
    ] = None
    count_model: Annotated[
        str | None,
        choice(_PANEL, choices.COUNT_MODELS, "Also model the storms a year, as counts_..."),
    ] = None
    peak_model: Annotated[
        str | None, choice(_PANEL, choices.PEAK_MODELS, "That model's peaks; gpd by default.")
    ] = None
    min_coverage: Annotated[
        float | None,
        flag(_PANEL, "SHARE", "Of a year and of its stormy season, to use it; 0.8 by default."),
    ] = None
    year_start: Annotated[
        int | None, flag(_PANEL, "MONTH", "From 1 to 12; by default each cell's calmest month.")
    ] = None

    def variables(self, peaks: "xr.Dataset", result: "xr.Dataset") -> "xr.Dataset":
        """The variables asked for, with their settings as attributes; lazy if the inputs are."""
        from potgrid.crosschecks.beside_result import cross_checks

        options = given_flags(self)
        if options and options.keys() <= {"min_coverage", "year_start"}:
            name = next(iter(options)).replace("_", "-")
            raise PotgridError(
                f"--{name} is for --annual-maxima or --count-model; give one of those."
            )
        return cross_checks(peaks, result, **options)

    def added_to(self, peaks: "xr.Dataset", result: "xr.Dataset") -> "xr.Dataset":
        """The result of `analyze(peaks)` with those variables and attributes."""
        extra = self.variables(peaks, result)
        return result.assign(extra.data_vars).assign_attrs(extra.attrs)
