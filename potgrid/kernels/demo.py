"""A made-up sea whose storm peaks follow a known distribution in every cell.

One storm crosses the region in each slot of six days. Its strength and direction are smooth random
fields that are standard normal at every point, so cells share weather without sharing their
largest storms. Each storm peaks on a time step and is the largest value within 48 hours of it.
Times are in hours since the start, which is the first of January. The constants are invented.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from potgrid.kernels.jit import Floats, kernel
from potgrid.kernels.random_numbers import derive, uniform

YEAR = 365.2425 * 24
SLOT = 144.0
STORM_RATE = YEAR / SLOT
# The largest ten storms a year are generalised Pareto. Heights are those of a fully exposed cell.
TAIL_CHANCE = 10.0 / STORM_RATE
TAIL_THRESHOLD, TAIL_SCALE = 5.0, 1.1
_BODY_CURVATURE = 0.5
# The background sea stays below this height.
BACKGROUND_LIMIT = 2.5
_WINDOW = 48.0
# Together these keep peaks 72 hours apart, less one time step.
_JITTER, _TRAVEL = 26.0, 10.0
_WAVES = 3
# Random streams of the seed, and of one storm.
_STORMS, _BACKGROUND = 0, 1
_STRENGTH, _TURNING = 10, 11
# The columns of `cells`.
EAST, NORTH, EXPOSURE, SHAPE, HEADING = range(5)


@kernel
def storm_height(chance: float, shape: float) -> float:
    """The height that a storm of any date exceeds with this chance."""
    depth = math.log(TAIL_CHANCE / chance)
    if depth > 0:
        return TAIL_THRESHOLD + TAIL_SCALE * math.expm1(shape * depth) / shape
    return TAIL_THRESHOLD + TAIL_SCALE * depth - _BODY_CURVATURE * depth**2


@kernel
def winterness(hour: float) -> float:
    """0.95 in mid-January and -0.95 in mid-July."""
    return 0.95 * math.cos(2 * math.pi * (hour / YEAR - 0.04))


@kernel
def seasonal_chance(chance: Floats, winter: float) -> Floats:
    """From the chance that any storm exceeds a height to that for a storm of one date.

    Dates half a year apart average to `chance`, which keeps the year's distribution exact.
    """
    summer = chance ** (1 + abs(winter))
    return 2 * chance - summer if winter > 0 else summer


@kernel
def _yearly_chance(seasonal: float, winter: float) -> float:
    """The inverse of `seasonal_chance`."""
    if winter <= 0:
        return seasonal ** (1 / (1 - winter))
    # The function is concave, so Newton's steps rise to the root from this start below it.
    chance = 1 - math.sqrt(1 - seasonal) + 1e-300
    for _ in range(30):
        power = chance**winter
        change = (seasonal - chance * (2 - power)) / (2 - (1 + winter) * power)
        chance += change
        if change < 1e-5 * chance:
            break
    return chance


@kernel
def direction_spread(chance: Any) -> Any:
    """Standard deviation in degrees: the larger the storm, the nearer the usual heading."""
    return 45.0 + 50.0 * np.sqrt(chance)


@kernel
def _random_waves(key: int) -> Floats:
    """Amplitude, wave numbers and phase. A Rayleigh amplitude makes each wave normal."""
    waves = np.empty((_WAVES, 4))
    for i in range(_WAVES):
        number, angle = 1.0 + 4.0 * uniform(key, 4 * i), 2 * math.pi * uniform(key, 4 * i + 1)
        waves[i, 0] = math.sqrt(-2 * math.log(uniform(key, 4 * i + 2)) / _WAVES)
        waves[i, 1] = number * math.cos(angle)
        waves[i, 2] = number * math.sin(angle)
        waves[i, 3] = 2 * math.pi * uniform(key, 4 * i + 3)
    return waves


@kernel
def _field(waves: Floats, east: float, north: float) -> float:
    total = 0.0
    for i in range(_WAVES):
        total += waves[i, 0] * math.cos(waves[i, 1] * east + waves[i, 2] * north + waves[i, 3])
    return total


@kernel
def _duration(draw: float) -> float:
    return 16.0 + 18.0 * draw


@kernel
def _storm(seed: int, slot: int, step: float, cells: Floats, directions: bool) -> Floats:
    """Per cell: the time step of the peak, its height or direction, and its duration in hours."""
    key = derive(derive(seed, _STORMS), slot + 8)
    strength, turning = _random_waves(derive(key, _STRENGTH)), _random_waves(derive(key, _TURNING))
    middle = (slot + 0.5) * SLOT + _JITTER * (2 * uniform(key, 0) - 1)
    northward = 0.6 * uniform(key, 1) - 0.3
    storm = np.empty((cells.shape[0], 3))
    for c in range(cells.shape[0]):
        east, north = cells[c, EAST], cells[c, NORTH]
        along = (1 - abs(northward)) * (2 * east - 1) + northward * (2 * north - 1)
        storm[c, 0] = math.floor((middle + _TRAVEL * along) / step + 0.5)
        seasonal = 0.5 * math.erfc(_field(strength, east, north) / math.sqrt(2.0))
        chance = _yearly_chance(seasonal, winterness(storm[c, 0] * step))
        if directions:
            storm[c, 1] = cells[c, HEADING] + direction_spread(chance) * _field(
                turning, east, north
            )
        else:
            storm[c, 1] = cells[c, EXPOSURE] * storm_height(chance, cells[c, SHAPE])
        storm[c, 2] = _duration(uniform(key, 2))
    return storm


@kernel
def _background(seed: int, hour: float) -> float:
    position = hour / 15.0 + 8.0
    knot = int(position)
    ease = (position - knot) ** 2 * (3 - 2 * (position - knot))
    key = derive(seed, _BACKGROUND)
    noise = uniform(key, knot) * (1 - ease) + uniform(key, knot + 1) * ease
    return BACKGROUND_LIMIT * (0.72 + 0.28 * winterness(hour)) * (0.55 + 0.45 * noise)


@kernel
def _steepness(height: float, duration: float, neighbour: float, gap: float) -> float:
    """k in height / (1 + k hours²), raised where the storm would hide its neighbour's peak."""
    return max(duration**-2, (height / (0.97 * neighbour) - 1) / (gap - _WINDOW) ** 2)


