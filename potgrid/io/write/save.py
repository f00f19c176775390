"""Saving results and reading them back."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from potgrid.core.attributes import FORMAT_VERSION
from potgrid.errors import PotgridError
from potgrid.io.cf_conventions import holds_text, prepare, restore
from potgrid.io.netcdf import netcdf_file
from potgrid.io.paths import file_format
from potgrid.io.write.atomic import PathLike, check_target, replacing
from potgrid.io.write.tidy_table import spreadsheet_safe, tidy_table

__all__ = [
    "check_output",
    "open_result",
    "prepare",
    "replacing",
    "save",
    "spreadsheet_safe",
    "stored_kind",
]

_LARGEST_IN_MEMORY = 256 * 2**20


def check_output(path: PathLike, *, overwrite: bool = False) -> Path:
    """Raise now if `save` would refuse this path."""
    if Path(path).suffix.lower() not in _WRITERS:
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
    # What fits in memory is written from here, because workers may not see the output's folder.
    if suffix != ".csv" and dataset.nbytes <= _LARGEST_IN_MEMORY:
        dataset = dataset.compute()
    with replacing(target, overwrite=overwrite) as temporary:
        try:
            _WRITERS[suffix](dataset, temporary)
        except (OSError, RuntimeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise PotgridError(f"{target} could not be written: {cause}.") from error


def _write_csv(dataset: xr.Dataset, path: Path) -> None:
    table = tidy_table(dataset)
    words = [table[name].dropna().unique() for name in table if table[name].dtype.kind in "OSUT"]
    is_ascii = all(str(word).isascii() for column in [table.columns, *words] for word in column)
    # Without the byte-order mark, Excel takes UTF-8 for a legacy code page.
    table.to_csv(path, index=False, encoding="utf-8" if is_ascii else "utf-8-sig")


def _write_zarr(dataset: xr.Dataset, path: Path) -> None:
    stored = prepare(dataset)
    for variable in stored.variables.values():
        if variable.chunks:
            # Zarr's chunks are all of one size.
            variable.data = variable.data.rechunk(variable.data.chunksize)
    with quiet_zarr():
        stored.to_zarr(path, mode="w-")


def _write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    stored = prepare(dataset)
    for name, variable in stored.variables.items():
        if name in stored.coords and holds_text(variable):
            # CF has no coordinate variables of strings. As characters they are its labels, which
            # xarray still opens as an index.
            variable.encoding["dtype"] = "S1"
        elif variable.size > 1000 and variable.dtype.kind in "fiub":
            variable.encoding |= {"zlib": True, "complevel": 1}
            if variable.chunks:
                variable.encoding["chunksizes"] = variable.data.chunksize
    stored.to_netcdf(path, engine="netcdf4")


_WRITERS = {".nc": _write_netcdf, ".zarr": _write_zarr, ".csv": _write_csv}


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
                decode_times=xr.coders.CFDatetimeCoder(time_unit="us"),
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
