"""A whole design basis for one site, from whichever variables its record has."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from potgrid import plot
from potgrid.core import arguments
from potgrid.core.data_basis import is_wave_height
from potgrid.core.positions import EARTH_KM, find_position, kilometres_between
from potgrid.errors import PotgridError
from potgrid.execution.driver import Job
from potgrid.execution.opening import Opened, calibrated, open_inputs, placed
from potgrid.io.read.hindcast import companions_in
from potgrid.joint.associated_values import associated_values
from potgrid.levels.analyze import levels_of
from potgrid.plot.site_panel import failure
from potgrid.report.content import Picture, Section
from potgrid.report.export import storms_section
from potgrid.report.figures import against_data
from potgrid.report.kinds import kind_of
from potgrid.request import analyses
from potgrid.request.option import flag_of
from potgrid.request.request import Analysis, Request
from potgrid.request.site import SiteOptions
from potgrid.storms.inputs import find_storms

# The variables that are used if the record has them, as `carry` names them.
COMPANIONS = ("period", "mean_period", "wind", "current")
_STORMS_LISTED = 30
# A longer table is for the workbook alone.
_MOST_ROWS = 45
# The options that a chapter has under the same name, but for something else or left at its own.
_OF_HS_ALONE = ("threshold", "candidates", "by", "bins", "separately")
_NOT_SHARED = {
    "waves": _OF_HS_ALONE,
    "contour": (*_OF_HS_ALONE, "sectors"),
    "scatter": ("bins",),
    "windows": ("by",),
    "trend": ("covariate", "storms_a_year", "min_years"),
    "calibration": ("sectors",),
}


class Chapter(NamedTuple):
    name: str
    """Of its file."""
    title: str
    analysis: Analysis[Any]
    options: dict[str, Any]
    draw: Callable[..., Any] | None = None
    """A better picture than the result can give without the record."""


@dataclass
class DesignBasis:
    job: Job
    results: dict[str, xr.Dataset] = field(default_factory=dict)
    """By the name of its file."""
    sections: list[Section] = field(default_factory=list)
    """Those that follow the levels' own."""
    left_out: dict[str, str] = field(default_factory=dict)
    """Why each missing chapter is missing."""

    def work_out(self, progress: Callable[[float], None]) -> None:
        self._open()
        sea, request = self._site
        self._peaks = peaks = find_storms(sea, request)
        self._add_levels()
        levels = self.results["levels"]
        self.results["peaks"] = self._recorded(peaks, analyses.PEAKS, {})
        storms = storms_section(peaks, _STORMS_LISTED)
        if request.pooling.pool_dim is None:
            shown = against_data(levels, sea.value)
            storms = replace(storms, pictures=[shown["storms"], shown["qq"]])
        self.sections.append(storms)
        chapters = list(self._chapters())
        for number, chapter in enumerate(chapters):
            progress((number + 1) / (len(chapters) + 1))
            try:
                self._add(chapter)
            except PotgridError as error:
                self.left_out[chapter.title] = str(error)
        if self.left_out:
            reasons = [f"{title}: {reason}" for title, reason in self.left_out.items()]
            self.sections.append(Section("Left out", reasons))

    def _open(self) -> None:
        """The site's series, with any calibration; and those of the cells that it pools with."""
        job, request = self.job, _with_usual_options(self.job.request)
        _check_buoy(request)
        self._carry = _companions(job.source, request)
        job.request = request = request.changed()
        # The map of a pool's regions is read for the cells around the site.
        is_pooled = request.pooling.pool is not None and request.reading.point is not None
        reading = replace(request.reading, carry=self._carry)
        alone = replace(request.changed(pool=None) if is_pooled else request, reading=reading)
        sea, opened = open_inputs(job.source, alone, job.say)
        if "direction" not in sea:
            self.left_out["Return values by direction"] = (
                "no direction was recognised; if there is one, name it with --direction."
            )
            opened, job.request = opened.changed(sectors=None), request.changed(sectors=None)
        self._site, self._around = Opened(_one_site(sea, request), opened), None
        if is_pooled:
            box = _box_around(self._site.sea, request)
            wider = replace(job.request, reading=replace(reading, point=None, bbox=box))
            self._around = open_inputs(job.source, wider, lambda line: None)
        if request.own.buoy is not None:
            self._add(Chapter("calibration", "Calibration", analyses.CALIBRATION, {}))
            correct = partial(calibrated, calibration=self.results["calibration"])
            self._site = self._site._replace(sea=correct(self._site.sea, say=job.say))
            if self._around is not None:
                self._around = self._around._replace(sea=correct(self._around.sea, say=len))

    def _request(self, request: Request[Any], chapter: Analysis[Any], options: Any) -> Request[Any]:
        unshared = _NOT_SHARED.get(chapter.kind, ())
        given = {**request.analysis.defaults, **request.keywords}
        return chapter.unchecked({n: v for n, v in given.items() if n not in unshared} | options)

    def _recorded(self, result: xr.Dataset, analysis: Analysis[Any], options: Any) -> xr.Dataset:
        """With the request that gives this chapter alone."""
        options = {
            n: self._carry.get(v, v) if n in ("of", "y", "period") else v
            for n, v in options.items()
        }
        if "calibration" in self.results:
            options["calibration"] = "results/calibration.nc"
        return self.job.recorded(result, self._request(self.job.request, analysis, options))

    def _fitted(self, analysis: Analysis[Any], options: dict[str, Any]) -> xr.Dataset:
        around = self._around if "pool" in analysis.options else None
        sea, asked = around or self._site
        if asked.pooling.pool_dim is not None and "pool_dim" not in analysis.options:
            raise PotgridError("it cannot pool the members of an ensemble.")
        request = self._request(asked, analysis, options)
        sea = sea.assign({role: sea[name] for role, (_, name) in request.own.variables().items()})
        result = analysis.step(analysis.fit)(analysis.prepared(sea, request), request)
        return result if around is None else result.isel(_cell_at(result, self._site.sea))

    def _add_levels(self) -> None:
        conditions = self._site.request.conditions
        is_crossed = conditions.by is not None and not (
            conditions.sectors is conditions.bins is None
        )
        options = {"separately": is_crossed}
        if self._around is None:
            levels = levels_of(self._peaks, self._site.request.changed(**options))
        else:
            levels = self._fitted(analyses.LEVELS, options).compute()
        _require_fit(levels.status)
        self.results["levels"] = self._recorded(levels, analyses.LEVELS, options)
        self._of_levels = options

    def _add(self, chapter: Chapter) -> None:
        if chapter.analysis is analyses.ASSOCIATED:
            result = associated_values(self._peaks, self.results["levels"], chapter.options["of"])
        else:
            result = self._fitted(chapter.analysis, chapter.options)
        result = result.compute()
        _require_fit(result.status)
        self.results[chapter.name] = self._recorded(result, chapter.analysis, chapter.options)
        for section in kind_of(result).at_site(result):
            if chapter.draw is not None:
                picture = Picture(chapter.name, partial(chapter.draw, result))
                section = replace(section, pictures=[picture])
            tables = [
                replace(t, is_long=t.is_long or len(t.frame) > _MOST_ROWS) for t in section.tables
            ]
            self.sections.append(replace(section, tables=tables))

    def _chapters(self) -> Iterator[Chapter]:
        sea, request = self._site
        curves = partial(plot.associated_curves, peaks=self._peaks)
        for name in (name for name in COMPANIONS if name in sea):
            title, options = f"Associated {name.replace('_', ' ')}", {"of": name, **self._of_levels}
            yield Chapter(f"associated_{name}", title, analyses.ASSOCIATED, options, curves)
        if not is_wave_height(self.results["levels"]):
            titles = "Waves, contours, scatter tables and windows"
            self.left_out[titles] = "they are for a wave height."
        else:
            period = {"y": "period" if "period" in sea else None}
            if "period" in sea:
                mean = {"period": "mean_period" if "mean_period" in sea else "period"}
                yield Chapter("waves", "Individual waves", analyses.WAVES, mean)
                # Only a posterior can have its shape limited.
                is_classical = request.fit.estimator not in (None, "posterior")
                options = period | ({"shape_limit": None} if is_classical else {})
                lines = partial(plot.contour_lines, x=sea.value, y=sea.period)
                yield Chapter("contours", "Contours", analyses.CONTOUR, options, lines)
            else:
                self.left_out["Associated periods, individual waves and contours"] = (
                    "no period was recognised; if there is one, name it with --period."
                )
            yield Chapter("scatter", "Scatter tables", analyses.SCATTER, period)
            windows = {"limit": request.own.limit, "duration": request.own.duration}
            yield Chapter("windows", "Weather windows", analyses.WINDOWS, windows)
        yield Chapter("trend", "Trend", analyses.TREND, {})


