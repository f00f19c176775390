"""Choosing a threshold, with the selector's reasons."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from potgrid.core import arguments
from potgrid.core.attributes import check_free, described, global_attrs
from potgrid.core.cell_blocks import is_lazy
from potgrid.core.choices import SIGNS
from potgrid.core.values.missing_codes import MissingValues
from potgrid.core.variables import LEVEL, SPREAD, Arrays, VariableSpec
from potgrid.errors import PotgridError
from potgrid.request.analyses import CHOICE
from potgrid.request.history import recorded
from potgrid.request.request import Request
from potgrid.request.shared_options import DEFAULT_SELECTOR, MIN_PEAKS, MIN_YEARS
from potgrid.storms.by_condition import Block
from potgrid.storms.inputs import check_record, find_storms, inherited
from potgrid.storms.over_cells import in_cell_blocks, labelled_like, map_storms
from potgrid.tails.fit_block import candidate_arrays, end_of_range
from potgrid.tails.fitting import fit_storms, make_candidates
from potgrid.tails.method import Method, SelectorChoice, choose_method
from potgrid.tails.pareto import Tail
from potgrid.thresholds import mcdm
from potgrid.thresholds.quantile_discrepancy import EQD, discrepancy

_OF_CHOICE = (*Tail._fields, "n_peaks", "threshold_at_end", "status")
_OF_CANDIDATES = (*Tail._fields, "weight", "n_peaks")
_BY_STEPS = "sensitivity_threshold"
_OF_MCDM = {
    "criterion_weight": VariableSpec("weight of the criterion"),
    _BY_STEPS: VariableSpec("threshold chosen with this many candidates", LEVEL),
}


def select_threshold(
    peaks: xr.Dataset | xr.DataArray | pd.Series,
    *,
    selector: SelectorChoice | None = None,
    selector_options: Mapping[str, Any] | None = None,
    candidates: ArrayLike | None = None,
    shape_prior: Sequence[float] | None = None,
    seed: int = arguments.DEFAULT_SEED,
    min_peaks: int = MIN_PEAKS,
    min_years: float = MIN_YEARS,
    estimator: str | None = None,
    estimator_options: Mapping[str, Any] | None = None,
    shape_limit: float | None = None,
    decluster: str | None = None,
    separation: arguments.Duration | None = None,
    tail: str | None = None,
    missing: str | None = None,
    missing_values: MissingValues = None,
    drop_spikes: bool = False,
) -> xr.Dataset:
    """The threshold that a selector chooses in each cell, exactly as `analyze` would.

    Parameters
    ----------
    peaks
        Peaks, or a series.
    selector, selector_options, candidates, shape_prior, seed, min_peaks, min_years
        As for `analyze`.
    estimator, estimator_options, shape_limit
        Likewise. They bear on the fit there, and on how several thresholds are averaged.
    decluster, separation, tail, missing, missing_values, drop_spikes
        As for `extract_peaks`.

    Returns
    -------
    Dataset
        `threshold`, `status`, `threshold_at_end`, the fit there, and on the
        dimension `candidate` each candidate's fit, weight and the selector's own figures. "mcdm"
        adds `criterion_weight`, and `sensitivity_threshold` if its option `sensitivity` is set.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze().compute()
    >>> bool(pg.select_threshold(hs).threshold == pg.analyze(hs).threshold)
    True
    """
    request = CHOICE.called(locals())
    return recorded(request, choice_of(find_storms(peaks, request), request), peaks)


def choice_of(peaks: xr.Dataset, request: Request[Any]) -> xr.Dataset:
    method = choose_method(SIGNS[peaks.attrs["tail"]], request.fit)
    check_record(peaks, method.min_years)
    is_mcdm = method.selector is mcdm.MCDM
    criteria = mcdm.criteria_of(method.selector_options) if is_mcdm else []
    steps = mcdm.sensitivity_of(method.selector_options) if is_mcdm else []
    if steps and request.fit.candidates is not None:
        raise PotgridError("sensitivity varies mcdm's own candidates; leave out one of the two.")
    reasons = {name: mcdm.CRITERIA[name] for name in criteria} | dict(method.selector.diagnostics)
    if method.settings["selector"] == DEFAULT_SELECTOR:
        reasons |= EQD.diagnostics
    units = peaks.value.attrs.get("units")
    units_of = {"mean_excess": SPREAD, "density": f"1/({units})" if units else None}
    meanings = {f"candidate_{n}": VariableSpec(reasons[n], units_of.get(n, "1")) for n in reasons}

    outputs: dict[str, list[str]] = {name: [] for name in _OF_CHOICE}
    outputs |= {f"candidate_{name}": ["candidate"] for name in (*_OF_CANDIDATES, *reasons)}
    outputs |= {"criterion_weight": ["criterion"]} if is_mcdm else {}
    outputs |= {_BY_STEPS: ["steps"]} if steps else {}
    check_free(peaks.observed_years, *outputs, *(dim for dims in outputs.values() for dim in dims))
    blocks = in_cell_blocks(peaks, method.selector.seconds[0] * (1 + len(steps)))
    sizes = {"candidate": method.candidate_count, "criterion": len(criteria), "steps": len(steps)}
    arrays = map_storms(partial(_choose, method, steps), blocks, outputs, sizes)

    choice = labelled_like(peaks, arrays, meanings | _OF_MCDM)
    if is_mcdm:
        choice.coords["criterion"] = ("criterion", criteria, described("criterion", None))
    if steps:
        numbers = np.array(steps, np.int32)
        choice.coords["steps"] = ("steps", numbers, described("number of candidates"))
    choice.attrs = global_attrs("choice", "Threshold", {**inherited(peaks), **method.settings})
    return choice if is_lazy(peaks) else choice.compute()


def by_candidate(choice: xr.Dataset) -> xr.Dataset:
    """A table has a row for each `threshold`, and a selector's reasons are by candidate."""
    return choice.rename(threshold="chosen_threshold")


def _choose(method: Method, steps: Sequence[int], block: Block) -> Arrays:
    storms = block.everything
    fit = fit_storms(storms, method)
    again = (
        replace(method, selector_options={**method.selector_options, "steps": m}) for m in steps
    )
    diagnostics = dict(fit.diagnostics)
    if method.settings["selector"] == DEFAULT_SELECTOR:
        # A second opinion on the candidates, which the default choice has always come with.
        diagnostics["discrepancy"] = discrepancy(make_candidates(storms.samples, method))
    return {
        **fit.tail._asdict(),
        **candidate_arrays(fit),
        **{f"candidate_{name}": np.asarray(array) for name, array in diagnostics.items()},
        "criterion_weight": fit.diagnostics.get("criterion_weight", np.empty(0)),
        _BY_STEPS: np.transpose([fit_storms(storms, other).tail.threshold for other in again]),
        "candidate_n_peaks": fit.counts,
        "n_peaks": storms.samples.count_above(fit.tail.threshold[:, None]),
        "threshold_at_end": end_of_range(fit),
        "status": fit.status,
    }
