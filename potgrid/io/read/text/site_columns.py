"""The sites of a table with a column for each, and which of its columns belong together."""

import re
from collections.abc import Sequence

from potgrid.core.values.quantities import key, words
from potgrid.errors import PotgridError
from potgrid.io.read.notes import listed


def site_names(columns: Sequence[str], request: str) -> list[str]:
    """What the * of a pattern matched. In a list, what is not common to all the columns."""
    if "," in request or request == "*":
        names = _without_common_word(columns)
    else:
        start, end = len(re.split(r"[*?\[]", request)[0]), len(re.split(r"[*?\]]", request)[-1])
        names = [column[start : len(column) - end].strip("_ .:") for column in columns]
    names = [name or column for name, column in zip(names, columns, strict=True)]
    return names if len(set(names)) == len(names) else list(columns)


def _without_common_word(columns: Sequence[str]) -> list[str]:
    """A and B, from hs_A and hs_B or from A_hs and B_hs."""
    for common, rest in (
        ({name.partition("_")[0] for name in columns}, [n.partition("_")[2] for n in columns]),
        ({name.rpartition("_")[2] for name in columns}, [n.rpartition("_")[0] for n in columns]),
    ):
        if len(common) == 1 < len(columns) and all(rest):
            return rest
    return list(columns)


def paired(sites: Sequence[str], group: dict[str, int], request: str, place: str) -> dict[str, int]:
    """The group's column for each site: by name, or in the order of a list that names none."""
    if len(sites) != len(group):
        raise PotgridError(f"{request} is {len(group)} columns of {place}, for {len(sites)} sites.")
    for spelled in (str, key):
        by_name = {spelled(name): column for name, column in group.items()}
        if len(by_name) == len(sites) and by_name.keys() == set(map(spelled, sites)):
            return {site: by_name[spelled(site)] for site in sites}
    # Comparing every name with every other is for the few that a person would list.
    if len(sites) <= 500:
        found = [[group[name] for name in group if _one_holds_other(site, name)] for site in sites]
        if all(len(own) == 1 for own in found) and len({own[0] for own in found}) == len(sites):
            return {site: own[0] for site, own in zip(sites, found, strict=True)}
    in_order = dict(zip(sites, group.values(), strict=True))
    if "," in request and all(group.get(site, own) == own for site, own in in_order.items()):
        return in_order
    raise PotgridError(
        f"{request} in {place} is for {listed(group)}, but the sites are {listed(sites)}; "
        "list one column for each site, in that order."
    )


def _one_holds_other(one: str, other: str) -> bool:
    short, long = sorted((f" {words(one)} ", f" {words(other)} "), key=len)
    return short in long
