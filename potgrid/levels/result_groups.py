"""The conditions and storms that a result was made with, for analyses that build on it."""

from dataclasses import replace
from typing import Any

import xarray as xr

from potgrid.core.conditions import Group, bin_classes, calendar_groups, groups_of, sector_classes
from potgrid.request.history import request_of
from potgrid.request.shared_options import ConditionOptions, PoolOptions
from potgrid.storms.inputs import find_storms


def groups_in(result: xr.Dataset) -> list[Group]:
    """All storms first. Types of storm are left out."""
    asked = request_of(result).conditions
    classes = [] if asked.sectors is None else [sector_classes(asked.sectors)]
    classes += [] if asked.bins is None else [bin_classes(asked.bins)]
    calendar = None if asked.by is None else calendar_groups(asked.by)
    return groups_of(classes, calendar, not asked.separately)


def storms_behind(data: Any, result: xr.Dataset) -> xr.Dataset:
    """The storms that a result was fitted to. Peaks that were found in another way are refused."""
    request = request_of(result)
    if request.fit.threshold is not None:
        request = request.changed(threshold=result["threshold"])
    return find_storms(data, replace(request, conditions=ConditionOptions(), pooling=PoolOptions()))
