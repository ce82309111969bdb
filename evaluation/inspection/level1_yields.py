"""How many of a Level 1 file's DDMs pass each QC test, counted one cycle at a time."""

from collections import Counter
from typing import Any

import numpy as np

from ...assimilation.quality.reasons import Qc, count_reasons, yield_table
from ...assimilation.quality.screening import screen, screen_metadata
from ...assimilation.settings import Settings
from ...formats.files.inputs import Source, Sources
from ...formats.level1.archive import Level1Archive
from ...physics.observations import Records
from ...pipeline.configuration import make_method
from ...pipeline.plan import analysis_grid, open_background
from ...pipeline.windows import Level1Walk, slot_length, waves_for


class YieldCounter:
    """Without a background, only the tests that need neither winds nor maps are run and listed."""

    def __init__(self, settings: Settings, background: Sources | None) -> None:
        self.settings = settings
        self._winds = None if background is None else open_background(background, settings)
        if self._winds:
            self._method = make_method(settings, analysis_grid(self._winds, settings))

    def count(self, source: Source) -> dict[str, Any]:
        """The `yields` of the tests that were run, and the names of the `tests_not_run`."""
        counts, archive = Counter[str](), Level1Archive.open(source)
        waves = waves_for(self._method.operator, self._winds) if self._winds else None
        for window in Level1Walk(
            archive, self.settings, length=slot_length(self.settings), waves=waves, whole=True
        ):
            if len(window.records):
                counts.update(count_reasons(self._screen(archive, window.records, window.centre)))
        skipped = [test.name.lower() for test in Qc if not self._runs(test)]
        return {
            "yields": [row for row in yield_table(counts) if row["test"] not in skipped],
            "tests_not_run": skipped,
        }

    def _runs(self, test: Qc) -> bool:
        if test == Qc.QUALITY_FLAGS:
            return self.settings.qc.quality_flags
        return self._winds is not None or test < Qc.NO_BACKGROUND

    def _screen(self, archive: Level1Archive, records: Records, centre: np.datetime64) -> np.ndarray:
        if self._winds and self._winds.covers(centre):
            wind = self._winds.on_grid(centre, self._method.grid)
            return screen(records, archive.read_power, self._method, wind).qc
        qc = screen_metadata(records, self.settings.qc)
        return np.where(qc == Qc.ASSIMILATED, Qc.NO_BACKGROUND, qc) if self._winds else qc
