"""A smaller Level 1 file from one that is costly to read: the variables that are used, in the chunks needed.

Whole blocks of samples are kept or dropped, and no value changes. The variable `sample` keeps their numbers.
"""

import itertools
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import netCDF4
import numpy as np

from ...core.exceptions import InputError
from ...core.regions import in_region
from ...physics.constants import DELAYS, DOPPLERS
from ..files.atomic import atomic_output
from ..files.time_units import decode_times
from ..products.cf import writing
from .granule import Granule
from .names import COLUMNS, MAPS, UTC_TIME
from .variables import CHUNK_SAMPLES

VERSION = 1
_NAMES = (*COLUMNS, "sample", "ddm", "ddm_source", "track_id")
_DIMENSIONS = ("sample", "ddm", "delay", "doppler")
_PLACE = ("sp_lat", "sp_lon")
_NETCDF_OWN = ("DIMENSION_LIST", "REFERENCE_LIST", "CLASS", "NAME")
_NO_VARIABLE = b"This is a netCDF dimension but not a netCDF variable"

Prefetch = Callable[[Iterable[tuple[int, int]]], None]
Part = tuple[np.datetime64, np.datetime64, Sequence[float] | None]
"""A start, an end that is left out, and a region or None."""


class UnusualLayout(Exception):
    """The file is not laid out as the mission's are, so it has to be taken whole."""


def write_subset(source: Any, prefetch: Prefetch, parts: Sequence[Part], path: Path, name: str) -> bool:
    """Write what any of the `parts` needs of the open granule `name`. False, and no file, if that is nothing.

    prefetch: is told the byte ranges that will be read, each a first byte and the one after its last.
    InputError if the bytes are damaged, which the checksum in each compressed chunk shows.
    """
    with _opened(source) as file:
        with _reading():
            granule = _Source(file, prefetch)
            blocks = granule.needed(parts)
            described = {each: _attributes(variable) for each, variable in granule.variables.items()}
            heading = _attributes(file)
        if not blocks:
            return False
        granule.prefetch(granule.variables, blocks)
        first, last = granule.time_span(blocks)
        heading |= {"time_coverage_start": f"{first}Z", "time_coverage_end": f"{last}Z"}
        heading |= {"ddmvar_subset_of": name, "ddmvar_subset_version": np.int32(VERSION)}
        with atomic_output(path) as partial:
            with writing(path):
                _write_all_but_maps(partial, granule, blocks, heading, described)
                _write_maps(partial, granule, blocks)
            try:
                Granule.scan(partial)
            except InputError:
                raise UnusualLayout from None
    return True


def _opened(source: Any) -> h5py.File:
    try:
        return h5py.File(source, "r")
    except BaseException as error:
        # h5py's frames hold HDF5 objects that refer to `source`. Freed after Python's exit, they crash it.
        traceback.clear_frames(error.__traceback__)
        if isinstance(error, OSError):
            raise UnusualLayout from None
        raise


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, RuntimeError, KeyError, ValueError, TypeError) as error:
        if getattr(error, "errno", None):  # from the disk or the line, and not from HDF5
            raise
        raise InputError("its bytes are damaged; run the same command again") from None


class _Source:
    def __init__(self, file: h5py.File, prefetch: Prefetch) -> None:
        self._prefetch = prefetch
        self.maps = next((name for name in MAPS if name in file), "")
        if not self.maps or not all(name in file for name in (UTC_TIME, *_PLACE)):
            raise UnusualLayout
        found = {name: file[name] for name in dict.fromkeys((*_NAMES, self.maps)) if name in file}
        self.variables = {name: each for name, each in found.items() if _is_variable(each)}
        self.shape: tuple[int, ...] = found[self.maps].shape
        for name, each in self.variables.items():
            usual = self.shape[1:2] if name == "ddm" else self.shape[: each.ndim]
            if each.shape != usual or self.shape[2:] != (DELAYS, DOPPLERS):
                raise UnusualLayout
        stored = (found[self.maps].chunks or (0,))[0]
        self._block = stored if CHUNK_SAMPLES // 10 <= stored <= 2 * CHUNK_SAMPLES else CHUNK_SAMPLES
        self._times = np.zeros(0, "datetime64[ns]")

    def needed(self, parts: Sequence[Part]) -> list[slice]:
        """The blocks of samples that hold a specular point in any part. Places are read only where needed."""
        count = self.shape[0]
        blocks = [slice(first, min(first + self._block, count)) for first in range(0, count, self._block)]
        self._times = self._read_times(blocks)
        during = [(self._times >= start) & (self._times < end) for start, end, _ in parts]
        blocks = [block for block in blocks if any(each[block].any() for each in during)]
        if any(region for _, _, region in parts):
            self.prefetch(_PLACE, blocks)

        def is_needed(block: slice, samples: np.ndarray, region: Sequence[float] | None) -> bool:
            if region is None:
                return bool(samples[block].any())
            latitude, longitude = (
                self.variables[name][block][samples[block]].astype(float) for name in _PLACE
            )
            return bool(in_region(latitude, longitude, region).any())

        tests = [(samples, part[2]) for samples, part in zip(during, parts, strict=True)]
        return [block for block in blocks if any(is_needed(block, *test) for test in tests)]

    def time_span(self, blocks: list[slice]) -> tuple[np.datetime64, np.datetime64]:
        times = np.concatenate([self._times[block] for block in blocks])
        return np.fmin.reduce(times), np.fmax.reduce(times)

    def prefetch(self, names: Iterable[str], blocks: list[slice]) -> None:
        wanted = np.zeros(self.shape[0], bool)
        for block in blocks:
            wanted[block] = True
        with _reading():
            ranges = [each for name in names for each in _byte_ranges(self.variables[name], wanted)]
        self._prefetch(ranges)

    def values(self, name: str, blocks: list[slice]) -> np.ndarray:
        variable = self.variables[name]
        with _reading():
            if name == "ddm" or not variable.ndim:
                return variable[...]
            return np.concatenate([variable[block] for block in blocks])

    def _read_times(self, blocks: list[slice]) -> np.ndarray:
        described = [_attributes(self.variables[name]) for name in (UTC_TIME, *_PLACE)]
        if self.variables[UTC_TIME].ndim != 1 or any(
            {"scale_factor", "add_offset"} & set(each) for each in described
        ):
            raise UnusualLayout
        self.prefetch([UTC_TIME], blocks)
        counts = self.variables[UTC_TIME][...].astype(float)
        counts[~(np.abs(counts) < 1e10)] = np.nan  # fill
        try:
            return decode_times(
                counts, str(described[0].get("units", "")), str(described[0].get("calendar", ""))
            )
        except ValueError:
            raise UnusualLayout from None


