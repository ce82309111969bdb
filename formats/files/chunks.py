"""Compressed netCDF-4 variables, read as raw chunks and inflated by libdeflate, which is twice zlib's speed.

netCDF4 cannot give a raw chunk, so h5py opens the file beside it. Their wheels each carry an HDF5 library of
their own, and no handle passes between them. Where they share one, as in conda, `NETCDF_LOCK` covers both.
"""

import itertools
import math
from pathlib import Path
from typing import Any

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
_FAILURES = (OSError, RuntimeError, ValueError, KeyError, TypeError, deflate.DeflateError)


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
        skipped, data = self._dataset.read_direct_chunk(corner)
        if skipped:
            raise ValueError("the chunk was written without one of its filters")
        for step in reversed(self._filters):
            if step == _DEFLATE:
                data = deflate.zlib_decompress(data, self._chunk_bytes + _CHECKSUM_BYTES)
            elif step == _SHUFFLE:
                data = _unshuffled(np.frombuffer(data, np.uint8), self._dtype.itemsize)
            else:  # The deflated stream has a checksum of its own, which libdeflate verifies.
                data = memoryview(data)[:-_CHECKSUM_BYTES]
        chunk = np.frombuffer(data, self._dtype).reshape(self._chunk_shape)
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
