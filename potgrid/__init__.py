"""Extreme-value analysis of gridded hindcasts.

The public interface is `potgrid.__all__` and `potgrid.plot.__all__`. Names load on first use, so
that the command starts without importing xarray or Numba.
"""

from importlib import import_module
from typing import Any

from potgrid._version import __version__
from potgrid.errors import PotgridError, PotgridWarning

_EXPORTS = {
    "analysis.analyze": ["analyze"],
    "analysis.crosschecks.annual": ["fit_annual_maxima"],
    "analysis.crosschecks.counts": ["fit_storm_counts"],
    "analysis.crosschecks.diagnostics": ["fit_diagnostics"],
    "analysis.crosschecks.extremal": ["extremal_index"],
    "analysis.demo": ["demo_hindcast", "demo_truth"],
    "analysis.design": ["combined_return_period", "design_levels", "level_table"],
    "analysis.events": ["list_storms", "peaks_from_events"],
    "analysis.levels": ["return_levels"],
    "analysis.loads.fit": ["analyze_loads"],
    "analysis.loads.history": ["extrapolate_loads"],
    "analysis.loads.turning": ["turning_points"],
    "analysis.marginal.fit": ["fit_marginal"],
    "analysis.marginal.query": ["marginal_exceedance", "marginal_levels"],
    "analysis.peaks": ["extract_peaks"],
    "analysis.thresholds.compare": ["compare_selectors"],
    "analysis.thresholds.scan": ["scan_thresholds"],
    "analysis.thresholds.select": ["select_threshold"],
    "analysis.validation": ["validate"],
    "io.hindcast": ["open_hindcast"],
    "io.output": ["open_result", "save"],
    "report.page": ["write_report"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

__all__ = ["PotgridError", "PotgridWarning", "__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("potgrid.plot")
    if name not in _HOMES:
        raise AttributeError(f"module 'potgrid' has no attribute {name!r}")
    return getattr(import_module(f"potgrid.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "plot"])
