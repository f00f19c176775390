"""A Zarr store at a URL. A chunk is absent only if the store is there, and says so twice."""

from pathlib import Path
from typing import Any

from zarr.storage import FsspecStore, WrapperStore

from potgrid.core.places import ZARR_MARKERS


class _ConfirmingStore(WrapperStore):
    """Zarr fills in for a chunk that is not found, and so would for a bucket that has gone."""

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        found = await self._store.get(key, prototype, byte_range)
        if found is not None or key.rpartition("/")[2].startswith((".z", "zarr.json")):
            return found
        for marker in ZARR_MARKERS:
            if await self._store.get(marker, prototype) is not None:
                return await self._store.get(key, prototype, byte_range)
        raise ConnectionError("the store has gone")


def remote_store(place: Path, *, read_only: bool) -> Any:
    options = dict(place.storage_options)  # type: ignore[attr-defined]
    return _ConfirmingStore(FsspecStore.from_url(str(place), options, read_only=read_only))
