"""The cycle files of a run as one lazy xarray Dataset.

`open_mfdataset` would not do. It keeps files open that a later run may replace, and cycles that were written
at different times differ in their columns and in their lists of Level 1 files.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing

from ...core.exceptions import InputError
from .run_folder import reading_cycle_file, stored_values
from .tracks import SOURCE_FILES, missing_value

_JOINED_ALONG = {"analysis": "time", "tracks": "obs"}


@dataclass(frozen=True)
class _Parts:
    """The files, with what is needed to place the rows of each."""

    kind: str
    paths: Sequence[Path]
    edges: np.ndarray  # the first row of each file, and then the number of rows in all
    source_files: list[list[str]]  # as each file lists them
    all_source_files: np.ndarray  # sorted
    keeps_folder: object

    def read(self, part: int, name: str, key: tuple[slice, ...]) -> np.ndarray | None:
        """None if that file lacks the variable."""
        path = self.paths[part]
        with reading_cycle_file(path, self.kind) as file:
            rows = len(file.dimensions[_JOINED_ALONG[self.kind]])
            if rows != self.edges[part + 1] - self.edges[part] or _listed(file) != self.source_files[part]:
                raise InputError(f"{path} was written again after its run was opened; open the run again")
            if name not in file.variables:
                return None
            values = stored_values(file, name, key)
        if name == "source":
            return np.searchsorted(self.all_source_files, self.source_files[part]).astype(values.dtype)[
                values
            ]
        return values


class _JoinedArray(xr.backends.BackendArray):
    def __init__(self, parts: _Parts, name: str, shape: tuple[int, ...], dtype: np.dtype) -> None:
        self._parts, self._name, self.shape, self.dtype = parts, name, shape, dtype

    def __getitem__(self, key: Any) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        slices = [each if isinstance(each, slice) else slice(each, each + 1) for each in key]
        rows, *others = (range(size)[each] for size, each in zip(self.shape, slices, strict=True))
        values = np.empty((len(rows), *map(len, others)), self.dtype)
        # Where each file's rows begin among those that are wanted.
        cuts = np.clip(-((rows.start - self._parts.edges) // rows.step), 0, len(rows))
        for part in np.flatnonzero(np.diff(cuts)).tolist():
            place, first = slice(cuts[part], cuts[part + 1]), self._parts.edges[part]
            own = slice(rows[place][0] - first, rows[place][-1] - first + 1, rows.step)
            found = self._parts.read(part, self._name, (own, *slices[1:]))
            values[place] = missing_value(self.dtype) if found is None else found
        return values[tuple(slice(None) if isinstance(each, slice) else 0 for each in key)]


class _AsOpened(xr.backends.BackendEntrypoint):
    """Gives a lazy Dataset the ways of an opened file: what was read whole is kept, and can be changed."""

    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None) -> xr.Dataset:
        return filename_or_obj


def open_joined(paths: Sequence[Path], kind: str, keeps_folder: object, *, chunked: bool) -> xr.Dataset:
    """The "analysis" or "tracks" files. If `chunked`, arrays are Dask's, with one cycle to a chunk."""
    dimension = _JOINED_ALONG[kind]
    layouts: dict[str, tuple[tuple[str, ...], tuple[int, ...], np.dtype, dict[str, Any]]] = {}
    axes: dict[str, np.ndarray] = {}
    sizes, listed, headers, times = [], [], [], []
    for path in paths:
        with reading_cycle_file(path, kind) as file:
            sizes.append(len(file.dimensions[dimension]))
            listed.append(_listed(file))
            headers.append(file.__dict__)
            for name, variable in file.variables.items():
                layouts[name] = variable.dimensions, variable.shape, variable.dtype, variable.__dict__
            if kind == "analysis":
                times.append(stored_values(file, "time"))
                for name in ("latitude", "longitude"):
                    axis = stored_values(file, name)
                    if not np.array_equal(axes.setdefault(name, axis), axis):
                        raise InputError(f"{path} has another grid than {paths[0]}; run it again to finish")
    names = np.array(sorted({name for each in listed for name in each}), str)
    parts = _Parts(kind, paths, np.cumsum([0, *sizes]), listed, names, keeps_folder)
    loaded = axes | ({"time": np.concatenate(times)} if times else {SOURCE_FILES: names})
    variables = {}
    for name, (dimensions, shape, dtype, attributes) in layouts.items():
        values: Any = loaded.get(name)
        if values is None:
            values = indexing.LazilyIndexedArray(_JoinedArray(parts, name, (sum(sizes), *shape[1:]), dtype))
        variables[name] = xr.Variable(dimensions, values, attributes)
    joined = xr.decode_cf(xr.Dataset(variables, attrs=_shared(headers)))
    if not chunked:
        return xr.open_dataset(joined, engine=_AsOpened)
    # Naming the chunks spares Dask the pickling of every array to find a name.
    token = f"{kind}-{id(parts)}-{hash(tuple((path, path.stat().st_mtime_ns) for path in paths))}"
    return joined.chunk({dimension: tuple(filter(None, sizes)) or (0,)}, token=token)


def _listed(file: Any) -> list[str]:
    return list(file[SOURCE_FILES][:]) if SOURCE_FILES in file.variables else []


def _shared(headers: list[dict[str, Any]]) -> dict[str, Any]:
    """The global attributes on which no two files differ."""
    merged = {key: value for header in headers for key, value in header.items()}
    return {
        key: value
        for key, value in merged.items()
        if all(np.array_equal(header.get(key, value), value) for header in headers)
    }
