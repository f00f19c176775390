"""The closing words of a run: what was fitted, what was flagged and why, and the levels."""

import re
import textwrap
from typing import TYPE_CHECKING

from potgrid.cli.console import console

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


_ANSWER = re.compile(r"(exceedance(_within)?|within_duration|exceeded_level)(_at_.*)?")


def print_result(result: "xr.Dataset") -> None:
    """The closing words of any kind of result that has them."""
    kind = result.attrs.get("potgrid_kind")
    if kind == "levels":
        _print_levels(result)
    elif kind == "marginal":
        _print_marginal(result)
    elif kind == "loads":
        _print_loads(result)
    elif kind in ("trend", "associated", "waves", "contour", "calibration", "scatter", "windows"):
        if kind == "trend" and result.status.size > 1:
            _print_trends(result)
        print_cells(result)
        print_sections(result)


def _print_levels(result: "xr.Dataset") -> None:
    from potgrid.core.variables import prefixes
    from potgrid.crosschecks.beside_result import PREFIXES

    print_method(result)
    print_summary(result)
    if result.status.size == 1:
        for prefix in prefixes(result)[1:]:
            print_site(result, prefix)
    for prefix, words in PREFIXES.items():
        names = {name: str(name)[len(prefix) :] for name in result if str(name).startswith(prefix)}
        if names:
            console.print(f"\nCross-check by {words}:", end="", style="bold")
            print_summary(result[list(names)].rename(names))


def _print_trends(result: "xr.Dataset") -> None:
    from potgrid.plot.selection import sentence

    for name in ("trend", "sen_slope"):
        console.print(
            f"{sentence(result[name].long_name)}: {span(result[name], '.3g')}{_units(result[name])}"
        )
    count, rate = int(result.significant.sum()), 100 * result.attrs["false_discovery_rate"]
    console.print(f"{count:,} cell(s) have a trend at a false discovery rate of {rate:g}%")


def _print_marginal(result: "xr.Dataset") -> None:
    from potgrid.core.variables import prefixes

    print_summary(result)
    if "duration" in result:
        console.print(
            f"An exceedance is taken to last {span(result.duration)}{_units(result.duration)}, and "
            "its level is exceeded for that long in all.\nA long storm counts several times, so "
            "this is above the return value of `potgrid run`."
        )
    for name in ("threshold", "scale", "shape", "equivalent_size", "p_value"):
        console.print(f"{name:>16}: {span(result[name])}{_units(result[name])}")
    for name in filter(_ANSWER.fullmatch, map(str, result)):
        answers = {name.replace("_at_", " at "): result[name]}
        for dim in set(result[name].dims) - set(result.status.dims):
            each = result[name].transpose(dim, ...)
            answers = {f"{name} at {float(one[dim]):.15g}": one for one in each}
        for label, values in answers.items():
            console.print(f"{label}: {span(values)}{_units(values)}")
    if result.status.size == 1 and len(prefixes(result)) > 1:
        print_sections(result, is_brief=True)


def _print_loads(result: "xr.Dataset") -> None:
    from potgrid.core.flags import LOAD_WORDS

    for tail, noun in (("upper", "Maxima"), ("lower", "Minima")):
        fit = result.sel(tail=tail)
        fitted = int((fit.status == 0).sum())
        console.print(f"\n{noun}: {fitted:,} of {fit.status.size:,} signal(s) fitted", style="bold")
        _print_flags(fit.status, fit.warnings, LOAD_WORDS)
        if fitted and fit.status.size == 1:
            _print_tail(fit.squeeze(fit.status.dims))


def _print_tail(fit: "xr.Dataset") -> None:
    threshold, scale, shape = (fit[name].item() for name in ("threshold", "scale", "shape"))
    console.print(
        f"Threshold {threshold:.5g}, exceeded in {fit.n_peaks.item():,} of "
        f"{fit.cycles.item():,.0f} cycles; scale {scale:.4g}, shape {shape:.3f}"
    )
    columns = (fit[f"return_level{end}"].values for end in ("", "_lower", "_upper"))
    for cycles, level, lower, upper in zip(fit.return_period.values, *columns, strict=True):
        text = f"{level:.5g}" if level == level else "none"
        if lower == lower:
            text += f" ({100 * fit.attrs['confidence']:g}% interval {lower:.4g} to {upper:.4g})"
        console.print(f"{cycles:>14,.10g} cycles: {text}")


