"""Writing the report: one HTML file with its data, styles and scripts inside."""

import base64
import hashlib
import io
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import xarray as xr
from markupsafe import Markup

from potgrid._version import __version__
from potgrid.core.places import as_place
from potgrid.errors import PotgridError
from potgrid.io.write.atomic import PathLike, check_target, replacing
from potgrid.levels.return_levels import OF_ALL_CONDITIONS
from potgrid.plot.selection import sentence, subject
from potgrid.report import of_step, prose
from potgrid.report.basis import Place, basis_of, place_at
from potgrid.report.content import Picture, Section, condition_sets, condition_title
from potgrid.report.held_out import held_out_summary, matching_validation
from potgrid.report.kinds import kind_of
from potgrid.report.payload import build_payload, level_decimals, shown_variables
from potgrid.report.selections import showable
from potgrid.report.sites import Sites, extent_of
from potgrid.report.summary import flagged_cells, key_statistics, record_span
from potgrid.request.history import recipe

_SCRIPTS = ("data.js", "charts.js", "posterior.js", "map.js", "site.js", "main.js")
# Up to these numbers of cells, the page has a table of them all, and a menu of them.
_MOST_IN_TABLE, _MOST_IN_MENU = 40, 2000


def write_report(
    result: xr.Dataset,
    path: PathLike,
    *,
    validation: xr.Dataset | None = None,
    title: str | None = None,
    point: Any = None,
    overwrite: bool = False,
) -> None:
    """Write a result as one HTML file that needs no network.

    That of `analyze` has a map to explore, each cell's curves and tables, the flagged cells, and
    the method and settings. Other results have maps, and the tables and figures of one cell.

    Parameters
    ----------
    result
        From `analyze`, `fit_marginal`, `fit_trend`, or a function of the design basis.
    path, overwrite
        The file appears whole or not at all, and replaces an earlier one only with `overwrite`.
    validation
        From `validate` on the same data. It adds a section on held-out years.
    title
        The page's heading.
    point
        (longitude, latitude) of the site to show first; by default the most severe.

    Returns
    -------
    None

    Examples
    --------
    >>> result = pg.analyze(pg.demo_hindcast(shape=(2, 2), years=10).value)
    >>> pg.write_report(result, "report.html", title="Berth 4", point=(-35, 46))
    """
    target = check_report_path(path, overwrite=overwrite)
    write_page(page_of(result, validation, title, point), target, overwrite)


def write_page(page: str, target: Path, overwrite: bool) -> None:
    with replacing(target, overwrite=overwrite) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace", newline="\n")


def page_of(
    result: xr.Dataset,
    validation: xr.Dataset | None = None,
    title: str | None = None,
    point: Any = None,
    further: Sequence[Section] = (),
) -> str:
    """`further` sections follow the result's own."""
    kind = kind_of(result)
    # Levels have a page of their own, which draws any cell from the numbers inside it.
    is_levels = result.attrs["potgrid_kind"] == "levels"
    if is_levels:
        result = showable(result)
        if validation is not None:
            validation = matching_validation(validation, result).compute()
        result = result[[*shown_variables(result), *of_step.held_in(result)]]
    elif validation is not None:
        raise PotgridError("validation goes with a result of analyze; leave it out.")
    result = result.compute()
    place = place_at(result, point)
    about = [title and sentence(subject(result)), extent_of(result), record_span(result)]
    shared = {
        "title": title or kind.title(result),
        "subtitle": " · ".join(filter(None, about)),
        "basis": basis_of(result, place),
    }
    if is_levels:
        return _render(
            result, validation, place, sections=[*of_step.overview(result), *further], **shared
        )
    cell = place.cell if place else None
    sections = [*kind.overview(result), *kind.named_sections(result, cell), *further]
    return _filled("page.html", result, sections=sections, **shared)


def check_report_path(path: PathLike, *, overwrite: bool = False) -> Path:
    """Raise now if `write_report` would refuse this path."""
    if as_place(path).suffix.lower() not in (".html", ".htm"):
        raise PotgridError(f"the report {path} must end in .html.")
    return check_target(path, overwrite=overwrite)


def _render(
    result: xr.Dataset, validation: xr.Dataset | None, place: Place | None, **shared: Any
) -> str:
    sites = Sites.of(result)
    decimals = level_decimals(result, sites)
    flags = flagged_cells(result, sites)
    payload = build_payload(result, sites, decimals, validation)
    payload["flagged"] = [flag.cells for flag in flags]
    if place is not None:
        is_chosen = xr.zeros_like(result.status, bool)
        is_chosen[place.cell] = True
        payload["start"] = int(sites.flat(is_chosen).argmax())
    if validation is not None:
        payload["heldOut"] = held_out_summary(validation, sites, int(np.median(decimals)))
    script = '"use strict";\n' + "\n".join(_asset(name) for name in _SCRIPTS)
    gridded = sites.layout is not None and sites.layout.corners is not None
    return _filled(
        "report.html",
        result,
        **shared,
        statistics=key_statistics(result, int(np.median(decimals))),
        cell_count=sites.count,
        has_map=sites.layout is not None,
        site_table=1 < sites.count <= _MOST_IN_TABLE and not gridded,
        site_menu=sites.layout is None or sites.count <= _MOST_IN_MENU,
        reading=prose.reading_guide(result),
        conditions=" and ".join(condition_title(s) for s in condition_sets(result) if len(s) == 1),
        combined=any(str(name).endswith(OF_ALL_CONDITIONS) for name in result),
        covers_sea_states=result.attrs.get("label") == "maximum",
        flags=flags,
        held_out=payload.get("heldOut"),
        method=prose.method_paragraphs(result),
        payload=payload,
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _filled(template: str, result: xr.Dataset, **fields: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters["as_address"] = _as_address
    return environment.get_template(template).render(
        recipe=recipe(result),
        settings=prose.settings(result),
        version=__version__,
        style=Markup(_asset("report.css")),
        **fields,
    )


def _as_address(picture: Picture) -> str:
    with picture.figure() as figure, io.BytesIO() as file:
        figure.savefig(file, format="png", dpi=150, bbox_inches="tight")
        return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()


def _asset(name: str) -> str:
    return (files("potgrid.report") / "assets" / name).read_text(encoding="utf-8")
