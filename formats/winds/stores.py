"""One view of the variables in a netCDF file, a Zarr store or an xarray Dataset."""

import functools
import math
import posixpath
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...core.exceptions import InputError
from ..files.containers import Member, groups_of, reading_member, unreadable
from ..files.inputs import values_of
from ..files.packing import unpack
from .mesh import require_size

if TYPE_CHECKING:
    import xarray as xr

Index = tuple[int | slice, ...]

# xarray moves these from a variable's attributes to its encoding.
_LINKS = ("coordinates", "bounds", "climatology", "grid_mapping")


class Variable(ABC):
    """An array as stored."""

    def __init__(
        self, name: str, dims: tuple[str, ...], source: Any, label: str, *, on_disk: bool = True
    ) -> None:
        self.name, self.dims, self.label, self._source, self._on_disk = name, dims, label, source, on_disk

    @property
    def kind(self) -> str:
        """NumPy's letter for the stored type."""
        return getattr(self._source.dtype, "kind", "O")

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

    @property
    def coordinate_names(self) -> list[str]:
        return [path.rpartition("/")[2] for path in self.text("coordinates").split()]

    def stored(self, index: Index = ()) -> np.ndarray:
        if not index:
            require_size(math.prod(self.shape), self.label)
        try:
            return np.asarray(self._take(index))
        except MemoryError:
            raise
        except Exception as error:  # Each of Zarr's codecs has an error of its own.
            raise unreadable(self.label, error, on_disk=self._on_disk) from None

    def numbers(self, index: Index = ()) -> np.ndarray:
        return self.unpack(self.stored(index), np.float64)

    def unpack(self, stored: np.ndarray, dtype: type[np.floating]) -> np.ndarray:
        """A new array of physical values, with NaN for fill."""
        if stored.dtype.kind not in "iuf":
            raise InputError(f"{self.label}: {self.name} does not hold numbers; choose another variable")
        return unpack(stored, self.attrs, dtype)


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
    @functools.cached_property
    def attrs(self) -> Mapping[str, Any]:
        encoding = self._source.encoding
        return {key: encoding[key] for key in _LINKS if encoding.get(key)} | self._source.attrs

    @property
    def chunks(self) -> Mapping[str, int]:
        lengths = self._source.encoding.get("preferred_chunks", {})
        return {name: length for name, length in lengths.items() if isinstance(length, int)}

    def _take(self, index: Index) -> Any:
        if getattr(self._source.dtype, "tz", None):  # NumPy has no time zones.
            return self._source.to_index().tz_convert(None).to_numpy()[index]
        return values_of(self._source[index])


class Store(NamedTuple):
    """A Dataset or one group of a file. `variables` has its `own`, and the coordinates that it inherits."""

    own: list[Variable]
    variables: Mapping[str, Variable]
    attrs: Mapping[str, Any]
    label: str
    group: str = ""  # its path, without slashes at the ends
    coordinates: frozenset[str] = frozenset()  # those of a Dataset, which no attribute need name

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


def dataset_store(dataset: "xr.Dataset", label: str, group: str = "", *, on_disk: bool = False) -> Store:
    variables: dict[str, Variable] = {
        str(name): _XarrayVariable(
            str(name), tuple(map(str, variable.dims)), variable, label, on_disk=on_disk
        )
        for name, variable in dataset.variables.items()
    }
    return Store(
        list(variables.values()), variables, dataset.attrs, label, group, frozenset(map(str, dataset.coords))
    )


@contextmanager
def open_stores(member: Member) -> Iterator[dict[str, Store]]:
    """The groups of netCDF or Zarr data by their paths, with the root as ""."""
    if member.kind == "zarr":
        yield zarr_stores(member)
        return
    with reading_member(member) as file:
        stores = []
        for group in groups_of(file):
            path = group.path.strip("/")
            label = _group_label(member, path)
            variables: dict[str, Variable] = {
                name: _NetcdfVariable(name, variable.dimensions, variable, label)
                for name, variable in group.variables.items()
            }
            stores.append(Store(list(variables.values()), variables, group.__dict__, label, path))
        yield _with_inheritance(stores)


def zarr_stores(member: Member) -> dict[str, Store]:
    """As `open_stores`. A Zarr store holds nothing open, so these can be kept."""
    import xarray as xr

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*consolidated metadata")
            groups = xr.open_groups(member.path, engine="zarr", decode_cf=False, cache=False)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise unreadable(member.label, error) from None
    paths = {path.strip("/."): dataset for path, dataset in groups.items()}
    return _with_inheritance(
        [dataset_store(paths[p], _group_label(member, p), p, on_disk=True) for p in sorted(paths)]
    )


def _group_label(member: Member, path: str) -> str:
    return f"{member.label} (group {path})" if path else member.label


def _with_inheritance(stores: list[Store]) -> dict[str, Store]:
    """As CF has it, a group sees what its parents hold and the coordinates that it names by their paths."""
    by_path = {f"/{store.group}/{v.name}".replace("//", "/"): v for store in stores for v in store.own}
    joined: dict[str, Store] = {}
    for store in stores:  # Parents come first.
        parent = joined.get(store.group.rpartition("/")[0], store)
        if parent is not store:
            sizes = {dim: size for v in store.own for dim, size in zip(v.dims, v.shape, strict=True)}
            paths = {path for v in store.own for path in v.text("coordinates").split()}
            linked = (
                by_path.get(posixpath.normpath(posixpath.join("/", store.group, p))) for p in sorted(paths)
            )
            seen = {
                v.name: v
                for v in (*parent.variables.values(), *linked)
                if v and all(sizes.get(dim, size) == size for dim, size in zip(v.dims, v.shape, strict=True))
            }
            inherited = {name: v for name, v in seen.items() if name not in store.variables}
            store = store._replace(
                variables={**store.variables, **inherited}, attrs={**parent.attrs, **store.attrs}
            )
        joined[store.group] = store
    return joined
