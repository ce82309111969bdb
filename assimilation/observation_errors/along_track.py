"""What makes a track's level, the logarithm of its power, depart from the model.

    innovation = offset + calibration + sea state + slope law + sensitivity x background error + noise

All tracks share the offset. Calibration drifts slowly and starts afresh after each step in power. Sea state
and the background's error vary along the track over a few hundred km. They can be told apart because a
wind error's effect on power falls as the wind rises, and the others' does not.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np

from ..background_errors.flow import rescaled_factor
from ..background_errors.speed import SpeedCovariance
from .markov import MarkovCovariance, transitions

_LAW_LENGTH_KM = 3000.0
_FOOTPRINT_KM = 15.0  # A map averages the wind over about this radius.
_LENGTHS_KM = np.geomspace(20, 1500, 16)
# Either side of a step may be the right one, so neither is trusted. This is 1.5 dB.
_STEP_ERROR = 0.35
# The share of the wind's effect that is not linear, or lies in scales finer than a superobservation.
UNRESOLVED = 0.1


class ErrorSizes(NamedTuple):
    """Errors in power are standard deviations of its logarithm."""

    sea_state: float
    sea_state_length_km: float
    calibration: float
    calibration_drift: float  # in 1,000 km
    background_scale: float  # on the errors where the background has no gradient
    growth_scale: float  # on the rate at which they grow with its gradient


class WindProcesses(NamedTuple):
    """The background's speed error over a footprint, as two processes along a track."""

    lengths_km: np.ndarray
    amplitudes: np.ndarray  # m/s


@lru_cache(maxsize=16)
def wind_processes(covariance: SpeedCovariance) -> WindProcesses:
    """The pair that comes nearest to a covariance by distance."""
    distance = np.arange(0, 1000, 25.0)
    target, x = covariance(np.hypot(distance, _FOOTPRINT_KM)), np.sqrt(3) * distance / _LENGTHS_KM[:, None]
    pairs = np.transpose(np.triu_indices(len(_LENGTHS_KM), 1))
    curves = ((1 + x) * np.exp(-x))[pairs]
    variances = np.maximum(np.linalg.solve(curves @ curves.mT, (curves @ target)[..., None]), 0)
    best = np.square((variances * curves).sum(axis=1) - target).sum(axis=1).argmin()
    return WindProcesses(_LENGTHS_KM[pairs[best]], np.sqrt(variances[best, :, 0]))


@dataclass(frozen=True)
class TrackModel:
    """Superobservations in the order of their tracks. Arrays are (n,)."""

    distance: np.ndarray  # km from the one before; infinite at the start of a track
    segment: np.ndarray  # numbers the stretches of track between steps
    stepped: np.ndarray  # whether its track has a step
    sensitivity: np.ndarray  # of the level to the wind speed, per m/s
    factor: np.ndarray  # the flow-dependent factor on the background's error
    law_error: np.ndarray  # of the level, for one standard error in the steepness of the slope law
    noise: np.ndarray  # the variance of the level from speckle and thermal noise
    wind: WindProcesses

    def thinned(self, rows: np.ndarray) -> Self:
        """The same for some of them."""
        track, place = np.cumsum(np.isinf(self.distance)), np.cumsum(np.nan_to_num(self.distance, posinf=0))
        distance = np.where(np.diff(track[rows], prepend=-1) != 0, np.inf, np.diff(place[rows], prepend=0))
        kept = {
            name: getattr(self, name)[rows]
            for name in ("segment", "stepped", "sensitivity", "factor", "law_error", "noise")
        }
        return replace(self, distance=distance, **kept)

    def wind_factor(self, sizes: ErrorSizes) -> np.ndarray:
        return rescaled_factor(self.factor, sizes.background_scale, sizes.growth_scale)

    def errors(self, sizes: ErrorSizes, weight: float = 1.0) -> MarkovCovariance:
        """R over the weight. Its processes are the sea state, the calibration and the slope law."""
        return MarkovCovariance(*self._errors(sizes, weight))

    def innovations(self, sizes: ErrorSizes, weight: float = 1.0) -> MarkovCovariance:
        """H B H' + R over the weight. The two processes of the wind come before those of `errors`."""
        steps, loadings, noise = self._errors(sizes, weight)
        wind = np.outer(self.sensitivity * self.wind_factor(sizes), self.wind.amplitudes)
        return MarkovCovariance(self._wind_steps + steps, np.hstack([wind, loadings]), noise)

    def _errors(self, sizes: ErrorSizes, weight: float) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
        # A process of that length has that drift.
        length = np.clip(1000 * np.sqrt(3) * sizes.calibration / max(sizes.calibration_drift, 1e-9), 300, 1e7)
        steps = [transitions(self.distance, sizes.sea_state_length_km), transitions(self._in_segment, length)]
        steps.append(self._law_steps)
        calibration = np.hypot(sizes.calibration, _STEP_ERROR * self.stepped)
        loadings = np.stack([np.full(len(calibration), sizes.sea_state), calibration, self.law_error], axis=1)
        unresolved = UNRESOLVED * self.sensitivity * self.wind_factor(sizes) * np.hypot(*self.wind.amplitudes)
        return steps, loadings / np.sqrt(weight), (self.noise + unresolved**2) / weight

    @cached_property
    def _law_steps(self) -> np.ndarray:
        return transitions(self.distance, _LAW_LENGTH_KM)

    @cached_property
    def _wind_steps(self) -> list[np.ndarray]:
        return [transitions(self.distance, length) for length in self.wind.lengths_km]

    @cached_property
    def _in_segment(self) -> np.ndarray:
        return np.where(np.diff(self.segment, prepend=-1) != 0, np.inf, self.distance)
