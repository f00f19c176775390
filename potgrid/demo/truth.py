"""The true return levels of the generated hindcast, by integration."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from potgrid.core import arguments, choices
from potgrid.core.attributes import described, global_attrs, period_coordinate
from potgrid.core.conditions import (
    Condition,
    Group,
    Seasons,
    Sectors,
    calendar_groups,
    groups_of,
    sector_classes,
)
from potgrid.core.random_streams import Stream, key_for
from potgrid.core.time_axis import month_days
from potgrid.demo.region import DEFAULT_SHAPE, DIMS, region
from potgrid.kernels import demo as model
from potgrid.kernels.jit import Floats
from potgrid.kernels.resampling import uniforms

# Shares of all storms, at which the truth is integrated.
_SHARES = np.geomspace(1e-13, 1.0, 1500)
# Large storms and rare directions are simulated over-often, and weighted back: a storm's share is
# this power of a uniform number, and its direction is spread this much wider.
_SIMULATED, _POWER, _WIDER = 80_000, 3, 1.5


def demo_truth(
    *,
    shape: Sequence[int] = DEFAULT_SHAPE,
    return_periods: ArrayLike = (1, 10, 100),
    sectors: Sectors | None = None,
    by: Seasons | None = None,
    label: str = "peak",
    step: arguments.Duration = "3h",
) -> xr.Dataset:
    """The true return levels of `demo_hindcast`, for any seed and number of years.

    They are the heights that storm peaks under the 48-hour window rule exceed on average once in
    T calendar years, with storms labelled at their peak. With p the share of all storms above a
    height, a condition's rate above it is λ ∫₀ᵖ P(sector | q) dS(q), where S(q) is the share of
    storms that are in the season and above q. A level within reach of the background sea is NaN.

    `label="maximum"` counts a storm in every condition that it passes, as `analyze` does by
    default. Those levels depend on `step`, and come from a simulation that is good to about 1%.

    Parameters
    ----------
    shape, step
        As for `demo_hindcast`.
    return_periods, sectors, by, label
        As for `analyze`, but `label` is "peak" by default.

    Returns
    -------
    Dataset
        `return_level`, and that of each condition, under the names that `analyze` uses.

    Examples
    --------
    >>> pg.demo_truth(shape=(2, 3)).return_level.shape
    (3, 2, 3)
    """
    coords, cells = region(shape)
    periods = arguments.periods(return_periods)
    coords["return_period"] = period_coordinate(periods)
    arguments.one_of("label", label, choices.LABELS)
    hours = arguments.seconds("step", step) / 3600
    classes = [] if sectors is None else [sector_classes(sectors)]
    truth = {}
    for group in groups_of(classes, None if by is None else calendar_groups(by)):
        coords |= group.coords()
        if label == "maximum" and group.sizes:
            levels = _levels_of_sea_states(cells, periods, group, hours)
        else:
            levels = np.array([_levels(cells, periods, group, one) for one in group.conditions()])
        variable = xr.Variable(
            (*group.sizes, "return_period", *DIMS[1:]),
            levels.reshape(*group.sizes.values(), *levels.shape[1:]),
            described("true return level", "m"),
        )
        truth[f"{group.prefix}return_level"] = variable.transpose("return_period", ...)
    return xr.Dataset(truth, coords, global_attrs("truth", "True levels of the demo", {}))


@lru_cache(maxsize=16)
def _season_shares(months: tuple[int, ...]) -> Floats:
    """For each of `_SHARES`, the share of all storms that are above it and in these months."""
    if len(months) == 12:
        return _SHARES
    edges = np.cumsum([0, *month_days("standard")]) * 24
    total = np.zeros(_SHARES.size)
    for month in months:
        length = (edges[month] - edges[month - 1]) / 30
        for hour in edges[month - 1] + (np.arange(30) + 0.5) * length:
            total += model.seasonal_chance(_SHARES, model.winterness(hour)) * length / model.YEAR
    return total


def _levels(cells: Floats, periods: Floats, group: Group, condition: Condition) -> Floats:
    """(period, latitude, longitude) for one condition."""
    heading = cells[..., model.HEADING]
    season = _season_shares(tuple(np.flatnonzero(condition.months) + 1))
    # The heading is all that the rates depend on, and smoothly: solve at a few and interpolate.
    headings = np.arange(np.floor(heading.min()), heading.max() + 1, 0.25)
    chance = np.ones((headings.size, _SHARES.size))
    if group.classes:
        arc = group.classes.edges[condition.number :][:2]
        spread = model.direction_spread(_SHARES)
        start, end = (
            np.subtract.outer(edge + 360.0 * np.arange(-2, 4), headings)[..., None] / spread
            for edge in arc
        )
        chance = (ndtr(end) - ndtr(start)).sum(axis=0)
    between = np.column_stack([chance[:, 0], (chance[:, 1:] + chance[:, :-1]) / 2])
    log_rates = np.log(model.STORM_RATE * np.cumsum(between * np.diff(season, prepend=0), axis=1))
    solved = [
        np.interp(-np.log(periods), row, np.log(_SHARES), left=np.nan, right=0.0)
        for row in log_rates
    ]
    shares = np.exp([np.interp(heading, headings, row) for row in np.transpose(solved)])
    heights = np.vectorize(model.storm_height)(shares, cells[..., model.SHAPE])
    return np.where(heights > model.BACKGROUND_LIMIT, heights, np.nan) * cells[..., model.EXPOSURE]


def _levels_of_sea_states(cells: Floats, periods: Floats, group: Group, step: float) -> Floats:
    """(condition, period, latitude, longitude), by simulating rare storms over-often.

    They vary smoothly with a cell's heading and shape: solve at a few of each, and interpolate.
    """
    # Slow to import, and needed only here.
    from scipy.interpolate import RegularGridInterpolator

    key, numbers = key_for(0, Stream.DEMO_TRUTH), np.arange(_SIMULATED)
    shares = uniforms(key, numbers, 11)
    even = (numbers + 0.5) / _SIMULATED
    shares[:, 0] = even**_POWER
    normals, starts = ndtri(shares[:, 8:]), np.cumsum(month_days("standard")) * 24
    rates = model.STORM_RATE * _POWER * even ** (_POWER - 1) / _SIMULATED
    rates *= _WIDER * np.exp((1 - _WIDER**2) * normals[:, 0] ** 2 / 2)
    normals[:, 0] *= _WIDER
    climates = cells[..., [model.HEADING, model.SHAPE]]
    low, high = climates.min(axis=(0, 1)), climates.max(axis=(0, 1))
    nodes = [np.linspace(low[0] - 1, high[0] + 1, 6), np.linspace(low[1] - 0.01, high[1] + 0.01, 2)]
    levels = np.empty((*map(len, nodes), group.size, periods.size))
    for index in np.ndindex(levels.shape[:2]):
        cell = np.zeros(cells.shape[-1])
        cell[[model.HEADING, model.SHAPE]] = nodes[0][index[0]], nodes[1][index[1]]
        heights, directions, hours = model.sampled_storms(cell, step, shares, normals)
        labels = group.classes.label(directions) if group.classes else None
        months = np.searchsorted(starts, hours, side="right")
        for k, condition in enumerate(group.conditions()):
            largest = (heights * condition.holds(labels, months)).max(axis=1)
            order = np.argsort(-largest)
            levels[index][k] = np.interp(1 / periods, np.cumsum(rates[order]), largest[order])
    levels = np.moveaxis(RegularGridInterpolator(nodes, levels)(climates), (0, 1), (-2, -1))
    return np.where(levels > model.BACKGROUND_LIMIT, levels, np.nan) * cells[..., model.EXPOSURE]