def _is_variable(stored: Any) -> bool:
    return not bytes(stored.attrs.get("NAME", b"")).startswith(_NO_VARIABLE)


def _attributes(stored: Any) -> dict[str, Any]:
    """As netCDF shows them."""
    found = {}
    for name in stored.attrs:
        if name not in _NETCDF_OWN and (name == "_FillValue" or not name.startswith("_")):
            value = stored.attrs[name]
            if isinstance(value, np.ndarray) and value.dtype.kind in "OS":
                value = " ".join(
                    each.decode(errors="replace") if isinstance(each, bytes) else each for each in value.flat
                )
            value = value.decode(errors="replace") if isinstance(value, bytes) else value
            found[name] = "" if isinstance(value, h5py.Empty) else value
    return found


def _byte_ranges(variable: h5py.Dataset, wanted: np.ndarray) -> Iterator[tuple[int, int]]:
    """Where the samples that are `wanted` are stored."""
    along_samples = variable.shape[:1] == wanted.shape
    if variable.chunks:
        chunks: list[Any] = []
        variable.id.chunk_iter(chunks.append)
        for chunk in chunks:
            if not along_samples or wanted[chunk.chunk_offset[0] :][: variable.chunks[0]].any():
                yield chunk.byte_offset, chunk.byte_offset + chunk.size
    elif (offset := variable.id.get_offset()) is not None:
        stride = variable.nbytes // len(wanted) if along_samples else variable.nbytes
        edges = (
            np.flatnonzero(np.diff(wanted, prepend=False, append=False)).tolist() if along_samples else [0, 1]
        )
        yield from (
            (offset + first * stride, offset + stop * stride)
            for first, stop in zip(edges[::2], edges[1::2], strict=True)
        )


def _write_all_but_maps(
    path: Path, granule: _Source, blocks: list[slice], heading: dict[str, Any], described: dict[str, Any]
) -> None:
    sizes = dict(
        zip(_DIMENSIONS, (sum(each.stop - each.start for each in blocks), *granule.shape[1:]), strict=True)
    )
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts(heading)
        for dimension, size in sizes.items():
            file.createDimension(dimension, size)
        for name, source in granule.variables.items():
            dimensions = ("ddm",) if name == "ddm" else _DIMENSIONS[: source.ndim]
            chunks = [
                blocks[0].stop - blocks[0].start if each == "sample" else sizes[each] for each in dimensions
            ]
            attributes = dict(described[name])
            fill = np.ravel(attributes.pop("_FillValue"))[0] if "_FillValue" in attributes else None
            packing: dict[str, Any] = {"compression": "zlib", "complevel": 1, "chunksizes": chunks}
            packing["shuffle"] = name != granule.maps or source.shuffle
            kind = source.dtype.newbyteorder("=")
            variable = file.createVariable(
                name, kind.str[1:], dimensions, fill_value=fill, **(packing if chunks else {})
            )
            variable.setncatts(attributes)
            variable.set_auto_maskandscale(False)
            if name != granule.maps:
                variable[...] = granule.values(name, blocks)


def _write_maps(path: Path, granule: _Source, blocks: list[slice]) -> None:
    """Chunks that are stored alike are copied as they are, which is many times faster than packing them."""
    source = granule.variables[granule.maps]
    starts = itertools.accumulate((block.stop - block.start for block in blocks), initial=0)
    # Through a Python file, a full disk is an OSError that leaves HDF5 able to close.
    with path.open("rb+") as raw, h5py.File(raw, "r+") as file:
        target = file[granule.maps]
        alike = _storage(source) == _storage(target)
        for block, start in zip(blocks, starts, strict=False):
            values = granule.values(granule.maps, [block])  # Unpacking verifies the chunk's checksum.
            corner = (block.start, 0, 0, 0)
            if alike and source.id.get_chunk_info_by_coord(corner).byte_offset is not None:
                skipped, chunk = source.id.read_direct_chunk(corner)
                target.id.write_direct_chunk((start, 0, 0, 0), chunk, skipped)
            else:
                target[start : start + len(values)] = values


def _storage(variable: h5py.Dataset) -> tuple[Any, ...]:
    layout = variable.id.get_create_plist()
    return (
        variable.chunks,
        variable.dtype,
        [layout.get_filter(number)[0] for number in range(layout.get_nfilters())],
    )