def _with_usual_options(request: Request[SiteOptions]) -> Request[SiteOptions]:
    """Defaults give way to the options that they cannot be combined with."""
    usual: dict[str, Any] = {}
    if request.levels.period_convention == "annual":
        # No level has a chance of 1 in a year.
        usual["return_periods"] = (2, 10, 50, 100)
    if request.pooling.storm_types is not None or request.pooling.pool_mode == "storms":
        usual |= {"sectors": None, "by": None}
    return request.analysis.unchecked(usual | dict(request.keywords))


def _check_buoy(request: Request[SiteOptions]) -> None:
    if request.own.buoy is not None and request.reading.calibration is not None:
        raise PotgridError(
            "give --buoy to fit a calibration, or --calibration to apply one; not both."
        )
    name = next(filter(request.is_given, analyses.CalibrationOptions.declared()), "buoy")
    if request.own.buoy is None and name != "buoy":
        raise PotgridError(f"{flag_of(name)} is for calibration; give --buoy FILE.")


def _companions(source: Any, request: Request[SiteOptions]) -> dict[str, str]:
    wanted = [n for n in COMPANIONS if request.own.period is None or not n.endswith("period")]
    unused = ("average_to", "calibration", "storage_options", "direction", "covariate")
    reading = {n: v for n, v in request.reading.given().items() if n not in unused}
    return companions_in(placed(source, request), wanted, **reading)


