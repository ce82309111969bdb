"""One way to read a Level 1 variable, from a file or an xarray Dataset, however a subsetter reshaped it."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.exceptions import InputError
from ..files.containers import NETCDF_LOCK, open_netcdf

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


class Variables(ABC):
    """The variables of one source. Reads come back as floats along (sample, channel, ...), NaN for fill."""

    def __init__(self, label: str, variables: Any, attributes: dict[str, Any]) -> None:
        self.label = label
        self.names = frozenset(variables)
        self.attributes = {key.removeprefix("NC_GLOBAL."): value for key, value in attributes.items()}
        self._variables = variables

    @abstractmethod
    def attributes_of(self, name: str) -> dict[str, Any]: ...

    @abstractmethod
    def dimensions_of(self, name: str) -> tuple[str, ...]: ...

    @abstractmethod
    def _stored(self, name: str, index: tuple[slice, ...]) -> np.ndarray: ...

    @abstractmethod
    def chunk_samples(self, name: str) -> int:
        """How many samples are worth reading at a time."""

    @abstractmethod
    def close(self) -> None: ...

    def sizes_of(self, name: str) -> dict[str, int]:
        return dict(zip(self.dimensions_of(name), self._variables[name].shape, strict=True))

    @cached_property
    def axes(self) -> tuple[str, str]:
        """Names of the sample and channel dimensions; a selection may have removed either."""
        found = self.dimensions_of("prn_code")
        others = [name for name in found if name != "ddm"]
        sample = "sample" if "sample" in found or not others else others[0]
        return sample, next((name for name in found if name != sample), "ddm")

    @cached_property
    def shape(self) -> tuple[int, int]:
        """Samples and channels."""
        sizes = self.sizes_of("prn_code")
        return sizes.get(self.axes[0], 1), sizes.get(self.axes[1], 1)

    def read(self, name: str, samples: slice = slice(None)) -> np.ndarray:
        """Stored values along (sample, channel, ...), repeated along an axis that the variable lacks."""
        found = self.dimensions_of(name)
        values = self._stored(name, tuple(samples if axis == self.axes[0] else slice(None) for axis in found))
        present = [axis for axis in self.axes if axis in found]
        rest = sorted((axis for axis in found if axis not in self.axes), key=lambda axis: axis == "doppler")
        values = values.transpose([found.index(axis) for axis in present + rest])
        values = values[tuple(slice(None) if axis in found else None for axis in self.axes)]
        count = len(range(*samples.indices(self.shape[0])))
        return np.broadcast_to(values, (count, self.shape[1], *values.shape[2:]))

    def decode(self, name: str, stored: np.ndarray, dtype: type = np.float64) -> np.ndarray:
        """Unpack stored values; anything that means "missing" becomes NaN."""
        attributes = self.attributes_of(name)
        values: np.ndarray = stored.astype(dtype)
        missing = (
            ~(np.abs(values) < _LARGEST_VALUE) if stored.dtype.kind == "f" else np.zeros_like(values, bool)
        )
        fills = {_INTEGER_DEFAULT_FILL} if stored.dtype.kind == "i" else set()
        if "scale_factor" not in attributes:
            fills.add(conventional_fill(name))
        for key in ("_FillValue", "missing_value"):
            fills.update(np.atleast_1d(attributes.get(key, ())).tolist())
        for fill in fills:
            missing |= stored == fill
        if "scale_factor" in attributes or "add_offset" in attributes:
            values *= attributes.get("scale_factor", 1)
            values += attributes.get("add_offset", 0)
        values[missing] = np.nan
        return values

    def gather(
        self, name: str, sample: np.ndarray, channel: np.ndarray, dtype: type = np.float64
    ) -> np.ndarray:
        """Decoded values of some records, from one read that spans them."""
        first = int(sample.min())
        stored = self.read(name, slice(first, int(sample.max()) + 1))
        return self.decode(name, stored[sample - first, channel], dtype)


class FileVariables(Variables):
    """A netCDF file, read without masked arrays."""

    def __init__(self, path: Path) -> None:
        self._file = open_netcdf(path)
        self._file.set_auto_maskandscale(False)
        self._attributes: dict[str, dict[str, Any]] = {}
        self._cached: set[str] = set()
        super().__init__(str(path), self._file.variables, self._file.__dict__)

    def attributes_of(self, name: str) -> dict[str, Any]:
        if name not in self._attributes:
            self._attributes[name] = self._variables[name].__dict__
        return self._attributes[name]

    def dimensions_of(self, name: str) -> tuple[str, ...]:
        return self._variables[name].dimensions

    def _chunks(self, name: str) -> dict[str, int]:
        chunking = self._variables[name].chunking()
        return (
            dict(zip(self.dimensions_of(name), chunking, strict=True)) if isinstance(chunking, list) else {}
        )

    def chunk_samples(self, name: str) -> int:
        stored = self._chunks(name).get(self.axes[0], CHUNK_SAMPLES)
        return min(stored, 8 * CHUNK_SAMPLES) if stored >= CHUNK_SAMPLES // 10 else CHUNK_SAMPLES

    def _fit_cache(self, name: str) -> None:
        """Let HDF5 keep the chunks of the latest samples and no more; its default hoards megabytes."""
        self._cached.add(name)
        chunks, variable = self._chunks(name), self._variables[name]
        if not chunks:
            return
        chunk_bytes = math.prod(chunks.values()) * variable.dtype.itemsize
        if chunk_bytes > MAX_CHUNK_BYTES:
            raise InputError(
                f"{self.label}: a chunk of {name} unpacks to more than the limit of "
                f"{MAX_CHUNK_BYTES >> 30} GB; rechunk the file with nccopy -c sample/1000"
            )
        sizes = self.sizes_of(name)
        across = math.prod(math.ceil(sizes[axis] / chunks[axis]) for axis in chunks if axis != self.axes[0])
        variable.set_var_chunk_cache(min(across * chunk_bytes, _MAX_CACHE_BYTES), 1009, 0.0)

    def _stored(self, name: str, index: tuple[slice, ...]) -> np.ndarray:
        if name not in self._cached:
            self._fit_cache(name)
        return np.asarray(self._variables[name][index or ...])

    def close(self) -> None:
        with NETCDF_LOCK:
            self._file.close()


class DatasetVariables(Variables):
    """An xarray Dataset, decoded or not: xarray removes the attributes that it has applied."""

    def __init__(self, label: str, dataset: "xr.Dataset") -> None:
        super().__init__(label, dataset.variables, dataset.attrs)

    def attributes_of(self, name: str) -> dict[str, Any]:
        return self._variables[name].attrs

    def dimensions_of(self, name: str) -> tuple[str, ...]:
        return self._variables[name].dims

    def chunk_samples(self, name: str) -> int:
        return CHUNK_SAMPLES

    def _stored(self, name: str, index: tuple[slice, ...]) -> np.ndarray:
        return np.asarray(self._variables[name][index].values)

    def close(self) -> None:
        """The Dataset belongs to the caller, and stays open."""
