"""What every netCDF file of ours has in common: CF attributes, a format version, and a safe write."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version as installed_version
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.exceptions import InputError
from ..files.atomic import atomic_output
from ..files.containers import NETCDF_LOCK
from ..files.inputs import PathLike
from ..files.locks import new_netcdf

if TYPE_CHECKING:
    import xarray as xr

TIME_ATTRIBUTES = {"standard_name": "time", "long_name": "time", "units_metadata": "leap_seconds: none"}
LATITUDE_ATTRIBUTES = {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"}
LONGITUDE_ATTRIBUTES = {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"}

# Doubles from this epoch resolve a quarter of a microsecond, and every reader knows them.
TIME_UNITS = {"units": "seconds since 1970-01-01", "calendar": "standard"}

SMALLEST_COMPRESSED = 16_384  # bytes; below it the index of chunks costs more than is saved
_COMPRESSION = {"zlib": True, "complevel": 1, "shuffle": True}


class NewerFormatError(InputError):
    """A file that is sound, but from a later release. Unlike a damaged one, it must not be replaced."""


def seconds_since_1970(time: np.ndarray) -> np.ndarray:
    """Times in `TIME_UNITS`."""
    return (time - np.datetime64(0, "s")) / np.timedelta64(1, "s")


@cache
def _source() -> str:
    return f"ddmvar {installed_version('ddmvar')}"


def global_attributes(title: str, format_name: str, version: int = 1, **extra: Any) -> dict[str, Any]:
    """The global attributes of a file in our format `format_name`, followed by `extra`."""
    source = _source()
    return {
        "Conventions": "CF-1.11",
        "title": title,
        "history": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} written by {source}",
        "source": source,
        "ddmvar_format": format_name,
        "ddmvar_format_version": np.int32(version),
        **extra,
    }


def require_format(attrs: Mapping[Any, Any], path: object, format_name: str, newest_version: int = 1) -> None:
    """Raise unless global attributes show our format `format_name`, at a version that can be read."""
    found, version = attrs.get("ddmvar_format"), attrs.get("ddmvar_format_version")
    if not isinstance(found, str) or found != format_name:
        kind = f"is a ddmvar {found} file" if isinstance(found, str) else "was not written by ddmvar"
        raise InputError(f"{path} {kind}; give a ddmvar {format_name} file instead")
    if not isinstance(version, int | np.integer) or version < 1:
        raise InputError(f"{path} has no valid ddmvar_format_version; write it again with ddmvar")
    if version > newest_version:
        raise NewerFormatError(
            f"{path} has version {version} of the {format_name} format, and this ddmvar reads up to "
            f"{newest_version}; upgrade ddmvar"
        )


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Lock other threads out of netCDF, and explain its errors.

    It reports a full disk as "HDF error", or as a denied permission on creation.
    """
    try:
        with NETCDF_LOCK:
            yield
    except (RuntimeError, OSError) as error:
        cause = getattr(error, "strerror", None) or error
        raise OSError(
            f"{path} could not be written ({cause}); check the free space and permissions of its folder"
        ) from None


def write_dataset(dataset: "xr.Dataset", path: PathLike) -> None:
    """Write compressed netCDF-4, whole or not at all. Values are stored in the types they have in memory.

    Of a variable's `encoding` only `chunksizes` is kept: packing inherited from an input would clip values.
    """
    import xarray as xr

    plain = dataset.drop_encoding().load()
    encoding = {name: _encoding(dataset, name) for name in dataset.variables}
    with atomic_output(str(path)) as partial, writing(path), new_netcdf(partial) as file:
        # In a Dask worker `to_netcdf` would ask the scheduler for a lock on every variable.
        plain.dump_to_store(xr.backends.NetCDF4DataStore(file, mode="w", lock=False), encoding=encoding)


def _encoding(dataset: "xr.Dataset", name: Any) -> dict[str, Any]:
    variable = dataset.variables[name]
    encoding: dict[str, Any] = TIME_UNITS | {"dtype": "float64"} if variable.dtype.kind == "M" else {}
    bounds = (other.attrs.get("bounds") for other in dataset.variables.values())
    if name in dataset.coords or name in bounds:
        encoding["_FillValue"] = None
    if variable.ndim and variable.nbytes >= SMALLEST_COMPRESSED and variable.dtype.kind in "biufM":
        encoding |= _COMPRESSION
        chunks = variable.encoding.get("chunksizes")
        if chunks and len(chunks) == variable.ndim:
            encoding["chunksizes"] = tuple(map(min, chunks, variable.shape))
    return encoding
