"""Saving results and reading them back."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from potgrid.analysis.metadata import FORMAT_VERSION
from potgrid.errors import PotgridError
from potgrid.io.atomic import PathLike, check_target, replacing
from potgrid.io.conventions import prepare, restore
from potgrid.io.netcdf import netcdf_file
from potgrid.io.sources import file_format
from potgrid.io.tidy import spreadsheet_safe, tidy_part, tidy_table

__all__ = [
    "check_output",
    "open_result",
    "prepare",
    "replacing",
    "save",
    "spreadsheet_safe",
    "stored_kind",
]

_SUFFIXES = (".nc", ".zarr", ".csv")


def check_output(path: PathLike, *, overwrite: bool = False) -> Path:
    """Raise now if `save` would refuse this path."""
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise PotgridError(f"the output {path} must end in .nc, .zarr or .csv.")
    return check_target(path, overwrite=overwrite)


def save(dataset: xr.Dataset, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a result as NetCDF (.nc), Zarr (.zarr) or a table (.csv), computing it if it is lazy.

    The output appears whole or not at all, and replaces an earlier one only with `overwrite`.
    Numbers are stored unpacked, whatever the input's packing was.
    """
    if not isinstance(dataset, xr.Dataset):
        raise PotgridError(
            f"save takes a Dataset and then a path, not a {type(dataset).__name__}; "
            "a DataArray has to_dataset()."
        )
    target = check_output(path, overwrite=overwrite)
    suffix = target.suffix.lower()
    # Computing comes first because workers may not see the output's folder.
    dataset = tidy_part(dataset).compute() if suffix == ".csv" else dataset.compute()
    with replacing(target, overwrite=overwrite) as temporary:
        try:
            _write(dataset, temporary, suffix)
        except (OSError, RuntimeError) as error:
            raise PotgridError(f"{target} could not be written: {error}.") from error


def _write(dataset: xr.Dataset, path: Path, suffix: str) -> None:
    if suffix == ".csv":
        table = tidy_table(dataset)
        # Excel takes a file without the byte-order mark for a legacy code page.
        text = table.to_csv(index=False, lineterminator="\n")
        path.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig", newline="")
    elif suffix == ".zarr":
        with quiet_zarr():
            prepare(dataset).to_zarr(path, mode="w-")
    else:
        stored = prepare(dataset)
        for variable in stored.variables.values():
            if variable.size > 1000 and variable.dtype.kind in "fiu":
                variable.encoding |= {"zlib": True, "complevel": 1}
        stored.to_netcdf(path, engine="netcdf4")


@contextmanager
def quiet_zarr() -> Iterator[None]:
    """Silence Zarr's notices about its own specification, on which no user can act."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*(onsolidated metadata|Zarr V3 spec).*")
        yield


def open_result(path: PathLike, *, lazy: bool = False) -> xr.Dataset:
    """Read back what `save` wrote to NetCDF or Zarr: into memory, or as Dask arrays if `lazy`."""
    stored = _open(Path(path).expanduser(), lazy)
    try:
        _check_result(path, stored)
        if lazy:
            return restore(stored)
        with stored:
            return restore(stored.load())
    except PotgridError:
        stored.close()
        raise
    except (OSError, RuntimeError, ValueError) as error:
        raise PotgridError(f"{path} is damaged: {error}.") from error


def stored_kind(path: PathLike) -> str | None:
    """What a file saved by potgrid holds, such as "levels" or "peaks"; None for any other path."""
    try:
        kind = _global_attrs(Path(path).expanduser()).get("potgrid_kind")
    except Exception:  # The reader that comes next names the fault.
        return None
    return None if kind is None else str(kind)


def _global_attrs(path: Path) -> dict[str, object]:
    form = file_format(path)
    if form == "zarr":
        import zarr

        return dict(zarr.open_group(path, mode="r", use_consolidated=False).attrs)
    if form == "netcdf":
        with netcdf_file(path) as file:
            return dict(file.__dict__)
    return {}


def _open(path: Path, lazy: bool) -> xr.Dataset:
    if not path.exists():
        raise PotgridError(f"{path} does not exist.")
    form = file_format(path)
    if form == "text":
        raise PotgridError(
            f"{path} is a table; only results saved as .nc or .zarr can be read back."
        )
    try:
        if "potgrid_unfinished" in _global_attrs(path):
            raise PotgridError(f"{path} is from an unfinished run; complete it with --resume.")
        with quiet_zarr(), warnings.catch_warnings():
            warnings.simplefilter("ignore", xr.SerializationWarning)
            return xr.open_dataset(
                path,
                engine="zarr" if form == "zarr" else "netcdf4",
                chunks={} if lazy else None,
                decode_timedelta=False,
            )
    except PotgridError:
        raise
    except (OSError, RuntimeError, ValueError, KeyError) as error:
        raise PotgridError(f"{path} cannot be read as a result: {error}.") from error


def _check_result(path: PathLike, stored: xr.Dataset) -> None:
    version = stored.attrs.get("potgrid_format")
    if version is None:
        raise PotgridError(f"{path} was not written by potgrid; analyse it first with potgrid run.")
    if not str(version).isdigit() or int(version) > FORMAT_VERSION:
        raise PotgridError(
            f"{path} has potgrid_format {version}, and this potgrid reads up to {FORMAT_VERSION}; "
            "upgrade potgrid."
        )
