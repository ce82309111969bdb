"""The analysis at any time, from analyses of the slots around it.

A slot's increment d removes the share q of the variance of the background's error at the slot's own time.
That error correlates by r with the error at another time, so there the slot gives r d and removes r^2 q.
Slots have independent observations, so their information adds up:

    precision = 1 + sum of r^2 q / (1 - r^2 q),    increment = sum of r d / (1 - r^2 q) / precision

An observation so counts for less the further it is from the time asked for, and two that saw the same
error do not correct it twice.
"""

import numpy as np

# The errors that grow with the gradient belong to fronts and cyclones, which soon move on.
_FLOW_SPEEDUP = 4.0
_MOST_EXPLAINED = np.float32(0.999)


class Fusion:
    """At some places, each with the share of its error variance that comes from the gradient."""

    def __init__(self, flow_share: np.ndarray, correlation_hours: float) -> None:
        self._flow_share, self._hours = flow_share.astype(np.float32, copy=False), correlation_hours
        self._precision = np.ones(flow_share.shape, np.float32)
        self._sum = np.zeros((2, *flow_share.shape), np.float32)

    def add(self, increment: np.ndarray, explained: np.ndarray, hours: float) -> None:
        """One slot's increment (2, ...) in m/s and its explained share (...), that many hours away."""
        steady, moving = (np.float32(np.exp(-rate * abs(hours) / self._hours)) for rate in (1, _FLOW_SPEEDUP))
        correlation = steady + (moving - steady) * self._flow_share
        gain = 1 / (1 - correlation**2 * np.minimum(explained, _MOST_EXPLAINED))
        self._precision += gain - 1
        self._sum += correlation * gain * increment

    @property
    def increment(self) -> np.ndarray:
        return self._sum / self._precision

    @property
    def explained(self) -> np.ndarray:
        return 1 - 1 / self._precision
