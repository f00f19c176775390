"""Reading cells that lie apart: each storage chunk that holds any once, and no other."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from potgrid.io.read.raw_files import Index, Reader

# The dimension along which such cells are listed.
SITE = "site"
# An array without chunks is fetched in disk pages, of about this many values.
_PAGE = 1024
# The box round the cells in one chunk is read in slabs of about this many values.
_SLAB = 2**22


@dataclass(frozen=True)
class Scattered:
    size: int
    indices: Mapping[str, NDArray[np.int64]]
    """Of each cell, along each dimension that the list replaces."""

    @classmethod
    def numbered(cls, cells: NDArray[np.int64], sizes: Mapping[str, int]) -> "Scattered":
        """From the cells' numbers in C order."""
        indices = np.unravel_index(cells, tuple(sizes.values())) if sizes else ()
        return cls(cells.size, dict(zip(sizes, indices, strict=True)))

    def take(self, cells: NDArray[np.int64]) -> "Scattered":
        return Scattered(cells.size, {dim: at[cells] for dim, at in self.indices.items()})


def gathered(
    read: Reader,
    cells: Scattered,
    ranges: Sequence[slice | str],
    chunks: Sequence[int] | None,
    row_axis: int | None,
) -> NDArray[Any]:
    """(cell, *other axes). `ranges` has for each stored axis a slice, or a dimension of `cells`."""
    chunks = chunks or [1] * (len(ranges) - 1) + [_PAGE]
    along = {axis: cells.indices[dim] for axis, dim in enumerate(ranges) if isinstance(dim, str)}
    chunk_number = np.zeros(cells.size, np.int64)
    for axis, at in along.items():
        chunk_number = chunk_number * (at.max() // chunks[axis] + 1) + at // chunks[axis]
    order = np.argsort(chunk_number, kind="stable")

    def of_chunk(members: NDArray[np.int64]) -> NDArray[Any]:
        box: list[Any] = list(ranges)
        for axis, at in along.items():
            box[axis] = slice(int(at[members].min()), int(at[members].max()) + 1)
        # The leading zeros repeat an array that lacks these dimensions for each cell.
        within = (np.zeros_like(members), *(at[members] - box[a].start for a, at in along.items()))
        slabs = [
            np.moveaxis(read(slab), list(along), range(len(along)))[np.newaxis][within]
            for slab in _slabs(box, row_axis, chunks)
        ]
        if row_axis is None:
            return slabs[0]
        return np.concatenate(slabs, axis=1 + row_axis - sum(axis < row_axis for axis in along))

    groups = np.split(order, np.flatnonzero(np.diff(chunk_number[order])) + 1)
    return np.concatenate([of_chunk(members) for members in groups])[np.argsort(order)]


def _slabs(box: list[slice], axis: int | None, chunks: Sequence[int]) -> Iterator[Index]:
    """The box, cut along the record where its storage is."""
    if axis is None:
        yield tuple(box)
        return
    rows = box[axis]
    row_size = math.prod(side.stop - side.start for side in box) // (rows.stop - rows.start)
    length = max(1, _SLAB // row_size // chunks[axis]) * chunks[axis]
    for start in range(rows.start // length * length, rows.stop, length):
        cut = slice(max(start, rows.start), min(start + length, rows.stop))
        yield (*box[:axis], cut, *box[axis + 1 :])
