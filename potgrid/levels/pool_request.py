"""The options of `analyze` that draw on more than one cell's storms taken as one kind."""

from collections.abc import Sequence

import xarray as xr

from potgrid.core import arguments, choices
from potgrid.core.conditions import Group
from potgrid.errors import PotgridError
from potgrid.request.shared_options import ConditionOptions, PoolOptions
from potgrid.tails.fit_block import COMPOSITE
from potgrid.tails.method import Method


def checked_pool_mode(pooling: PoolOptions, method: Method, groups: Sequence[Group]) -> str | None:
    pool, pool_mode = pooling.pool, pooling.pool_mode
    if pool is None:
        if pool_mode is not None:
            raise PotgridError(f"pool_mode={pool_mode!r} needs pool, such as pool='150km'.")
        return None
    mode = arguments.one_of("pool_mode", pool_mode or "shape", choices.POOL_MODES)
    _require_default("pool", method)
    if mode == "storms" and any(group.classes or group.calendar for group in groups):
        raise PotgridError(
            "pool_mode='storms' cannot be combined with sectors, bins or by, since shelter differs "
            "by direction and a thin condition cannot be scaled; use pool_mode='shape'."
        )
    return mode


def check_types(method: Method, conditions: ConditionOptions) -> None:
    _require_default("storm_types", method)
    if conditions.are_asked:
        raise PotgridError(
            "storm_types cannot be combined with sectors, bins or by, which would leave too few "
            "storms of a rare type in each; run the two separately."
        )
    if conditions.shape_penalty or conditions.cap_levels:
        name = "cap_levels" if conditions.cap_levels else "shape_penalty"
        raise PotgridError(f"{name} is for sectors, bins or by, and not for storm_types.")


def _require_default(name: str, method: Method) -> None:
    if not method.is_default:
        raise PotgridError(
            f"{name} needs the default method; leave out any threshold, selector, candidates, "
            "estimator and interval."
        )


def with_composite(overall: xr.Dataset, types: xr.Dataset) -> list[xr.Dataset]:
    """The two fits, with the types' composite moved into the place of the one of all storms."""
    names = [str(name) for name in types if str(name).startswith(COMPOSITE)]
    overall = overall.drop_vars(["mixed_probability", "goodness_of_fit"], errors="ignore")
    moved = {name.removeprefix(COMPOSITE): types[name].variable for name in names}
    return [overall.assign(moved), types.drop_vars(names)]
