"""Sharing the netCDF and HDF5 libraries with other threads, and a file with the user's own handles on it."""

import contextlib
import mmap
import os
import threading
from pathlib import Path

import netCDF4


class _NetcdfLock:
    """A reentrant lock that pickles as a reference, since lazily read Datasets carry it."""

    def __init__(self) -> None:
        self._renew()
        if hasattr(os, "register_at_fork"):  # The thread that held it does not exist in the child.
            os.register_at_fork(before=self.acquire, after_in_parent=self.release, after_in_child=self._renew)

    def _renew(self) -> None:
        self._lock = threading.RLock()

    def acquire(self, blocking: bool = True) -> bool:
        return self._lock.acquire(blocking)

    def release(self) -> None:
        with contextlib.suppress(RuntimeError):  # A child process leaves the block in which it was forked.
            self._lock.release()

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *_: object) -> None:
        self.release()

    def __reduce__(self) -> str:
        return "NETCDF_LOCK"


# The libraries are not thread-safe, even across different files. Hold this for every call into them.
NETCDF_LOCK = _NetcdfLock()


def open_unshared(path: Path) -> netCDF4.Dataset:
    """Open an HDF5-based file to read, apart from any other handle that this process has on it.

    HDF5 shares its state between the handles on a file. If the file has a string variable, closing one handle
    leaves the others with a dangling pointer, and a later open crashes. A memory map counts as another file.
    """
    if not _may_be_open(path):
        return netCDF4.Dataset(path)
    with path.open("rb") as file:
        image = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return netCDF4.Dataset(path, memory=image)  # type: ignore[arg-type]


def _may_be_open(path: Path) -> bool:
    status = path.stat()
    try:
        descriptors = [int(entry.name) for entry in Path("/dev/fd").iterdir()]
    except (OSError, ValueError):
        return True
    for descriptor in descriptors:
        with contextlib.suppress(OSError):
            if os.path.samestat(status, os.fstat(descriptor)):
                return True
    return False
