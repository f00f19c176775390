"""Putting a finished file or Zarr store at a URL, where nothing can be renamed.

A store is copied key by key, and the metadata that makes it one comes last. Until then it cannot be
opened, and a marker tells a later run that it may replace what is there.
"""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from potgrid.core import places
from potgrid.core.protected_inputs import check_spares_all_read
from potgrid.errors import PotgridError
from potgrid.io.file_formats import is_zarr, zarr_groups

_INCOMPLETE = ".potgrid-incomplete"
_OPENS_IT = (*places.ZARR_MARKERS, ".zmetadata")
_AT_ONCE = 8


def check_remote(target: Path, overwrite: bool) -> None:
    check_spares_all_read(target)
    if places.children(target):
        if places.is_file(target / _INCOMPLETE):
            return
        if target.suffix.lower() != ".zarr" or not is_zarr(target) or zarr_groups(target):
            raise PotgridError(
                f"{target} holds other data, so it is never replaced; choose another output name."
            )
    elif not places.exists(target):
        return
    if not overwrite:
        raise PotgridError(f"{target} exists; choose another name, or replace it with --overwrite.")


def copy_store(store: Path, target: Path) -> None:
    """Between any two places."""

    def copy(file: Path) -> None:
        copied = target.joinpath(*file.parts[len(store.parts) :])
        if (content := places.read_bytes(file)) is None:
            raise PotgridError(f"{file} vanished while it was being copied.")
        places.make_folder(copied.parent)
        places.write_whole(copied, content)

    files = places.files_under(store)
    last = [
        file for file in files if file.name in _OPENS_IT and len(file.parts) == len(store.parts) + 1
    ]
    with ThreadPoolExecutor(_AT_ONCE) as threads:
        list(threads.map(copy, set(files) - set(last)))
    for file in last:
        copy(file)


def publish(written: Path, target: Path, overwrite: bool) -> None:
    """`written` is left as it is."""
    check_remote(target, overwrite)
    if not places.children(written):
        places.retried(target, lambda: target.fs.put_file(str(written), target.path), "written")  # type: ignore[attr-defined]
        return
    earlier = sorted(places.children(target), key=lambda child: child.name not in _OPENS_IT)
    places.write_whole(target / _INCOMPLETE, b"An unfinished copy.")
    for child in (child for child in earlier if child.name != _INCOMPLETE):
        places.remove(child)
    copy_store(written, target)
    places.remove(target / _INCOMPLETE)
