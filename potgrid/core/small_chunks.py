"""Merging the tasks of an array whose chunks are far too small, such as one map each."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.local import get_sync
from dask.optimization import cull

from potgrid.core.cell_blocks import BLOCK_BYTES

# A chunk under this size costs more to schedule than to read. It takes many of them to matter.
_SMALL_BYTES, _MANY = 2**20, 256
_MOST_MERGED = 512


@dataclass(frozen=True)
class _Merged:
    """The tasks of consecutive chunks, run as one."""

    tasks: Mapping[Hashable, Any]
    keys: list[Any]

    def __call__(self) -> Any:
        return np.concatenate(get_sync(self.tasks, self.keys, callbacks=()))


def merged_along_time(array: da.Array) -> da.Array:
    """A (time, ...) array with its small chunks read several to a task, where that repeats no work.

    Rechunking would add tasks, and leave those that read. An array that a cluster holds, or whose
    chunks share more than the opening of a file, is returned as it is.
    """
    size, count = array.itemsize * math.prod(array.chunksize), array.numblocks[0]
    together = int(min(_MOST_MERGED, BLOCK_BYTES // 4 // max(size, 1)))
    if size >= _SMALL_BYTES or count < _MANY or array.chunksize[0] > 256:
        return array
    source = dict(array.__dask_optimize__(array.dask, array.__dask_keys__()))
    if any(type(task).__name__ == "Future" for task in source.values()):
        return array
    name, graph = f"merged-{tokenize(array.name, together)}", {}
    seen: set[Any] = set()
    starts = range(0, count, together)
    for number, start in enumerate(starts):
        for block in np.ndindex(*array.numblocks[1:]):
            keys = [(array.name, i, *block) for i in range(start, min(start + together, count))]
            tasks, needs = cull(source, keys)
            if any(key in seen and _is_work(key, needs) for key in needs):
                return array
            seen |= needs.keys()
            graph[name, number, *block] = (_Merged(tasks, keys),)
    lengths = tuple(sum(array.chunks[0][start : start + together]) for start in starts)
    return da.Array(graph, name, (lengths, *array.chunks[1:]), meta=array._meta)


def _is_work(key: Any, needs: Mapping[Any, list[Any]]) -> bool:
    """A lazily opened file is a plain value under a name, where a chunk's key has an index."""
    return bool(needs[key]) or isinstance(key, tuple)
