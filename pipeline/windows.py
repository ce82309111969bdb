"""The one walk over Level 1 records, window by window.

There is one rule at the edges: a record belongs to an interval if start <= time < end. Windows are counted
from midnight, and a walk cuts its first and last one to the period asked for. An analysis is of whole cycles,
so it widens that period to their edges.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..assimilation.settings import Settings
from ..core.exceptions import InputError
from ..core.regions import in_region
from ..core.times import stamp
from ..formats.level1.archive import Level1Archive
from ..formats.winds.footprint import in_words
from ..formats.winds.source import WindSource
from ..physics.observations import Records
from ..physics.protocol import DdmOperator

_EPOCH = np.datetime64(0, "ns")
_TICK = np.timedelta64(1, "ns")
_MOST_WITHOUT_WAVES = 0.1  # of the DDMs; wave models leave out some coasts and inland seas

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Window:
    start: np.datetime64
    end: np.datetime64
    records: Records  # those in the region and the period, sorted by spacecraft, PRN and time

    @property
    def centre(self) -> np.datetime64:
        return self.start + (self.end - self.start) // 2

    def wind_time(self, winds: WindSource) -> np.datetime64 | None:
        """The centre, as in an analysis; or a record's time if the winds do not reach it; or else None."""
        times = np.sort(self.records.time)
        others = times[[len(times) // 2, 0, -1]] if len(times) else ()
        return next(filter(winds.covers, (self.centre, *others)), None)


@dataclass
class WaveTally:
    """How many DDMs needed a wave height, and how many had none."""

    ddms: int = 0
    without: int = 0

    def add(self, wave_height: np.ndarray) -> None:
        self.ddms += len(wave_height)
        self.without += int(np.isnan(wave_height).sum())

    def warnings(self, source: WindSource) -> list[str]:
        if self.without <= _MOST_WITHOUT_WAVES * self.ddms:
            return []
        cause = "the background holds none; add a file with swh"
        if waves := source.waves:
            first, last = map(stamp, waves.times[[0, -1]])
            cause = f"those given cover {first} to {last} and {in_words(waves.bounds)}"
        return [f"{self.without / self.ddms:.0%} of the {self.ddms:,} DDMs have no wave height: {cause}"]


class Level1Walk:
    """Iterating gives each window that a file reaches into, in the order of time, and then closes the files.

    settings: their `start`, `end` and `region` limit the records.
    length: of a window; that of a cycle, or of a long cycle's slot, unless it is given.
    waves: where the records get their wave height, as `waves_for` chooses.
    whole: widen the period to whole windows, as an analysis does.
    """

    def __init__(
        self,
        archive: Level1Archive,
        settings: Settings,
        *,
        length: np.timedelta64 | None = None,
        waves: WindSource | None = None,
        whole: bool = False,
    ) -> None:
        self.archive, self._region, self._waves = archive, settings.region, waves
        self.length = slot_length(settings) if length is None else length.astype("timedelta64[ns]")
        first, last = period(archive.spans, settings)
        self._limits = None if whole else (first, last + _TICK)
        starts = window_starts(max(first, archive.start), min(last, archive.end), self.length)
        self.starts = starts[reached(starts, self.length, archive.spans)]

    def __len__(self) -> int:
        return len(self.starts)

    def __iter__(self) -> Iterator[Window]:
        tally = WaveTally()
        with self.archive:
            for window in map(self.window, self.starts):
                if self._waves:
                    tally.add(window.records.geometry.wave_height[~window.records.poor_quality])
                yield window
        for warning in tally.warnings(self._waves) if self._waves else ():
            logger.warning("%s", warning)

    def window(self, start: np.datetime64) -> Window:
        """Any one window, for callers that skip some or go in another order. They close the archive."""
        end = start + self.length
        first, stop = self._limits or (start, end)
        records = inside(self.archive.read(max(start, first), min(end, stop)), self._region)
        window = Window(start, end, records)
        if self._waves is None or not len(records) or (time := window.wind_time(self._waves)) is None:
            return window
        height = self._waves.wave_height(time, records.latitude, records.longitude).astype(np.float64)
        return replace(
            window, records=replace(records, geometry=replace(records.geometry, wave_height=height))
        )


def waves_for(
    operator: DdmOperator, winds: WindSource, settings: Settings | None = None
) -> WindSource | None:
    """The background, if its wave heights are wanted: by the slope law, or by the sea of an analysis with
    these `settings`. The sea can do without them, so heights that cannot be read do not stop it."""
    if operator.uses_waves:
        return winds
    if not (settings and settings.ddm.along_track and settings.sea.wave_exponent != 0):
        return None
    try:
        return winds if winds.has_waves else None
    except InputError as error:
        logger.warning("the sea's swell gets no first guess from the wave heights: %s", error)
        return None


def cycle_length(settings: Settings) -> np.timedelta64:
    return np.timedelta64(settings.cycle_minutes, "m").astype("timedelta64[ns]")


def slot_length(settings: Settings) -> np.timedelta64:
    return cycle_length(settings) // settings.slots


def period(spans: np.ndarray, settings: Settings) -> tuple[np.datetime64, np.datetime64]:
    """The first and last time asked for; where none is, that of the observations."""
    first = np.datetime64(settings.start, "ns") if settings.start else spans.min()
    last = np.datetime64(settings.end, "ns") - _TICK if settings.end else spans.max()
    return first, last


def window_starts(first: np.datetime64, last: np.datetime64, length: np.timedelta64) -> np.ndarray:
    """The windows that hold any time from `first` to `last`, both included."""
    return _EPOCH + length * np.arange((first - _EPOCH) // length, (last - _EPOCH) // length + 1)


def reached(starts: np.ndarray, length: np.timedelta64, spans: np.ndarray) -> np.ndarray:
    """Whether each window holds part of any span (spans, 2), given by its first and last time."""
    begun = np.searchsorted(np.sort(spans[:, 0]), starts + length)
    return begun > np.searchsorted(np.sort(spans[:, 1]), starts)


def overlapping(spans: np.ndarray, start: np.datetime64, end: np.datetime64) -> list[int]:
    """The spans (spans, 2) that hold any time from `start` up to `end`."""
    return np.flatnonzero((spans[:, 0] < end) & (spans[:, 1] >= start)).tolist()


def inside(records: Records, region: tuple[float, float, float, float] | None) -> Records:
    """The records in a region, or all of them if there is none."""
    return records[in_region(records.latitude, records.longitude, region)] if region else records