@kernel
def fill_sea(
    out: NDArray[np.float32], first: int, step: float, cells: Floats, seed: int, directions: bool
) -> None:
    """Write heights or directions to out[time, cell], from time step `first`. Land is skipped."""
    stop = first + out.shape[0]
    west, east = np.empty(out.shape[0]), np.empty(out.shape[0])
    for row in range(out.shape[0]):
        west[row] = _background(seed, (first + row) * step + _TRAVEL)
        east[row] = _background(seed, (first + row) * step - _TRAVEL)
    slot = int(first * step / SLOT) - 1
    after = _storm(seed, slot, step, cells, directions)
    while slot * SLOT < stop * step:
        slot += 1
        before, after = after, _storm(seed, slot, step, cells, directions)
        for c in range(cells.shape[0]):
            if math.isnan(cells[c, EXPOSURE]):
                continue
            start, end = int(before[c, 0]), int(after[c, 0])
            old, new = before[c, 1], after[c, 1]
            if directions:
                for index in range(max(start, first), min(end, stop)):
                    out[index - first, c] = _veer(old, new, (index - start) / (end - start))
                continue
            gap = (end - start) * step
            decay = _steepness(old, before[c, 2], new, gap) * step**2
            growth = _steepness(new, 0.65 * after[c, 2], old, gap) * step**2
            for index in range(max(start, first), min(end, stop)):
                row = index - first
                calm = cells[c, EXPOSURE] * (west[row] + cells[c, EAST] * (east[row] - west[row]))
                falling = old / (1 + decay * (index - start) ** 2)
                out[row, c] = max(calm, falling, new / (1 + growth * (end - index) ** 2))


@kernel
def _veer(old: float, new: float, part: float) -> float:
    """From one peak's direction to the next, turning clockwise through each peak."""
    angle = old + (new - old) * part**2 * (3 - 2 * part)
    angle += 200.0 * part * (1 - part) * (1 - 2 * part)
    # Rounding to float32 must not give 360.
    return min(angle - 360.0 * math.floor(angle / 360.0), 359.9999)


@kernel
def sampled_storms(
    cell: Floats, step: float, uniforms: Floats, normals: Floats
) -> tuple[Floats, Floats, Floats]:
    """(storm, step) heights, directions and hours of the year, to two days either side of a peak.

    Each storm has its row of `uniforms` and `normals`: for its own strength and direction, those of
    the storms before and after it, then its duration, its date and the three jitters.
    """
    reach = int(_WINDOW / step)
    shape = len(uniforms), 2 * reach + 1
    heights, directions, hours = np.empty(shape), np.empty(shape), np.empty(shape)
    at, height, heading = np.empty(3), np.empty(3), np.empty(3)
    for i in range(len(uniforms)):
        draw, normal = uniforms[i], normals[i]
        for k, slot in enumerate((0, -1, 1)):
            hour = draw[4] * YEAR + slot * SLOT + _JITTER * (2 * draw[5 + k] - 1)
            at[k] = math.floor(hour / step + 0.5)
            yearly = _yearly_chance(draw[k], winterness(at[k] * step))
            height[k] = storm_height(yearly, cell[SHAPE])
            heading[k] = cell[HEADING] + direction_spread(yearly) * normal[k]
        for j in range(-reach, reach + 1):
            other, duration = (1, 0.65 * _duration(draw[3])) if j < 0 else (2, _duration(draw[3]))
            gap = abs(at[other] - at[0])
            steepness = _steepness(height[0], duration, height[other], gap * step)
            heights[i, reach + j] = height[0] / (1 + steepness * (j * step) ** 2)
            old, new = (heading[1], heading[0]) if j < 0 else (heading[0], heading[2])
            directions[i, reach + j] = _veer(old, new, j / gap + (j < 0))
            hours[i, reach + j] = (at[0] + j) * step % YEAR
    return heights, directions, hours
