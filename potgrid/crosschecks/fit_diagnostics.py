"""The numbers behind the CDF, P-P and Q-Q plots of a fit."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import betaincinv

from potgrid.core import arguments
from potgrid.core.attributes import cell_coords, check_free, global_attrs, require_kind
from potgrid.core.cell_blocks import is_lazy, map_rows, on_cells
from potgrid.core.choices import SIGNS
from potgrid.core.variables import LEVEL, Arrays, VariableSpec, labelled, stack_tails
from potgrid.kernels.jit import Floats
from potgrid.levels.conventions import checked_conventions
from potgrid.levels.result_groups import storms_behind
from potgrid.levels.return_curves import stack_rows
from potgrid.request.history import with_call
from potgrid.storms.by_condition import Block
from potgrid.storms.inputs import inherited
from potgrid.storms.over_cells import in_cell_blocks, labelled_like, map_storms
from potgrid.storms.turning_points import as_signal, in_rows, reversals
from potgrid.tails.pareto import Tail

_STORED = ("threshold", "scale", "shape", "status")
_VARIABLES = {
    "observed": VariableSpec("observed peak", LEVEL),
    "empirical_probability": VariableSpec("share of the peaks that are less extreme"),
    "model_probability": VariableSpec("fitted chance of a less extreme peak"),
    "probability_lower": VariableSpec("lower bound of the fitted chance at this rank"),
    "probability_upper": VariableSpec("upper bound of the fitted chance at this rank"),
    "model_quantile": VariableSpec("fitted peak at the empirical probability", LEVEL),
    "quantile_lower": VariableSpec("lower bound of the peak of this rank", LEVEL),
    "quantile_upper": VariableSpec("upper bound of the peak of this rank", LEVEL),
}
_OUTPUTS: dict[str, list[str]] = {name: ["peak"] for name in _VARIABLES}
_OUTPUTS |= {"threshold": [], "n_peaks": [], "status": []}


def fit_diagnostics(
    data: Any,
    result: xr.Dataset,
    *,
    confidence: float = 0.95,
    points: int = 500,
    dim: Hashable | None = None,
) -> xr.Dataset:
    """Each peak beyond the threshold beside what the fit expects of it, with pointwise bands.

    The i-th least extreme of n peaks has the empirical probability i/(n + 1). If the fit is right,
    its fitted probability follows Beta(i, n + 1 - i), which gives the bands.

    Parameters
    ----------
    data, result
        The series or peaks given to `analyze`, and what it returned; or the signal given to
        `analyze_loads`, with its `dim`, and what that returned.
    points
        How many peaks to keep. Of more, half are the most extreme and the rest evenly spread.
    confidence
        Of the bands.
    dim
        For loads, as for `turning_points`.

    Returns
    -------
    Dataset
        On a dimension `peak`, most extreme first: `observed`, `empirical_probability`,
        `model_probability`, `model_quantile`, and the bounds `probability_lower`, `_upper` and
        `quantile_lower`, `_upper`. Lazy if either input is.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze().compute()
    >>> diagnostics = pg.fit_diagnostics(hs, pg.analyze(hs))
    >>> bool(diagnostics.observed[0] == hs.max())
    True
    """
    points = arguments.whole_number("points", points, 4, 1_000_000)
    compare = partial(_compare, arguments.probability("confidence", confidence), points)
    if isinstance(result, xr.Dataset) and result.attrs.get("potgrid_kind") == "loads":
        found = _of_loads(compare, points, *as_signal(data, dim), result)
    else:
        require_kind(result, "levels", "analyze or analyze_loads")
        result = checked_conventions(result)
        found = _of_storms(compare, points, storms_behind(data, result), result)
    settings = inherited(result) | {"confidence": confidence}
    found.attrs = global_attrs("diagnostics", "Fit diagnostics", settings)
    keywords = {"confidence": confidence, "points": points, "dim": dim}
    found = with_call(found, "fit_diagnostics", keywords, data, result)
    return found if is_lazy(data, result) else found.compute()


def _of_storms(compare: Any, points: int, peaks: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
    check_free(peaks.value, "peak")
    fit = {n: on_cells("result", result[n], peaks.observed_years).variable for n in _STORED}
    blocks = in_cell_blocks(peaks.assign(fit), 3e-3)
    function, extra = partial(_storm_block, compare, points), {n: (blocks[n], ()) for n in _STORED}
    arrays = map_storms(function, blocks, _OUTPUTS, {"peak": points}, extra=extra)
    return labelled_like(peaks, arrays, _VARIABLES)


def _storm_block(compare: Any, points: int, block: Block, **stored: Floats) -> Arrays:
    fits = zip(block.everything.samples.values, *(stored[name] for name in _STORED), strict=True)
    return stack_rows([compare(block.sign, *fit) for fit in fits], _OUTPUTS, {"peak": points})


def _of_loads(
    compare: Any, points: int, signal: xr.DataArray, dim: Hashable, result: xr.Dataset
) -> xr.Dataset:
    cell, parts = signal.isel({dim: 0}, drop=True), []
    check_free(cell, "peak")
    result = result if "tail" in result.dims else result.expand_dims("tail")
    tails = [str(tail) for tail in result["tail"].values]
    for tail in tails:
        inputs: list[Any] = [(in_rows(signal, dim, 3e-3), ["sample"])]
        for name in _STORED:
            stored = on_cells("result", result[name].sel(tail=tail, drop=True), cell)
            inputs.append((xr.DataArray(stored.variable), []))
        function = partial(_load_block, compare, points, SIGNS[tail], result.attrs["min_range"])
        arrays = map_rows(function, inputs, _OUTPUTS, {"peak": points})
        units = signal.attrs.get("units")
        parts.append(labelled(arrays, SIGNS[tail], units, own=_VARIABLES, cells=cell.dims))
    both = stack_tails(dict(zip(tails, parts, strict=True)), cell.dims)
    return both.assign_coords(cell_coords(signal, dim))


def _load_block(compare: Any, points: int, sign: int, min_range: float, *arrays: Floats) -> Arrays:
    rows = []
    for signal, *fit in zip(*arrays, strict=True):
        values, kinds = reversals(signal, min_range)
        rows.append(compare(sign, np.sort(sign * values[kinds == sign])[::-1], *fit))
    return stack_rows(rows, _OUTPUTS, {"peak": points})


def _compare(confidence: float, points: int, sign: int, peaks: Floats, *fit: Any) -> dict[str, Any]:
    """`peaks` are descending, and negated for a lower tail; `fit` is as a result stores it."""
    threshold, scale, shape, status = fit
    if status:
        return {"status": status}
    tail = Tail(sign * threshold, scale, shape, np.array(1.0))
    size = int((peaks > tail.threshold).sum())
    rank = np.arange(1, size + 1)
    if size > points:
        spread = np.linspace(points // 2 + 1, size, points - points // 2).round().astype(int)
        rank = np.append(rank[: points // 2], spread)
    outside = (1 - confidence) / 2
    rarest, commonest = betaincinv(rank, size + 1 - rank, np.array([[outside], [1 - outside]]))
    columns = {
        "observed": peaks[rank - 1],
        "empirical_probability": 1 - rank / (size + 1),
        "model_probability": 1 - tail.rate_above(peaks[rank - 1]),
        "probability_lower": 1 - commonest,
        "probability_upper": 1 - rarest,
        "model_quantile": tail.extended_level((size + 1) / rank),
        "quantile_lower": tail.extended_level(1 / commonest),
        "quantile_upper": tail.extended_level(1 / rarest),
    }
    padding = np.full(points - rank.size, np.nan)
    padded = {name: np.append(column, padding) for name, column in columns.items()}
    return padded | {"threshold": tail.threshold, "n_peaks": size}
