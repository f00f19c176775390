"""The second stage of pooling: from the site summaries in a cell's pool to what its fit borrows.

A pool of m cells is worth m/D independent ones. The design effect D is the mean number of its cells
that hold any one large storm, so twenty copies of one series have D = 20 and count as one.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from potgrid.core.conditions import Group
from potgrid.core.flags import Caution, mask_of
from potgrid.core.neighbourhoods import Objects
from potgrid.kernels.jit import Floats, Integers
from potgrid.storms import joining
from potgrid.storms.joining import Record
from potgrid.storms.ranked import Storms
from potgrid.tails.site_summaries import Evidence, SiteSummary
from potgrid.thresholds.candidates import Pooled

# Judgements, but for Hosking and Wallis's limit of 2; benchmarks/pooling.py measures their effect.
# The standard deviation of true shapes within a pool that is fit to be one.
_SHAPE_SPREAD = 0.025
# In standard deviations: a neighbour that is left out, and a pool that gets a warning.
_DISCORDANT, _HETEROGENEOUS = 3.0, 2.0
# Beyond this the error of scaling to the cell outweighs any gain, and memory would still grow.
_MOST_EFFECTIVE = 16
# The most of a neighbour's observed time that may fall in other months than the cell's.
_OTHER_SEASONS = 0.1
_SUREST = 1e-6  # Numerical only.


class PoolStatistics(NamedTuple):
    pool_size: Floats
    effective_cells: Floats
    heterogeneity: Floats


class Pools:
    """Of a block of cells."""

    def __init__(self, pools: Objects, separation: int) -> None:
        self._window = joining.same_storm_within(separation)
        self._in_reach: Sequence[Sequence[SiteSummary]] = pools.tolist()
        self._admitted = [self._like_the_first(sites) for sites in self._in_reach]

    def _design_effect(self, members: Sequence[SiteSummary | Evidence]) -> float:
        times = [member.times for member in members if member.times.size]
        return joining.sharing(np.concatenate([[], *times]), len(times), self._window).design_effect

    def _like_the_first(self, sites: Sequence[SiteSummary]) -> list[SiteSummary]:
        """Without those unlike the cell in shape or in seasons, as where waves break or freeze."""
        if len(sites) < 2:
            return list(sites)
        shape, precision = np.array([(site.shape, site.precision) for site in sites]).T
        sizes = [site.times.size for site in sites]
        theirs = np.concatenate([site.times for site in sites])
        is_shared = joining.count_near(sites[0].times, theirs, self._window) > 0
        shared = np.add.reduceat(is_shared, np.cumsum([0, *sizes[:-1]])) / sizes
        variance = (1 / precision + 1 / precision[0]) * (1 - shared) + 2 * _SHAPE_SPREAD**2
        is_like = (shape - shape[0]) ** 2 <= _DISCORDANT**2 * variance
        seasons = np.array([site.seasons for site in sites])
        is_like &= np.abs(seasons - seasons[0]).sum(axis=1) / 2 <= _OTHER_SEASONS
        return [site for site, admitted in zip(sites, is_like, strict=True) if admitted]

    def _heterogeneity(self, sites: Sequence[SiteSummary]) -> float:
        """After Hosking and Wallis: the spread of the shapes, against that of a uniform pool."""
        if len(sites) < 2:
            return np.nan
        shape, precision = np.array([(site.shape, site.precision) for site in sites]).T
        effective = len(sites) / self._design_effect(sites)
        seen = np.average((shape - np.average(shape, weights=precision)) ** 2, weights=precision)
        expected = (1 - 1 / effective) / precision.mean() + _SHAPE_SPREAD**2
        return (np.sqrt(seen / expected) - 1) * np.sqrt(2 * max(effective - 1, 2))

    @cached_property
    def statistics(self) -> PoolStatistics:
        size = np.array([len(sites) for sites in self._admitted], float)
        effective = size / [self._design_effect(sites) for sites in self._admitted]
        heterogeneity = np.array([self._heterogeneity(sites) for sites in self._in_reach])
        return PoolStatistics(size, np.where(size > 0, effective, np.nan), heterogeneity)

    @property
    def cautions(self) -> Integers:
        size, _, heterogeneity = self.statistics
        is_unlike = heterogeneity > _HETEROGENEOUS
        return mask_of({Caution.POOL_OF_ONE: size < 2, Caution.HETEROGENEOUS_POOL: is_unlike})

    def shape(self, condition: int, candidates: int) -> Pooled:
        """What turns each cell's own evidence into its pool's."""
        nothing = Evidence(np.full((3, candidates), np.nan), np.nan, np.empty(0))
        rows = [
            self._pooled([site.evidence[condition] for site in sites] or [nothing])
            for sites in self._admitted
        ]
        return Pooled(*map(np.array, zip(*rows, strict=True)))

    def _pooled(self, members: Sequence[Evidence]) -> tuple[Floats, Floats, Floats, float]:
        statistics = np.stack([member.by_candidate for member in members], axis=1)
        is_known = np.isfinite(statistics).all(axis=0)
        shape, precision, score = np.where(is_known, statistics, 0.0)
        with np.errstate(all="ignore"):
            mean = np.nan_to_num((shape * precision).sum(axis=0) / precision.sum(axis=0))
            together = 1 / (self._design_effect(members) / precision.sum(axis=0) + _SHAPE_SPREAD**2)
            score = score.sum(axis=0) / is_known.sum(axis=0)
        together = np.maximum(together, precision[0])
        mixed = np.array([member.mixed for member in members])
        log_odds = logit(np.clip(mixed[np.isfinite(mixed)], _SUREST, 1 - _SUREST))
        weighted_mean = together * mean - precision[0] * shape[0]
        probability = expit(log_odds.mean()) if log_odds.size else np.nan
        return weighted_mean, together - precision[0], score, probability

    def storms(self, cells: Storms, group: Group) -> list[Storms]:
        """Of all storms, or of each type: the pool's, scaled to the cell and thinned."""
        rows, errors = [], []
        for sites, alone in zip(self._admitted, joining.records_of(cells), strict=True):
            record = self._scaled(sites) if len(sites) > 1 else alone
            parts = _by_type(record, cells, group) if group.storm_types else [record]
            rows.append([self._thinned(part, max(len(sites), 1)) for part in parts])
            count = sites[0].ordinary if sites else 1
            with np.errstate(all="ignore"):
                rate = count / alone.years
                errors.append([(rate, (1 - alone.years / part.years) / count) for part in rows[-1]])
        is_whole = not group.sizes
        cells = replace(cells, guess_missing=cells.guess_missing and is_whole, is_whole=is_whole)
        by_part = np.maximum(np.nan_to_num(errors), 0).transpose(1, 2, 0)
        return [
            replace(joining.as_storms(records, cells), scaling_error=error)
            for records, error in zip(zip(*rows, strict=True), by_part, strict=True)
        ]

    def _thinned(self, record: Record, cells: int) -> Record:
        design_effect = joining.sharing(record.largest_times, cells, self._window).design_effect
        return joining.thinned(record, max(design_effect, cells / _MOST_EFFECTIVE))

    def _scaled(self, sites: Sequence[SiteSummary]) -> Record:
        record = joining.joined([site.record for site in sites if site.record])
        table = record.table[:, record.table[joining.VALUE] >= record.floor]
        level, spread = sites[0].level, sites[0].spread
        table[joining.VALUE] = level + spread * table[joining.VALUE]
        return record._replace(table=table, floor=level + spread * record.floor)


def _by_type(record: Record, like: Storms, group: Group) -> list[Record]:
    one = joining.as_storms([record], like)
    number = one.type_numbers(group.size)[0, : record.table.shape[1]]
    return [record._replace(table=record.table[:, number == k]) for k in range(group.size)]
