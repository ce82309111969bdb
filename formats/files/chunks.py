"""Compressed netCDF-4 variables, read as raw chunks and inflated by libdeflate, which is twice zlib's speed.

netCDF4 cannot give a raw chunk, so h5py opens the file beside it. Their wheels each carry an HDF5 library of
their own, and no handle passes between them. Where they share one, as in conda, `NETCDF_LOCK` covers both.

A walk through a large variable is followed by a thread that inflates the next chunks meanwhile. That thread
is given bytes, and never enters HDF5.
"""

import itertools
import math
import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import deflate
import h5py
import numpy as np

from ...core.jit import kernel
from .locks import open_hdf5

Index = tuple[int | slice, ...]

_DEFLATE, _SHUFFLE, _FLETCHER32 = h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32
_CHECKSUM_BYTES = 4
_WORTH_A_KERNEL = 100_000  # bytes
_SMALLEST_CHUNK = 2048  # bytes; below this, Python's cost for each chunk outweighs the gain
_WORTH_A_THREAD, _BYTES_AHEAD = 2**20, 10 * 2**20  # The second is 25 minutes of maps at 2 Hz.
_FAILURES = (OSError, RuntimeError, ValueError, KeyError, TypeError, deflate.DeflateError)
# One for each process, since a fork has no threads. It ends with the last file that uses it.
_INFLATERS: WeakValueDictionary[int, ThreadPoolExecutor] = WeakValueDictionary()


class RawChunks:
    """The fast way into one file. Whatever it cannot do is left to netCDF4, which also explains damage."""

    def __init__(self, path: Path, group: str = "/") -> None:
        self._group = group.rstrip("/")
        self._variables: dict[str, _Deflated | None] = {}
        try:
            self._file = open_hdf5(path, "r", rdcc_nbytes=0)
        except _FAILURES:
            self._file = None

    def read(self, name: str, shape: tuple[int, ...], index: Index, cache_bytes: int) -> np.ndarray | None:
        """Stored values, not to be written to; None if netCDF4 must read them. Slices have no step.

        The latest chunks of each variable stay inflated, up to `cache_bytes`.
        """
        if name not in self._variables:
            self._variables[name] = self._prepared(name, shape)
        try:
            return variable.read(index, cache_bytes) if (variable := self._variables[name]) else None
        except _FAILURES:  # A chunk that was never written, or a damaged one.
            return None

    def _prepared(self, name: str, shape: tuple[int, ...]) -> "_Deflated | None":
        if self._file is None:
            return None
        try:
            dataset = h5py.h5d.open(self._file.id, f"{self._group}/{name}".encode())
            variable = _Deflated(dataset)
        except _FAILURES:
            return None
        # Along an unlimited dimension, HDF5 may hold less than netCDF shows.
        return variable if variable.is_suitable() and dataset.shape == shape else None

    def close(self) -> None:
        for variable in filter(None, self._variables.values()):
            variable.close()
        self._variables.clear()
        if self._file is not None:
            self._file.close()
            self._file = None


