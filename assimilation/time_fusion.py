"""The analysis at one time, from the analyses of the slots around it: a Kalman filter at each place.

In units of its standard deviation, the background's error e(t) is a Markov process whose correlation falls
as exp(-rate |dt|). A slot whose increment dx explains the share q of it has in effect measured

    dx / q = e(t) + chi z + n,    with chi^2 + variance(n) = (1 - q) / q.

z is the error of the sea, which lasts and is the same for every slot; n is the slot's own. So a slot counts
for less the further it is from the time asked for, and no number of slots averages the sea away.
"""

import numpy as np

from ..core.jit import kernel

SEA_VARIANCE = 0.4
"""chi^2. Where a slot's whole error is less than twice this, the sea has half of it."""

# The errors that grow with the gradient belong to fronts and cyclones, which soon move on.
_FLOW_SPEEDUP = 4.0
# An increment reaches further than its share is reckoned, and must not be cut off.
_LEAST_EXPLAINED, _MOST_EXPLAINED = 1e-4, 0.999
# The state's rows: u and v of the error now, of the sea, and of the error at the time asked for; then the
# covariances of the three.
_NOW, _SEA, _THEN = 0, 2, 4
_NOW_NOW, _NOW_SEA, _NOW_THEN, _SEA_SEA, _SEA_THEN, _THEN_THEN = range(6, 12)


class Fusion:
    """At some places, each with the share of its error variance that comes from the gradient.

    Add the slots in the order of their times, and then ask for the `result`.
    """

    def __init__(self, flow_share: np.ndarray, correlation_hours: float) -> None:
        self._shape = flow_share.shape
        self._rate = ((1 + (_FLOW_SPEEDUP - 1) * flow_share) / correlation_hours).astype(np.float32).ravel()
        self._state = np.zeros((12, len(self._rate)), np.float32)
        self._state[[_NOW_NOW, _SEA_SEA]] = 1
        self._hours = -np.inf

    def add(self, increment: np.ndarray, explained: np.ndarray, hours: float) -> None:
        """One slot's increment (2, ...) in m/s and its explained share (...), `hours` after the time."""
        if hours < self._hours:
            raise ValueError("slots are to be added in the order of their times")
        if hours >= 0:
            self._reach_the_time()
        self._move_to(hours)
        given = (np.ascontiguousarray(each, np.float32).ravel() for each in (*increment, explained))
        _observe(self._state, *given)

    def result(self) -> tuple[np.ndarray, np.ndarray]:
        """The increment (2, ...) in m/s at the time, and the share (...) that it explains."""
        self._reach_the_time()
        increment = self._state[_THEN : _THEN + 2].reshape(2, *self._shape).copy()
        return increment, 1 - self._state[_THEN_THEN].reshape(self._shape)

    def _reach_the_time(self) -> None:
        if self._hours < 0:
            self._move_to(0.0)
            state = self._state
            state[_THEN : _THEN + 2], state[_SEA_THEN] = state[_NOW : _NOW + 2], state[_NOW_SEA]
            state[_NOW_THEN] = state[_THEN_THEN] = state[_NOW_NOW]

    def _move_to(self, hours: float) -> None:
        kept, self._hours = np.exp(self._rate * np.float32(self._hours - hours)), hours
        for row in (_NOW, _NOW + 1, _NOW_SEA, _NOW_THEN):
            self._state[row] *= kept
        self._state[_NOW_NOW] = 1 + kept * kept * (self._state[_NOW_NOW] - 1)


@kernel
def _observe(state: np.ndarray, u: np.ndarray, v: np.ndarray, explained: np.ndarray) -> None:
    for k in range(len(explained)):
        if explained[k] == 0 and u[k] == 0 and v[k] == 0:
            continue
        share = min(max(explained[k], _LEAST_EXPLAINED), _MOST_EXPLAINED)
        noise = (1 - share) / share
        shared = min(SEA_VARIANCE, noise / 2)
        chi = np.sqrt(shared)
        now = state[_NOW_NOW, k] + chi * state[_NOW_SEA, k]
        with_sea = state[_NOW_SEA, k] + chi * state[_SEA_SEA, k]
        then = state[_NOW_THEN, k] + chi * state[_SEA_THEN, k]
        precision = 1 / (now + chi * with_sea + noise - shared)
        for axis in range(2):
            measured = (v[k] if axis else u[k]) / share
            surprise = precision * (measured - state[_NOW + axis, k] - chi * state[_SEA + axis, k])
            state[_NOW + axis, k] += now * surprise
            state[_SEA + axis, k] += with_sea * surprise
            state[_THEN + axis, k] += then * surprise
        state[_NOW_NOW, k] -= precision * now * now
        state[_NOW_SEA, k] -= precision * now * with_sea
        state[_NOW_THEN, k] -= precision * now * then
        state[_SEA_SEA, k] -= precision * with_sea * with_sea
        state[_SEA_THEN, k] -= precision * with_sea * then
        state[_THEN_THEN, k] -= precision * then * then
