"""The level's linear response to the wind, or its sensitivity, and what the law's curvature adds.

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
_LEAST_MEMORY = 0.3  # of its first guess; a linear change could take it below zero
_SWEEPS = 5
_DAMPING = 1.2


@dataclass(frozen=True)
class SeaUnderTrack:
    """The background's sea at each superobservation."""

    levels: Levels
    law: SlopeLaw
    sea: Sea
    memory: np.ndarray  # <w>, with the lag
    swell: np.ndarray  # the first guess of S

    @property
    def variance(self) -> np.ndarray:
        return self.sea.variance(self.law, self.levels.wind_variance, self.memory, self.swell)

    @property
    def swell_variance(self) -> np.ndarray:
        return self.sea.swell * moderate_variance(self.law) * self.swell

    def response(
        self, change: np.ndarray | float, memory_change: np.ndarray | float, spread: np.ndarray
    ) -> Response:
        """About the background's speed and <w> with these changes. Speeds are in m/s."""
        local, lasting = self.sea.shares
        memory = np.maximum(self.memory + memory_change, _LEAST_MEMORY * self.memory)
        rest = lasting * memory + self.swell_variance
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
        return levels.elasticity[:, None] * (self.local[:, None] + self.memory[:, None] * wind.memory_share)


def sensitivity_of(track_sea: SeaUnderTrack, error: np.ndarray) -> Sensitivity:
    """For a background with this error in m/s. A steep front is real, and is not smoothed."""
    levels, fit = track_sea.levels, track_sea.response(0.0, 0.0, error)
    running = RunningMean(levels.distance, _SMOOTHING_KM)
    growth = np.square(levels.factor**2 - 1)
    steep = growth / (growth + _STEEP**2)
    slope, variance = (
        np.exp(steep * each + (1 - steep) * running(each)) for each in (np.log(fit.slope), fit.mean)
    )
    around = response(track_sea.law, levels.speed_around, _MEMORY_SPREAD)
    rate = around.slope * np.exp(around.mean)
    return Sensitivity(slope, track_sea.sea.shares[1] * rate / variance, rate, variance)


def curvature(
    track_sea: SeaUnderTrack,
    sensitivity: Sensitivity,
    innovation: np.ndarray,
    covariance: MarkovCovariance,
    wind: WindProcesses,
    factor: np.ndarray,
    spread: np.ndarray,
) -> np.ndarray:
    """The level's true response less the linear one, to the change of wind that each track asks for alone.

    `covariance` is that of the innovations, `factor` is on the wind's processes, and `spread` is the error
    in m/s that the track leaves.
    """
    elasticity, before = track_sea.levels.elasticity, np.log(track_sea.variance)
    change, around, correction = np.zeros((3, len(innovation)))
    for _ in range(_SWEEPS):
        wanted = covariance.processes(innovation - correction)[:, WIND] * wind.amplitudes * factor[:, None]
        # Where the law is steeper than the sensitivity, a whole step would overshoot.
        steepest = track_sea.response(np.minimum(change, wanted.sum(axis=1)), 0.0, spread).slope
        share = 1 / np.maximum(steepest / sensitivity.local, _DAMPING)
        change = change + share * (wanted.sum(axis=1) - change)
        around = around + share * (wanted @ wind.memory_share - around)
        after = track_sea.response(change, sensitivity.memory_rate * around, spread).mean
        correction = elasticity * (after - before - sensitivity.local * change - sensitivity.memory * around)
    return correction
