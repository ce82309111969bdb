"""The analysis at any time, from analyses of the slots around it.

A slot's increment d removes the share q of the variance of the background's error at the slot's own time.
That error correlates by r with the error at another time, so there the slot holds the information
I = r^2 q / (1 - r^2 q). Slots are not independent: they meet the same sea state, and miss the same fine
scales. So their information adds in quadrature, and each counts by w = I / sqrt(sum of I^2):

    precision = 1 + sum of w I,    increment = sum of w r d / (1 - r^2 q) / precision

An observation so counts for less the further it is from the time asked for, and two that saw the same
error do not correct it twice.
"""

import numpy as np

# The errors that grow with the gradient belong to fronts and cyclones, which soon move on.
_FLOW_SPEEDUP = 4.0
_MOST_EXPLAINED = np.float32(0.999)
_FAINT = np.float32(1e-4)  # An increment reaches further than its share is reckoned, and must not be cut off.


class Fusion:
    """At some places, each with the share of its error variance that comes from the gradient."""

    def __init__(self, flow_share: np.ndarray, correlation_hours: float) -> None:
        self._flow_share, self._hours = flow_share.astype(np.float32, copy=False), correlation_hours
        self._squares, self._information = np.zeros((2, *flow_share.shape), np.float32)
        self._sum = np.zeros((2, *flow_share.shape), np.float32)

    def add(self, increment: np.ndarray, explained: np.ndarray, hours: float, likeness: float = 1.0) -> None:
        """One slot's increment (2, ...) in m/s and its explained share (...), that many hours away.

        `likeness` is a further factor on the correlation.
        """
        steady, moving = (
            np.float32(likeness * np.exp(-rate * abs(hours) / self._hours)) for rate in (1, _FLOW_SPEEDUP)
        )
        correlation = steady + (moving - steady) * self._flow_share
        gain = 1 / (1 - correlation**2 * np.minimum(explained, _MOST_EXPLAINED))
        weight = gain - 1 + _FAINT * correlation
        self._squares += weight**2
        self._information += weight * (gain - 1)
        self._sum += weight * correlation * gain * increment

    @property
    def increment(self) -> np.ndarray:
        return self._sum / (np.sqrt(self._squares) + self._information)

    @property
    def explained(self) -> np.ndarray:
        return self._information / (np.sqrt(self._squares) + self._information)
