"""Many Level 1 sources, read as one stream of records."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Self

import numpy as np

from ...core.exceptions import InputError
from ...core.times import stamp
from ...physics.constants import DELAYS, DOPPLERS
from ...physics.observations import Geometry, Records
from ..files.inputs import Sources, expand_sources
from ..files.problems import ForgivingArchive, scan_each
from .decoding import Rows, decode_power
from .duplicates import SAME_TIME, distinct_rows
from .granule import Granule, reading
from .names import MAPS
from .reader import GranuleReader

_MAX_OPEN_FILES = 32
# A track that crosses midnight sends callers back to yesterday's files for a while.
_LINGER = np.timedelta64(1, "h")

logger = logging.getLogger(__name__)


class Level1Archive(ForgivingArchive):
    """Files are opened as a walk through time reaches them, and closed when it has left them.

    A pickled archive carries headers only. One archive serves one thread.
    """

    def __init__(self, granules: Sequence[Granule], problems: Sequence[str] = (), skip_bad: bool = False):
        super().__init__(problems, skip_bad)
        self.granules = tuple(granules)
        self.names = [granule.name for granule in granules]
        self.shapes = [granule.shape for granule in granules]  # (samples, channels) of each source
        self.spans = np.array([(granule.first, granule.last) for granule in granules])
        self.start, self.end = self.spans.min(), self.spans.max()  # times of the first and last sample
        self.simulated = any(granule.simulated for granule in granules)
        self._readers: dict[int, GranuleReader] = {}
        self._failed: set[int] = set()  # sources to open afresh, in case the handle is what failed
        # Of two copies of a record, the newer version wins, and then the fuller file.
        ranks = [(-float(g.version or 0), -g.variable_count, -g.shape[0]) for g in granules]
        self._preference = np.argsort(sorted(range(len(ranks)), key=ranks.__getitem__))

    @classmethod
    def open(cls, inputs: Sources, *, skip_bad: bool = False, geometry_only: bool = False) -> Self:
        """Read the headers, timestamps and orbits of files, folders, globs or xarray Datasets.

        With `skip_bad`, sources that cannot be used are listed in `problems` as long as one can.
        With `geometry_only`, sources need no maps, flags or SNR, and `read_power` is not to be called.
        """
        granules, problems = scan_each(
            expand_sources(inputs, "Level 1"), lambda origin: Granule.scan(origin, geometry_only), skip_bad
        )
        granules.sort(key=lambda granule: (granule.name, granule.spacecraft, granule.first, granule.last))
        _report_assumptions(granules)
        return cls(granules, problems, skip_bad)

    def read(self, start: np.datetime64, end: np.datetime64) -> Records:
        """The records with start <= time < end, each once, sorted by spacecraft, PRN and time."""
        # Two copies of a record may lie on either side of an edge, so they are compared before the cut.
        wide = np.array([start - SAME_TIME, end + SAME_TIME], "datetime64[ns]")
        for source in self._readers.keys() - set(self._sources(wide[0] - _LINGER, wide[1] + _LINGER)):
            self._release(source)
        parts = [part for source in self._sources(*wide) for part in self._window(source, wide)]
        if not parts:
            return no_records()
        records = Records.concatenate(parts)
        rows, rivals = distinct_rows(records, self._preference)
        if len(rivals):
            self._note(self._disagreement(records[rivals[0]]), start, end)
        time = records.time[rows]
        return records[rows[(time >= start) & (time < end)]]

    def read_power(self, records: Records) -> np.ndarray:
        """The maps of any records from `read`: float32 (n, 17, 11), watts above the noise, NaN for fill."""
        power = np.empty((len(records), DELAYS, DOPPLERS), np.float32)
        self._fill(
            power, MAPS, records, lambda rows, where: decode_power(rows, lambda: records.geometry[where])
        )
        return power

    def read_variable(self, name: str, records: Records) -> np.ndarray:
        """A variable with one value per record or sample, as float64; NaN for fill or where it is absent."""
        values = np.empty(len(records))
        self._fill(values, (name,), records, lambda rows, _: rows[name])
        return values

    def close(self) -> None:
        """Close the open files. A later read opens them again."""
        for source in list(self._readers):
            self._release(source)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_readers": {}, "_failed": set()}

    def _disagreement(self, pair: Records) -> InputError:
        first, second = (self.names[source] for source in pair.source)
        return InputError(
            f"{first} and {second} put spacecraft {pair.geometry.spacecraft[0]} in two places at "
            f"{stamp(pair.time[0])}, so one has the wrong spacecraft_num or epoch; leave that one out"
        )

    def _sources(self, start: np.datetime64, end: np.datetime64) -> list[int]:
        return np.flatnonzero((self.spans[:, 0] < end) & (self.spans[:, 1] >= start)).tolist()

    def _window(self, source: int, window: np.ndarray) -> list[Records]:
        parts = []
        edges = window + np.array([1, -1]) * SAME_TIME
        with self._guard(source, *edges):
            reader = self._reader(source)
            for block in reader.move_to(*window):
                with self._guard(source, *edges):
                    if (records := reader.records(block)) is not None:
                        parts.append(records[slice(*np.searchsorted(records.time, window))])
        return parts

    def _fill(
        self,
        values: np.ndarray,
        names: Sequence[str],
        records: Records,
        decode: Callable[[Rows, np.ndarray], np.ndarray],
    ) -> None:
        """Decode the records chunk by chunk of the first of the variables that each source has.

        Whatever cannot be read is NaN.
        """
        unread = np.ones(len(records), bool)
        for source in np.flatnonzero(np.bincount(records.source)).tolist():
            own = np.flatnonzero(records.source == source)
            with self._guard(source, *_span(records.time[own])):
                reader = self._reader(source)
                name = next((name for name in names if name in reader.variables.names), None)
                for group in reader.by_chunk(name, records.sample[own]) if name else ():
                    where = own[group]
                    rows = Rows(reader.variables, records.sample[where], records.channel[where])
                    with self._guard(source, *_span(records.time[where])):
                        values[where], unread[where] = decode(rows, where), False
        values[unread] = np.nan

    def _reader(self, source: int) -> GranuleReader:
        if source in self._failed and source in self._readers:
            self._release(source)
        self._failed.discard(source)
        reader = self._readers.pop(source, None) or GranuleReader(self.granules[source], source)
        self._readers[source] = reader
        if len(self._readers) > _MAX_OPEN_FILES:
            self._release(next(iter(self._readers)))
        return reader

    def _release(self, source: int) -> None:
        self._readers.pop(source).variables.close()

    @contextmanager
    def _guard(self, source: int, start: np.datetime64, end: np.datetime64) -> Iterator[None]:
        """Damage costs only the part that cannot be read, so the result is the same wherever a walk began."""
        try:
            with reading(self.names[source], self.granules[source].origin):
                yield
        except InputError as error:
            self._failed.add(source)
            self._note(error, start, end)


def _span(time: np.ndarray) -> tuple[np.datetime64, np.datetime64]:
    return time.min(), time.max() + np.timedelta64(1, "ns")


def _report_assumptions(granules: Sequence[Granule]) -> None:
    for assumption in sorted({text for granule in granules for text in granule.assumptions}):
        first, *others = (granule.name for granule in granules if assumption in granule.assumptions)
        logger.warning("%s%s: %s", first, f" and {len(others)} more" if others else "", assumption)


def no_records() -> Records:
    none, vectors = np.empty(0), np.empty((0, 3))
    geometry = Geometry.of(
        **dict.fromkeys(("sc_pos", "sc_vel", "tx_pos", "tx_vel", "sp_pos"), vectors),
        **dict.fromkeys(("eirp", "rx_gain", "fresnel", "sp_row", "sp_col", "prn"), none),
    )
    return Records(
        time=none.astype("datetime64[ns]"),
        **dict.fromkeys(("latitude", "longitude", "incidence", "snr", "interval"), none),
        flagged=none.astype(bool),
        source=none.astype(np.int32),
        sample=none.astype(np.int32),
        channel=none.astype(np.int8),
        geometry=geometry,
    )
