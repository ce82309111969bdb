"""CYGNSS wind products beside the analysis: Table 5 of Huang et al. (2021)."""

import numpy as np

from ...formats.files.inputs import Sources
from ...formats.level2 import Level2Archive, Retrievals
from ...formats.products.gridded import Fields
from ...formats.products.stored_cycle import StoredCycle
from .passes import MAX_LAG
from .references import PointReference
from .track_scores import Ledger
from .valid_times import slot_centres

TABLE, RETRIEVAL = "level2", "retrieval"
# A product's quality control leaves holes in a track, and the pieces still share its calibration error.
_TRACK_GAP = np.timedelta64(5, "m")


class Products:
    """Level 2 files of any mix of products. Only those of the present cycle are held."""

    def __init__(self, inputs: Sources) -> None:
        self._archive = Level2Archive(inputs)
        self.names: list[str] = sorted(set(self._archive.products))
        self.simulated = False
        self._numbering = {name: TrackNumbering() for name in self.names}

    def score(
        self, ledger: Ledger, reference: PointReference, cycle: StoredCycle, fields: Fields | None
    ) -> None:
        """Each product at its own samples; with `fields`, the background and the analysis there too.

        The fields are valid at the centre, so beside them a long cycle's first and last samples do not count.
        """
        reach = min(cycle.length // 2, MAX_LAG) if fields else cycle.length // 2
        files = self._archive.read(cycle.centre - reach, cycle.centre + reach)
        self.simulated |= any(file.simulated for file in files)
        for name in sorted({file.product for file in files}):
            found = Retrievals.concatenate([file.retrievals for file in files if file.product == name])
            winds = fields.at(found.latitude, found.longitude) if fields else {}
            speeds = {source: np.hypot(*wind) for source, wind in winds.items()} | {RETRIEVAL: found.speed}
            valid = cycle.centre if fields else slot_centres(cycle, found.time)
            observed = reference.at_points(valid, found.time, found.latitude, found.longitude)
            ledger.add_speeds(TABLE, name, self._numbering[name].of(found), speeds, observed[0])


class TrackNumbering:
    """Numbers for tracks that hold from one cycle to the next."""

    def __init__(self) -> None:
        self._latest: dict[int, tuple[np.datetime64, int]] = {}  # by pair: its last time, its tracks so far

    def of(self, found: Retrievals) -> np.ndarray:
        pairs = 1000 * found.spacecraft.astype(np.int64) + found.transmitter
        numbers = np.empty(len(found), np.int64)
        for pair in np.unique(pairs).tolist():
            rows = np.flatnonzero(pairs == pair)
            rows = rows[np.argsort(found.time[rows], kind="stable")]
            time = found.time[rows]
            last, earlier = self._latest.get(pair, (time[0], 0))
            track = earlier + np.cumsum(np.diff(time, prepend=last) > _TRACK_GAP)
            numbers[rows] = track * 1_000_000 + pair
            self._latest[pair] = time[-1], int(track[-1])
        return numbers
