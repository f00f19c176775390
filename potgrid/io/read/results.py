"""Reading back what `save` wrote."""

import io
import warnings
from pathlib import Path

import xarray as xr

from potgrid.core import places
from potgrid.core.attributes import FORMAT_VERSION
from potgrid.core.protected_inputs import protect
from potgrid.errors import PotgridError
from potgrid.io.cf_conventions import quiet_zarr, restore
from potgrid.io.file_formats import file_format, zarr_store
from potgrid.io.paths import stored_attrs
from potgrid.io.write.atomic import PathLike


def open_result(
    path: PathLike, *, lazy: bool = False, storage_options: places.StorageOptions = None
) -> xr.Dataset:
    """Read back what `save` wrote to NetCDF or Zarr.

    Parameters
    ----------
    path
        A file, a store or a URL.
    lazy
        Give Dask arrays, in place of reading it all.
    storage_options
        For fsspec, where the path is a URL.

    Returns
    -------
    Dataset
        As it was saved.

    Examples
    --------
    >>> hs = pg.demo_hindcast(shape=(1, 1), years=10).value.squeeze().compute()
    >>> pg.save(pg.analyze(hs), "levels.nc")
    >>> pg.open_result("levels.nc").attrs["potgrid_kind"]
    'levels'
    """
    path = places.as_place(path, storage_options)
    stored = _open(path, lazy)
    try:
        _check_result(path, stored)
        if stored.attrs.get("potgrid_kind") in ("peaks", "hindcast"):
            protect(path)
        if lazy:
            return restore(stored)
        with stored:
            return restore(stored.load())
    except PotgridError:
        stored.close()
        raise
    except (OSError, RuntimeError, ValueError) as error:
        raise PotgridError(f"{path} is damaged: {error}.") from error


def _open(path: Path, lazy: bool) -> xr.Dataset:
    if not places.is_remote(path) and not path.exists():
        raise PotgridError(f"{path} does not exist.")
    form = file_format(path)
    if form not in ("netcdf", "zarr"):
        raise PotgridError(
            f"{path} is a table or the like; only results saved as .nc or .zarr can be read back."
        )
    try:
        if "potgrid_unfinished" in stored_attrs(path):
            raise PotgridError(f"{path} is from an unfinished run; complete it with --resume.")
        with quiet_zarr(), warnings.catch_warnings():
            warnings.simplefilter("ignore", xr.SerializationWarning)
            is_fetched = form == "netcdf" and places.is_remote(path)
            return xr.open_dataset(
                io.BytesIO(places.read_bytes(path) or b"") if is_fetched else zarr_store(path),
                engine="zarr" if form == "zarr" else "h5netcdf" if is_fetched else "netcdf4",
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
