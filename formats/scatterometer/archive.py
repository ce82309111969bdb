"""Many scatterometer files as one record in time, in which no cell counts twice."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

import numpy as np
import xarray as xr

from ...core.exceptions import InputError
from ..files.inputs import Source, Sources, expand_sources, paths_among
from ..files.problems import ForgivingArchive, scan_each
from ..winds.catalogue import label_of
from .layout import empty_swath
from .swath import read_swath, time_span

SwathInputs: TypeAlias = Sources

logger = logging.getLogger(__name__)


class SwathArchive(ForgivingArchive):
    """Files and Datasets in the order of their first times. Those without any time come last.

    With `skip_bad`, one that cannot be read is logged and listed in `problems`, as long as another can be.
    """

    def __init__(self, inputs: SwathInputs, *, skip_bad: bool = True) -> None:
        given = expand_sources(inputs, "scatterometer")
        found, refusals = scan_each(given, lambda source: (source, time_span(source)), skip_bad)
        super().__init__(refusals, skip_bad and len(found) > 1)
        for refusal in refusals:
            logger.warning("Left out: %s", refusal)
        spans = np.array([span for _, span in found], "datetime64[ns]")
        order = np.argsort(spans[:, 0], kind="stable")
        self.sources: list[Source] = [found[index][0] for index in order]
        self.spans = spans[order]
        used = paths_among(self.sources)
        self.paths: list[Path] = list(dict.fromkeys([*used, *paths_among(given)]))
        """Every file that was given. Those left out come last, and are inputs that no output may replace."""

    @property
    def label(self) -> str:
        """The inputs as the subject of a message."""
        return label_of(self.sources) if self.paths else "the swath"

    def __len__(self) -> int:
        return len(self.spans)

    def read(self, index: int) -> xr.Dataset:
        """The swath of one source. It has no cells if the source fails and is skipped."""
        try:
            return read_swath(self.sources[index])
        except InputError as error:
            first, last = self.spans[index]
            known = str(error) in self.problems
            self._note(error, first, last + np.timedelta64(1, "ns"))
            if not known:
                logger.warning("Left out: %s", error)
            return empty_swath()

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
