"""The curvature of the slope law, as the levels of superobservations feel it."""

import numpy as np
from scipy import sparse

from ...physics.slope_law import SlopeLaw

_CALM = 0.5  # m/s; the wind is never quite still over a footprint
_LEAST_SLOPE = 1e-3  # per m/s, of the logarithm of the slope variance
_MODERATE, _STRONGEST_FITTED = 7.0, 15.0  # m/s
# Measured cross-sections fall about a fifth more slowly with the wind than Katzberg's law has it. Without
# this error, the difference would be taken for wind wherever a track crosses a front.
_LAW_ERROR, _FITTED_LAW_ERROR = 0.2, 0.03
_BETWEEN_NODES = 0.1  # m/s, half the usual difference between neighbouring nodes
_GAUSS_HERMITE = np.array([-np.sqrt(3), 0, np.sqrt(3)]), np.array([1, 4, 1]) / 6


class LevelResponse:
    """How each map's level follows a change in wind speed that is the same all over its footprint."""

    def __init__(self, derivatives: sparse.csr_array, speed: np.ndarray, law: SlopeLaw) -> None:
        # A map sees the winds between the nodes, so a kink of the law does not fall on one node alone.
        calmer, windier = (law.variance(speed + side * _BETWEEN_NODES)[0] for side in (-1, 1))
        steepness = np.log(windier / calmer) / (np.minimum(speed, _BETWEEN_NODES) + _BETWEEN_NODES)
        self._law, total = law, derivatives @ np.ones(len(speed))
        self.total = np.minimum(total, -1e-6)
        self._speed = np.where(total < 0, derivatives @ speed / self.total, speed.mean())
        # The level's derivative to the logarithm of the slope variance, which is a little over -1.
        self._elasticity = np.minimum(derivatives @ (1 / np.maximum(steepness, _LEAST_SLOPE)), -1e-3)

    def level(self, change: np.ndarray | float, spread: np.ndarray) -> np.ndarray:
        """Less a constant, and averaged over winds with that standard deviation in m/s."""
        return _GAUSS_HERMITE[1] @ self._levels(change, spread)

    def law_error(self, *, fitted: bool) -> np.ndarray:
        """What an error in the law's steepness does to the level, against that of a moderate wind."""
        speed = np.maximum(self._speed, 2)
        speeds = _MODERATE, np.minimum(speed, _STRONGEST_FITTED), speed
        moderate, usual, own = (np.log(self._law.variance(each)[0]) for each in speeds)
        return (_FITTED_LAW_ERROR if fitted else _LAW_ERROR) * (moderate - usual) + _LAW_ERROR * (usual - own)

    def slope(self, spread: np.ndarray, change: np.ndarray | float = 0.0) -> np.ndarray:
        """Per m/s, of the straight line that fits best over such winds."""
        slope = np.prod(_GAUSS_HERMITE, axis=0) @ self._levels(change, spread) / spread
        return np.minimum(slope, self._elasticity * _LEAST_SLOPE)

    def _levels(self, change: np.ndarray | float, spread: np.ndarray) -> np.ndarray:
        speeds = np.maximum(self._speed + change, _CALM) + _GAUSS_HERMITE[0][:, None] * spread
        return self._elasticity * np.log(self._law.variance(np.sqrt(speeds**2 + _CALM**2))[0])
