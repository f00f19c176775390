"""Choosing a threshold, with the selector's reasons."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from potgrid.analysis import checks
from potgrid.analysis.cells import is_lazy
from potgrid.analysis.fitting import fit_storms
from potgrid.analysis.gpd import Tail
from potgrid.analysis.layout import finished, order_of
from potgrid.analysis.metadata import described, global_attrs
from potgrid.analysis.method import MIN_PEAKS, MIN_YEARS, Method, SelectorChoice, choose_method
from potgrid.analysis.peaks import SIGNS
from potgrid.analysis.sources import as_peaks, check_record, inherited
from potgrid.analysis.storms import Block, Group, in_cell_blocks, map_storms
from potgrid.analysis.tails import Arrays, candidate_arrays, end_of_range


def select_threshold(
    peaks: xr.Dataset | xr.DataArray | pd.Series,
    *,
    selector: SelectorChoice = "blend",
    selector_options: Mapping[str, Any] | None = None,
    candidates: ArrayLike | None = None,
    seed: int = checks.DEFAULT_SEED,
    min_peaks: int = MIN_PEAKS,
    min_years: float = MIN_YEARS,
) -> xr.Dataset:
    """The threshold that a selector chooses in each cell, exactly as `analyze` would.

    Takes peaks, or a series to decluster in the default way. The keywords are those of `analyze`.

    Returns
    -------
    Dataset
        `threshold`, `status`, `threshold_at_end`, the maximum-likelihood fit there, and on the
        dimension `candidate` each candidate's fit, weight and the selector's own figures.
    """
    peaks = as_peaks(peaks)
    sign = SIGNS[peaks.attrs["tail"]]
    method = choose_method(
        sign,
        selector=selector,
        selector_options=selector_options,
        candidates=candidates,
        seed=seed,
        min_peaks=min_peaks,
        min_years=min_years,
    )
    check_record(peaks, method.min_years)
    own = {f"candidate_{name}": text for name, text in method.selector.diagnostics.items()}
    outputs: dict[str, list[str]] = {
        name: [] for name in (*Tail._fields, "n_peaks", "threshold_at_end", "status")
    }
    for name in (*Tail._fields, "weight", "n_peaks", *method.selector.diagnostics):
        outputs[f"candidate_{name}"] = ["candidate"]
    blocks = in_cell_blocks(peaks, method.selector.seconds[0])
    sizes = {"candidate": method.candidate_count}
    found = map_storms(partial(_choose, method), blocks, outputs, sizes)
    choice = finished(found.drop_vars(own), "", sign, peaks.value.attrs.get("units"))
    for name, text in own.items():
        array = found[name].transpose(*order_of(found[name].dims))
        choice[name] = array.assign_attrs(described(text, None))
    choice.attrs = global_attrs("choice", "Threshold", {**inherited(peaks), **method.settings})
    return choice if is_lazy(peaks) else choice.compute()


def _choose(method: Method, block: Block) -> Arrays:
    (storms,) = block.storms(Group())
    fit = fit_storms(storms, method)
    return {
        **fit.tail._asdict(),
        **candidate_arrays(fit),
        **{f"candidate_{name}": np.asarray(array) for name, array in fit.diagnostics.items()},
        "candidate_n_peaks": fit.counts,
        "n_peaks": storms.samples.count_above(fit.tail.threshold[:, None]),
        "threshold_at_end": end_of_range(fit),
        "status": fit.status,
    }
