"""From what the user typed to a list of files, and from a file to its format."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from potgrid.errors import PotgridError

Source = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_ARRAY_SUFFIXES = (".nc", ".nc3", ".nc4", ".cdf", ".netcdf")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".tab")
_COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")
_NOTES = ("readme", "license", "licence")
_OTHER_FORMATS = {
    b"GRIB": "a GRIB file; convert it to NetCDF, for example with grib_to_netcdf",
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"PAR1": "a Parquet file; save it as CSV or NetCDF",
    b"MATLAB": "a MATLAB file; save it as CSV or NetCDF",
}


def expand_sources(source: Source) -> list[Path]:
    """The files and Zarr stores that a name, a pattern, a folder or a list of these stands for.

    Each comes once, as an absolute path, so that workers with another working folder find it.
    """
    is_list = (
        isinstance(source, Iterable) and not isinstance(source, str) and not hasattr(source, "dims")
    )
    names: Any = source if is_list else [source]
    found: dict[Path, Path] = {}
    for name in names:
        if not isinstance(name, str | os.PathLike):
            raise PotgridError(
                f"source must be a file, folder, pattern or list of them, not a "
                f"{type(name).__name__}; data in memory goes straight to analyze."
            )
        for path in _expand(os.fspath(name)):
            found.setdefault(path.resolve(), path.absolute())
    if not found:
        raise PotgridError("no input was given; name a file, a folder or a pattern such as '*.nc'.")
    return list(found.values())


def _expand(name: str) -> list[Path]:
    if "://" in name or not name:
        raise PotgridError(f"{name!r} is not a local path; name a file or folder on this machine.")
    path = Path(name).expanduser()
    matches = [path]
    if not path.exists():
        matches = sorted(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207
    if not matches:
        is_pattern = any(character in name for character in "*?[")
        raise PotgridError(f"no file matches {name}." if is_pattern else f"{name} does not exist.")
    return [found for match in matches for found in _contents(match)]


def _contents(path: Path) -> list[Path]:
    """A folder's NetCDF files and Zarr stores at any depth, or its tables if it has neither."""
    if not path.is_dir() or is_zarr(path):
        return [path]
    arrays, tables = [], []
    for folder, folders, files in os.walk(path):
        inner = [Path(folder, name) for name in folders if not name.startswith(".")]
        arrays += [store for store in inner if is_zarr(store)]
        folders[:] = [other.name for other in inner if not is_zarr(other)]
        for name in files:
            if name.lower().startswith((".", *_NOTES)):
                continue
            if _suffix(name) in _ARRAY_SUFFIXES:
                arrays.append(Path(folder, name))
            elif _suffix(name) in _TABLE_SUFFIXES:
                tables.append(Path(folder, name))
    if not arrays and not tables:
        raise PotgridError(f"the folder {path} holds no NetCDF file, Zarr store or text table.")
    return sorted(arrays or tables)


def _suffix(name: str) -> str:
    path = Path(name.lower())
    return Path(path.stem).suffix if path.suffix in _COMPRESSED_SUFFIXES else path.suffix


def is_zarr(path: Path) -> bool:
    return any((path / marker).is_file() for marker in ("zarr.json", ".zgroup"))


def file_format(path: Path) -> str:
    """One of zarr, netcdf and text, told by the content and not by the name."""
    if path.is_dir():
        return "zarr"
    try:
        with path.open("rb") as file:
            start = file.read(8)
    except OSError as error:
        raise PotgridError(f"{path} cannot be read: {error.strerror}.") from None
    if start.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
        return "netcdf"
    if not start:
        raise PotgridError(f"{path} is empty; fetch it again, or leave it out.")
    for mark, advice in _OTHER_FORMATS.items():
        if start.startswith(mark) and _suffix(path.name) not in _TABLE_SUFFIXES:
            raise PotgridError(f"{path} is {advice}.")
    if path.suffix.lower() in _ARRAY_SUFFIXES:
        raise PotgridError(f"{path} is not a NetCDF file, or is damaged; fetch it again.")
    if _suffix(path.name) in _ARRAY_SUFFIXES:
        raise PotgridError(f"{path} is a compressed NetCDF file; unpack it first.")
    return "text"
