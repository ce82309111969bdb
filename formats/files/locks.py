"""HDF5 locks every file that it opens. Where that fails, it reports only an "HDF error"."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import h5py
import netCDF4

LockState = Literal["free", "held", "unsupported"]


def lock_state(path: Path) -> LockState:
    """Whether a writer holds a file, or its file system has no locks, as on some NFS and Lustre mounts."""
    if os.name != "posix":
        return "free"
    import fcntl

    with path.open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return "held"
        except OSError:
            return "unsupported"
        fcntl.flock(file, fcntl.LOCK_UN)  # A process forked just now would keep it past the closing.
    return "free"


def open_hdf5(path: Path, mode: Literal["r", "r+"], **options: int) -> h5py.File:
    """Locking is left as it is where it works, since all handles on a file must agree on it."""
    return h5py.File(path, mode, locking=False if lock_state(path) == "unsupported" else None, **options)


def create_netcdf(path: Path) -> netCDF4.Dataset:
    """A new netCDF-4 file, to be ended by `finish_netcdf`.

    netCDF's locking cannot be turned off once it is loaded, so without locks the file is built in memory.
    """
    try:
        return netCDF4.Dataset(path, "w")
    except OSError:
        path.touch()
        if lock_state(path) != "unsupported":
            raise
        return netCDF4.Dataset(path, "w", memory=1)


def finish_netcdf(file: netCDF4.Dataset) -> None:
    path = Path(file.filepath())
    if (image := file.close()) is not None:
        path.write_bytes(image)


@contextmanager
def new_netcdf(path: Path) -> Iterator[netCDF4.Dataset]:
    file = create_netcdf(path)
    try:
        yield file
    finally:
        finish_netcdf(file)
