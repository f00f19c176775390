"""The flags that pool cells or members, and that separate types of storm."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any

from potgrid.cli.analysis_flags import given_flags
from potgrid.cli.flag_groups import choice, flag, number_or_map, option_mapping
from potgrid.core import choices

_PANEL = "Pooling and storm types"


@dataclasses.dataclass
class Pooling:
    pool: Annotated[
        str | None,
        flag(_PANEL, "DISTANCE|FILE", "Borrow from cells within, say, 150km; or a map of regions."),
    ] = None
    pool_mode: Annotated[
        str | None, choice(_PANEL, choices.POOL_MODES, "Share the shape (default), or the storms.")
    ] = None
    pool_dim: Annotated[
        str | None, flag(_PANEL, "NAME", "A dimension, such as member, of further years.")
    ] = None
    storm_types: Annotated[
        str | None,
        flag(_PANEL, "FILE|NAME", "Fit types apart: a file of dates, or a variable of codes."),
    ] = None
    type_codes: Annotated[
        str | None, flag(_PANEL, "NAME=CODE;...", "Those codes; other=0;marked=1 by default.")
    ] = None

    @property
    def files(self) -> list[Path]:
        named = (Path(name).expanduser() for name in (self.pool, self.storm_types) if name)
        return [path for path in named if path.exists()]

    @property
    def carried(self) -> str | None:
        """The variable of codes, if that is how the types are given."""
        is_name = self.storm_types is not None and self.storm_types.isidentifier()
        return (
            self.storm_types if is_name and Path(str(self.storm_types)) not in self.files else None
        )

    def keywords(self) -> dict[str, Any]:
        """For `analyze`."""
        from potgrid.io.read.side_inputs import read_dates

        options = given_flags(self)
        if self.pool is not None and Path(self.pool).expanduser() in self.files:
            options["pool"] = number_or_map("--pool", self.pool)
        if self.storm_types is not None and self.carried is None:
            options["storm_types"] = read_dates(Path(self.storm_types))
        if self.type_codes is not None:
            options["type_codes"] = option_mapping("--type-codes", self.type_codes)
        return options
