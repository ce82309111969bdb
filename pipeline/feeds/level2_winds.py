"""CYGNSS Level 2 wind speeds as observation terms, one cycle after another."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...assimilation.interfaces import ObservationTerm
from ...assimilation.settings import Level2Settings
from ...assimilation.terms.winds import WindSpeedTerm
from ...core.exceptions import InputError
from ...formats.files.inputs import Inputs, expand_inputs
from ...formats.level2 import Level2, Level2Source, read_level2, scan_level2
from ...formats.scatterometer.archive import cell_keys, first_sightings
from ...physics.grid import Grid

_INDEPENDENT_INTERVAL = 4.0  # s; retrievals further apart no longer share their 25 km footprint


class Level2Feed:
    """Keeps only the files of the last cycle asked for, and pickles without them."""

    def __init__(self, inputs: Inputs | xr.Dataset) -> None:
        self.paths: list[Path] = [] if isinstance(inputs, xr.Dataset) else expand_inputs(inputs)
        self._sources: list[Level2Source] = [inputs] if isinstance(inputs, xr.Dataset) else [*self.paths]
        products, spans = zip(*map(scan_level2, self._sources), strict=True)
        for source, product in zip(self._sources, products, strict=True):
            if product != products[0]:
                raise InputError(
                    f"{self._sources[0]} is {products[0]} and {source} is {product}, which come from the "
                    "same DDMs; assimilate one product at a time"
                )
        self.spans: np.ndarray = np.array(spans)
        """The first and last time of each file, (files, 2); NaT for a file without any."""
        self._held: dict[int, Level2] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_held": {}}

    def terms(
        self,
        start: np.datetime64,
        end: np.datetime64,
        grid: Grid,
        background: np.ndarray,
        settings: Level2Settings,
    ) -> list[ObservationTerm]:
        """The retrievals from `start` up to `end` that lie on the background, each once."""
        wanted = np.flatnonzero((self.spans[:, 0] < end) & (self.spans[:, 1] >= start)).tolist()
        self._held = {index: self._held.get(index) or read_level2(self._sources[index]) for index in wanted}
        terms: list[ObservationTerm] = []
        seen: list[np.ndarray] = []
        # Of two versions of a day, the newer has the later name.
        for file in reversed(self._held.values()):
            found = file.retrievals[slice(*np.searchsorted(file.retrievals.time, np.array([start, end])))]
            keys = cell_keys(found.time, found.latitude, found.longitude)
            found = found[first_sightings(keys, seen)]
            seen.append(keys)
            weight = settings.weight * min(file.interval, _INDEPENDENT_INTERVAL)
            term = WindSpeedTerm(
                grid, background, found.latitude, found.longitude, found.speed, settings.error, weight
            )
            if term.count:
                terms.append(term)
        return terms