def _units(variable: "xr.DataArray") -> str:
    units = variable.attrs.get("units", "")
    return "" if units in ("", "1") else f" {units}"


def _wording(result: "xr.Dataset") -> dict[str, str]:
    from potgrid.climate.flags import MARGINAL_WORDS
    from potgrid.core.flags import PLAIN_WORDS

    return MARGINAL_WORDS if result.attrs.get("potgrid_kind") == "marginal" else PLAIN_WORDS


def print_method(result: "xr.Dataset") -> None:
    attrs = result.attrs
    parts = [f"{name} {attrs[name]}" for name in ("selector", "estimator")]
    parts += [f"shape prior {attrs['shape_prior']}"] if "shape_prior" in attrs else []
    parts += [f"interval {attrs['interval']}"] if attrs["resamples"] else []
    console.print(f"Method: {', '.join(parts)}")
    if "pool" in attrs:
        size, worth = (
            result[name].where(result.status == 0) for name in ("pool_size", "effective_cells")
        )
        console.print(
            f"Pooled {attrs['pool_mode']} ({attrs['pool']}): {span(size)} cells in a pool, worth "
            f"{span(worth, '.2g')} independent ones"
        )
    if "pool_dim" in attrs:
        console.print(
            f"Pooled along {attrs['pool_dim']}: {attrs['pool_members']} members, worth "
            f"{span(result.effective_members, '.3g')} independent ones"
        )
    if "label_reason" in attrs:
        console.print(
            f"Storms count only where they peak: {attrs['label_reason']}.", style="yellow"
        )


def print_cells(result: "xr.Dataset") -> None:
    """How many were fitted, and what was flagged."""
    fitted = result.status.values == 0
    console.print(f"\n{int(fitted.sum()):,} of {fitted.size:,} cell(s) fitted", style="bold")
    _print_flags(result.status, result.warnings, _wording(result))


def print_summary(result: "xr.Dataset") -> None:
    """For any result with `status`, `warnings` and `return_level`."""
    from potgrid.core.variables import prefixes

    print_cells(result)
    for prefix in prefixes(result)[1:]:
        status = result[f"{prefix}status"].compute()
        status = status.where(result.status.compute() == 0, -1).assign_attrs(status.attrs)
        title = " and ".join(prefix.split("_")[:-1])
        good, total = int((status == 0).sum()), int((status >= 0).sum())
        console.print(f"{good:,} of {total:,} fits by {title}", style="bold")
        _print_flags(status, result[f"{prefix}warnings"], _wording(result))
    if "return_level" in result and (result.status == 0).any():
        _print_ranges(result)
        _print_extras(result)


def _print_flags(status: "xr.DataArray", warnings: "xr.DataArray", wording: dict[str, str]) -> None:
    from potgrid.execution.require_fit import tally

    for word, count in tally(status).items():
        if word != "ok":
            console.print(f"{count:>8,} not fitted: {wording[word]}")
    for word, count in tally(warnings).items():
        console.print(f"{count:>8,} flagged: {wording[word]}", style="yellow")


def _print_ranges(result: "xr.Dataset") -> None:
    import numpy as np

    from potgrid.core.data_basis import level_noun

    units = _units(result.return_level)
    noun = "exceedance level" if result.attrs["potgrid_kind"] == "marginal" else level_noun(result)
    levels, lower, upper = (
        result[f"return_level{end}"].transpose("return_period", ...).values
        for end in ("", "_lower", "_upper")
    )
    for i, period in enumerate(result.return_period.values):
        known = np.isfinite(levels[i])
        width = np.asarray(upper[i] - lower[i])[np.isfinite(upper[i] - lower[i])]
        share = f"{100 * result.attrs['confidence']:g}%"
        if not known.any():
            text = "none"
        elif known.size == 1:
            text = f"{levels[i].item():.4g}{units}"
            if width.size:
                text += f" ({share} interval {lower[i].item():.4g} to {upper[i].item():.4g})"
        else:
            text = f"{np.nanmin(levels[i]):.4g} to {np.nanmax(levels[i]):.4g}{units}"
            if width.size:
                text += f" (median width of the {share} interval {np.median(width):.3g}{units})"
        console.print(f"{period:>8g}-year {noun}: {text}")


