"""What a background error model says about errors in wind speed."""

from dataclasses import dataclass

import numpy as np

from ...physics.constants import MEAN_EARTH_RADIUS
from ...physics.grid import Grid
from ..interfaces import BackgroundError
from .flow import FlowDependentErrors

_STEP_KM = 5.0
_RANGE_KM = 3000.0


@dataclass(frozen=True, eq=False)
class SpeedCovariance:
    """Covariances in (m/s)^2 at evenly spaced distances in km from 0. Call it with any distances."""

    distance_km: np.ndarray
    covariance: np.ndarray

    def __call__(self, distance_km: np.ndarray) -> np.ndarray:
        return np.interp(distance_km, self.distance_km, self.covariance, right=0.0)

    @property
    def variance(self) -> float:
        return float(self.covariance[0])

    def distance_at(self, correlation: float) -> float:
        """The distance in km at which the correlation first falls below this value."""
        below = np.append(self.covariance[:-1] < correlation * self.variance, True)
        return float(self.distance_km[below.argmax()])


def speed_covariance(base: BackgroundError, grid: Grid) -> SpeedCovariance:
    """The covariance of the speed's error by distance, before any flow-dependent factor.

    The speed's error is the error along the wind, so over all wind directions its covariance is the mean of
    those of u and v. B is asked for them along the row and the column through the middle of the grid.
    """
    if isinstance(base, FlowDependentErrors):
        base = base.base
    row, column = (grid.rows - 1) // 2, (grid.columns - 1) // 2
    north_km = np.radians(grid.step) * MEAN_EARTH_RADIUS / 1000
    east_km = north_km * max(np.cos(np.radians(grid.latitudes[row])), 0.01)
    eastward = np.arange(min(grid.columns - column, int(_RANGE_KM / east_km) + 2))
    northward = np.arange(min(grid.rows - row, int(_RANGE_KM / north_km) + 2))
    nodes = row * grid.columns + column + np.concatenate([eastward, grid.columns * northward[1:]])
    multiply, mean = base.among(nodes), np.zeros(len(nodes))
    for component in range(2):
        impulse = np.zeros((2, len(nodes)))
        impulse[component, 0] = 1
        mean += multiply(impulse)[component] / 2

    arms = [
        (east_km * eastward, mean[: len(eastward)]),
        (north_km * northward, np.append(mean[0], mean[len(eastward) :])),
    ]
    distance = np.arange(0, min(max(km[-1] for km, _ in arms), _RANGE_KM) + 1e-6, _STEP_KM)
    # A covariance falls as the distance squared near 0, so that is what it is interpolated in.
    along = [np.interp(distance**2, km**2, values, right=np.nan) for km, values in arms]
    return SpeedCovariance(distance, np.nanmean(along, axis=0))
