"""Extreme-value analysis of gridded hindcasts.

The public interface is `potgrid.__all__` and `potgrid.plot.__all__`. Names load on first use, so
that the command starts without importing xarray or Numba.
"""

from importlib import import_module
from typing import Any

from potgrid._version import __version__
from potgrid.errors import PotgridError, PotgridWarning

_EXPORTS = {
    "levels.analyze": ["analyze"],
    "crosschecks.annual_maxima": ["fit_annual_maxima"],
    "crosschecks.storm_counts": ["fit_storm_counts"],
    "crosschecks.fit_diagnostics": ["fit_diagnostics"],
    "crosschecks.extremal_index": ["extremal_index"],
    "demo.hindcast": ["demo_hindcast", "demo_truth"],
    "levels.design_criteria": ["combined_return_period", "design_levels", "level_table"],
    "storms.event_lists": ["list_storms", "peaks_from_events"],
    "levels.return_levels": ["return_levels"],
    "loads.extremes": ["analyze_loads"],
    "loads.history": ["extrapolate_loads"],
    "storms.turning_points": ["turning_points"],
    "climate.fit_marginal": ["fit_marginal"],
    "climate.exceedance": ["marginal_exceedance", "marginal_levels"],
    "storms.extract": ["extract_peaks"],
    "levels.compare_selectors": ["compare_selectors"],
    "levels.scan": ["scan_thresholds"],
    "levels.select_threshold": ["select_threshold"],
    "crosschecks.held_out_years": ["validate"],
    "io.read.hindcast": ["open_hindcast"],
    "io.write.save": ["open_result", "save"],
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
