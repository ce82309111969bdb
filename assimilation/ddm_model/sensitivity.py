"""The straight line that stands for the level's response to the wind, and what the law's curvature adds.

Power is less sensitive to a stronger wind. A sensitivity that followed the analysis, or the background's
detail, would go with the very errors that it is to find, and a minimiser could then trade a whole track's
wind against its calibration. So the sensitivity is that of the background, smoothed along the track. It
only weighs the observations: the curvature is put into the innovations, at the winds that each track gives.
"""

from dataclasses import dataclass

import numpy as np

from ...physics.sea import Sea, moderate_variance
from ...physics.slope_law import SlopeLaw
from .distances import RunningMean
from .levels import Levels
from .markov import MarkovCovariance
from .response import Response, response
from .track_errors import WIND, WindProcesses

_SMOOTHING_KM = 200.0  # half the width of the running means
_STEEP = 16.0  # the squared growth of the errors at a gradient of 20 m/s in 100 km
_MEMORY_SPREAD = 1.0  # m/s, of the winds within the sea's memory
_LEAST_MEMORY = 0.3  # of its first guess; a straight line could take it below zero
_SWEEPS = 5
_DAMPING = 1.2


@dataclass(frozen=True)
class SeaUnderTrack:
    """The background's sea at each superobservation."""

    levels: Levels
    law: SlopeLaw
    sea: Sea
    remembered: np.ndarray  # <w>, with the lag
    swell: np.ndarray  # the first guess of S

    @property
    def variance(self) -> np.ndarray:
        return self.sea.variance(self.law, self.levels.raised, self.remembered, self.swell)

    @property
    def swell_variance(self) -> np.ndarray:
        return self.sea.swell * moderate_variance(self.law) * self.swell

    def response(
        self, change: np.ndarray | float, memory: np.ndarray | float, spread: np.ndarray
    ) -> Response:
        """About the background's speed and <w> with these changes. Speeds are in m/s."""
        local, lasting = self.sea.shares
        remembered = np.maximum(self.remembered + memory, _LEAST_MEMORY * self.remembered)
        rest = lasting * remembered + self.swell_variance
        return response(self.law, self.levels.speed + change, spread, local, rest)


@dataclass(frozen=True)
class Sensitivity:
    """Of ln m, per m/s."""

    local: np.ndarray  # to the wind over the footprint
    memory: np.ndarray  # to the wind over the sea's memory
    memory_rate: np.ndarray  # of <w> itself to that wind
    variance: np.ndarray  # m, as smooth as they are

    def on_level(self, levels: Levels, wind: WindProcesses) -> np.ndarray:
        """Per m/s of each of the wind's processes, (n, 2)."""
        return levels.elasticity[:, None] * (self.local[:, None] + self.memory[:, None] * wind.remembered)


def sensitivity(under: SeaUnderTrack, error: np.ndarray) -> Sensitivity:
    """For a background with this error in m/s. A steep front is real, and is not smoothed."""
    levels, line = under.levels, under.response(0.0, 0.0, error)
    running = RunningMean(levels.distance, _SMOOTHING_KM)
    growth = np.square(levels.factor**2 - 1)
    steep = growth / (growth + _STEEP**2)
    slope, variance = (
        np.exp(steep * each + (1 - steep) * running(each)) for each in (np.log(line.slope), line.mean)
    )
    around = response(under.law, levels.speed_around, _MEMORY_SPREAD)
    rate = around.slope * np.exp(around.mean)
    return Sensitivity(slope, under.sea.shares[1] * rate / variance, rate, variance)


def curvature(
    under: SeaUnderTrack,
    line: Sensitivity,
    innovation: np.ndarray,
    covariance: MarkovCovariance,
    wind: WindProcesses,
    factor: np.ndarray,
    spread: np.ndarray,
) -> np.ndarray:
    """The level's true response less the line's, to the change of wind that each track asks for alone.

    `covariance` is that of the innovations, `factor` is on the wind's processes, and `spread` is the error
    in m/s that the track leaves.
    """
    elasticity, before = under.levels.elasticity, np.log(under.variance)
    change, around, bend = np.zeros((3, len(innovation)))
    for _ in range(_SWEEPS):
        wanted = covariance.processes(innovation - bend)[:, WIND] * wind.amplitudes * factor[:, None]
        # Where the law is steeper than the line, a whole step would overshoot.
        steepest = under.response(np.minimum(change, wanted.sum(axis=1)), 0.0, spread).slope
        share = 1 / np.maximum(steepest / line.local, _DAMPING)
        change = change + share * (wanted.sum(axis=1) - change)
        around = around + share * (wanted @ wind.remembered - around)
        after = under.response(change, line.memory_rate * around, spread).mean
        bend = elasticity * (after - before - line.local * change - line.memory * around)
    return bend
