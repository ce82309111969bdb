"""Many scatterometer files as one record in time, in which no cell counts twice."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from ..files.inputs import Inputs, expand_inputs
from ..winds.catalogue import label_of
from .layout import checked_swath
from .swath import read_swath, span_of, time_span

SwathInputs = Inputs | xr.Dataset


class SwathArchive:
    """Files in the order of their first times, or one swath in memory. Files without any time come last."""

    def __init__(self, inputs: SwathInputs) -> None:
        self._swath = checked_swath(inputs) if isinstance(inputs, xr.Dataset) else None
        if isinstance(inputs, xr.Dataset):
            self.paths: list[Path] = []
            self.spans = np.array([span_of(inputs.time.values)])
            return
        paths = expand_inputs(inputs)
        spans = np.array([time_span(path) for path in paths], "datetime64[ns]")
        order = np.argsort(spans[:, 0], kind="stable")
        self.paths, self.spans = [paths[index] for index in order], spans[order]

    @property
    def label(self) -> str:
        """The inputs as the subject of a message."""
        return label_of(self.paths) if self.paths else "the swath"

    def __len__(self) -> int:
        return len(self.spans)

    def read(self, index: int) -> xr.Dataset:
        return read_swath(self.paths[index]) if self._swath is None else self._swath

    def overlapping(self, start: np.datetime64, end: np.datetime64) -> list[int]:
        """The files with times from `start` up to `end`, which is left out."""
        return np.flatnonzero((self.spans[:, 0] < end) & (self.spans[:, 1] >= start)).tolist()

    def walk(self, indices: list[int] | None = None) -> Iterator[tuple[int, xr.Dataset]]:
        """Read files in order. A usable cell is no longer `usable` when it comes again."""
        seen: dict[int, np.ndarray] = {}
        for index in range(len(self)) if indices is None else indices:
            seen = {
                earlier: keys
                for earlier, keys in seen.items()
                if self.spans[earlier, 1] >= self.spans[index, 0]
            }
            swath = self.read(index)
            usable = swath.usable.values.copy()
            keys = cell_keys(*(swath[name].values[usable] for name in ("time", "latitude", "longitude")))
            usable[usable] = first_sightings(keys, list(seen.values()))
            seen[index] = keys
            yield index, swath.assign(usable=swath.usable.copy(data=usable))


def cell_keys(time: np.ndarray, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """One number for each second and 0.01 degree square: the same for a cell in BUFR and in netCDF."""
    north, east = (np.rint(degrees * 1e5).astype(np.int64) // 1000 for degrees in (latitude, longitude))
    return (time.astype("datetime64[s]").astype(np.int64) * 18001 + north + 9000) * 36000 + east % 36000


def first_sightings(keys: np.ndarray, earlier: list[np.ndarray]) -> np.ndarray:
    """Which keys come for the first time, after those in `earlier`."""
    everything = np.concatenate([*earlier, keys])
    first = np.zeros(len(everything), bool)
    first[np.unique(everything, return_index=True)[1]] = True
    return first[len(everything) - len(keys) :]
