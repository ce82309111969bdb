"""Turning the files, folders, globs, Datasets and open files that users name into a list of inputs."""

import glob
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeAlias, TypeGuard, Union

import numpy as np

from ...core.exceptions import InputError
from ...core.paths import user_path
from .atomic import PARTIAL_SUFFIX
from .open_files import is_open_file, source_of
from .sharing import NETCDF_LOCK

if TYPE_CHECKING:
    import xarray as xr

PathLike = str | os.PathLike[str]
Inputs = PathLike | Iterable[PathLike]
# `Union`, since `|` fails on the quoted name that spares the import of xarray.
Source: TypeAlias = Union[Path, "xr.Dataset"]
"""One file, Zarr store or Dataset."""
Sources: TypeAlias = Union[
    PathLike, "xr.Dataset", IO[bytes], Iterable[Union[PathLike, "xr.Dataset", IO[bytes]]]
]
"""What a user may give wherever data are read: files, folders, globs, Datasets and open files, in any mix."""
PassOver = Callable[[Path], bool]

_SIDE_SUFFIXES = frozenset(
    {".idx", ".index", ".inv", ".dmrpp"}  # indexes
    | {".md5", ".sha1", ".sha256", ".sha512"}
    | {PARTIAL_SUFFIX, ".part", ".crdownload", ".download", ".aria2", ".tmp"}  # still being written
    | {".txt", ".md", ".log", ".xml", ".json", ".toml", ".yaml", ".yml", ".csv", ".tsv", ".html", ".pdf"}
    | {".png", ".jpg", ".py", ".sh", ".ipynb"}
)
_SIDE_NAMES = frozenset({"readme", "license", "md5sums", "sha256sums", "thumbs.db", "desktop.ini"})
_ZARR_MARKERS = ("zarr.json", ".zgroup", ".zmetadata")


def expand_sources(
    items: Sources | None, what: str = "usable", pass_over: PassOver | None = None
) -> list[Source]:
    """The files, as `expand_inputs` finds them, and then the Datasets in their order, each once.

    A DataTree gives the Datasets of its nodes, and an open file a path or Datasets. `what` names the input in
    messages, like "Level 1".
    """
    several = isinstance(items, Iterable) and not isinstance(items, str | bytes) and not _is_single(items)
    given: Any = items if several else [] if items is None else [items]
    paths: list[PathLike] = []
    datasets: list[xr.Dataset] = []
    # By identity, so that what is given twice counts once.
    for item in {id(item): item for item in given}.values():
        if is_open_file(item) and not hasattr(item, "dims"):
            item = source_of(item, lasting=isinstance(given, Iterator))
        if isinstance(item, str | os.PathLike):
            paths.append(item)
        elif is_dataset(item):
            datasets.append(item)
        elif hasattr(item, "subtree"):
            datasets += map(_node_dataset, [node for node in item.subtree if node.data_vars] or [item])
        else:
            raise InputError(
                f"a {type(item).__name__} is not {what} input; give paths, xarray Datasets or open files"
            )
    if not paths and not datasets:
        raise InputError(f"no {what} input was given; name at least one file, folder or quoted glob")
    return [*(expand_inputs(paths, pass_over) if paths else ()), *datasets]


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

    Dask computes in this thread, since its own threads would wait for the lock that this one holds. Only
    what was persisted on a cluster has to be computed there.
    """
    if client := _holding_client(variable):
        with NETCDF_LOCK.lent():
            return np.asarray(variable.compute(scheduler=client).values)
    with NETCDF_LOCK:
        return np.asarray((variable.compute(scheduler="synchronous") if variable.chunks else variable).values)


def _holding_client(variable: "xr.Variable | xr.DataArray") -> Any:
    if not variable.chunks or "distributed" not in sys.modules:
        return None
    from distributed import futures_of

    # Persisted chunks are the roots of a graph, so its other layers need not be built to look for them.
    graph = variable.data.__dask_graph__()
    roots = [layer for name, layer in graph.layers.items() if not graph.dependencies[name]]
    futures = futures_of([next(iter(layer.values()), None) for layer in roots])
    return futures[0].client if futures else None


def expand_inputs(items: Inputs, pass_over: PassOver | None = None) -> list[Path]:
    """The files behind one or many files, folders and globs, sorted, each once.

    Folders are searched at any depth. Folders and globs pass over hidden files and side files such as
    indexes and checksums, and over those that `pass_over` picks if they hold others. A file named outright is
    always kept, and so is a dead link, for its reader to report. A Zarr store is one input.
    """
    named = [items] if isinstance(items, str | os.PathLike) else list(items)
    if not named:
        raise InputError("no input was given; name at least one file, folder or quoted glob")
    found = sorted(path for item in named for path in _expand(os.fspath(item), pass_over))
    first_name: dict[str, Path] = {}
    for path in found:
        first_name.setdefault(os.path.realpath(path), path)  # `resolve` raises for a loop of links.
    return list(first_name.values())


def is_zarr_store(path: Path) -> bool:
    return path.is_dir() and any((path / marker).is_file() for marker in _ZARR_MARKERS)


def is_dead_link(path: Path) -> bool:
    return path.is_symlink() and not path.exists()


def is_side_file(path: Path) -> bool:
    """Whether a file's name shows that it accompanies data and holds none."""
    name = path.name.lower()
    return name.startswith(".") or name in _SIDE_NAMES or path.suffix.lower() in _SIDE_SUFFIXES


def _expand(item: str, pass_over: PassOver | None) -> list[Path]:
    if not item.strip():
        raise InputError("an input has an empty name; name a file, folder or quoted glob")
    if "://" in item:
        raise InputError(f"{item} is an address, and only local or open files are read; download it first")
    path = user_path(item)
    pattern = str(path)
    if path.is_dir():
        found, problem = list(_data_under(path, set())), "holds no data files; check the folder"
    elif os.path.lexists(path):
        return [path]
    elif glob.escape(pattern) != pattern:
        found, problem = _matching(pattern), "matches no data files; check the pattern"
    else:
        found, problem = [], "does not exist; check the path"
    if not found:
        raise InputError(f"{item} {problem}")
    return [path for path in found if not (pass_over and pass_over(path))] or found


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