class _Deflated:
    def __init__(self, dataset: Any) -> None:
        layout = dataset.get_create_plist()
        self._dataset, self._shape, self._dtype = dataset, dataset.shape, dataset.dtype
        self._chunk_shape: tuple[int, ...] = layout.get_chunk()
        self._chunk_bytes = math.prod(self._chunk_shape) * self._dtype.itemsize
        self._filters = [layout.get_filter(number)[0] for number in range(layout.get_nfilters())]
        self._recent: dict[tuple[int, ...], np.ndarray] = {}
        self._ahead: dict[tuple[int, ...], tuple[Future[np.ndarray], Callable[[], np.ndarray]]] = {}
        self._next: tuple[int, ...] | None = None  # the chunk after the last one that was asked for
        self._inflater: ThreadPoolExecutor | None = None
        self._opened_by = os.getpid()

    def is_suitable(self) -> bool:
        known = _DEFLATE in self._filters and {_DEFLATE, _SHUFFLE, _FLETCHER32}.issuperset(self._filters)
        return known and self._dtype.kind in "iuf" and self._chunk_bytes >= _SMALLEST_CHUNK

    def read(self, index: Index, cache_bytes: int) -> np.ndarray:
        spans = [
            range(*item.indices(size)) if isinstance(item, slice) else range(item, item + 1)
            for item, size in zip(index, self._shape, strict=True)
        ]
        pieces = list(itertools.product(*map(_pieces, spans, self._chunk_shape)))
        if len(pieces) == 1:
            corner, part, _ = zip(*pieces[0], strict=True)
            values = self._chunk(corner, cache_bytes)[part]
        else:
            values = np.empty([len(span) for span in spans], self._dtype)
            for piece in pieces:
                corner, part, place = zip(*piece, strict=True)
                values[place] = self._chunk(corner, cache_bytes)[part]
        return values[tuple(slice(None) if isinstance(item, slice) else 0 for item in index)]

    def _chunk(self, corner: tuple[int, ...], cache_bytes: int) -> np.ndarray:
        chunk = self._recent.pop(corner, None)
        while self._recent and (len(self._recent) + 1) * self._chunk_bytes > cache_bytes:
            del self._recent[next(iter(self._recent))]
        self._recent[corner] = self._inflated(corner) if chunk is None else chunk
        return self._recent[corner]

    def _inflated(self, corner: tuple[int, ...]) -> np.ndarray:
        if self._chunk_bytes < _WORTH_A_THREAD or os.getpid() != self._opened_by:  # A fork has no thread.
            return self._inflation(corner)()
        future, inflate = self._ahead.pop(corner, None) or (None, self._inflation(corner))
        chunk = inflate() if future is None or future.cancel() else future.result()
        self._read_ahead(corner)
        return chunk

    def _read_ahead(self, corner: tuple[int, ...]) -> None:
        """Only for a reader that has just taken two chunks in a row, so a small region wastes few."""
        step, (first, *rest) = self._chunk_shape[0], corner
        starts = range(first + step, self._shape[0], step)[: _BYTES_AHEAD // self._chunk_bytes]
        following = [(start, *rest) for start in starts]
        for passed in self._ahead.keys() - set(following):
            self._ahead.pop(passed)[0].cancel()
        for each in following if corner == self._next else ():
            if each not in self._ahead:
                with suppress(*_FAILURES):  # A fault will show if that chunk is asked for.
                    inflate = self._inflation(each)
                    self._inflater = self._inflater or _inflater()
                    self._ahead[each] = self._inflater.submit(inflate), inflate
        self._next = (first + step, *rest)

    def close(self) -> None:
        """Let go of the thread now. The traceback of a damaged chunk can keep this object for long."""
        for future, _ in self._ahead.values() if os.getpid() == self._opened_by else ():
            future.cancel()
        self._ahead, self._inflater = {}, None

    def _inflation(self, corner: tuple[int, ...]) -> Callable[[], np.ndarray]:
        """Read a chunk as it is stored; the result gives its values."""
        skipped, data = self._dataset.read_direct_chunk(corner)
        if skipped:
            raise ValueError("the chunk was written without one of its filters")
        return partial(_unfiltered, data, self._filters, self._dtype, self._chunk_shape)


def _inflater() -> ThreadPoolExecutor:
    return _INFLATERS.setdefault(os.getpid(), ThreadPoolExecutor(1, "ddmvar-inflate"))


def _unfiltered(data: Any, filters: list[int], dtype: np.dtype, shape: tuple[int, ...]) -> np.ndarray:
    for step in reversed(filters):
        if step == _DEFLATE:
            data = deflate.zlib_decompress(data, math.prod(shape) * dtype.itemsize + _CHECKSUM_BYTES)
        elif step == _SHUFFLE:
            data = _unshuffled(np.frombuffer(data, np.uint8), dtype.itemsize)
        else:  # The deflated stream has a checksum of its own, which libdeflate verifies.
            data = memoryview(data)[:-_CHECKSUM_BYTES]
    chunk = np.frombuffer(data, dtype).reshape(shape)
    chunk.flags.writeable = False
    return chunk


def _pieces(span: range, length: int) -> list[tuple[int, slice, slice]]:
    """Along one axis, for each chunk that a span meets: its start, the part wanted, and where that goes."""
    pieces = []
    for start in range(span.start // length * length, span.stop, length) if span else ():
        first, stop = max(start, span.start), min(start + length, span.stop)
        pieces.append(
            (start, slice(first - start, stop - start), slice(first - span.start, stop - span.start))
        )
    return pieces


def _unshuffled(data: np.ndarray, itemsize: int) -> np.ndarray:
    """The shuffle filter stores the first bytes of all values, then the second bytes, and so on."""
    count = len(data) // itemsize
    result = np.empty_like(data)
    if itemsize == 4 and len(data) >= _WORTH_A_KERNEL:
        _interleave_four(data, result)
    else:
        for byte in range(itemsize):  # Long copies are several times faster than one transposition.
            result[byte : count * itemsize : itemsize] = data[byte * count : (byte + 1) * count]
    result[count * itemsize :] = data[count * itemsize :]
    return result


@kernel
def _interleave_four(data: np.ndarray, result: np.ndarray) -> None:
    count = np.uint64(len(data) // 4)
    for value in range(count):
        for byte in range(np.uint64(4)):
            result[np.uint64(4) * value + byte] = data[byte * count + value]
