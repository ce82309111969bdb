"""Turning the files, folders, globs and Datasets that users name into a list of inputs."""

import glob
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeGuard, Union

import numpy as np

from ...core.exceptions import InputError
from .atomic import PARTIAL_SUFFIX
from .sharing import NETCDF_LOCK

if TYPE_CHECKING:
    import xarray as xr

PathLike = str | os.PathLike[str]
Inputs = PathLike | Iterable[PathLike]
# `Union`, since `|` fails on the quoted name that spares the import of xarray.
Source: TypeAlias = Union[Path, "xr.Dataset"]
"""One file, Zarr store or Dataset."""
Sources: TypeAlias = Union[PathLike, "xr.Dataset", Iterable[Union[PathLike, "xr.Dataset"]]]
"""What a user may give wherever data are read: files, folders, globs and Datasets, alone or in any mix."""

_SIDE_SUFFIXES = frozenset(
    {".idx", ".index", ".inv", ".dmrpp"}  # indexes
    | {".md5", ".sha1", ".sha256", ".sha512"}
    | {PARTIAL_SUFFIX, ".part", ".crdownload", ".download", ".aria2", ".tmp"}  # still being written
    | {".txt", ".md", ".log", ".xml", ".json", ".toml", ".yaml", ".yml", ".csv", ".tsv", ".html", ".pdf"}
    | {".png", ".jpg", ".py", ".sh", ".ipynb"}
)
_SIDE_NAMES = frozenset({"readme", "license", "md5sums", "sha256sums", "thumbs.db", "desktop.ini"})
_ZARR_MARKERS = ("zarr.json", ".zgroup", ".zmetadata")


def expand_sources(items: Sources | None, what: str = "usable") -> list[Source]:
    """The files, as `expand_inputs` finds them, and then the Datasets in their order, each once.

    A DataTree gives the Datasets of its nodes. `what` names the input in messages, like "Level 1".
    """
    several = isinstance(items, Iterable) and not isinstance(items, str | bytes) and not _is_single(items)
    given: Any = items if several else [] if items is None else [items]
    paths: list[PathLike] = []
    datasets: dict[int, xr.Dataset] = {}
    for item in given:
        if isinstance(item, str | os.PathLike):
            paths.append(item)
        elif is_dataset(item):
            datasets[id(item)] = item
        elif hasattr(item, "subtree") and (nodes := [node for node in item.subtree if node.data_vars]):
            datasets |= {id(node): _node_dataset(node) for node in nodes}
        else:
            raise InputError(f"a {type(item).__name__} is not {what} input; give paths or xarray Datasets")
    if not paths and not datasets:
        raise InputError(f"no {what} input was given; name at least one file, folder or quoted glob")
    return [*(expand_inputs(paths) if paths else ()), *datasets.values()]


def _is_single(item: object) -> bool:
    """Datasets, DataArrays, open files and mappings can be iterated, but give names or values, not inputs."""
    return any(hasattr(item, mark) for mark in ("dims", "read")) or isinstance(item, Mapping)


def _node_dataset(node: Any) -> "xr.Dataset":
    lineage = [*reversed(node.parents), node]
    return node.to_dataset().assign_attrs(
        {key: value for each in lineage for key, value in each.attrs.items()}
    )


def is_dataset(item: object) -> "TypeGuard[xr.Dataset]":
    """Without importing xarray, which is slow: nobody can hold a Dataset before it has been imported."""
    return "xarray" in sys.modules and isinstance(item, sys.modules["xarray"].Dataset)


def source_name(source: "PathLike | xr.Dataset") -> str:
    """How messages name a source: by its path, or by the file that a Dataset was opened from."""
    return str(source.encoding.get("source", "xarray.Dataset") if is_dataset(source) else source)


def paths_among(sources: Iterable[Source]) -> list[Path]:
    """The sources that are on disk."""
    return [source for source in sources if isinstance(source, Path)]


def values_of(variable: "xr.Variable | xr.DataArray") -> np.ndarray:
    """The values of a user's variable, which may have to be read from a netCDF file.

    Dask computes in this thread, since its own threads would wait for the lock that this one holds.
    """
    with NETCDF_LOCK:
        return np.asarray((variable.compute(scheduler="synchronous") if variable.chunks else variable).values)


def expand_inputs(items: Inputs) -> list[Path]:
    """The files behind one or many files, folders and globs, sorted, each once.

    Folders are searched at any depth. Folders and globs pass over hidden files and side files such as
    indexes and checksums; a file named outright is always kept. A Zarr store is one input.
    """
    named = [items] if isinstance(items, str | os.PathLike) else list(items)
    if not named:
        raise InputError("no input was given; name at least one file, folder or quoted glob")
    found = sorted(path for item in named for path in _expand(os.fspath(item)))
    first_name: dict[Path, Path] = {}
    for path in found:
        first_name.setdefault(path.resolve(), path)
    return list(first_name.values())


def is_zarr_store(path: Path) -> bool:
    return path.is_dir() and any((path / marker).is_file() for marker in _ZARR_MARKERS)


def is_side_file(path: Path) -> bool:
    """Whether a file's name shows that it accompanies data and holds none."""
    name = path.name.lower()
    return name.startswith(".") or name in _SIDE_NAMES or path.suffix.lower() in _SIDE_SUFFIXES


def _expand(item: str) -> list[Path]:
    if not item.strip():
        raise InputError("an input has an empty name; name a file, folder or quoted glob")
    if "://" in item:
        raise InputError(f"{item} is an address, and only local files are read; download it first")
    pattern = os.path.expanduser(item)  # noqa: PTH111 - Path.expanduser raises for an unknown user
    path = Path(pattern)
    if path.is_dir():
        found, problem = list(_data_under(path, set())), "holds no data files; check the folder"
    elif path.exists():
        return [path]
    elif glob.escape(pattern) != pattern:
        found, problem = _matching(pattern), "matches no data files; check the pattern"
    else:
        found, problem = [], "does not exist; check the path"
    if not found:
        raise InputError(f"{item} {problem}")
    return found


def _matching(pattern: str) -> list[Path]:
    matches = [Path(name) for name in glob.glob(pattern, recursive=True)]  # noqa: PTH207 - may be absolute
    stores = {path for path in matches if is_zarr_store(path)}
    visited: set[Path] = set()
    outside_stores = (path for path in sorted(matches) if stores.isdisjoint(path.parents))
    return [found for path in outside_stores for found in _data_under(path, visited)]


def _data_under(path: Path, visited: set[Path]) -> Iterator[Path]:
    """Data files at or below `path`. `visited` keeps linked folders from being entered twice."""
    if not path.is_dir():
        if not is_side_file(path):
            yield path
    elif is_zarr_store(path):
        yield path
    elif path.resolve() not in visited:
        visited.add(path.resolve())
        for child in sorted(path.iterdir()):
            if not child.name.startswith("."):
                yield from _data_under(child, visited)
