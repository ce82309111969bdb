"""Tracks, and the bias correction over each (the paper's equation 7).

A track is one spacecraft following one GPS satellite without a break. It is found from the records
themselves, since files number their tracks afresh each day and cycles cut through them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..core.tables import Table
from ..physics.observations import Records

MAX_GAP = np.timedelta64(10, "s")
MAX_FOLLOWED = np.timedelta64(1, "h")  # either side of a cycle; real tracks last under half an hour


@dataclass(frozen=True)
class Tracks(Table):
    """Tracks or parts of tracks, sorted by pair and time."""

    pair: np.ndarray  # 100 x spacecraft + PRN
    first: np.ndarray  # datetime64
    last: np.ndarray
    ratio_sum: np.ndarray  # of measured / modelled, over the assimilated DDMs
    count: np.ndarray  # of those

    @classmethod
    def of(
        cls, pair: np.ndarray, time: np.ndarray, accepted: np.ndarray, ratio: np.ndarray
    ) -> tuple[Self, np.ndarray]:
        """The tracks in records sorted by pair and time, and the track of each record."""
        starts = track_starts(pair, time)
        track, size = np.cumsum(starts) - 1, int(starts.sum())
        sums, counts = (np.bincount(track[accepted], weights, size) for weights in (ratio, None))
        return cls(pair[starts], time[starts], time[np.roll(starts, -1)], sums, counts), track

    @property
    def scale(self) -> np.ndarray:
        """The factor on the modelled power; NaN for a track with no assimilated DDM."""
        return np.where(self.count > 0, self.ratio_sum / np.maximum(self.count, 1), np.nan)

    @property
    def identifier(self) -> np.ndarray:
        """A whole track's first second since 1970, followed by two digits each of spacecraft and PRN."""
        return self.first.astype("datetime64[s]").astype(np.int64) * 10_000 + self.pair


def pair_numbers(records: Records) -> np.ndarray:
    return 100 * records.geometry.spacecraft.astype(np.int64) + records.geometry.prn


def track_starts(pair: np.ndarray, time: np.ndarray) -> np.ndarray:
    """Whether each of the records, sorted by pair and time, begins a track."""
    starts = np.ones(len(pair), bool)
    starts[1:] = (np.diff(pair) != 0) | (np.diff(time) > MAX_GAP)
    return starts


def whole_tracks(
    start: np.datetime64, length: np.timedelta64, parts: Callable[[np.datetime64], Tracks]
) -> Tracks:
    """The tracks of one cycle, joined with their parts in the cycles before and after.

    `parts` gives the tracks within the cycle that starts at a time. The result depends on nothing else,
    so not on how cycles were shared among workers.
    """
    own = parts(start)
    whole = Tracks(own.pair, own.first.copy(), own.last.copy(), own.ratio_sum.astype(float), own.count.copy())
    for later in (False, True):
        ends = whole.last if later else whole.first
        for distance in range(1, max(int(MAX_FOLLOWED // length), 1) + 1):
            neighbour = start + (distance if later else -distance) * length
            unfinished = np.flatnonzero(
                np.abs(ends - (neighbour if later else neighbour + length)) <= MAX_GAP
            )
            if not len(unfinished):
                break
            other = parts(neighbour)
            near_ends, far_ends = (other.first, other.last) if later else (other.last, other.first)
            for track in unfinished:
                for part in np.flatnonzero(
                    (other.pair == whole.pair[track]) & (np.abs(near_ends - ends[track]) <= MAX_GAP)
                ):
                    ends[track] = far_ends[part]
                    whole.ratio_sum[track] += other.ratio_sum[part]
                    whole.count[track] += other.count[part]
    return whole
