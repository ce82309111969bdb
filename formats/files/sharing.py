"""Sharing the netCDF and HDF5 libraries with other threads, and a file with the user's own handles on it."""

import contextlib
import mmap
import os
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import netCDF4

from ...core.exceptions import InputError
from .locks import lock_state

_LONGEST_READ = 10.0  # s


class _NetcdfLock:
    """A reentrant lock that survives a fork, and that xarray is made to share."""

    def __init__(self) -> None:
        self._renew()
        if hasattr(os, "register_at_fork"):  # The thread that held it does not exist in the child.
            os.register_at_fork(before=self.acquire, after_in_parent=self.release, after_in_child=self._renew)

    def _renew(self) -> None:
        self._lock = threading.RLock()

    def acquire(self, blocking: bool = True, timeout: float = -1) -> bool:
        _share_with_xarray()
        return self._lock.acquire(blocking, timeout)

    def release(self) -> bool:
        """False if this thread did not hold it, as in a child process that was forked inside the block."""
        try:
            self._lock.release()
        except RuntimeError:
            return False
        return True

    def locked(self) -> bool:
        """Whether another thread holds it."""
        return not (self.acquire(blocking=False) and self.release())

    @contextlib.contextmanager
    def lent(self) -> Iterator[None]:
        """Let other threads have it while this one waits for them, however often this one has taken it."""
        depth = 0
        while self.release():
            depth += 1
        try:
            yield
        finally:
            for _ in range(depth):
                self.acquire()

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *_: object) -> None:
        self.release()


# The libraries are not thread-safe, even across different files. Hold this for every call into them.
NETCDF_LOCK = _NetcdfLock()


class _StandIn(_NetcdfLock):
    """`NETCDF_LOCK` in the place of one of xarray's locks."""

    def __init__(self, replaced: Any) -> None:
        self._replaced = replaced

    def acquire(self, blocking: bool = True, timeout: float = -1) -> bool:
        return NETCDF_LOCK.acquire(blocking, timeout)

    def release(self) -> bool:
        if not NETCDF_LOCK.release():  # This thread took xarray's lock just before it was replaced.
            with contextlib.suppress(RuntimeError):
                self._replaced.release()
        return True


def _share_with_xarray() -> None:
    """Have xarray's reads and closes, in the user's other threads, wait for ours and ours for them.

    Taking its locks as well would not do: they are not reentrant, and we read Datasets while we hold ours.
    """
    locks = sys.modules.get("xarray.backends.locks")
    for holder in (getattr(locks, "NETCDFC_LOCK", None), getattr(locks, "HDF5_LOCK", None)):
        replaced = getattr(holder, "lock", None)
        if holder is not None and replaced is not None and not isinstance(replaced, _StandIn):
            # Unpickled copies of the holder find their lock in that table.
            holder.lock = getattr(holder, "_locks", {})[holder.token] = _StandIn(replaced)
            if replaced.acquire(timeout=_LONGEST_READ):  # A read that is under way ends first.
                replaced.release()


def open_unshared(path: Path, label: str) -> netCDF4.Dataset:
    """Open an HDF5-based file to read, apart from any other handle that this process has on it.

    HDF5 shares its state between the handles on a file. If the file has a string variable, closing one handle
    leaves the others with a dangling pointer, and a later open crashes. A memory map counts as another file,
    and needs no lock.
    """
    if not _may_be_open(path):
        if (state := lock_state(path)) == "held":
            raise InputError(f"{label} is open for writing in another program; close it there, and try again")
        if state == "free":
            return netCDF4.Dataset(path)
    with path.open("rb") as file:
        image = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return netCDF4.Dataset(path, memory=image)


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
