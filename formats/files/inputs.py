"""Turning the files, folders and globs that users name into a list of inputs."""

import glob
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from ...core.exceptions import InputError
from .atomic import PARTIAL_SUFFIX

PathLike = str | os.PathLike[str]
Inputs = PathLike | Iterable[PathLike]

_SIDE_SUFFIXES = frozenset(
    {".idx", ".index", ".inv", ".dmrpp"}  # indexes
    | {".md5", ".sha1", ".sha256", ".sha512"}
    | {PARTIAL_SUFFIX, ".part", ".crdownload", ".download", ".aria2", ".tmp"}  # still being written
    | {".txt", ".md", ".log", ".xml", ".json", ".toml", ".yaml", ".yml", ".csv", ".tsv", ".html", ".pdf"}
    | {".png", ".jpg", ".py", ".sh", ".ipynb"}
)
_SIDE_NAMES = frozenset({"readme", "license", "md5sums", "sha256sums", "thumbs.db", "desktop.ini"})
_ZARR_MARKERS = ("zarr.json", ".zgroup", ".zmetadata")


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
