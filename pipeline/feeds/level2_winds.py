"""CYGNSS Level 2 wind speeds as observation terms, one cycle after another."""

import numpy as np

from ...assimilation.interfaces import ObservationTerm
from ...assimilation.settings import Level2Settings
from ...assimilation.terms.winds import WindSpeedTerm
from ...formats.files.inputs import Sources
from ...formats.level2 import Level2Archive
from ...physics.grid import Grid
from .kinds import Feed

_INDEPENDENT_INTERVAL = 4.0  # s; retrievals further apart no longer share their 25 km footprint


class Level2Feed(Feed):
    archive: Level2Archive

    def __init__(self, sources: Sources) -> None:
        self.archive = Level2Archive(sources, skip_bad=True)

    def require_consistent(self) -> None:
        self.archive.require_one_product()

    def terms(
        self,
        start: np.datetime64,
        end: np.datetime64,
        grid: Grid,
        background: np.ndarray,
        settings: Level2Settings,
    ) -> list[ObservationTerm]:
        terms: list[ObservationTerm] = []
        for file in self.archive.read(start, end):
            found, weight = file.retrievals, settings.weight * min(file.interval, _INDEPENDENT_INTERVAL)
            where = grid, background, found.latitude, found.longitude
            term = WindSpeedTerm(
                *where, found.speed, settings.error, weight, first_guess_limit=settings.first_guess_limit
            )
            if term.count:
                terms.append(term)
        return terms
