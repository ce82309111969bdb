"""One open granule, read in blocks that span several cycles."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...physics.observations import Records
from .decoding import Rows, decode_records
from .granule import Granule, Samples, read_samples
from .variables import CHUNK_SAMPLES

# Each read of a variable has a fixed cost, which a block spreads over an hour or two.
BLOCK_SAMPLES = 8 * CHUNK_SAMPLES
_LAST_PRN = 32


class GranuleReader:
    """Keeps the blocks of the latest window, so that a walk through time decodes each block once."""

    def __init__(self, granule: Granule, source: int) -> None:
        self.variables = granule.open()
        self._source, self._strays = source, granule.strays
        self._blocks: dict[int, Records | None] = {}

    @cached_property
    def _samples(self) -> Samples:
        return read_samples(self.variables)

    @cached_property
    def _block_spans(self) -> tuple[np.ndarray, np.ndarray]:
        """Timestamps may be missing or out of order, so each block's extremes are kept."""
        times = self._samples.time
        starts = np.arange(0, len(times), BLOCK_SAMPLES)
        return np.fmin.reduceat(times, starts), np.fmax.reduceat(times, starts)

    def move_to(self, start: np.datetime64, end: np.datetime64) -> list[int]:
        """The blocks that reach into a window. All others are forgotten."""
        first, last = self._block_spans
        wanted = np.flatnonzero((first < end) & (last >= start)).tolist()
        self._blocks = {block: self._blocks[block] for block in wanted if block in self._blocks}
        return wanted

    def records(self, block: int) -> Records | None:
        """A block's records in order of time; None if all its channels are idle."""
        if block not in self._blocks:
            self._blocks[block] = self._decode(block * BLOCK_SAMPLES)
        return self._blocks[block]

    def _decode(self, first: int) -> Records | None:
        samples = slice(first, first + BLOCK_SAMPLES)
        times, spacecraft, interval = (column[samples] for column in self._samples[:3])
        prn = self.variables.decode("prn_code", self.variables.read("prn_code", samples))
        sample, channel = np.nonzero((prn >= 1) & (prn <= _LAST_PRN) & ~np.isnat(times)[:, None])
        if not len(sample):
            return None
        if not (times[1:] >= times[:-1]).all():
            order = np.argsort(times[sample], kind="stable")
            sample, channel = sample[order], channel[order]
        rows = Rows(self.variables, first + sample, channel)
        records = decode_records(
            rows, prn[sample, channel], times[sample], spacecraft[sample], interval[sample], self._source
        )
        if len(self._strays):  # Without a position they fail quality control, and keep their rows.
            records.geometry.sc_pos[np.isin(records.sample, self._strays)] = np.nan
        return records

    def by_chunk(self, name: str, sample: np.ndarray) -> Iterator[np.ndarray]:
        """Positions in `sample`, grouped by the variable's chunks in the order of the file."""
        chunk = sample // self.variables.chunk_samples(name)
        small = chunk.astype(np.min_scalar_type(chunk.max()))  # Small integers are sorted in linear time.
        order = np.argsort(small, kind="stable")
        yield from np.split(order, np.flatnonzero(np.diff(chunk[order])) + 1)
