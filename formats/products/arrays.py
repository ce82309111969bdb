"""Plain arrays to netCDF-4, fast enough to be done in every cycle.

netCDF lays the file out. The chunks are then compressed with ISA-L, which is several times as fast as zlib,
and stored as they are. They are ordinary shuffled deflate streams, so every netCDF reader opens them.
"""

import math
import struct
from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import netCDF4
import numpy as np
from isal import isal_zlib

from ..files.atomic import atomic_output
from ..files.locks import new_netcdf, open_hdf5
from .cf import SMALLEST_COMPRESSED, TIME_UNITS, seconds_since_1970, writing

_CHUNK_BYTES = 2**19  # stays in the processor's cache from shuffling to compression
_RUN, _RUNS_SAMPLED = 128, 31
_ZLIB_HEADER, _LONGEST_BLOCK = b"\x78\x01", 65_535
_BARE = -15  # window bits that ask for deflate blocks without zlib's header and checksum


class OutputVariable(NamedTuple):
    dimensions: tuple[str, ...]
    values: np.ndarray
    attributes: Mapping[str, Any]


def write_arrays(
    path: Path,
    variables: Mapping[str, OutputVariable],
    coordinates: Mapping[str, OutputVariable],
    attributes: Mapping[str, Any],
) -> None:
    """Write a file whole or not at all, in the types that the arrays have. NaN is the fill of floats."""
    located = [name for name, each in coordinates.items() if each.dimensions != (name,)]
    chunked: dict[str, np.ndarray] = {}
    with atomic_output(path) as partial, writing(path):
        with new_netcdf(partial) as file:
            file.setncatts(attributes)
            for name, variable in {**variables, **coordinates}.items():
                dimensions, values, described = _encoded(variable)
                if name in variables:
                    described |= _references(dimensions, {each: coordinates[each] for each in located})
                stored = _define(file, name, dimensions, values, filled=name in variables)
                stored.setncatts(described)
                if _is_compressed(values):
                    chunked[name] = values
                elif values.size:
                    stored[:] = values
        if chunked:
            with open_hdf5(partial, "r+") as raw:
                for name, values in chunked.items():
                    target = raw[name].id
                    for offset, chunk in _compressed_chunks(values):
                        target.write_direct_chunk(offset, chunk)


def _encoded(variable: OutputVariable) -> tuple[tuple[str, ...], np.ndarray, dict[str, Any]]:
    dimensions, values, attributes = variable
    if values.dtype.kind == "M":
        return dimensions, seconds_since_1970(values), {**attributes, **TIME_UNITS}
    return dimensions, values, dict(attributes)


def _references(dimensions: tuple[str, ...], coordinates: Mapping[str, OutputVariable]) -> dict[str, str]:
    names = [name for name, each in coordinates.items() if set(each.dimensions) <= set(dimensions)]
    return {"coordinates": " ".join(sorted(names))} if names else {}


def _define(
    file: netCDF4.Dataset, name: str, dimensions: tuple[str, ...], values: np.ndarray, *, filled: bool
) -> Any:
    for dimension, size in zip(dimensions, values.shape, strict=True):
        if dimension not in file.dimensions:
            file.createDimension(dimension, size)
    options: dict[str, Any] = {"fill_value": np.nan} if filled and values.dtype.kind == "f" else {}
    if _is_compressed(values):
        options |= {
            "compression": "zlib",
            "complevel": 1,
            "shuffle": True,
            "chunksizes": _chunk_shape(values),
        }
    return file.createVariable(name, str if values.dtype.kind == "U" else values.dtype, dimensions, **options)


def _is_compressed(values: np.ndarray) -> bool:
    return values.nbytes >= SMALLEST_COMPRESSED and values.dtype.kind in "iuf"


def _long_axis(values: np.ndarray) -> int:
    """The first axis that is longer than one. Chunks divide it, and hold the later axes whole."""
    return next(axis for axis, size in enumerate(values.shape) if size > 1)


def _chunk_shape(values: np.ndarray) -> tuple[int, ...]:
    axis = _long_axis(values)
    count = math.ceil(values.nbytes / _CHUNK_BYTES)
    return (*values.shape[:axis], math.ceil(values.shape[axis] / count), *values.shape[axis + 1 :])


def _compressed_chunks(values: np.ndarray) -> Iterator[tuple[tuple[int, ...], bytes]]:
    axis, shape = _long_axis(values), _chunk_shape(values)
    flat, size = np.ascontiguousarray(values).reshape(-1), math.prod(shape)
    for number, first in enumerate(range(0, flat.size, size)):
        chunk = flat[first : first + size]
        if chunk.size < size:  # HDF5 stores the last chunk at full size too.
            chunk = np.pad(chunk, (0, size - chunk.size))
        offset = tuple(number * shape[axis] if each == axis else 0 for each in range(values.ndim))
        yield offset, _deflated(chunk) if chunk.any() else _deflated_zeros(chunk.nbytes)


def _deflated(chunk: np.ndarray) -> bytes:
    """A zlib stream (RFC 1950 and 1951) of the first bytes of all values, then all second bytes, and so on.

    The low bytes of a float are noise, on which compression would spend most of its time for nothing. Those
    go into stored blocks.
    """
    planes, words = np.empty((chunk.itemsize, len(chunk)), np.uint8), chunk.view(f"<u{chunk.itemsize}")
    for number, plane in enumerate(planes):  # Shifts vectorise, and a transposition of bytes does not.
        np.right_shift(words, 8 * number, out=plane, casting="unsafe")
    noisy = next((number for number, plane in enumerate(planes) if _is_compressible(plane)), len(planes))
    shuffled, cut = planes.reshape(-1).data, noisy * len(chunk)
    parts: list[Any] = [_ZLIB_HEADER]
    for first in range(0, cut, _LONGEST_BLOCK):
        block = shuffled[first : min(first + _LONGEST_BLOCK, cut)]
        parts += [struct.pack("<BHH", 0, len(block), len(block) ^ 0xFFFF), block]
    parts += [isal_zlib.compress(shuffled[cut:], 1, _BARE), struct.pack(">I", isal_zlib.adler32(shuffled))]
    return b"".join(parts)


def _is_compressible(plane: np.ndarray) -> bool:
    """Whether runs of bytes from all over the plane shrink by a third."""
    runs = plane[: len(plane) // _RUN * _RUN].reshape(-1, _RUN)
    sample = runs[:: max(len(runs) // _RUNS_SAMPLED, 1)].tobytes()
    return len(isal_zlib.compress(sample, 1)) < len(sample) * 2 / 3


@lru_cache(maxsize=8)
def _deflated_zeros(size: int) -> bytes:
    return isal_zlib.compress(bytes(size), 1)
