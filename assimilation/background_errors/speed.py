"""What a background error model says about errors in wind speed."""

from dataclasses import dataclass

import numpy as np

from ...physics.grid import Grid
from ...physics.lattice import KM_PER_DEGREE
from ..interfaces import BackgroundError
from .constraints import ConstraintErrors
from .flow import FlowDependentErrors

_STEP_KM = 5.0
_RANGE_KM = 3000.0
_LEAST_COSINE = 0.01


@dataclass(frozen=True, eq=False)
class SpeedCovariance:
    """Covariances in (m/s)^2 at evenly spaced distances in km from 0. Call it with any distances."""

    distance_km: np.ndarray
    covariance: np.ndarray
    fixed_cosine: float | None = None
    """For a B that counts in degrees and not in km: the cosine of the latitude where these distances hold."""

    def __call__(self, distance_km: np.ndarray) -> np.ndarray:
        return np.interp(distance_km, self.distance_km, self.covariance, right=0.0)

    @property
    def variance(self) -> float:
        return float(self.covariance[0])

    def east_scale(self, latitude: np.ndarray) -> np.ndarray:
        """How far a degree of longitude counts at these latitudes, in degrees of latitude."""
        if self.fixed_cosine is None:
            return np.maximum(np.cos(np.radians(latitude)), _LEAST_COSINE)
        return np.full(np.shape(latitude), self.fixed_cosine)

    def distance_at(self, correlation: float) -> float:
        """The distance in km at which the correlation first falls below this value."""
        below = np.append(self.covariance[:-1] < correlation * self.variance, True)
        return float(self.distance_km[below.argmax()])


def speed_covariance(base: BackgroundError, grid: Grid) -> SpeedCovariance:
    """The covariance of the speed's error by distance, before any flow-dependent factor.

    The speed's error is the error along the wind, so over all wind directions its covariance is the mean of
    those of u and v. B is asked for them along a row and a column, from the middle latitude
    unless the grid is too small for that.
    """
    if isinstance(base, FlowDependentErrors):
        base = base.base
    north_km = grid.step * KM_PER_DEGREE
    row = int(np.clip(grid.rows - _RANGE_KM / 3 / north_km, 0, (grid.rows - 1) // 2))
    cosine = max(float(np.cos(np.radians(grid.latitudes[row]))), _LEAST_COSINE)
    east_km = north_km * cosine
    if isinstance(base, ConstraintErrors):  # Its table is at hand, which spares a small run some compiling.
        profiles = [base.along_axes()] * 2
    else:
        columns = min(grid.columns // (2 if grid.periodic else 1), int(_RANGE_KM / east_km) + 2)
        profiles = _probed(base, grid, row, columns, min(grid.rows - row, int(_RANGE_KM / north_km) + 2))
    arms = [(km * np.arange(len(each)), each) for km, each in zip((east_km, north_km), profiles, strict=True)]
    distance = np.arange(0, min(max(km[-1] for km, _ in arms), _RANGE_KM) + 1e-6, _STEP_KM)
    # A covariance falls as the distance squared near 0, so that is what it is interpolated in.
    along = [np.interp(distance**2, km**2, values, right=np.nan) for km, values in arms]
    return SpeedCovariance(
        distance, np.nanmean(along, axis=0), cosine if isinstance(base, ConstraintErrors) else None
    )


def _probed(base: BackgroundError, grid: Grid, row: int, columns: int, rows: int) -> list[np.ndarray]:
    """The mean of uu and vv from the first node of a row to so many nodes east of it, and north of it."""
    nodes = row * grid.columns + np.concatenate([np.arange(columns), grid.columns * np.arange(1, rows)])
    multiply, mean = base.among(nodes), np.zeros(len(nodes))
    for component in range(2):
        impulse = np.zeros((2, len(nodes)))
        impulse[component, 0] = 1
        mean += multiply(impulse)[component] / 2
    return [mean[:columns], np.append(mean[0], mean[columns:])]
