"""The two parts of the sea that reach beyond a footprint, as sparse matrices of Gaussian bells."""

import numpy as np
from scipy import sparse

from ...physics.grid import Grid
from ...physics.lattice import KM_PER_DEGREE, Lattice
from ...physics.sea import MEMORY_KM, SWELL_KM
from ..nodes import distinct_nodes

_MEMORY_STEP = 0.5  # degrees
# The swell is white noise on this lattice under a bell, which gives it the correlation of two such bells.
_SWELL_LATTICE = Lattice(Grid.within(-90, 90, 0, 360, 3.0), 1)
_REACH = 2.6  # standard deviations


def memory_weights(
    grid: Grid, speed: np.ndarray | None, latitude: np.ndarray, longitude: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights, both (points, taps), of the mean over the sea's memory about points in degrees.

    Nodes without a `speed` (rows, columns) have no weight.
    """
    nodes, weights = _gaussians(Lattice.of(grid, _MEMORY_STEP), latitude, longitude, MEMORY_KM)
    if speed is not None:
        weights *= np.isfinite(speed.take(nodes))
    return nodes, weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-9)


def swell_field(latitude: np.ndarray, longitude: np.ndarray) -> sparse.csr_array:
    """From independent numbers of unit variance to the swell's anomaly, of unit variance, at the points."""
    nodes, weights = _gaussians(_SWELL_LATTICE, latitude, longitude, SWELL_KM / np.sqrt(2))
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    distinct, columns = distinct_nodes(nodes.ravel())
    starts = nodes.shape[1] * np.arange(len(nodes) + 1)
    return sparse.csr_array((weights.ravel(), columns, starts), (len(nodes), len(distinct)))


def _gaussians(
    lattice: Lattice, latitude: np.ndarray, longitude: np.ndarray, km: float
) -> tuple[np.ndarray, np.ndarray]:
    """The lattice's nodes around each point, numbered on its grid, and the bell there; 0 off the grid.

    As in the background's errors, a degree of longitude counts as one of latitude.
    """
    coarse, (row, column) = lattice.coarse, lattice.locate(latitude, longitude)
    width = km / (coarse.step * KM_PER_DEGREE)
    reach = int(np.ceil(_REACH * width))
    lags = np.indices((2 * reach + 1, 2 * reach + 1)).reshape(2, -1) - reach
    up, across = lags[:, np.hypot(*lags) <= _REACH * width + 0.3]
    rows, columns = (
        np.rint(row).astype(np.int64)[:, None] + up,
        np.rint(column).astype(np.int64)[:, None] + across,
    )
    squared = (np.square(rows - row[:, None]) + np.square(columns - column[:, None])).astype(np.float32)
    columns = columns % coarse.columns if coarse.periodic else columns
    inside = (rows >= 0) & (rows < coarse.rows) & (columns >= 0) & (columns < coarse.columns)
    nodes = (rows * lattice.grid.columns + columns) * lattice.stride * inside
    return nodes, np.exp(squared * np.float32(-0.5 / width**2)) * inside
