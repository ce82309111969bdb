"""A walk through the cycles of a plan that reads and screens each of them once."""

from dataclasses import dataclass

import numpy as np

from ..assimilation.cycle import analyse, analyse_beside_storms
from ..assimilation.interfaces import ObservationTerm
from ..assimilation.method import Analysis, Method
from ..assimilation.quality.screening import Screened, screen
from ..assimilation.storms.first_guess import Storms
from ..assimilation.storms.gathering import Known
from ..assimilation.tracks import MAX_FOLLOWED, Tracks, pair_numbers, whole_tracks
from ..formats.files.fingerprints import array_checksum
from ..formats.level1.archive import no_records
from ..physics.constants import DELAYS, DOPPLERS
from ..physics.observations import Records
from .configuration import make_method
from .input_use import InputUse
from .plan import Plan
from .windows import Level1Walk, waves_for


@dataclass(frozen=True)
class Cycle:
    """All that the analysis of one cycle starts from."""

    start: np.datetime64
    centre: np.datetime64
    background: np.ndarray  # (2, rows, columns), m/s
    screened: Screened
    track: np.ndarray  # of each record, an index into `tracks`
    tracks: Tracks  # whole, also where they run on into other cycles
    reach: tuple[np.datetime64, np.datetime64]  # the windows that were read for it; the end is left out
    background_checksums: dict[np.datetime64, str | None]  # by the centres of those that needed a background
    problems: list[str]  # what could not be read in those windows


class CycleStream:
    """Ask for cycles in the order of time. Only the few that the present tracks run into are held.

    A long cycle comes slot by slot: `plan` has the slots as its cycles.
    """

    def __init__(self, plan: Plan, method: Method | None = None) -> None:
        self.plan = plan.by_slot()
        self.method = method or make_method(plan.settings, plan.grid)
        self._waves = waves = waves_for(self.method.operator, plan.winds, plan.settings)
        self._walk = (
            Level1Walk(plan.archive, plan.settings, waves=waves, whole=True) if plan.archive else None
        )
        self.use = InputUse()
        """What has served since this was last replaced."""
        self._ahead: dict[np.datetime64, tuple[np.ndarray, Screened, np.ndarray]] = {}
        self._parts: dict[np.datetime64, Tracks] = {}
        self._checksums: dict[np.datetime64, str | None] = {}  # None where the background has no wind

    def cycle(self, start: np.datetime64) -> Cycle:
        """InputError if the background does not cover it."""
        self._ahead = {
            time: held
            for time, held in self._ahead.items()
            if start <= time <= start + MAX_FOLLOWED + self.plan.length
        }
        self._parts = {
            time: part for time, part in self._parts.items() if abs(start - time) < np.timedelta64(1, "D")
        }
        background, screened, track = self._ahead.pop(start) if start in self._ahead else self._screen(start)
        length, archive, windows = self.plan.length, self.plan.archive, {start}

        def parts(time: np.datetime64) -> Tracks:
            windows.add(time)
            return self._track_parts(time, keep=bool(time > start))

        tracks = whole_tracks(start, length, parts)
        reach = min(windows), max(windows) + length
        checksums = {time + length // 2: self._checksums[time] for time in windows & self._checksums.keys()}
        problems = archive.problems_between(*reach) if archive else []
        self.use.waves.add(screened.records.geometry.wave_height[screened.accepted])
        for series in filter(None, (self.plan.winds, self._waves and self._waves.waves)):
            self.use.empty += series.empty_around(start + length // 2)
        return Cycle(
            start, start + length // 2, background, screened, track, tracks, reach, checksums, problems
        )

    def analyse(self, cycle: Cycle, method: Method | None = None) -> Analysis:
        """Another `method` may differ in its weights, error models and solver, but not in QC or bins."""
        method = method or self.method
        return analyse(method, *self._observed(cycle, method))

    def analyse_slot(self, cycle: Cycle, known: Known) -> tuple[Storms, Analysis]:
        """For a long cycle, which fuses its slots before it adds the change to their cyclones."""
        return analyse_beside_storms(self.method, *self._observed(cycle, self.method), known)

    def _observed(
        self, cycle: Cycle, method: Method
    ) -> tuple[np.ndarray, Screened, np.ndarray, np.ndarray, list[ObservationTerm]]:
        terms = []
        for kind, own in self.terms(cycle.start, cycle.background, method).items():
            self.use.observations[kind] += sum(term.count for term in own)
            terms += own
        return cycle.background, cycle.screened, cycle.track, cycle.tracks.scale, terms

    def terms(
        self, start: np.datetime64, background: np.ndarray, method: Method
    ) -> dict[str, list[ObservationTerm]]:
        """The observations other than DDMs, by kind."""
        window = start, start + self.plan.length, self.plan.grid, background
        return {
            kind: feed.terms(*window, getattr(method.settings, kind, None))
            for kind, feed in self.plan.feeds.items()
        }

    def read_power(self, records: Records) -> np.ndarray:
        archive = self.plan.archive
        return archive.read_power(records) if archive else np.zeros((0, DELAYS, DOPPLERS))

    def take_feed_problems(self) -> list[str]:
        """What could not be read of the other observations since the last call."""
        return [
            failure.message for feed in self.plan.feeds.values() for failure in feed.archive.take_failures()
        ]

    def close(self) -> None:
        if self.plan.archive:
            self.plan.archive.close()

    def _track_parts(self, start: np.datetime64, *, keep: bool) -> Tracks:
        if start not in self._parts:
            records = self.records(start)
            if len(records) and self.plan.winds.covers(start + self.plan.length // 2):
                held = self._screen(start, records)
                if keep:
                    self._ahead[start] = held
            else:
                if len(records):
                    self._checksums[start] = None
                none = np.zeros(0, int)
                self._parts[start] = Tracks.of(pair_numbers(records), records.time, none, none)[0]
        return self._parts[start]

    def _screen(
        self, start: np.datetime64, records: Records | None = None
    ) -> tuple[np.ndarray, Screened, np.ndarray]:
        plan = self.plan
        centre = start + plan.length // 2
        if plan.settings.slots == 1 or plan.winds.covers(centre):
            background = plan.winds.on_grid(centre, plan.grid)
            self._checksums[start] = array_checksum(background)
        else:  # The other slots of the cycle can do without this one.
            background, self._checksums[start] = np.full((2, *plan.grid.shape), np.nan, np.float32), None
        records = self.records(start) if records is None else records
        screened = screen(records, self.read_power, self.method, background)
        self._parts[start], track = Tracks.of(
            pair_numbers(records), records.time, screened.accepted, screened.ratio
        )
        return background, screened, track

    def records(self, start: np.datetime64) -> Records:
        return no_records() if self._walk is None else self._walk.window(start).records
