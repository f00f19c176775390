"""`contour`: the request checked, and the result labelled."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from potgrid.core import arguments, choices
from potgrid.core.attributes import described
from potgrid.core.conditions import Seasons, Sectors
from potgrid.core.data_basis import kind_of_period, name_of
from potgrid.core.pairs import warn_if_angle
from potgrid.core.values.missing_codes import MissingValues
from potgrid.core.values.quantities import plain_units
from potgrid.core.variables import LEVEL, VariableSpec
from potgrid.errors import PotgridError
from potgrid.joint.half_planes import ANGLES, Contours
from potgrid.request.analyses import CONTOUR, ContourOptions
from potgrid.request.history import recorded
from potgrid.request.request import Request
from potgrid.request.shared_options import MIN_PEAKS, MIN_YEARS, ConditionOptions
from potgrid.storms.decluster import slot_edges, stretch_of
from potgrid.storms.extract import storm_peaks, storm_rule
from potgrid.storms.inputs import check_record, variables_of
from potgrid.storms.over_cells import empty_block
from potgrid.storms.whole_series import WholeSeries
from potgrid.tails.method import SelectorChoice, choose_method, curve_of


def contour(
    x: xr.DataArray | pd.Series,
    y: xr.DataArray | pd.Series,
    *,
    return_periods: ArrayLike | None = None,
    shape_limit: float | None = 0.0,
    steepness: bool | None = None,
    half_planes: int = 24,
    direction: xr.DataArray | None = None,
    sectors: Sectors | None = None,
    by: Seasons | None = None,
    separation: arguments.Duration | None = None,
    period_convention: str = "recurrence",
    min_years: float = MIN_YEARS,
    missing_values: MissingValues = None,
    covariate: xr.DataArray | None = None,
    bins: ArrayLike | None = None,
    direction_convention: str | None = None,
    direction_units: str | None = None,
    decluster: str | None = None,
    missing: str | None = None,
    drop_spikes: bool = False,
    selector: SelectorChoice | None = None,
    selector_options: Mapping[str, Any] | None = None,
    estimator: str | None = None,
    estimator_options: Mapping[str, Any] | None = None,
    shape_prior: Sequence[float] | None = None,
    min_peaks: int = MIN_PEAKS,
    seed: int = arguments.DEFAULT_SEED,
) -> xr.Dataset:
    """Environmental contours of two variables, such as Hs and a period, by direct IFORM.

    Storms pass any one tangent of the T-year contour once in T years. Its largest x is the return
    level that `analyze` gives with the same `shape_limit`.

    Parameters
    ----------
    x, y
        Series with the same dates and cells.
    shape_limit
        The greatest shape of each tail, or None for no limit.
    steepness
        Whether x is Hs and y a period, so that the contour's short-period side is fitted in terms
        of steepness. By default, whether y is recognised as a period.
    half_planes
        How many projections are fitted; an even number.
    return_periods, period_convention, min_years, direction, sectors, by, covariate, bins
        As for `analyze`.
    direction_convention, direction_units
        Likewise.
    selector, selector_options, estimator, estimator_options, shape_prior, min_peaks, seed
        Likewise, for each projection.
    decluster, separation, missing, missing_values, drop_spikes
        As for `extract_peaks`, but the rule is not "runs". Spikes are those of x.

    Returns
    -------
    Dataset
        `x` and `y` by `return_period` and `angle`, a closed outline; and the half-planes
        `x_weight`·x + `side_weight`·g ≤ `limit`. Dimensions of the input that are named x or y
        become input_x and input_y. Lazy if the input is.

    References
    ----------
    Mackay and de Hauteclocque (2023), "Model-free environmental contours in higher dimensions".

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze()
    >>> found = pg.contour(hs, hs.shift(time=8), return_periods=[10], half_planes=8)
    >>> level = pg.analyze(hs, return_periods=[10], shape_limit=0).return_level
    >>> round(float(found.x.max() / level[0]), 3)
    1.0
    """
    request = CONTOUR.called(locals())
    return recorded(request, contours_of(x, request), x)


def contours_of(data: Any, request: Request[ContourOptions]) -> xr.Dataset:
    half_planes, steepness = request.own.half_planes, request.own.steepness
    curve, method = curve_of(request), choose_method(1, request.fit)
    if arguments.whole_number("half_planes", half_planes, 8, 120) % 2:
        raise PotgridError(f"half_planes={half_planes!r} must be even.")
    if request.storms.decluster == "runs":
        raise PotgridError("one threshold cannot cut the runs of every projection; use 'window'.")
    variables = {n: without_clashes(v) for n, v in variables_of(data, request).items()}
    series = WholeSeries.of({"y": variables.pop("second", None)} | variables, request)
    x, y = series.variables["value"], series.variables["y"]
    # These lazy peaks are never computed. They check the sampling, and describe the record.
    bare = replace(CONTOUR.unchecked({}), storms=request.storms)
    peaks = storm_peaks(x.chunk(), {}, replace(bare, conditions=ConditionOptions(label="peak")))
    check_record(peaks, method.min_years)
    warn_if_angle("y", y)
    kind, units = kind_of_period(y), y.attrs.get("units")
    if steepness is None:
        steepness = bool(kind or y.name == "period" or plain_units(units or "") == "s")
    rule = storm_rule(request.storms)
    stretch = stretch_of(series.axis, 0, x.sizes["time"], slot_edges(series.axis, rule.separation))
    function = Contours(
        empty_block(peaks),
        replace(rule, drop_spikes=False),
        stretch,
        method,
        curve.asked_recurrences,
        half_planes,
        steepness,
        rule.drop_spikes,
    )
    side = "y in the first half, and then " + ("(x/y)²" if steepness else "-y")
    meanings = {
        "x": VariableSpec(f"{name_of(x)} on the contour", LEVEL),
        "y": VariableSpec(
            f"{choices.PERIOD_KINDS.get(kind or '', name_of(y))} on the contour", units
        ),
        "limit": VariableSpec("return level of the projection"),
        "x_weight": VariableSpec("weight of x in the projection", None),
        "side_weight": VariableSpec(f"weight in the projection of {side}", None),
    }
    outputs: dict[str, list[str]] = {name: ["return_period", "angle"] for name in "xy"}
    outputs |= {"limit": ["return_period", "half_plane"], "status": [], "warnings": []}
    outputs |= {"x_weight": ["half_plane"], "side_weight": ["half_plane"]}
    coords = {
        "return_period": curve.coords["return_period"],
        "angle": xr.Variable("angle", ANGLES, described("place round the contour", "degree")),
        "half_plane": xr.Variable(
            "half_plane",
            np.arange(half_planes, dtype=np.int32),
            described("number of the projection"),
        ),
    }
    settings = {
        **method.settings,
        **{name: peaks.attrs.get(name) for name in ("decluster", "separation", "missing")},
        "drop_spikes": rule.drop_spikes,
        "steepness": steepness,
        "period_kind": kind,
        "period_convention": curve.period_convention,
    }
    seconds = 5e-3 * half_planes * sum(group.size for group in series.groups)
    return series.result(
        function,
        outputs,
        coords,
        meanings,
        seconds,
        ("contour", "Environmental contours", settings),
    )


def without_clashes(given: Any, request: Request[Any] | None = None) -> Any:
    """With other names for any cells that are labelled x or y."""
    if not isinstance(given, xr.DataArray | xr.Dataset):
        return given
    return given.rename({n: f"input_{n}" for n in "xy" if n in given.dims or n in given.coords})
