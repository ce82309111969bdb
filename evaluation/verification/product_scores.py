"""CYGNSS wind products beside the analysis: Table 5 of Huang et al. (2021)."""

from pathlib import Path

import numpy as np
import xarray as xr

from ...formats.files.inputs import Inputs, expand_inputs
from ...formats.level2 import Level2, Level2Source, Retrievals, read_level2, scan_level2
from ...formats.scatterometer.archive import cell_keys, first_sightings
from .references import Reference
from .run_cycles import Fields, StoredCycle
from .track_scores import Ledger

TABLE, RETRIEVAL = "level2", "retrieval"
# A product's quality control leaves holes in a track, and the pieces still share its calibration error.
_TRACK_GAP = np.timedelta64(5, "m")


class Products:
    """Level 2 files of any mix of products. Only those of the present cycle are held."""

    def __init__(self, inputs: Inputs | xr.Dataset) -> None:
        self.paths: list[Path] = [] if isinstance(inputs, xr.Dataset) else expand_inputs(inputs)
        self._sources: list[Level2Source] = [inputs] if isinstance(inputs, xr.Dataset) else [*self.paths]
        products, spans = zip(*map(scan_level2, self._sources), strict=True)
        self._spans = np.array(spans)
        self.names: list[str] = sorted(set(products))
        self.simulated = False
        self._held: dict[int, Level2] = {}
        self._numbering = {name: TrackNumbering() for name in self.names}

    def score(self, ledger: Ledger, reference: Reference, cycle: StoredCycle, fields: Fields | None) -> None:
        """Each product at its own samples; with `fields`, the background and the analysis there too."""
        window = cycle.centre + np.array([-1, 1]) * (cycle.length // 2)
        wanted = np.flatnonzero((self._spans[:, 0] < window[1]) & (self._spans[:, 1] >= window[0])).tolist()
        self._held = {index: self._held.get(index) or read_level2(self._sources[index]) for index in wanted}
        self.simulated |= any(file.simulated for file in self._held.values())
        for name in sorted({file.product for file in self._held.values()}):
            found = self._retrievals(name, window)
            winds = fields.at(found.latitude, found.longitude) if fields else {}
            speeds = {source: np.hypot(*wind) for source, wind in winds.items()} | {RETRIEVAL: found.speed}
            observed = reference.at_points(cycle.centre, found.time, found.latitude, found.longitude)
            ledger.add_speeds(TABLE, name, self._numbering[name].of(found), speeds, observed[0])

    def _retrievals(self, name: str, window: np.ndarray) -> Retrievals:
        """Of two versions of a day, the newer has the later name and wins."""
        files = [file.retrievals for file in reversed(self._held.values()) if file.product == name]
        found = Retrievals.concatenate([each[slice(*np.searchsorted(each.time, window))] for each in files])
        return found[first_sightings(cell_keys(found.time, found.latitude, found.longitude), [])]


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
