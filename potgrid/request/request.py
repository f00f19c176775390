"""The record of an analysis, and a request for one."""

import difflib
import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any, Generic, TypeVar

from potgrid.core import choices
from potgrid.errors import PotgridError, PotgridWarning
from potgrid.request.option import SIDE_READING, Option, Options, Side, flag_of, is_same
from potgrid.request.shared_options import (
    ConditionOptions,
    FitOptions,
    LevelOptions,
    PoolOptions,
    Reading,
    StormOptions,
)

SHARED: dict[str, type[Options]] = {
    "levels": LevelOptions,
    "conditions": ConditionOptions,
    "fit": FitOptions,
    "pooling": PoolOptions,
    "storms": StormOptions,
    "reading": Reading,
}
_RANDOM_SELECTORS = ("blend", "eqd")


@dataclass(frozen=True)
class OwnOptions(Options):
    """Those of one analysis alone."""

    def variables(self) -> dict[str, tuple[str, Any]]:
        """By its role, each further variable's option, and its name in the files or its values."""
        return {}

    def resamples_with(self, fit: FitOptions) -> bool:
        """Whether the intervals come from random draws."""
        return fit.method_names.interval == "bootstrap"

    def idle(self) -> Iterator[tuple[str, str]]:
        """Each option that has no effect as things stand, and what it needs."""
        return iter(())


Own = TypeVar("Own", bound=OwnOptions)


@dataclass(frozen=True, eq=False)
class Analysis(Generic[Own]):
    """Its steps are named as "module.function", and imported when used."""

    kind: str
    """Of its result."""
    function: str
    """The public one."""
    own: type[Own]
    takes: tuple[type[Options] | str, ...]
    """Shared groups, or single options of them. Every analysis takes those of `Reading`."""
    fit: str
    """From any cells of what `prepare` gives, and the request, to their result."""
    prepare: str | None = "storms.inputs.find_storms"
    """The one pass. With None, `fit` gets whole series."""
    command: str | None = None
    summary: str = ""
    defaults: Mapping[str, Any] = field(default_factory=dict)
    refuses: Mapping[str, str] = field(default_factory=dict)
    """Options that have no meaning here, and why."""
    finish: str | None = None
    """From the whole result, the variables that no region of cells can know alone."""
    for_table: str | None = None
    """From the result, the form that a CSV file gets."""
    is_by_cell: bool = True
    """Whether the result has the input's cells, and so can be made region by region."""
    keeps_all: bool = False
    """Whether its pass finds whatever a later analysis of the peaks might use."""

    @property
    def needs_series(self) -> bool:
        """Whether storm peaks, saved or listed, would not do."""
        return "years" not in self.options

    def step(self, name: str) -> Callable[..., Any]:
        module, _, member = name.rpartition(".")
        return getattr(import_module(f"potgrid.{module}"), member)

    @cached_property
    def options(self) -> dict[str, Option]:
        taken = self.own.declared()
        for group in SHARED.values():
            is_whole = group is Reading or group in self.takes
            for name, one in group.declared().items():
                if (is_whole or name in self.takes) and name not in self.refuses:
                    taken.setdefault(name, one)
        return {n: replace(o, default=self.defaults.get(n, o.default)) for n, o in taken.items()}

    @cached_property
    def side_reading(self) -> dict[str, tuple[str, str]]:
        """For each name such as `depth_var`, the side input and its reading option."""
        sides = [n for n, one in self.options.items() if one.side not in (None, "calibration")]
        return {f"{side}_{key}": (side, key) for side in sides for key in SIDE_READING}

    def request(self, keywords: Mapping[str, Any], *, as_flags: bool = False) -> "Request[Own]":
        """Refuses what the analysis does not take, and warns of what would have no effect."""

        def spelled(text: str) -> str:
            return re.sub(r"`(\w+)`", lambda m: flag_of(m[1]) if as_flags else m[1], text)

        for name in keywords.keys() - self.options.keys() - self.side_reading.keys():
            if keywords[name] is not None and keywords[name] is not False:
                subject = f"potgrid {self.command}" if as_flags else self.function
                raise PotgridError(spelled(f"{subject} does not use `{name}`{self._why_not(name)}"))
        request = self.unchecked(keywords)
        for name, needs in request.idle():
            text = f"`{name}` has no effect without {needs}; add that, or leave `{name}` out."
            warnings.warn(spelled(text), PotgridWarning, stacklevel=4)
        return request

    def called(self, parameters: Mapping[str, Any], **further: Any) -> "Request[Own]":
        """From the `locals()` with which the public function starts, and any `**keywords`."""
        return self.request({n: v for n, v in parameters.items() if n in self.options} | further)

    def unchecked(self, keywords: Mapping[str, Any]) -> "Request[Own]":
        """From those of the keywords that the analysis takes."""
        taken = {n: v for n, v in keywords.items() if n in self.options or n in self.side_reading}
        values = {**self.defaults, **taken}
        own = {name: values.pop(name) for name in self.own.declared() if name in values}
        groups: dict[str, Any] = {
            role: group(**{name: values[name] for name in group.declared() if name in values})
            for role, group in SHARED.items()
        }
        return Request(self, taken, self.own(**own), **groups)

    def prepared(self, sea: Any, request: "Request[Own]") -> Any:
        return sea if self.prepare is None else self.step(self.prepare)(sea, request)

    def _why_not(self, name: str) -> str:
        if name in self.refuses:
            return f" ({self.refuses[name]}); leave it out."
        close = difflib.get_close_matches(name, self.options, n=1)
        return f"; leave it out. Did you mean `{close[0]}`?" if close else "; leave it out."


