"""What the model needs of each superobservation's level: a few numbers, in place of its map and footprint."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...core.tables import Table
from ...physics.sea import MEMORY_KM, Sea, WindSea, swell_in_waves
from ..superobservations import Superobservations
from .distances import RunningMean, track_distances
from .features import Features

UPWIND_KM = 100.0
"""The lag over which the memory's change upwind is taken."""

_SWING_KM = 250.0  # half the width of the running mean that `Levels.swing` is taken from


@dataclass(frozen=True)
class Levels(Table):
    """In the order of their tracks. Means over a footprint are weighted as the level feels it."""

    place: np.ndarray  # km along its track
    track: np.ndarray
    segment: np.ndarray  # numbers the stretches of track between steps in power
    stepped: np.ndarray  # whether its track has a step
    level: np.ndarray  # as measured: the elasticity times ln m, and all the errors
    elasticity: np.ndarray  # the level's derivative to ln m, which is a little over -1
    noise: np.ndarray  # its variance from speckle and thermal noise
    speed: np.ndarray  # the background's over the footprint, m/s
    speed_around: np.ndarray  # the same over the sea's memory
    wind_variance: np.ndarray  # the background's w over the footprint
    memory: np.ndarray  # its <w> without a lag
    upwind: np.ndarray  # the change of <w> for a lag of `UPWIND_KM`
    swing: np.ndarray  # <w> less its running mean along the track
    factor: np.ndarray  # the flow-dependent factor on the background's error
    wave_anomaly: np.ndarray  # the two results of `swell_in_waves`
    swell_visibility: np.ndarray
    scatterometer: np.ndarray  # m/s; a row that has this speed observes it in the place of the level

    @classmethod
    def of(
        cls,
        means: Superobservations,
        features: Features,
        speed: np.ndarray,
        wind_sea: WindSea,
        modelled: Sea,
        factor: np.ndarray,
    ) -> Self:
        """For maps that were `modelled` on that sea, over a background's speed (rows, columns) in m/s."""
        starts = np.diff(means.track, prepend=-1) != 0
        distance = track_distances(means.geometry.sp_pos, starts) / 1000
        along = np.cumsum(np.where(starts, 0, distance))
        speed, wind_variance = (
            features.mean(field.take(features.nodes)) for field in (speed, wind_sea.wind_variance)
        )
        memory = wind_sea.memory_at(means.latitude, means.longitude)
        around = RunningMean(distance, 2 * MEMORY_KM)(speed)
        anomaly, visibility = swell_in_waves(means.geometry.wave_height, around)
        variance = modelled.variance(wind_sea.law, wind_variance, memory)
        return cls(
            place=along - along[starts][np.cumsum(starts) - 1],
            track=means.track,
            segment=np.cumsum(starts | means.after_step) - 1,
            stepped=np.bincount(means.track, means.after_step)[means.track] > 0,
            level=features.innovation[0] + features.elasticity * np.log(variance),
            elasticity=features.elasticity,
            noise=features.noise[0],
            speed=speed,
            speed_around=around,
            wind_variance=wind_variance,
            memory=memory,
            upwind=wind_sea.memory_at(means.latitude, means.longitude, UPWIND_KM) - memory,
            swing=memory - RunningMean(distance, _SWING_KM)(memory),
            factor=factor,
            wave_anomaly=anomaly,
            swell_visibility=visibility,
            scatterometer=np.full(len(means), np.nan),
        )

    @cached_property
    def distance(self) -> np.ndarray:
        """In km from the one before; infinite at the start of a track."""
        step = np.diff(self.place, prepend=np.inf)
        return np.where((np.diff(self.track, prepend=-1) != 0) | (step < 0), np.inf, step)

    @cached_property
    def distance_in_segment(self) -> np.ndarray:
        return np.where(np.diff(self.segment, prepend=-1) != 0, np.inf, self.distance)

    def swell(self, wave_exponent: float) -> np.ndarray:
        """The first guess of S."""
        return np.exp(wave_exponent * self.wave_anomaly)

    def segment_means(self, values: np.ndarray) -> np.ndarray:
        segment = np.cumsum(np.isinf(self.distance_in_segment)) - 1
        return (np.bincount(segment, values) / np.bincount(segment))[segment]