def _print_extras(result: "xr.Dataset") -> None:
    """Whichever were asked for, and for one site the plain fit that a checker would make."""
    units = _units(result.return_level)
    periods = ", ".join(f"{period:g}" for period in result.return_period.values)

    def listed(name: str) -> str:
        return ", ".join(span(part) for part in result[name].transpose("return_period", ...))

    if "predictive_level" in result:
        console.print(f"Predictive levels for {periods} years: {listed('predictive_level')}{units}")
    if "mle_level" in result and result.status.size == 1:
        console.print(
            f"Plain maximum likelihood above {span(result.mle_threshold)}{units}, for "
            f"{periods} years: {listed('mle_level')}{units}"
        )
    for level in result.level.values if "period_of_level" in result else ():
        period, *bounds = (
            span(result[f"period_of_level{end}"].sel(level=level), ".3g")
            for end in ("", "_lower", "_upper")
        )
        text = f"{period} years" if period != "none" else "none, as that is short of the threshold"
        if result.status.size == 1 and "none" not in bounds:
            text += f" ({100 * result.attrs['confidence']:g}% interval {' to '.join(bounds)})"
        console.print(f"Return period of {level:g}{units}: {text}")


def span(values: "xr.DataArray", form: str = ".4g") -> str:
    if values.isnull().all():
        return "none"
    ends = (float(values.min()), float(values.max()))
    return " to ".join(dict.fromkeys(f"{float(format(end, form)):,g}" for end in ends))


def print_site(result: "xr.Dataset", prefix: str) -> None:
    """One cell's levels in a group of conditions, and then their design levels."""
    from potgrid.levels.level_table import level_table

    table = level_table(result, condition=prefix[:-1]).rename(index={"composite": "rebuilt"})
    if f"{prefix}design_level" not in result:
        print_table(table.drop(columns="share"))
        return
    design = table.filter(like="design").drop(index=["all", "rebuilt"])
    print_table(table.drop(columns=design.columns))
    console.print(
        "rebuilt: the overall value as the rows above add up to it, which is a check on all."
    )
    console.print(
        f"\nDesign levels, by the rule {result.attrs['design_rule']}", end="", style="bold"
    )
    print_table(design.rename(columns=lambda name: name.replace(" design", "")))
    periods = (
        result[f"{prefix}design_period{end}"].values.ravel() for end in ("", "_lower", "_upper")
    )
    together = ", ".join(with_interval(*one) for one in zip(*periods, strict=True))
    console.print(f"A storm passes one of them once in {together} years.")


def print_table(table: "pd.DataFrame") -> None:
    """With each interval beside its level."""
    shown = table[[name for name in table if not name.endswith(("lower", "upper"))]].copy()
    for name in shown:
        if name.endswith(" y"):
            columns = (table[name + end] for end in ("", " lower", " upper"))
            shown[name] = [with_interval(*row) for row in zip(*columns, strict=True)]
    text = shown.reset_index().to_string(index=False, na_rep="-", float_format="{:.3g}".format)
    console.print("\n" + "\n".join(line.rstrip() for line in text.splitlines()))


def with_interval(level: float, lower: float, upper: float) -> str:
    if level != level:
        return "-"
    ends = (f"{end:#.3g}" if abs(end) < 100 else f"{end:.0f}" for end in (lower, upper))
    return f"{level:#.4g}" + (f" ({' to '.join(ends)})" if lower == lower else "")


def print_sections(result: "xr.Dataset", *, is_brief: bool = False) -> None:
    """The tables of a result's most severe cell, as its report has them."""
    import pandas as pd

    from potgrid.report.kinds import site_sections

    for section in site_sections(result):
        console.print(f"\n{section.title}", style="bold")
        for paragraph in () if is_brief else section.paragraphs:
            console.print(textwrap.fill(paragraph, 100))
        for table in (table for table in section.tables if not table.is_long):
            text = pd.DataFrame(table.rows, columns=table.frame.columns).to_string(index=False)
            console.print(
                "\n".join(
                    ["", table.title, *map(str.rstrip, text.splitlines()), table.note]
                ).rstrip()
            )
