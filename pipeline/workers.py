"""Making worker processes start fast and stay fast."""

import ctypes
import multiprocessing
import platform
import signal
import sys

START_METHOD = "forkserver" if sys.platform == "linux" else "spawn"

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3  # options of glibc's mallopt


def preload(*, emulator: bool) -> None:
    """Import the libraries once for all local workers, while the caller goes on to check its inputs."""
    if START_METHOD == "forkserver":
        from multiprocessing import forkserver

        modules = ["ddmvar.pipeline.cluster", "dask.array", *["ddmvar.emulator.operator"] * emulator]
        multiprocessing.set_forkserver_preload(modules)
        forkserver.ensure_running()


def ignore_interrupts() -> None:
    """Leave Ctrl-C to the parent, which closes the workers without a traceback from each."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def keep_freed_memory() -> None:
    """Let this process use its freed arrays again.

    Dask has glibc hand them back to the system at once, and every cycle would fault them in again.
    """
    if platform.libc_ver()[0] == "glibc":
        for option, megabytes in ((_TRIM_THRESHOLD, 256), (_TOP_PAD, 64), (_MMAP_THRESHOLD, 32)):
            ctypes.CDLL(None).mallopt(option, megabytes * 2**20)
