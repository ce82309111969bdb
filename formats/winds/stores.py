"""One view of the variables in a netCDF file, a Zarr store or an xarray Dataset."""

import functools
import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import netCDF4
import numpy as np
import xarray as xr

from ...core.exceptions import InputError
from ..files.containers import NETCDF_LOCK, Member, damaged, open_member
from .mesh import require_size

Index = tuple[int | slice, ...]

_FILL_ATTRIBUTES = ("_fillvalue", "fillvalue", "fill_value", "missing_value", "fmissing_value")


class Variable(ABC):
    """An array as stored. It is unpacked here because the libraries miss misspelt fill values, and
    netCDF4 applies a valid range given in m/s to packed integers."""

    def __init__(self, name: str, dims: tuple[str, ...], source: Any, label: str) -> None:
        self.name, self.dims, self.label, self._source = name, dims, label, source

    @property
    def shape(self) -> tuple[int, ...]:
        return self._source.shape

    @property
    @abstractmethod
    def attrs(self) -> Mapping[str, Any]: ...

    @property
    @abstractmethod
    def chunks(self) -> Mapping[str, int]:
        """The length of a stored chunk along each dimension that has one."""

    @abstractmethod
    def _take(self, index: Index) -> Any: ...

    def text(self, attribute: str) -> str:
        return str(self.attrs.get(attribute, "")).strip()

    def stored(self, index: Index = ()) -> np.ndarray:
        if not index:
            require_size(math.prod(self.shape), self.label)
        try:
            return np.asarray(self._take(index))
        except MemoryError:
            raise
        except Exception as error:  # Each of Zarr's codecs has an error of its own.
            raise damaged(self.label, error) from None

    def numbers(self, index: Index = ()) -> np.ndarray:
        return self.unpack(self.stored(index), np.float64)

    def unpack(self, stored: np.ndarray, dtype: type[np.floating]) -> np.ndarray:
        """A new array of physical values, with NaN for fill."""
        if stored.dtype.kind not in "iuf":
            raise InputError(f"{self.label}: {self.name} does not hold numbers; choose another variable")
        fills = [value for key, value in self.attrs.items() if key.lower() in _FILL_ATTRIBUTES]
        if not fills and stored.dtype.itemsize > 1:
            fills = [netCDF4.default_fillvals.get(stored.dtype.str[1:], [])]
        unsigned = stored.dtype.kind == "i" and self.text("_Unsigned").lower() == "true"
        with np.errstate(over="ignore", invalid="ignore"):
            values = (stored.view(stored.dtype.str.replace("i", "u")) if unsigned else stored).astype(dtype)
            for fill in (number for value in fills for number in _numbers_in(value)):
                values[stored == float(fill)] = np.nan
            for key, operation in (("scale_factor", np.multiply), ("add_offset", np.add)):
                for number in _numbers_in(self.attrs.get(key, []))[:1]:
                    operation(values, number, out=values, casting="unsafe")
        return values


def _numbers_in(attribute: Any) -> np.ndarray:
    try:
        return np.asarray(attribute, np.float64).ravel()
    except (TypeError, ValueError):
        return np.empty(0)


class _NetcdfVariable(Variable):
    @functools.cached_property
    def attrs(self) -> Mapping[str, Any]:
        return self._source.__dict__

    @property
    def chunks(self) -> Mapping[str, int]:
        lengths = self._source.chunking()
        return dict(zip(self.dims, lengths, strict=True)) if isinstance(lengths, list) else {}

    def _take(self, index: Index) -> Any:
        self._source.set_auto_maskandscale(False)
        self._source.set_auto_chartostring(False)
        return self._source[index or ...]


class _XarrayVariable(Variable):
    @property
    def attrs(self) -> Mapping[str, Any]:
        return self._source.attrs

    @property
    def chunks(self) -> Mapping[str, int]:
        lengths = self._source.encoding.get("preferred_chunks", {})
        return {name: length for name, length in lengths.items() if isinstance(length, int)}

    def _take(self, index: Index) -> Any:
        with NETCDF_LOCK:  # The Dataset may be backed by a netCDF file.
            return self._source[index].values


class Store(NamedTuple):
    variables: Mapping[str, Variable]
    attrs: Mapping[str, Any]
    label: str

    def beside(self, variable: Variable) -> list[Variable]:
        """The other variables that can label this one: their dimensions are its own, or of length one."""
        own = set(variable.dims)
        return [
            other
            for other in self.variables.values()
            if other is not variable
            and (
                own.issuperset(other.dims)
                or all(dim in own or size == 1 for dim, size in zip(other.dims, other.shape, strict=True))
            )
        ]


def dataset_store(dataset: xr.Dataset, label: str) -> Store:
    variables = {
        str(name): _XarrayVariable(str(name), tuple(map(str, variable.dims)), variable, label)
        for name, variable in dataset.variables.items()
    }
    return Store(variables, dataset.attrs, label)


@contextmanager
def open_store(member: Member) -> Iterator[Store]:
    """Open netCDF or Zarr data."""
    if member.kind == "zarr":
        with _open_zarr(member) as dataset:
            yield dataset_store(dataset, member.label)
        return
    with NETCDF_LOCK, open_member(member) as file:
        variables = {
            name: _NetcdfVariable(name, variable.dimensions, variable, member.label)
            for name, variable in file.variables.items()
        }
        yield Store(variables, file.__dict__, member.label)


def _open_zarr(member: Member) -> xr.Dataset:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*consolidated metadata")
            return xr.open_dataset(member.path, engine="zarr", decode_cf=False, cache=False)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise damaged(member.label, error) from None
