"""Scatterometer files as observation terms, one cycle after another."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ...assimilation.interfaces import ObservationTerm
from ...assimilation.settings import ScatterometerSettings
from ...assimilation.terms.winds import AmbiguousWindTerm, WindVectorTerm
from ...core.exceptions import InputError
from ...formats.files.inputs import Sources, expand_sources
from ...formats.files.problems import ForgivingArchive, scan_each
from ...formats.scatterometer.archive import cell_keys, first_sightings
from ...formats.scatterometer.swath import read_swath, time_span
from ...physics.grid import Grid
from ...scatterometer.ambiguities import penalties
from ...scatterometer.processing import with_inverted_ambiguities
from ...scatterometer.swath_background import pair
from ..windows import overlapping
from .kinds import Feed


class _Cells(NamedTuple):
    """The cells of one file that can be assimilated."""

    time: np.ndarray
    latitude: np.ndarray
    longitude: np.ndarray
    solutions: np.ndarray  # (cells, n, 2)
    penalty: np.ndarray  # (cells, n)


class _CellArchive(ForgivingArchive):
    """Swaths in the order of their first times. It holds those of the latest window, and pickles without."""

    def __init__(self, sources: Sources) -> None:
        found, refusals = scan_each(
            expand_sources(sources, "scatterometer"),
            lambda source: (source, time_span(source)),
            skip_bad=True,
        )
        super().__init__(refusals, skip_bad=True)
        found.sort(key=lambda each: each[1][0].astype("datetime64[ns]").astype(np.int64))
        self.sources = [source for source, _ in found]
        self.spans = np.array([span for _, span in found], "datetime64[ns]")
        self._held: dict[tuple[int, bool], _Cells] = {}

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_held": {}}

    def read(self, start: np.datetime64, end: np.datetime64, ambiguous: bool) -> list[_Cells]:
        """All the cells of each file that reaches into the window."""
        held, self._held = self._held, {}
        for index in overlapping(self.spans, start, end):
            try:
                cells = held.get((index, ambiguous)) or _cells(read_swath(self.sources[index]), ambiguous)
                self._held[index, ambiguous] = cells
            except InputError as error:
                self._note(error, start, end)
        return list(self._held.values())


class ScatterometerFeed(Feed):
    archive: _CellArchive

    def __init__(self, sources: Sources) -> None:
        self.archive = _CellArchive(sources)

    def terms(
        self,
        start: np.datetime64,
        end: np.datetime64,
        grid: Grid,
        background: np.ndarray,
        settings: ScatterometerSettings,
    ) -> list[ObservationTerm]:
        """A cell in several files comes from one with ambiguities, if there is any."""
        files = self.archive.read(start, end, settings.ambiguous)
        terms: list[ObservationTerm] = []
        seen: list[np.ndarray] = []
        for cells in sorted(files, key=lambda cells: -cells.solutions.shape[1]):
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
    check: dict[str, Any] = {"first_guess_limit": settings.first_guess_limit}
    if solutions.shape[-1] == 1:
        return WindVectorTerm(*where, solutions[..., 0], settings.error, settings.weight, **check)
    return AmbiguousWindTerm(*where, solutions, settings.error, settings.weight, cells.penalty, **check)
