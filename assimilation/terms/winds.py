"""Retrieved winds as observations: speeds, vectors and ambiguous vectors.

Each term takes the background (2, rows, columns), positions in degrees, values in m/s, an `error` in m/s
(one for all, or one each) and a `weight` on its cost. It drops observations that are missing, off the grid
or beside a missing background; `used` marks the rest. With a `first_guess_limit`, in standard
deviations of the innovation, `first_guess_checked` takes out gross errors too.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from ...core.tables import Table
from ...physics.grid import Grid
from ..background_errors.flow import FlowDependentErrors
from ..background_errors.speed import SpeedCovariance
from ..diagnostics.point_coverage import point_coverage
from ..interfaces import Coverage, ObservationTerm, Quadratic
from ..nodes import distinct_nodes
from ..solver import minimise
from .first_guess import gross_errors

AMBIGUITY_POWER = 4
_PRESELECT_ABOVE = 1.25  # the flow-dependent factor above which ambiguities are removed beforehand
_CALM = 1e-3  # m/s; rounds off the tip of the speed's cone, where it has no gradient
_NO_PARAMETERS = np.zeros(0)


class _Observations(NamedTuple):
    """Every array has the points along its first axis."""

    latitude: np.ndarray
    longitude: np.ndarray
    corners: np.ndarray  # the four nodes around each point
    shares: np.ndarray  # their bilinear weights
    error: np.ndarray
    values: np.ndarray


@dataclass(frozen=True)
class PointWinds(Table):
    """A term's observations, for those who model them in another way."""

    latitude: np.ndarray
    longitude: np.ndarray
    values: np.ndarray  # m/s: speeds (points, 1), or solutions u + iv (points, solutions) with NaN for none
    variance: np.ndarray  # (m/s)^2, over the term's weight


