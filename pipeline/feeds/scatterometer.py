"""Scatterometer files as observation terms, one cycle after another."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ...assimilation.interfaces import ObservationTerm
from ...assimilation.settings import ScatterometerSettings
from ...assimilation.terms.winds import AmbiguousWindTerm, WindVectorTerm
from ...formats.scatterometer.archive import SwathArchive, SwathInputs, cell_keys, first_sightings
from ...physics.grid import Grid
from ...scatterometer.ambiguities import penalties
from ...scatterometer.processing import with_inverted_ambiguities
from ...scatterometer.swath_background import pair


class _Cells(NamedTuple):
    """The cells of one file that can be assimilated."""

    time: np.ndarray
    latitude: np.ndarray
    longitude: np.ndarray
    solutions: np.ndarray  # (cells, n, 2)
    penalty: np.ndarray  # (cells, n)


class ScatterometerFeed:
    """Keeps only the files of the last cycle asked for, and pickles without them."""

    def __init__(self, inputs: SwathInputs) -> None:
        self._archive = SwathArchive(inputs)
        self.paths: list[Path] = self._archive.paths
        self.spans: np.ndarray = self._archive.spans
        """The first and last time of each file, (files, 2); NaT for a file without any."""
        self._held: dict[tuple[int, bool], _Cells] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_held": {}}

    def terms(
        self,
        start: np.datetime64,
        end: np.datetime64,
        grid: Grid,
        background: np.ndarray,
        settings: ScatterometerSettings,
    ) -> list[ObservationTerm]:
        """The cells from `start` up to `end` that lie on the background (2, rows, columns), each once.

        Every term has a `count` above 0. A cell in several files comes from one with ambiguities, if any.
        """
        held, wanted = (
            self._held,
            [(index, settings.ambiguous) for index in self._archive.overlapping(start, end)],
        )
        self._held = held = {
            key: held.get(key) or _cells(self._archive.read(key[0]), key[1]) for key in wanted
        }
        terms: list[ObservationTerm] = []
        seen: list[np.ndarray] = []
        for cells in sorted(held.values(), key=lambda cells: -cells.solutions.shape[1]):
            fresh = (cells.time >= start) & (cells.time < end)
            keys = cell_keys(cells.time[fresh], cells.latitude[fresh], cells.longitude[fresh])
            fresh[fresh] = first_sightings(keys, seen)
            seen.append(keys)
            term = _term(_Cells(*(values[fresh] for values in cells)), grid, background, settings)
            if term.count:
                terms.append(term)
        return terms


def _cells(swath: xr.Dataset, ambiguous: bool) -> _Cells:
    """Triplets without any selected wind are ambiguous whatever the settings, or they could not be used."""
    ambiguous = ambiguous or not np.isfinite(swath.u.values).any()
    if ambiguous and "ambiguity_u" not in swath and "sigma0" in swath:
        swath = with_inverted_ambiguities(swath)
    if ambiguous and "ambiguity_u" in swath:
        solutions, penalty = pair(swath, "ambiguity_"), penalties(swath.ambiguity_residual.values)
    else:
        solutions, penalty = pair(swath)[..., None], np.zeros((*swath.u.shape, 1))
    kept = swath.accepted.values & np.isfinite(solutions[0]).any(axis=-1)
    time, latitude, longitude = (swath[name].values[kept] for name in ("time", "latitude", "longitude"))
    return _Cells(time, latitude, longitude, np.moveaxis(solutions, 0, -1)[kept], penalty[kept])


def _term(
    cells: _Cells, grid: Grid, background: np.ndarray, settings: ScatterometerSettings
) -> AmbiguousWindTerm | WindVectorTerm:
    where = grid, background, cells.latitude, cells.longitude
    solutions = np.moveaxis(cells.solutions, -1, 0)
    if solutions.shape[-1] == 1:
        return WindVectorTerm(*where, solutions[..., 0], settings.error, settings.weight)
    return AmbiguousWindTerm(*where, solutions, settings.error, settings.weight, cells.penalty)
