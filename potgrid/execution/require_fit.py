"""A result with no fitted cell is an error with a cause, and is not saved."""

import xarray as xr

from potgrid.climate.flags import MARGINAL_WORDS
from potgrid.core.choices import SIGNS
from potgrid.core.flags import LOAD_WORDS, PLAIN_WORDS, tally
from potgrid.errors import PotgridError
from potgrid.storms.inputs import beyond_every_value


def require_a_fit(result: xr.Dataset) -> None:
    """For any kind of result. One without a `status` has nothing that can fail."""
    if "status" in result and "ok" not in (counts := tally(result.status)):
        raise PotgridError(_why_no_fit(result, counts))


def _why_no_fit(result: xr.Dataset, counts: dict[str, int]) -> str:
    attrs, kind = result.attrs, result.attrs.get("potgrid_kind")
    if kind == "loads":
        return f"no tail could be fitted: {'; '.join(LOAD_WORDS[word] for word in counts)}."
    words = MARGINAL_WORDS if kind == "marginal" else PLAIN_WORDS
    if kind in ("scan", "choice", "comparison"):
        causes = "; ".join(words[word] for word in counts)
        if "fit_failed" in counts and attrs.get("estimator") == "dehaan":
            causes += " (dehaan needs thresholds above zero, or below it for a lower tail)"
        return f"no threshold gave a fit: {causes}."
    none_beyond = "too_few_peaks" in counts and "n_peaks" in result and not result.n_peaks.any()
    if none_beyond and isinstance(attrs.get("threshold"), float | int):
        return beyond_every_value(attrs["threshold"], SIGNS[attrs.get("tail", "upper")])
    if result.status.size == 1:
        return f"no fit: {words[next(iter(counts))]}."
    causes = "; ".join(f"{words[word]} in {count:,}" for word, count in counts.items())
    return f"none of the {result.status.size:,} cells could be fitted: {causes}."
