"""Several threshold selectors side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from potgrid.core import arguments
from potgrid.core.attributes import check_free, described, global_attrs
from potgrid.core.cell_blocks import is_lazy
from potgrid.errors import PotgridError
from potgrid.levels.analyze import levels_of
from potgrid.request.analyses import COMPARISON, ComparisonOptions
from potgrid.request.history import recorded
from potgrid.request.request import Request
from potgrid.storms.inputs import find_storms, inherited
from potgrid.tails.method import SelectorChoice
from potgrid.thresholds.candidates import only
from potgrid.thresholds.selectors import SELECTORS

_CURVES = ("candidate", "rank", "band_period")


def compare_selectors(
    peaks: xr.Dataset | xr.DataArray | pd.Series,
    *,
    selectors: Sequence[SelectorChoice | float] | None = None,
    selector_options: Mapping[str, Mapping[str, Any]] | None = None,
    candidates: ArrayLike | None = None,
    resamples: int = 0,
    **options: Any,
) -> xr.Dataset:
    """The threshold, fit and levels that each selector leads to, on a dimension `selector`.

    Parameters
    ----------
    peaks
        Peaks, or a series.
    selectors
        Names, functions, and numbers for fixed thresholds. By default, every built-in selector.
    selector_options
        Each selector's options under its name, such as `{"rate": {"rate": 3}}`.
    candidates
        For the selectors that choose among candidates.
    resamples, **options
        As for `analyze`, but there are no intervals unless `resamples` is set.

    Returns
    -------
    Dataset
        What `analyze` gives with each selector, without the curves behind its plots. Lazy if the
        input is.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze().compute()
    >>> pg.compare_selectors(hs, selectors=["rate", 5.0]).sizes["selector"]
    2
    """
    request = COMPARISON.called(locals(), **options)
    return recorded(request, comparison_of(find_storms(peaks, request), request), peaks)


def comparison_of(peaks: xr.Dataset, request: Request[ComparisonOptions]) -> xr.Dataset:
    entries, candidates = _entries(request.own.selectors), request.fit.candidates
    selector_options = _by_selector(request.fit.selector_options or {})
    for name, options in selector_options.items():
        if name not in entries or not isinstance(options, Mapping):
            raise PotgridError(
                f"selector_options has {name!r}: {options!r}, and must name its selector among "
                "those compared; give such as {'rate': {'rate': 3}}, or rate.rate=3."
            )
    choosing = [
        name for name in entries if name in SELECTORS and SELECTORS[name].choose is not only
    ]
    if candidates is not None and not choosing:
        raise PotgridError("none of these selectors chooses among candidates; leave them out.")
    check_free(peaks.observed_years, "selector")
    # Lazy peaks make one graph of all the fits, and a status of a threshold above every value.
    lazy = peaks.assign(value=peaks.value.chunk())
    results = []
    for label, keywords in entries.items():
        fit = replace(
            request.fit,
            candidates=candidates if label in choosing else None,
            selector_options=selector_options.get(label),
            **keywords,
        )
        result = levels_of(lazy, replace(request, fit=fit))
        results.append(result.drop_dims(_CURVES, errors="ignore"))
    shared = [name for name in results[0] if all(name in result for result in results)]
    results = [result[shared] for result in results]

    joined = xr.concat(results, "selector", "all", "minimal", "override", join="exact")
    joined.coords["selector"] = ("selector", list(entries), described("threshold selector", None))
    of_one = ("selector", "selector_options", "threshold", "candidates")
    settings = {k: v for result in results for k, v in inherited(result).items() if k not in of_one}
    for name in ("estimator", "interval"):
        settings[name] = ", ".join(dict.fromkeys(result.attrs[name] for result in results))
    settings |= {"selector_options": selector_options or None, "candidates": candidates}
    joined.attrs = global_attrs("comparison", "Threshold selectors compared", settings)
    return joined if is_lazy(peaks) else joined.compute()


def _by_selector(options: Mapping[str, Any]) -> dict[str, Any]:
    """With a flag's `mcdm.steps=50` as {"mcdm": {"steps": 50}}."""
    nested: dict[str, Any] = {}
    for key, value in options.items():
        selector, dot, name = str(key).partition(".")
        if dot and selector in SELECTORS:
            nested.setdefault(selector, {})[name] = value
        else:
            nested[key] = value
    return nested


def _entries(selectors: Any) -> dict[str, dict[str, Any]]:
    """The keyword for `analyze` of each selector, by its label."""
    if selectors is None or (isinstance(selectors, str) and selectors == "all"):
        selectors = list(SELECTORS)
    elif isinstance(selectors, str | Real) or callable(selectors):
        selectors = [selectors]
    entries: dict[str, dict[str, Any]] = {}
    for one in selectors:
        if isinstance(one, Real):
            label, keyword = f"threshold {float(one):.10g}", "threshold"
        elif callable(one):
            label, keyword = f"function {getattr(one, '__name__', type(one).__name__)}", "selector"
        else:
            label, keyword = arguments.one_of("selectors", one, SELECTORS), "selector"
        if label in entries:
            raise PotgridError(f"selectors has {label!r} twice; each needs a name of its own.")
        entries[label] = {keyword: one}
    if not entries:
        raise PotgridError("selectors is empty; name at least one, such as ['blend', 'mcdm'].")
    return entries
