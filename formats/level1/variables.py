"""One way to read a Level 1 variable, from a file or an xarray Dataset, however it was reshaped."""

import math
import weakref
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import netCDF4
import numpy as np

from ...core.exceptions import InputError
from ..files.chunks import Index, RawChunks
from ..files.containers import NETCDF_LOCK, groups_of, inherited_attributes, open_netcdf
from ..files.inputs import values_of
from ..files.packing import is_packed, unpack

if TYPE_CHECKING:
    import xarray as xr

CHUNK_SAMPLES = 1000  # as the mission writes its files
MAX_CHUNK_BYTES = 2**30
_MAX_CACHE_BYTES = 2**27
_BYTE_VARIABLES = ("prn_code", "ddm_ant", "spacecraft_num", "ddm_source")
_INTEGER_DEFAULT_FILL = -2147483647
_LARGEST_VALUE = 1e30  # netCDF's default fill for floats lies beyond


def conventional_fill(name: str) -> int:
    """The mission's fill value of a variable, which holds even where a subsetter dropped the attribute."""
    return -99999999 if "_pos_" in name else -99 if name in _BYTE_VARIABLES else -9999


@dataclass(frozen=True)
class Layout:
    """How a source's dimensions make samples and channels. A selection may have removed either."""

    sizes: dict[str, int]  # of all dimensions along which records run
    sample_axes: tuple[str, ...]  # Samples are counted along the last, then the one before, as in C.
    channel_axis: str | None

    @property
    def shape(self) -> tuple[int, int]:
        """Samples and channels."""
        channels = 1 if self.channel_axis is None else self.sizes[self.channel_axis]
        return math.prod(self.sizes[axis] for axis in self.sample_axes), channels

    @property
    def inner_axis(self) -> str | None:
        return self.sample_axes[-1] if self.sample_axes else None

    def runs(self, samples: slice) -> Iterator[tuple[dict[str, int | slice], int]]:
        """Consecutive samples as selections that one read can serve, each with its number of samples."""
        first, stop, _ = samples.indices(self.shape[0])
        if len(self.sample_axes) < 2 or first >= stop:
            empty = dict.fromkeys(self.sample_axes[:-1], 0)
            yield {**empty, **dict.fromkeys(self.sample_axes[-1:], slice(first, stop))}, max(stop - first, 0)
            return
        *outer, length = (self.sizes[axis] for axis in self.sample_axes)
        for layer in range(first // length, (stop - 1) // length + 1):
            part = slice(max(first - layer * length, 0), min(stop - layer * length, length))
            place: list[int | slice] = [*map(int, np.unravel_index(layer, outer)), part]
            yield dict(zip(self.sample_axes, place, strict=True)), part.stop - part.start


class Variables(ABC):
    """The variables of one source. Reading along samples needs its `layout` to have been set."""

    layout: Layout

    def __init__(self, label: str, variables: Any, attributes: dict[str, Any]) -> None:
        self.label = label
        self.names = frozenset(variables)
        self.attributes = {str(key).removeprefix("NC_GLOBAL."): value for key, value in attributes.items()}
        self._variables = variables

    @abstractmethod
    def attributes_of(self, name: str) -> dict[str, Any]: ...

    @abstractmethod
    def sizes_of(self, name: str) -> dict[str, int]:
        """The variable's dimensions, in its own order."""

    @abstractmethod
    def holds_counts(self, name: str) -> bool:
        """Whether it was stored as integers with no scale or offset."""

    @abstractmethod
    def _stored(self, name: str, index: Index) -> np.ndarray: ...

    @abstractmethod
    def chunk_samples(self, name: str) -> int:
        """How many samples are worth reading at a time."""

    @abstractmethod
    def close(self) -> None: ...

    def type_of(self, name: str) -> np.dtype:
        return np.dtype(self._variables[name].dtype)

    def whole(self, name: str) -> np.ndarray:
        """All of a small variable, decoded, on its own dimensions."""
        return self.decode(name, self._stored(name, (slice(None),) * len(self.sizes_of(name))))

    def read(self, name: str, samples: slice = slice(None)) -> np.ndarray:
        """Stored values along (sample, channel, ...). There is one channel if the variable has none."""
        runs = [self._run(name, selection, count) for selection, count in self.layout.runs(samples)]
        return runs[0] if len(runs) == 1 else np.concatenate(runs)

    def _run(self, name: str, selection: dict[str, int | slice], count: int) -> np.ndarray:
        axes = (self.layout.inner_axis, self.layout.channel_axis)
        index = {
            axis: selection.get(axis, 0 if size == 1 and axis not in axes else slice(None))
            for axis, size in self.sizes_of(name).items()
        }
        kept = [axis for axis, item in index.items() if isinstance(item, slice)]
        order = [axis for axis in axes if axis in kept] + [axis for axis in kept if axis not in axes]
        values = self._stored(name, tuple(index.values())).transpose([kept.index(axis) for axis in order])
        values = values[tuple(slice(None) if axis in kept else None for axis in axes)]
        return values if len(values) == count else np.broadcast_to(values, (count, *values.shape[1:]))

    def per_sample(self, name: str) -> np.ndarray:
        """One decoded value for each sample. Masking a Dataset spreads it over the channels that it keeps."""
        values = self.decode(name, self.read(name))
        return values[:, 0] if values.shape[1] == 1 else np.fmax.reduce(values, axis=1)

    def decode(
        self, name: str, stored: np.ndarray, dtype: type[np.floating] = np.float64, overwrite: bool = False
    ) -> np.ndarray:
        """Unpack stored values; anything that means "missing" becomes NaN. Times stay times."""
        if stored.dtype.kind in "MO":
            return _times(stored)
        if stored.dtype.kind == "m":
            return stored / np.timedelta64(1, "s")
        attributes = self.attributes_of(name)
        fills = [_INTEGER_DEFAULT_FILL, *([] if is_packed(attributes) else [conventional_fill(name)])]
        values = unpack(stored, attributes, dtype, fills, largest=_LARGEST_VALUE, overwrite=overwrite)
        if stored.dtype == np.float32 and name.startswith("quality_flags"):
            values[np.abs(values) >= 2**24] = np.nan  # The cast to float32 has lost the low bits.
        return values

    def gather(self, name: str, places: "Places", dtype: type[np.floating] = np.float64) -> np.ndarray:
        """Decoded values of some records, from one read that spans them."""
        return self.decode(name, places.pick(self.read(name, places.samples)), dtype, overwrite=True)


class Places:
    """Where some records lie within the span of samples that holds them."""

    def __init__(self, sample: np.ndarray, channel: np.ndarray, channels: int) -> None:
        self.samples = slice(int(sample.min()), int(sample.max()) + 1)
        self._sample, self._channel = sample.astype(np.intp) - self.samples.start, channel
        self._record = self._sample * channels + channel

    def pick(self, stored: np.ndarray) -> np.ndarray:
        """A new array of the records, from values along (sample, channel, ...)."""
        if not stored.flags.c_contiguous:
            return stored[self._sample, self._channel if stored.shape[1] > 1 else 0]
        rows = self._record if stored.shape[1] > 1 else self._sample
        return stored.reshape(-1, *stored.shape[2:]).take(rows, axis=0)


def _times(stored: np.ndarray) -> np.ndarray:
    """xarray decodes times to datetime64 of some unit, or on request to cftime objects."""
    if stored.dtype.kind == "O":
        texts = [each.isoformat() if hasattr(each, "isoformat") else each for each in stored.ravel()]
        stored = np.array([text if isinstance(text, str) else "NaT" for text in texts]).reshape(stored.shape)
    return stored.astype("datetime64[ns]")


class FileVariables(Variables):
    """A netCDF file, or its one group that holds DDMs, read without masked arrays."""

    def __init__(self, path: Path) -> None:
        file = open_netcdf(path)
        # The garbage collector would close a forgotten file in any thread, without the lock.
        handles: list[Any] = [file]
        self._close = weakref.finalize(self, _close, handles)
        try:
            group = _level1_group(file, path)
        except InputError:
            self.close()
            raise
        group.set_auto_maskandscale(False)
        self._raw = RawChunks(Path(file.filepath()), group.path)
        handles.append(self._raw)
        self._attributes: dict[str, dict[str, Any]] = {}
        self._sizes: dict[str, dict[str, int]] = {}
        self._cache_bytes: dict[str, int] = {}
        super().__init__(str(path), group.variables, inherited_attributes(group))

    def attributes_of(self, name: str) -> dict[str, Any]:
        if name not in self._attributes:
            self._attributes[name] = self._variables[name].__dict__
        return self._attributes[name]

    def sizes_of(self, name: str) -> dict[str, int]:
        if name not in self._sizes:
            variable = self._variables[name]
            self._sizes[name] = dict(zip(variable.dimensions, variable.shape, strict=True))
        return self._sizes[name]

    def holds_counts(self, name: str) -> bool:
        return self.type_of(name).kind in "iu" and not is_packed(self.attributes_of(name))

    def _chunks(self, name: str) -> dict[str, int]:
        chunking = self._variables[name].chunking()
        return dict(zip(self.sizes_of(name), chunking, strict=True)) if isinstance(chunking, list) else {}

    def chunk_samples(self, name: str) -> int:
        stored = self._chunks(name).get(self.layout.inner_axis or "", CHUNK_SAMPLES)
        return min(stored, 8 * CHUNK_SAMPLES) if stored >= CHUNK_SAMPLES // 10 else CHUNK_SAMPLES

    def _fit_cache(self, name: str) -> int:
        """Bytes for the two latest chunks along the longest axis, so that overlapping windows share them."""
        chunks, sizes, variable = self._chunks(name), self.sizes_of(name), self._variables[name]
        if not chunks:
            return 0
        chunk_bytes = math.prod(chunks.values()) * self.type_of(name).itemsize
        if chunk_bytes > MAX_CHUNK_BYTES:
            raise InputError(
                f"{self.label}: a chunk of {name} unpacks to more than the limit of "
                f"{MAX_CHUNK_BYTES >> 30} GB; rechunk the file with nccopy -c sample/1000"
            )
        longest = max(sizes, key=sizes.__getitem__)
        across = math.prod(math.ceil(sizes[axis] / chunks[axis]) for axis in chunks if axis != longest)
        size = min(2 * across * chunk_bytes, _MAX_CACHE_BYTES)
        variable.set_var_chunk_cache(size, 1009, 0.0)  # HDF5's default hoards megabytes for each variable.
        return size

    def _stored(self, name: str, index: Index) -> np.ndarray:
        if name not in self._cache_bytes:
            self._cache_bytes[name] = self._fit_cache(name)
        if cache_bytes := self._cache_bytes[name]:
            values = self._raw.read(name, tuple(self.sizes_of(name).values()), index, cache_bytes)
            if values is not None:
                return np.asarray(values)
        return np.asarray(self._variables[name][index or ...])

    def close(self) -> None:
        self._close()


def _close(handles: list[Any]) -> None:
    with NETCDF_LOCK:
        for handle in reversed(handles):
            handle.close()


def _level1_group(file: netCDF4.Dataset, path: Path) -> netCDF4.Dataset:
    marks = {"prn_code", "power_analog", "brcs"}
    found = [group for group in groups_of(file) if marks & group.variables.keys()] or [file]
    if len(found) > 1:
        raise InputError(
            f"{path} has Level 1 variables in the groups {', '.join(group.path for group in found)}; "
            "save each group as a file, or give xarray.open_datatree(path) to the Python call"
        )
    return found[0]


class DatasetVariables(Variables):
    """An xarray Dataset, decoded or not: xarray removes the attributes that it has applied."""

    def __init__(self, label: str, dataset: "xr.Dataset") -> None:
        super().__init__(label, dataset.variables, dataset.attrs)

    def attributes_of(self, name: str) -> dict[str, Any]:
        return self._variables[name].attrs

    def sizes_of(self, name: str) -> dict[str, int]:
        return dict(self._variables[name].sizes)

    def holds_counts(self, name: str) -> bool:
        variable = self._variables[name]
        kinds = {variable.dtype.kind, np.dtype(variable.encoding.get("dtype", variable.dtype)).kind}
        return bool(kinds & {"i", "u"}) and not is_packed(variable.attrs | variable.encoding)

    def chunk_samples(self, name: str) -> int:
        return CHUNK_SAMPLES

    def _stored(self, name: str, index: Index) -> np.ndarray:
        return values_of(self._variables[name].to_base_variable()[index])

    def close(self) -> None:
        """The Dataset belongs to the caller, and stays open."""