def _one_site(sea: xr.Dataset, request: Request[Any]) -> xr.Dataset:
    if "time" not in sea.dims:
        raise PotgridError(
            "a design basis needs a series with dates; name them with --time-column."
        )
    sizes = {
        d: n for d, n in sea.value.sizes.items() if d not in ("time", request.pooling.pool_dim)
    }
    if (cells := math.prod(sizes.values())) > 1:
        raise PotgridError(
            f"the input has {cells:,} cells; choose one with --point LON,LAT or --var."
        )
    return sea.squeeze(list(sizes)).compute()


def _position(data: xr.Dataset) -> list[xr.DataArray]:
    axes = [find_position(data, axis) for axis in ("longitude", "latitude")]
    return [axis for axis in axes if axis is not None]


def _box_around(site: xr.Dataset, request: Request[Any]) -> list[float] | None:
    """That holds the site's pool. A region may lie anywhere."""
    if "pool" in request.side_files:
        return None
    east, north = map(float, _position(site))
    up = 1.01 * math.degrees(arguments.kilometres("pool", request.pooling.pool) / EARTH_KM)
    across = min(up / max(math.cos(math.radians(abs(north) + up)), 1e-9), 180)
    east = (east + 180) % 360 - 180
    return [east - across, max(north - up, -90), east + across, min(north + up, 90)]


def _cell_at(result: xr.Dataset, site: xr.Dataset) -> dict[Any, Any]:
    lon, lat = xr.broadcast(*_position(result))
    east, north = map(float, _position(site))
    nearest = np.nanargmin(kilometres_between(lon.values, lat.values, east, north))
    return dict(zip(lon.dims, np.unravel_index(nearest, lon.shape), strict=True))


def _require_fit(status: xr.DataArray) -> None:
    if reason := failure(status):
        raise PotgridError(f"no fit: {reason}.")
