"""Telling inputs apart by their content, so that a copy passes for its original and an edit does not.

Every byte counts, since an edit in place may change only a few. CRC-32 runs as fast as a disk can deliver
them, and is meant for accidents only. A file is read again only when its entry in the file system changes.
"""

import math
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from isal import isal_zlib

from .inputs import Source, values_of
from .open_files import FINGERPRINT, is_copy

UNKNOWN = ""
"""The fingerprint of a file that cannot be read just now, and of a Zarr store, which is too large to read."""

_BLOCK_BYTES = 2**20
_SLAB_BYTES = 2**24  # of a Dataset's variable
_THREADS = 4
_DATASET = "Dataset"  # in the place of a status


class Fingerprints:
    """`remembered` is the `memory` of an earlier call. One that is not `wanted` reads nothing."""

    def __init__(self, remembered: Mapping[str, Any] | None = None, *, wanted: bool = True) -> None:
        self.memory: dict[str, Any] = dict(remembered or {})
        """By path: the file's status when it was read, and its fingerprint. JSON can hold it."""
        self._wanted = wanted
        self._found: dict[Path | int, str] = {}

    def of(self, source: Source, used: Collection[str] | None = None) -> str:
        """For a file, "size:checksum". It stays the same for the life of this object.

        used: the variables of a Dataset that count; all if left out.
        """
        if not self._wanted:
            return UNKNOWN
        key = source if isinstance(source, Path) else id(source)
        if key not in self._found:
            self._found[key] = (
                self._of_path(source) if isinstance(source, Path) else self._of_dataset(source, used)
            )
        return self._found[key]

    def is_deleted(self, fingerprint: str) -> bool:
        """Whether the file with this content is gone from every place where it was seen."""
        places = [Path(path) for path, (_, known) in self.memory.items() if known == fingerprint]
        return not any(map(os.path.exists, places)) if places else ":" in fingerprint

    def any_deleted(self) -> bool:
        return not all(map(os.path.exists, self.memory))

    def read_ahead(self, paths: Iterable[Path]) -> None:
        with ThreadPoolExecutor(_THREADS) as pool:
            list(pool.map(self.of, set(paths)))

    def _of_path(self, path: Path) -> str:
        try:
            if is_copy(path):
                return f"{path.stat().st_size} {_file_checksum(path)}"
            status = _status(path.stat())
            known = self.memory.get(str(path))
            if not (known and known[0] == status):
                self.memory[str(path)] = [status, f"{path.stat().st_size}:{_file_checksum(path)}"]
        except OSError:
            return UNKNOWN
        return self.memory[str(path)][1]

    def _of_dataset(self, dataset: Any, used: Collection[str] | None) -> str:
        if FINGERPRINT in dataset.encoding:
            return dataset.encoding[FINGERPRINT]
        checksum = 0
        try:
            for part in _dataset_bytes(dataset, used):
                checksum = isal_zlib.crc32(part, checksum)
        except Exception:  # The cycles that need what cannot be read will say why.
            return UNKNOWN
        if (path := Path(str(dataset.encoding.get("source", "")))).is_file():
            self.memory[str(path.absolute())] = [_DATASET, f"{checksum:08x}"]
        return f"{checksum:08x}"


def array_checksum(values: np.ndarray) -> str:
    return f"{isal_zlib.crc32(_bytes_of(values)):08x}"


def _bytes_of(values: np.ndarray) -> memoryview:
    plain = values.astype(str) if values.dtype.kind in "OT" else values
    return np.ascontiguousarray(plain).reshape(-1).view(np.uint8).data


def _status(status: os.stat_result) -> str:
    """Copying tools can set a file's time of modification, but not the time at which its entry changed."""
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"


def _file_checksum(path: Path) -> str:
    checksum, block = 0, memoryview(bytearray(_BLOCK_BYTES))
    with path.open("rb", buffering=0) as file:
        while size := file.readinto(block):
            checksum = isal_zlib.crc32(block[:size], checksum)
    return f"{checksum:08x}"


def _dataset_bytes(dataset: Any, used: Collection[str] | None) -> Iterator[bytes | memoryview]:
    """A slab at a time, which leaves a lazy Dataset lazy."""
    yield repr(sorted(dataset.attrs.items(), key=str)).encode()
    for name in sorted(dataset.variables.keys() & (used or dataset.variables.keys()), key=str):
        variable = dataset.variables[name].to_base_variable()
        yield repr((name, dict(variable.sizes), sorted(variable.attrs.items(), key=str))).encode()
        if not (variable.ndim and variable.size):
            yield _bytes_of(values_of(variable))
            continue
        longest = max(variable.dims, key=variable.sizes.__getitem__)
        step = math.ceil(variable.sizes[longest] * _SLAB_BYTES / (variable.size * variable.dtype.itemsize))
        for first in range(0, variable.sizes[longest], step):
            yield _bytes_of(values_of(variable.isel({longest: slice(first, first + step)})))
