"""Separate random streams for the separate uses of one seed."""

from enum import IntEnum

from potgrid.kernels.random_numbers import derive


class Stream(IntEnum):
    """Results depend on these numbers. Analyses that never meet may share one."""

    DISCREPANCY = 0
    INNER = 1
    RECORD = 2
    CANDIDATE = 3
    PARAMETRIC = 4
    ANNUAL_MAXIMA = 100
    COUNT_MODEL_PEAKS = 101
    COUNT_MODEL_RATE = 102
    EXTREMAL_CLUSTERS = 103
    LOAD_HISTORY = 104
    EXTREMAL_GAPS = 105
    DEMO_TRUTH = 106

    CLIMATE_SEARCH_BLOCKS = 0
    CLIMATE_SIZE = 1
    CLIMATE_TEST = 2
    CLIMATE_ERROR_BLOCKS = 3
    CLIMATE_ERROR_SIMULATED = 4


def key_for(seed: int, stream: Stream) -> int:
    return derive(seed, int(stream))
