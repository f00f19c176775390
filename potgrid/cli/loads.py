"""`potgrid loads`."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from potgrid.cli.analysis_flags import BOOTSTRAP_HELP, Fitting, Output, given_flags
from potgrid.cli.console import command_line, console
from potgrid.cli.execution_flags import Execution
from potgrid.cli.flag_groups import choice, flag, number_list, switch
from potgrid.cli.outputs import claim_output
from potgrid.cli.reading_flags import Reading
from potgrid.cli.summary import print_result
from potgrid.core import choices
from potgrid.errors import PotgridError
from potgrid.tails.estimators import ESTIMATORS
from potgrid.thresholds.selectors import SELECTORS

if TYPE_CHECKING:
    import xarray as xr

_FIT, _LEVELS, _FILES = "Thresholds and fit", "Extreme loads", "Further outputs"
_PICTURES = (".png", ".svg", ".pdf")
Signals = Annotated[
    list[Path],
    typer.Argument(
        metavar="INPUT...", help="Load signals: text tables, NetCDF or Zarr.", show_default=False
    ),
]


@dataclasses.dataclass
class Tails:
    """Each field is the keyword of `analyze_loads` with the same name."""

    min_range: Annotated[
        float | None, flag(_FIT, "VALUE", "Drop cycles of a smaller range; set it above the noise.")
    ] = None
    upper_threshold: Annotated[
        float | None, flag(_FIT, "VALUE", "For the maxima, instead of the selector's choice.")
    ] = None
    lower_threshold: Annotated[float | None, flag(_FIT, "VALUE", "For the minima.")] = None
    selector: Annotated[str | None, choice(_FIT, SELECTORS, "By default, blend.")] = None
    selector_options: Annotated[
        str | None, flag(_FIT, "KEY=VALUE;...", "Its options; a rate is per cycle.")
    ] = None
    estimator: Annotated[str | None, choice(_FIT, ESTIMATORS, "By default, mle.")] = None
    estimator_options: Annotated[str | None, flag(_FIT, "KEY=VALUE;...", "Its options.")] = None
    min_peaks: Annotated[
        int | None, flag(_FIT, "N", "Fewest turning points beyond a threshold; 10 by default.")
    ] = None
    return_periods: Annotated[
        str | None, flag(_LEVELS, "CYCLES", "Numbers of cycles; 1e3,1e4,1e5,1e6 by default.")
    ] = None
    interval: Annotated[
        str | None,
        choice(_LEVELS, choices.LOAD_INTERVALS, f"By default, bootstrap. {BOOTSTRAP_HELP}"),
    ] = None
    resamples: Annotated[int | None, flag(_LEVELS, "N", "200 by default; 0 for no intervals.")] = (
        None
    )
    confidence: Annotated[
        float | None, flag(_LEVELS, "SHARE", "Of the intervals; 0.95 by default.")
    ] = None
    seed: Annotated[
        int | None, flag(_LEVELS, "N", "Of the resamples and the history; 0 by default.")
    ] = None

    def keywords(self) -> dict[str, Any]:
        options = given_flags(self)
        shared = {name: options[name] for name in options if name.endswith("_options")}
        if self.return_periods is not None:
            options["return_periods"] = number_list("--return-periods", self.return_periods)
        return options | Fitting(**shared).keywords()


def loads(
    inputs: Signals,
    output: Output,
    *,
    tails: Tails,
    history: Annotated[
        Path | None, flag(_FILES, "FILE", "Save an extrapolated history: .csv, .nc or .zarr.")
    ] = None,
    repeats: Annotated[
        int | None, flag(_FILES, "N", "Its length, in measured histories; 10 by default.")
    ] = None,
    turning_points: Annotated[
        Path | None, flag(_FILES, "FILE", "Save the measured turning points.")
    ] = None,
    plot: Annotated[
        Path | None, flag(_FILES, "FILE", "Draw load against cycles: .png, .svg or .pdf.")
    ] = None,
    overwrite: Annotated[bool, switch(_FILES, "--overwrite", "Replace existing outputs.")] = False,
    reading: Reading,
) -> None:
    """Extreme loads against cycles from a load signal, and a longer history for fatigue."""
    from potgrid.execution.require_fit import require_a_fit
    from potgrid.io.write.save import save
    from potgrid.loads.extremes import analyze_loads
    from potgrid.loads.history import extrapolate_loads
    from potgrid.storms.turning_points import as_signal
    from potgrid.storms.turning_points import turning_points as find_turning_points

    reading.refuse(
        "loads", "covariate", "carry", "direction", "direction_convention", "direction_units"
    )
    options = tails.keywords()
    if repeats is not None and history is None:
        raise PotgridError(f"--repeats {repeats} needs a file to write: add --history FILE.")
    _check_outputs(inputs, [output, history, turning_points], plot, overwrite)
    signal = dataclasses.replace(reading, direction="none").open(inputs)["value"].compute()
    if plot is not None and signal.size > max(signal.shape):
        raise PotgridError(f"--plot {plot} draws one signal; choose it with --var or --point.")
    result = analyze_loads(signal, **options)
    require_a_fit(result)
    print_result(result)

    files = {output: result}
    if history is not None:
        if (result.status != 0).any("tail").all():
            raise PotgridError(
                f"--history {history} needs both tails fitted; see the reason above."
            )
        length = {} if repeats is None else {"repeats": repeats}
        longer = extrapolate_loads(signal, result, seed=result.attrs["seed"], **length)
        longer = longer.dropna("reversal", how="all", subset=["value"])
        files[history] = longer[["value"]] if history.suffix.lower() == ".csv" else longer
    if turning_points is not None:
        dim = as_signal(signal, None)[1]
        numbered = signal if dim in signal.coords else signal.assign_coords({dim: signal[dim]})
        points = find_turning_points(numbered, min_range=result.attrs["min_range"])
        files[turning_points] = points.drop_vars("cycles").dropna(dim, how="all", subset=["value"])
    for path, dataset in files.items():
        save(dataset.assign_attrs(command=command_line.get()), path, overwrite=overwrite)
    if plot is not None:
        _draw(result, plot, overwrite)
    console.print("Wrote " + ", ".join(str(path) for path in (*files, plot) if path))


def _check_outputs(
    inputs: list[Path], tables: list[Path | None], plot: Path | None, overwrite: bool
) -> None:
    from potgrid.io.write.atomic import check_target

    for path in filter(None, tables):
        Execution(overwrite=overwrite).check(path, inputs)
    if plot is not None:
        if plot.suffix.lower() not in _PICTURES:
            raise PotgridError(f"--plot {plot} must end in {', '.join(_PICTURES)}.")
        claim_output(plot, inputs)
        check_target(plot, overwrite=overwrite)


def _draw(result: "xr.Dataset", path: Path, overwrite: bool) -> None:
    from matplotlib.figure import Figure

    from potgrid.io.write.atomic import replacing
    from potgrid.plot.curves import load_curve

    figure = Figure(figsize=(6.4, 4.4), layout="compressed")
    load_curve(result, ax=figure.add_subplot())
    with replacing(path, overwrite=overwrite) as temporary:
        figure.savefig(temporary, dpi=150)
