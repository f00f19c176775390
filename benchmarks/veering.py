"""A climate whose storms veer through several sectors, with its truth from a long simulation."""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

Floats = NDArray[np.float64]

SECTORS = 12
# One storm in every six days lasts for two, in steps of three hours.
_SLOT, _HOURS = 48, np.arange(-24, 25, 3)
RATE = 365.2425 / 6
_TRUE_STORMS = 3_000_000


def exposure(direction: Floats, sheltered: bool) -> Floats:
    """Smooth round the compass, but for a headland that may cut the sectors from 315 to 45."""
    smooth = 0.75 + 0.25 * np.cos(np.radians(direction - 280))
    return smooth * np.where(sheltered & (np.cos(np.radians(direction)) > 0.5**0.5), 0.35, 1)


def storms(count: int, random: np.random.Generator, sheltered: bool) -> tuple[Floats, Floats]:
    """(storm, step) heights and directions."""
    peak = 1.5 + 2.7 * random.weibull(1.6, (count, 1))
    width, turn = random.uniform(10, 22, (count, 1)), random.normal(1.5, 1.0, (count, 1))
    direction = (random.normal(270, 45, (count, 1)) + turn * _HOURS) % 360
    return peak / (1 + (_HOURS / width) ** 2) * exposure(direction, sheltered), direction


def records(count: int, years: int, seed: int, sheltered: bool = False) -> xr.Dataset:
    """Calms between the storms have no direction."""
    random, slots = np.random.default_rng(seed), round(RATE * years)
    value, direction = (np.full((slots * count, _SLOT), fill, np.float32) for fill in (0, np.nan))
    value[:, : _HOURS.size], direction[:, : _HOURS.size] = storms(len(value), random, sheltered)
    dims, time = ("record", "time"), pd.date_range("1981", periods=slots * _SLOT, freq="3h")
    arrays = {
        "value": (dims, value.reshape(count, -1)),
        "direction": (dims, direction.reshape(count, -1)),
    }
    return xr.Dataset(arrays, {"time": time})


class Truth:
    """Each simulated storm's largest sea state in each sector, over 49,000 years."""

    def __init__(self, sheltered: bool) -> None:
        random, parts = np.random.default_rng(2**20), []
        for _ in range(_TRUE_STORMS // 100_000):
            heights, directions = storms(100_000, random, sheltered)
            sector, part = (
                ((directions + 15) // 30 % SECTORS).astype(int),
                np.zeros((100_000, SECTORS), np.float32),
            )
            for height, at in zip(heights.T, sector.T, strict=True):
                cells = np.arange(len(part)), at
                part[cells] = np.maximum(part[cells], height)
            parts.append(part)
        maxima, self.years = np.concatenate(parts), _TRUE_STORMS / RATE
        self.storms_a_year = (maxima > 0).sum(axis=0) / self.years
        # No figure needs a storm that is below the 5-year level in every sector.
        least = np.quantile(maxima, 1 - 0.2 / RATE, axis=0)
        self.maxima = maxima[(maxima > least).any(axis=1)]

    def levels(self, period: float) -> Floats:
        return np.sort(self.maxima, axis=0)[-round(self.years / period)]

    def overall_level(self, period: float) -> float:
        return np.sort(self.maxima.max(axis=1))[-round(self.years / period)]

    def combined_rate(self, levels: Floats) -> float:
        return (self.maxima > levels).any(axis=1).sum() / self.years

    def design_levels(self, period: float) -> Floats:
        """Of equal risk."""
        times = period * np.geomspace(1, SECTORS, 30)
        rates = [self.combined_rate(self.levels(time)) for time in times]
        return self.levels(np.interp(period, 1 / np.array(rates), times))


@cache
def truth(sheltered: bool = False) -> Truth:
    return Truth(sheltered)
