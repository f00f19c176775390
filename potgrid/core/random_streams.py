"""Separate random streams for the separate uses of one seed."""

from enum import IntEnum

from potgrid.kernels.random_numbers import derive


class Stream(IntEnum):
    DISCREPANCY = 0
    INNER = 1
    RECORD = 2
    CANDIDATE = 3
    PARAMETRIC = 4


def key_for(seed: int, stream: Stream) -> int:
    return derive(seed, int(stream))