@dataclass(frozen=True, eq=False)
class Request(Generic[Own]):
    analysis: Analysis[Own]
    keywords: Mapping[str, Any]
    """As they were given. The groups below hold the same, with the defaults."""
    own: Own
    reading: Reading
    storms: StormOptions
    conditions: ConditionOptions
    fit: FitOptions
    levels: LevelOptions
    pooling: PoolOptions

    def changed(self, **keywords: Any) -> "Request[Own]":
        return self.analysis.unchecked({**self.keywords, **keywords})

    @property
    def whole(self) -> dict[str, Any]:
        """Every option of the analysis, given or not."""
        return {n: one.default for n, one in self.analysis.options.items()} | dict(self.keywords)

    def is_given(self, name: str) -> bool:
        declared = self.analysis.options.get(name)
        return name in self.keywords and not is_same(
            self.keywords[name], declared.default if declared else None
        )

    @cached_property
    def side_files(self) -> dict[str, Any]:
        """The options that name a file, and not a number, an array, a distance or a variable."""
        named = {}
        for name, given in self.keywords.items():
            side = self.analysis.options[name].side if name in self.analysis.options else None
            if side and _is_file(side, given):
                named[name] = given
        return named

    def reading_of(self, side: str) -> dict[str, Any]:
        """The reading options of one side input."""
        names = {key: f"{side}_{key}" for key in SIDE_READING}
        return {key: self.keywords[name] for key, name in names.items() if self.is_given(name)}

    @property
    def keeps_all(self) -> bool:
        return self.analysis.keeps_all or self.is_given("save_peaks")

    def idle(self) -> list[tuple[str, str]]:
        """The options that were given and would change nothing, and what each needs."""
        needs = dict(self.own.idle())
        for names, wanted in self._unmet_needs():
            needs = dict.fromkeys(names, wanted) | needs
        for name, (side, _) in self.analysis.side_reading.items():
            if side not in self.side_files:
                needs[name] = f"a file as `{side}`"
        return [(name, wanted) for name, wanted in needs.items() if self.is_given(name)]

    def _unmet_needs(self) -> Iterator[tuple[Iterable[str], str]]:
        conditions, reading, names = self.conditions, self.reading, self.fit.method_names
        if not self.keeps_all:
            if conditions.sectors is None and reading.calibration is None:
                yield ("direction_convention", "direction_units"), "`sectors`"
                if not is_same(reading.direction, "none"):
                    yield ("direction",), "`sectors`"
            if conditions.bins is None and reading.covariate is not None:
                yield ("covariate",), "`bins`"
            if not conditions.are_asked:
                yield (
                    ("label", "time_base", "shape_penalty", "cap_levels"),
                    "`sectors`, `bins` or `by`",
                )
        has_selector = "selector" in self.analysis.options
        if has_selector and self.fit.is_default and conditions.shape_penalty is None:
            yield ("cap_levels",), "`shape_penalty` or another method, as the default caps already"
        if self.storms.decluster == "none":
            yield ("separation",), "a `decluster` rule other than 'none'"
        if self.storms.is_list:
            yield ("min_years",), "a series"
        has_intervals = "resamples" not in self.analysis.options or self.levels.resamples != 0
        resamples = has_intervals and self.own.resamples_with(self.fit)
        if not has_intervals:
            yield ("confidence",), "`resamples` above 0"
            # Naming an interval can also choose the selector and the estimator.
            if has_selector and replace(self.fit, interval=None).method_names[:2] == names[:2]:
                yield ("interval",), "`resamples` above 0"
        elif not resamples and self.levels.resamples in range(choices.MAX_RESAMPLES):
            yield ("resamples",), "the bootstrap as `interval`"
        if not resamples and not (has_selector and names.selector in _RANDOM_SELECTORS):
            yield ("seed",), "a bootstrap or a selector that resamples"


def _is_file(side: Side, given: Any) -> bool:
    if not isinstance(given, str):
        return isinstance(given, os.PathLike) or hasattr(given, "protocol")
    is_word = {"regions": "://" not in given, "dates": given.isidentifier()}.get(side, False)
    return not is_word or Path(given).expanduser().exists()
