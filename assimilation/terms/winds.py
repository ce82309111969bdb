"""Retrieved winds as observations: speeds, vectors and ambiguous vectors.

Each term takes the background (2, rows, columns), positions in degrees, values in m/s, an `error` in m/s
(one for all, or one each) and a `weight` on its cost. It drops observations that are missing, off the grid
or beside a missing background; `used` marks the rest.
"""

import numpy as np
from scipy import sparse

from ...physics.grid import Grid
from ..interfaces import Quadratic

AMBIGUITY_POWER = 4
_CALM = 1e-3  # m/s; rounds off the tip of the speed's cone, where it has no gradient
_NO_PARAMETERS = np.zeros(0)


class _PointTerm:
    """Observations at points, which see the grid through bilinear interpolation."""

    name: str
    parameter_variance = _NO_PARAMETERS

    def __init__(
        self,
        grid: Grid,
        background: np.ndarray,
        latitude: np.ndarray,
        longitude: np.ndarray,
        present: np.ndarray,
        error: float | np.ndarray,
        weight: float,
    ) -> None:
        corners, shares = grid.stencil(latitude, longitude)
        errors = np.broadcast_to(np.asarray(error, np.float64), present.shape)
        covered = np.isfinite(background[:, *np.divmod(corners, grid.columns)]).all(axis=(0, 2))
        self.used = present & covered & np.isfinite(shares).all(axis=1) & np.isfinite(errors) & (errors > 0)
        self.count = int(self.used.sum())
        self.nodes, columns = np.unique(corners[self.used].ravel(), return_inverse=True)
        self._to_points = sparse.csr_array(
            (shares[self.used].ravel(), columns, 4 * np.arange(self.count + 1)), (self.count, len(self.nodes))
        )
        self._to_nodes = self._to_points.T
        self._precision = errors[self.used] ** -2.0
        self._weight = weight

    def _at_points(self, wind: np.ndarray) -> np.ndarray:
        return np.stack([self._to_points @ component for component in wind])

    def _at_nodes(self, pull: np.ndarray) -> np.ndarray:
        return np.stack([self._to_nodes @ component for component in pull])

    def _springs(self, cost: float, pull: np.ndarray, stiffness: np.ndarray) -> Quadratic:
        """From the gradient (2, points), and a curvature (points) that is the same in every direction."""
        return Quadratic(
            self._weight * cost,
            self._at_nodes(self._weight * pull),
            lambda step, _: (
                self._at_nodes(self._weight * stiffness * self._at_points(step)),
                _NO_PARAMETERS,
            ),
        )


class WindSpeedTerm(_PointTerm):
    """Wind speeds (points). As for DDMs, it is the speed that is bilinear between nodes."""

    name = "wind_speed"

    def __init__(
        self,
        grid: Grid,
        background: np.ndarray,
        latitude: np.ndarray,
        longitude: np.ndarray,
        speed: np.ndarray,
        error: float | np.ndarray,
        weight: float = 1.0,
    ) -> None:
        super().__init__(grid, background, latitude, longitude, np.isfinite(speed), error, weight)
        self._speed = speed[self.used]

    def linearise(self, wind: np.ndarray, parameters: np.ndarray) -> Quadratic:
        speed = np.sqrt(np.square(wind, dtype=np.float64).sum(axis=0) + _CALM**2)
        direction = wind / speed
        stiffness = self._weight * self._precision
        misfit = self._to_points @ speed - self._speed

        def curvature(step: np.ndarray, _: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            change = self._to_points @ (direction * step).sum(axis=0)
            return direction * (self._to_nodes @ (stiffness * change)), _NO_PARAMETERS

        gradient = direction * (self._to_nodes @ (stiffness * misfit))
        return Quadratic(0.5 * float(stiffness @ misfit**2), gradient, curvature)


class WindVectorTerm(_PointTerm):
    """Wind vectors (2, points), with the same error in each component."""

    name = "wind_vector"

    def __init__(
        self,
        grid: Grid,
        background: np.ndarray,
        latitude: np.ndarray,
        longitude: np.ndarray,
        wind: np.ndarray,
        error: float | np.ndarray,
        weight: float = 1.0,
    ) -> None:
        super().__init__(grid, background, latitude, longitude, np.isfinite(wind).all(axis=0), error, weight)
        self._wind = wind[:, self.used]

    def linearise(self, wind: np.ndarray, parameters: np.ndarray) -> Quadratic:
        misfit = self._at_points(wind) - self._wind
        pull = self._precision * misfit
        return self._springs(0.5 * float((pull * misfit).sum()), pull, self._precision)


class AmbiguousWindTerm(_PointTerm):
    """Any number of wind solutions at each point: (2, points, solutions), NaN in unused slots.

    J = (sum of J_i^-P)^(-1/P) with P = 4, where J_i is the vector cost of solution i. For two solutions
    this is the cost of Stoffelen (1993). `penalty` (points, solutions) is added to J_i: minus the log of a
    solution's probability over that of the likeliest. Without it all solutions are equally likely.
    """

    name = "ambiguous_wind"

    def __init__(
        self,
        grid: Grid,
        background: np.ndarray,
        latitude: np.ndarray,
        longitude: np.ndarray,
        solutions: np.ndarray,
        error: float | np.ndarray,
        weight: float = 1.0,
        penalty: np.ndarray | None = None,
    ) -> None:
        filled = np.isfinite(solutions).all(axis=0)
        super().__init__(grid, background, latitude, longitude, filled.any(axis=1), error, weight)
        self._solutions = np.where(filled, solutions, 0.0)[:, self.used]
        self._penalty = np.where(filled, 0.0 if penalty is None else penalty, np.inf)[self.used]

    def linearise(self, wind: np.ndarray, parameters: np.ndarray) -> Quadratic:
        misfit = self._at_points(wind)[..., None] - self._solutions
        # The floor keeps 0 / 0 away when the wind sits exactly on a solution.
        costs = np.maximum(0.5 * self._precision[:, None] * (misfit**2).sum(axis=0) + self._penalty, 1e-30)
        least = costs.min(axis=1, keepdims=True)
        blended = least * ((least / costs) ** AMBIGUITY_POWER).sum(axis=1, keepdims=True) ** (
            -1 / AMBIGUITY_POWER
        )
        stiffness = self._precision[:, None] * (blended / costs) ** (AMBIGUITY_POWER + 1)
        # J is concave in the J_i, so this quadratic lies above it and a full step never raises the cost.
        return self._springs(float(blended.sum()), (stiffness * misfit).sum(axis=2), stiffness.sum(axis=1))
