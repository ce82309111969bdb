"""Which of a spacecraft's positions lie off its orbit."""

import bisect
import itertools

import numpy as np

SAME_PLACE = 50e3  # m; within the distance between two spacecraft
_SLACK = 2e3  # m; beyond the rounding of a position and of its time
_SPEED_RANGE = 0.8, 1.15  # of the straight line between two positions, over the usual speed
_USUAL_SPEED, _FASTEST = 7.2e3, 2e4  # m/s
_STRAIGHT = 1500.0  # s; over longer times the orbit's bend shortens that line too much
_SHORTEST_STEP = 0.45  # s between the samples of one receiver
_LASTING = 3  # samples


class Orbit:
    """From positions (3, n) in metres, at times in seconds that never fall."""

    def __init__(self, seconds: np.ndarray, position: np.ndarray) -> None:
        self._seconds, self._position = seconds, position
        steps, distance = np.diff(seconds), np.sqrt(np.square(np.diff(position)).sum(axis=0))
        timed = np.flatnonzero((steps > _SHORTEST_STEP) & (steps < _STRAIGHT))
        timed = timed[:: len(timed) // 1000 + 1]
        speed = float(np.median(distance[timed] / steps[timed])) if len(timed) else _USUAL_SPEED
        self._speed = speed if speed < _FASTEST else _USUAL_SPEED
        self._breaks = np.flatnonzero(~self._can_travel(distance, steps)) + 1
        far = (
            distance[self._breaks - 1] > SAME_PLACE + _SPEED_RANGE[1] * _USUAL_SPEED * steps[self._breaks - 1]
        )
        self.jumps = self._breaks[far]
        """The samples that lie as far from the one before as another spacecraft would."""
        self.clashes = self.jumps[steps[self.jumps - 1] < _SHORTEST_STEP]
        """Those of them that come too soon after it to be the same receiver's."""

    def strays(self) -> np.ndarray:
        """For each sample, whether it is off the orbit. Of unbroken pieces that disagree, the longer wins."""
        stray = np.zeros(len(self._seconds), bool)
        if 2 * len(self._breaks) > len(stray):
            return ~stray
        pieces = list(itertools.pairwise([0, *self._breaks.tolist(), len(stray)]))
        replays = [number for number, piece in enumerate(pieces) if number and self._is_replay(*piece)]
        for first, stop in itertools.pairwise([0, *replays, len(pieces)]):
            kept: list[tuple[int, int]] = []
            for piece in sorted(pieces[first:stop], key=lambda piece: piece[0] - piece[1]):
                place = bisect.bisect(kept, piece)
                chain = [*kept[max(place - 1, 0) : place], piece, *kept[place : place + 1]]
                if all(self._leads_to(one[1] - 1, other[0]) for one, other in itertools.pairwise(chain)):
                    kept.insert(place, piece)
                else:
                    stray[slice(*piece)] = True
        return stray

    def _can_travel(self, distance: np.ndarray | np.floating, seconds: np.ndarray) -> np.ndarray:
        least, most = (share * self._speed * seconds for share in _SPEED_RANGE)
        return (distance < most + _SLACK) & ((distance > least - _SLACK) | (seconds > _STRAIGHT))

    def _leads_to(self, earlier: int, later: int) -> bool:
        distance = np.linalg.norm(self._position[:, later] - self._position[:, earlier])
        return bool(self._can_travel(distance, self._seconds[later] - self._seconds[earlier]))

    def _is_replay(self, first: int, stop: int) -> bool:
        """A return to the very same point is a stretch played again, as in a file that was made longer."""
        return stop - first > _LASTING and bool(
            (self._position[:, first] == self._position[:, : first - 1].T).all(axis=1).any()
        )
