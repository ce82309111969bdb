"""Telling inputs apart by their content, so that a copy passes for its original and an edit does not.

Every byte counts, since an edit in place may change only a few. CRC-32 runs as fast as a disk can deliver
them, and is meant for accidents only. A file is read again only when its entry in the file system changes.
"""

import os
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from isal import isal_zlib

from .inputs import Source

UNKNOWN = ""
"""The fingerprint of a file that cannot be read just now, and of a Zarr store, which is too large to read."""

_BLOCK_BYTES = 2**20
_THREADS = 4


class Fingerprints:
    """`remembered` is the `memory` of an earlier call. One that is not `wanted` reads nothing."""

    def __init__(self, remembered: Mapping[str, Any] | None = None, *, wanted: bool = True) -> None:
        self.memory: dict[str, Any] = dict(remembered or {})
        """By path: the file's status when it was read, and its fingerprint. JSON can hold it."""
        self._wanted = wanted
        self._found: dict[Path | int, str] = {}

    def of(self, source: Source) -> str:
        """For a file, "size:checksum". It stays the same for the life of this object."""
        if not self._wanted:
            return UNKNOWN
        key = source if isinstance(source, Path) else id(source)
        if key not in self._found:
            self._found[key] = self._of_path(source) if isinstance(source, Path) else _of_dataset(source)
        return self._found[key]

    def read_ahead(self, paths: Iterable[Path]) -> None:
        with ThreadPoolExecutor(_THREADS) as pool:
            list(pool.map(self.of, set(paths)))

    def _of_path(self, path: Path) -> str:
        try:
            status = _status(path.stat())
            known = self.memory.get(str(path))
            if not (known and known[0] == status):
                self.memory[str(path)] = [status, f"{path.stat().st_size}:{_file_checksum(path)}"]
        except OSError:
            return UNKNOWN
        return self.memory[str(path)][1]


def array_checksum(values: np.ndarray) -> str:
    return f"{isal_zlib.crc32(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data):08x}"


def _status(status: os.stat_result) -> str:
    """Copying tools can set a file's time of modification, but not the time at which its entry changed."""
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"


def _file_checksum(path: Path) -> str:
    checksum, block = 0, memoryview(bytearray(_BLOCK_BYTES))
    with path.open("rb", buffering=0) as file:
        while size := file.readinto(block):
            checksum = isal_zlib.crc32(block[:size], checksum)
    return f"{checksum:08x}"


def _of_dataset(dataset: Any) -> str:
    from dask.base import tokenize

    return tokenize(dataset)
