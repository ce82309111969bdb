"""The C library's allocator, in processes that are ddmvar's own."""

import ctypes
import os

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3  # options of glibc's mallopt


def keep_freed_memory() -> None:
    """Let this process use its freed arrays again.

    Otherwise glibc hands them back to the system, and every cycle faults them in again.
    """
    if "CS_GNU_LIBC_VERSION" not in getattr(os, "confstr_names", ()):
        return
    if hasattr(library := ctypes.CDLL(None), "mallopt"):
        for option, megabytes in ((_TRIM_THRESHOLD, 256), (_TOP_PAD, 64), (_MMAP_THRESHOLD, 32)):
            library.mallopt(option, megabytes * 2**20)
