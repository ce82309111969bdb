"""Distances along tracks, and means over a stretch of track. Values come in the order of their tracks."""

import numpy as np

_BETWEEN_TRACKS_KM = 1e5


def track_distances(position: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """From each position (n, 3) to the one before, in the same unit; infinite where a track `starts`."""
    return np.where(starts, np.inf, np.linalg.norm(np.diff(position, axis=0, prepend=0), axis=1))


class RunningMean:
    """Two passes of a mean over the values within `half_width_km` on the same track.

    `distance` is in km from the value before, and infinite at the start of a track.
    """

    def __init__(self, distance: np.ndarray, half_width_km: float) -> None:
        place = np.cumsum(np.nan_to_num(distance, posinf=_BETWEEN_TRACKS_KM))
        self._end = np.searchsorted(place, place + half_width_km, "right")
        # Found from the ends, so that two values lie in each other's windows or in neither, despite rounding.
        self._first = np.searchsorted(self._end, np.arange(len(place)), "right")
        self._share = 1 / (self._end - self._first)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return self._share * self._sums(self._share * self._sums(values))

    def _sums(self, values: np.ndarray) -> np.ndarray:
        running = np.append(0, np.cumsum(values, dtype=np.float64))
        return running[self._end] - running[self._first]