class _PointTerm:
    """Observations at points, which see the grid through bilinear interpolation."""

    name: str
    parameter_variance = _NO_PARAMETERS
    rejected = 0
    """How many observations the first-guess check took out. They are not in `count`."""

    def __init__(
        self,
        grid: Grid,
        background: np.ndarray,
        latitude: np.ndarray,
        longitude: np.ndarray,
        values: np.ndarray,
        present: np.ndarray,
        error: float | np.ndarray,
        weight: float,
        first_guess_limit: float,
    ) -> None:
        corners, shares = grid.stencil(latitude, longitude)
        errors = np.broadcast_to(np.asarray(error, np.float64), present.shape)
        covered = np.isfinite(background[:, *np.divmod(corners, grid.columns)]).all(axis=(0, 2))
        self._given = _Observations(
            np.asarray(latitude), np.asarray(longitude), corners, shares, errors, values
        )
        self._weight, self._first_guess_limit = weight, first_guess_limit
        self._use(present & covered & np.isfinite(shares).all(axis=1) & np.isfinite(errors) & (errors > 0))

    def _use(self, used: np.ndarray) -> None:
        self.used, self.count = used, int(used.sum())
        self._kept = kept = _Observations(*(values[used] for values in self._given))
        self.nodes, columns = distinct_nodes(kept.corners.ravel())
        self._to_points = sparse.csr_array(
            (kept.shares.ravel(), columns, 4 * np.arange(self.count + 1)), (self.count, len(self.nodes))
        )
        self._to_nodes = self._to_points.T
        self._precision = kept.error**-2.0

    def checked(
        self, background: np.ndarray, errors: FlowDependentErrors, covariance: SpeedCovariance
    ) -> Self:
        """This term as the cost takes it, after the first-guess check."""
        return self.without_gross_errors(background, errors, covariance)

    def without_gross_errors(
        self, background: np.ndarray, errors: FlowDependentErrors, covariance: SpeedCovariance
    ) -> Self:
        if not (self._first_guess_limit and self.count):
            return self
        place = self._kept.latitude, self._kept.longitude
        innovation = self._innovation(background.reshape(2, -1)[:, self.nodes])
        expected = np.sqrt(self._kept.error**2 + covariance.variance * errors.factor_at(*place) ** 2)
        gross = gross_errors(*place, innovation, self._first_guess_limit * expected)
        if not gross.any():
            return self
        term, used = copy(self), self.used.copy()
        used[self.used] = ~gross
        term._use(used)
        term.rejected = self.rejected + int(gross.sum())
        return term

    def coverage(self, errors: FlowDependentErrors, covariance: SpeedCovariance) -> Coverage:
        """How much of the background's error in speed these observations remove, as one group."""
        place = self._kept.latitude, self._kept.longitude
        return point_coverage(
            *place, self._weight * self._precision * errors.factor_at(*place) ** 2, covariance, errors.grid
        )

    def winds(self) -> PointWinds:
        kept = self._kept
        return PointWinds(kept.latitude, kept.longitude, self._values(), kept.error**2 / self._weight)

    def _values(self) -> np.ndarray:
        raise NotImplementedError

    def _innovation(self, wind: np.ndarray) -> np.ndarray:
        """Observation minus a wind at `nodes`, as (components, points)."""
        raise NotImplementedError

    def _at_points(self, wind: np.ndarray) -> np.ndarray:
        return np.stack([self._to_points @ component for component in wind])

    def _at_nodes(self, weighted_misfit: np.ndarray) -> np.ndarray:
        return np.stack([self._to_nodes @ component for component in weighted_misfit])

    def _quadratic(self, cost: float, weighted_misfit: np.ndarray, curvature: np.ndarray) -> Quadratic:
        """From the gradient (2, points), and a curvature (points) that is the same in every direction."""
        return Quadratic(
            self._weight * cost,
            self._at_nodes(self._weight * weighted_misfit),
            lambda step, _: (
                self._at_nodes(self._weight * curvature * self._at_points(step)),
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
        *,
        first_guess_limit: float = 0.0,
    ) -> None:
        super().__init__(
            grid, background, latitude, longitude, speed, np.isfinite(speed), error, weight, first_guess_limit
        )

    def _values(self) -> np.ndarray:
        return self._kept.values[:, None]

    def _innovation(self, wind: np.ndarray) -> np.ndarray:
        return (self._kept.values - self._to_points @ np.hypot(*wind))[None]

    def linearise(self, wind: np.ndarray, parameters: np.ndarray) -> Quadratic:
        speed = np.sqrt(np.square(wind, dtype=np.float64).sum(axis=0) + _CALM**2)
        direction = wind / speed
        precision = self._weight * self._precision
        misfit = self._to_points @ speed - self._kept.values

        def curvature(step: np.ndarray, _: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            change = self._to_points @ (direction * step).sum(axis=0)
            return direction * (self._to_nodes @ (precision * change)), _NO_PARAMETERS

        gradient = direction * (self._to_nodes @ (precision * misfit))
        return Quadratic(0.5 * float(precision @ misfit**2), gradient, curvature)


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
        *,
        first_guess_limit: float = 0.0,
    ) -> None:
        present = np.isfinite(wind).all(axis=0)
        super().__init__(
            grid, background, latitude, longitude, wind.T, present, error, weight, first_guess_limit
        )

    def _values(self) -> np.ndarray:
        return self._kept.values @ np.array([[1], [1j]])

    def _innovation(self, wind: np.ndarray) -> np.ndarray:
        return self._kept.values.T - self._at_points(wind)

    def linearise(self, wind: np.ndarray, parameters: np.ndarray) -> Quadratic:
        misfit = -self._innovation(wind)
        weighted_misfit = self._precision * misfit
        return self._quadratic(
            0.5 * float((weighted_misfit * misfit).sum()), weighted_misfit, self._precision
        )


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
        *,
        first_guess_limit: float = 0.0,
    ) -> None:
        filled = np.isfinite(solutions).all(axis=0)
        penalty = np.where(filled, 0.0 if penalty is None else penalty, np.inf)
        values = np.stack([*np.where(filled, solutions, 0.0), penalty], axis=1)
        present = filled.any(axis=1)
        super().__init__(
            grid, background, latitude, longitude, values, present, error, weight, first_guess_limit
        )

    def _use(self, used: np.ndarray) -> None:
        super()._use(used)
        parts = np.ascontiguousarray(self._kept.values.swapaxes(0, 1))
        self._solutions, self._penalty = parts[:2], parts[2]

    def checked(
        self, background: np.ndarray, errors: FlowDependentErrors, covariance: SpeedCovariance
    ) -> Self:
        """After the check, the ambiguity is removed in the cells where the background's error is large.

        There the analysis could bend to whichever solution is nearest to a misplaced storm. An analysis with
        uniform errors cannot, and the surrounding cells lead it to the right one.
        """
        term = super().checked(background, errors, covariance)
        factor = errors.factor_at(term._kept.latitude, term._kept.longitude) / errors.scale
        open_cells = (factor > _PRESELECT_ABOVE) & (np.isfinite(term._penalty).sum(axis=1) > 1)
        if not open_cells.any():
            return term
        stiff = background.reshape(2, -1)[:, term.nodes] + minimise(background, errors.base, [term]).increment
        others = np.arange(term._penalty.shape[1]) != term._closest(stiff)[:, None]
        term = copy(term)
        term._penalty = np.where(open_cells[:, None], np.where(others, np.inf, 0.0), term._penalty)
        return term

    def _values(self) -> np.ndarray:
        return np.where(np.isfinite(self._penalty), self._solutions[0] + 1j * self._solutions[1], np.nan)

    def _closest(self, wind: np.ndarray) -> np.ndarray:
        squared = np.square(self._solutions - self._at_points(wind)[..., None]).sum(axis=0)
        return np.where(np.isfinite(self._penalty), squared, np.inf).argmin(axis=1)

    def _innovation(self, wind: np.ndarray) -> np.ndarray:
        """That of the solution nearest to the wind."""
        return self._solutions[:, np.arange(self.count), self._closest(wind)] - self._at_points(wind)

    def linearise(self, wind: np.ndarray, parameters: np.ndarray) -> Quadratic:
        misfit = self._at_points(wind)[..., None] - self._solutions
        # The floor keeps 0 / 0 away when the wind sits exactly on a solution.
        costs = np.maximum(0.5 * self._precision[:, None] * (misfit**2).sum(axis=0) + self._penalty, 1e-30)
        least = costs.min(axis=1, keepdims=True)
        blended = least * ((least / costs) ** AMBIGUITY_POWER).sum(axis=1, keepdims=True) ** (
            -1 / AMBIGUITY_POWER
        )
        curvature = self._precision[:, None] * (blended / costs) ** (AMBIGUITY_POWER + 1)
        # J is concave in the J_i, so this quadratic lies above it and a full step never raises the cost.
        return self._quadratic(float(blended.sum()), (curvature * misfit).sum(axis=2), curvature.sum(axis=1))


def first_guess_checked(
    terms: Sequence[ObservationTerm],
    background: np.ndarray,
    errors: FlowDependentErrors,
    covariance: SpeedCovariance,
) -> list[ObservationTerm]:
    """The terms after the first-guess check, which may leave one empty. Other kinds pass unchanged."""
    return [
        term.checked(background, errors, covariance) if isinstance(term, _PointTerm) else term
        for term in terms
    ]


def point_winds(
    terms: Sequence[ObservationTerm], checked_against: tuple[np.ndarray, FlowDependentErrors, SpeedCovariance]
) -> list[PointWinds]:
    """Of the terms that hold winds: without gross errors, but with all their ambiguities."""
    kept = [term.without_gross_errors(*checked_against) for term in terms if isinstance(term, _PointTerm)]
    return [term.winds() for term in kept if term.count and term._weight]


def wind_coverages(
    terms: Sequence[ObservationTerm], errors: FlowDependentErrors, covariance: SpeedCovariance
) -> list[Coverage]:
    """The coverage of each of these terms that holds winds. Other kinds lower no stated error."""
    return [
        term.coverage(errors, covariance) for term in terms if isinstance(term, _PointTerm) and term.count
    ]
