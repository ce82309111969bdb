"""Scattered points on the sphere, given in degrees: their positions, neighbours and boxes."""

import numpy as np

from ..physics.constants import MEAN_EARTH_RADIUS
from ..physics.lattice import KM_PER_DEGREE


def positions_km(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """Cartesian positions (..., 3) on the sphere."""
    phi, lam = np.radians(latitude), np.radians(longitude)
    outward = np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=-1)
    return MEAN_EARTH_RADIUS / 1000 * outward


def east_and_north(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """Cartesian unit vectors (points, 2, 3)."""
    phi, lam = np.radians(latitude), np.radians(longitude)
    east = [-np.sin(lam), np.cos(lam), np.zeros_like(lam)]
    north = [-np.sin(phi) * np.cos(lam), -np.sin(phi) * np.sin(lam), np.cos(phi)]
    return np.moveaxis(np.array([east, north]), -1, 0)


def nearest(positions: np.ndarray, targets: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Distances to the `count` positions nearest to each target (all, if fewer), and their indices."""
    from scipy.spatial import KDTree  # slow to import, and a run of DDMs alone never comes here

    tree = KDTree(positions, balanced_tree=False, compact_nodes=False)
    distance, index = tree.query(targets, min(count, len(positions)))
    return distance.reshape(len(targets), -1), index.reshape(len(targets), -1)


def boxes(latitude: np.ndarray, longitude: np.ndarray, side_km: float) -> np.ndarray:
    """For each point, which of the occupied boxes of about this side it is in, counted from 0."""
    side = side_km / KM_PER_DEGREE
    band = np.floor(latitude / side)
    along = np.floor(longitude % 360 * np.abs(np.cos(np.radians((band + 0.5) * side))) / side)
    return np.unique(band * np.ceil(360 / side + 1) + along, return_inverse=True)[1]


def box_means(box: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Weighted means (boxes, n) of values (points, n)."""
    sums = np.stack([np.bincount(box, weights * column) for column in values.T], axis=1)
    return sums / np.bincount(box, weights)[:, None]
