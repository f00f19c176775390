"""The true return levels of the generated hindcast, by integration."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import ndtr

from potgrid.core import arguments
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
from potgrid.core.time_axis import month_days
from potgrid.demo.region import DEFAULT_SHAPE, DIMS, region
from potgrid.kernels import demo as model
from potgrid.kernels.jit import Floats

# Shares of all storms, at which the truth is integrated.
_SHARES = np.geomspace(1e-13, 1.0, 1500)


def demo_truth(
    *,
    shape: Sequence[int] = DEFAULT_SHAPE,
    return_periods: ArrayLike = (1, 10, 100),
    sectors: Sectors | None = None,
    by: Seasons | None = None,
) -> xr.Dataset:
    """The true return levels of `demo_hindcast`, for any seed, step and number of years.

    They are the heights that storm peaks under the 48-hour window rule exceed on average once in
    T calendar years, with storms labelled at their peak. With p the share of all storms above a
    height, a condition's rate above it is λ ∫₀ᵖ P(sector | q) dS(q), where S(q) is the share of
    storms that are in the season and above q. A level within reach of the background sea is NaN.
    """
    coords, cells = region(shape)
    periods = arguments.periods(return_periods)
    coords["return_period"] = period_coordinate(periods)
    classes = [] if sectors is None else [sector_classes(sectors)]
    truth = {}
    for group in groups_of(classes, None if by is None else calendar_groups(by)):
        coords |= group.coords()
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
            total += model.seasonal_share(_SHARES, model.winterness(hour)) * length / model.YEAR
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
