"""Keeping a run's folder to one run at a time."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLease, Timeout

from ...core.exceptions import InputError

_LOCK, _LEASE = ".ddmvar.lock", ".ddmvar.lease"
LEASE_SECONDS = 20.0

logger = logging.getLogger(__name__)


@contextmanager
def locked(folder: Path) -> Iterator[Callable[[], None]]:
    """Make the folder, and keep other runs out. Yields a check that raises if another has taken over.

    The system frees a lock when its process dies. Where it has none, a lease lapses unless it is renewed.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; give a folder to write in")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = _system_lock(folder) or _lease(folder)
    except Timeout as error:
        raise InputError(
            f"another run is writing in {folder}; wait for it to end, or choose another folder"
            + f"; if there is none, delete {error.lock_file}" * error.lock_file.endswith(_LEASE)
        ) from None
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written in ({error.strerror or error}); choose another folder"
        ) from None

    def require_held() -> None:
        if isinstance(lock, SoftFileLease) and lock.compromise:
            raise InputError(f"this run lost its hold on {folder} while it stood still; start it again")

    try:
        yield require_held
    finally:
        # While it is still held, so that the file cannot be another run's. Windows removes it on release.
        with suppress(OSError):
            (folder / _LOCK).unlink()
        lock.release()


def _system_lock(folder: Path) -> BaseFileLock | None:
    """None if it cannot be had. If that is the folder's fault, the lease will fail too."""
    lock = FileLock(folder / _LOCK, fallback_to_soft=False)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise
    except (OSError, NotImplementedError):
        return None
    return lock


def _lease(folder: Path) -> BaseFileLock:
    lease = SoftFileLease(
        folder / _LEASE, lease_duration=LEASE_SECONDS, heartbeat_interval=LEASE_SECONDS / 10
    )
    try:
        lease.acquire(timeout=LEASE_SECONDS / 20)
    except Timeout:
        logger.warning(
            "waiting some %g s to see whether the run that holds %s is alive", LEASE_SECONDS, folder
        )
        lease.acquire(timeout=1.5 * LEASE_SECONDS)
    return lease
