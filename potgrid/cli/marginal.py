"""`potgrid marginal`."""

import dataclasses
from typing import TYPE_CHECKING, Annotated, Any

from potgrid.cli.analysis_flags import Output, Series, given_flags
from potgrid.cli.console import console
from potgrid.cli.derived import Divisions, open_series
from potgrid.cli.execution_flags import Execution
from potgrid.cli.flag_groups import choice, flag, number_list, sectors_value
from potgrid.cli.reading_flags import Reading
from potgrid.cli.summary import print_result
from potgrid.core import choices
from potgrid.errors import PotgridError

if TYPE_CHECKING:
    import xarray as xr

_FIT, _LEVELS, _CONDITIONS, _QUESTIONS = "Fit", "Design values", "Conditions", "How often"


@dataclasses.dataclass
class Climate:
    """Each field is the keyword of `fit_marginal` with the same name."""

    threshold: Annotated[
        float | None, flag(_FIT, "VALUE", "One threshold for every fit, instead of the search.")
    ] = None
    weights: Annotated[
        str | None,
        choice(_FIT, choices.SEASON_WEIGHTS, "Even out gaps over these; month by default."),
    ] = None
    blocks: Annotated[
        int | None, flag(_FIT, "N", "Blocks to cut values without dates into; 50 by default.")
    ] = None
    resamples: Annotated[
        int | None, flag(_FIT, "N", "Resamples for the errors; 400 by default, 0 for none.")
    ] = None
    seed: Annotated[int | None, flag(_FIT, "N", "Seed of the resamples; 0 by default.")] = None
    return_periods: Annotated[
        str | None, flag(_LEVELS, "YEARS", "Periods of the design values; 1,10,100 by default.")
    ] = None
    duration: Annotated[
        str | None,
        flag(_LEVELS, "step|estimate|TIME", "How long an exceedance lasts; step by default."),
    ] = None
    confidence: Annotated[
        float | None, flag(_LEVELS, "SHARE", "Level of the intervals; 0.95 by default.")
    ] = None
    sectors: Annotated[
        str | None, flag(_CONDITIONS, "N|EDGES", "Also fit each direction sector, such as 8.")
    ] = None
    by: Annotated[
        str | None, flag(_CONDITIONS, "season|month", "Also fit each; or 'wet=11,12,1;dry=6,7'.")
    ] = None
    time_base: Annotated[
        str | None, choice(_CONDITIONS, choices.TIME_BASES, "The time in which periods run.")
    ] = None

    def keywords(self) -> dict[str, Any]:
        options = given_flags(self) | {"sectors": sectors_value(self.sectors)}
        if self.return_periods is not None:
            options["return_periods"] = number_list("--return-periods", self.return_periods)
        return options


@dataclasses.dataclass
class Questions:
    levels: Annotated[
        str | None, flag(_QUESTIONS, "VALUES", "Give the share of the time above these: 1,2,3.")
    ] = None
    within: Annotated[
        str | None, flag(_QUESTIONS, "TIME", "And the chance of exceeding them within this: 30d.")
    ] = None
    probabilities: Annotated[
        str | None, flag(_QUESTIONS, "SHARES", "Give the levels exceeded this often: 0.1,0.01.")
    ] = None

    def answered(self, fit: "xr.Dataset", *, as_columns: bool) -> "xr.Dataset":
        """The fit with the answers beside it. A table gets a column for each answer."""
        from potgrid.climate.exceedance import make_room, marginal_exceedance, marginal_levels

        answers = {}
        if self.levels is not None:
            levels = number_list("--levels", self.levels)
            answers["level"] = marginal_exceedance(fit, levels, within=self.within)
        elif self.within is not None:
            raise PotgridError(f"--within {self.within} needs levels, such as --levels 2,3.")
        if self.probabilities is not None:
            chances = number_list("--probabilities", self.probabilities)
            answers["probability"] = marginal_levels(fit, probabilities=chances)
        for dim, answer in answers.items():
            fit = make_room(fit).assign(_columns(answer, dim) if as_columns else answer.data_vars)
        return fit if self.within is None else fit.assign_attrs(within=self.within)


def marginal(
    inputs: Series,
    output: Output,
    *,
    questions: Questions,
    climate: Climate,
    reading: Reading,
    execution: Execution,
) -> None:
    """The wave climate: a Weibull distribution for all sea states, and how often each occurs."""
    from potgrid.climate.fit_marginal import fit_marginal
    from potgrid.execution.require_fit import require_a_fit

    options = climate.keywords()
    execution.check(output, inputs)
    sea = open_series("marginal", inputs, reading, [], Divisions(climate.sectors))

    def analysis(part: "xr.Dataset") -> "xr.Dataset":
        fit = fit_marginal(part["value"], direction=part.get("direction"), **options)
        return questions.answered(fit, as_columns=output.suffix.lower() == ".csv")

    settings = {**options, "questions": questions, "reading": reading}
    result = execution.run(inputs, sea, analysis, output, settings, require_a_fit)
    print_result(result)
    console.print(f"Wrote {output}")


def _columns(answer: "xr.Dataset", dim: str) -> dict[str, "xr.DataArray"]:
    return {
        f"{name}_at_{point:.15g}": variable.sel({dim: point}, drop=True)
        for name, variable in answer.items()
        for point in answer[dim].values
    }
