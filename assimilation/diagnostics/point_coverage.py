"""How much of the background's error a set of point observations removes, by local optimal interpolation."""

import numpy as np

from ...core.jit import kernel
from ...physics.grid import Grid
from ...physics.lattice import KM_PER_DEGREE
from ..background_errors.speed import SpeedCovariance
from ..interfaces import Coverage
from ..places import box_means, boxes, nearest, positions_km

_NEIGHBOURS = 16  # Those further off are hidden behind these.
_SAME_PLACE = 0.85  # Observations whose background errors correlate by more are averaged first.
_UNRELATED = 0.1  # Those that correlate by less are left out, by giving them the noise `_IGNORED_NOISE`.
_IGNORED_NOISE = 1e12
_TO_NODE = 0.45  # cells from a point to the nearest node, roughly
_LEAST_NOISE = 1e-3  # of the background's variance; a tabulated correlation is not exactly positive definite


def point_coverage(
    latitude: np.ndarray,
    longitude: np.ndarray,
    precision: np.ndarray,
    covariance: SpeedCovariance,
    grid: Grid,
) -> Coverage:
    """For observations with independent errors, whose `precision` in (m/s)^-2 is scaled by D^2."""
    box = boxes(latitude, longitude, max(covariance.distance_at(_SAME_PLACE), 1.0))
    positions = box_means(box, positions_km(latitude, longitude), precision)
    x, y, z = positions.T
    latitude, longitude = np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))
    apart, near = nearest(positions, positions, _NEIGHBOURS)
    east = (longitude[near] - longitude[:, None] + 180) % 360 - 180
    east *= KM_PER_DEGREE * covariance.east_scale(latitude)[:, None]
    north = KM_PER_DEGREE * (latitude[near] - latitude[:, None])
    noise = np.maximum(1 / (covariance.variance * np.bincount(box, precision)), _LEAST_NOISE)
    noise = np.where(apart <= covariance.distance_at(_UNRELATED), noise[near], _IGNORED_NOISE)
    distance = np.arange(0, covariance.distance_km[-1] + 2, 0.5)
    explained, factor = np.empty(len(near)), np.empty(2 * near.shape[1:])
    _explain(east, north, noise, covariance(distance) / covariance.variance, distance[1], factor, explained)
    # An observation sees a blend of four nodes, and so misses a little of the error at each.
    explained *= (covariance(np.array(_TO_NODE * grid.step * KM_PER_DEGREE)) / covariance.variance) ** 2
    return Coverage(latitude, longitude, explained, np.zeros(len(explained), np.int64))


@kernel
def _explain(
    east: np.ndarray,
    north: np.ndarray,
    noise: np.ndarray,
    correlation: np.ndarray,
    step_km: float,
    factor: np.ndarray,
    explained: np.ndarray,
) -> None:
    """Fill in the share at each place, from offsets in km and noise (places, neighbours), itself first.

    With the place itself as the last row of C + R, the last pivot of Cholesky's factorisation is its noise
    plus the variance that the neighbours leave. Its own observation then lowers that.
    """
    places, size = east.shape
    for place in range(places):
        pivot = 1.0
        for i in range(size - 1, -1, -1):
            for j in range(size - 1, i - 1, -1):
                km = np.sqrt(
                    (east[place, i] - east[place, j]) ** 2 + (north[place, i] - north[place, j]) ** 2
                )
                pivot = correlation[min(int(km / step_km + 0.5), len(correlation) - 1)]
                for k in range(j + 1, size):
                    pivot -= factor[i, k] * factor[j, k]
                if j > i:
                    factor[i, j] = pivot * factor[j, j]
            pivot = max(pivot, 0.0)
            factor[i, i] = 1 / np.sqrt(pivot + noise[place, i])  # kept as its inverse
        explained[place] = 1 - pivot * noise[place, 0] / (pivot + noise[place, 0])
