"""Superobservations as a term of the cost.

    J = (H dx + H_xi xi - d)' R^-1 (H dx + H_xi xi - d) / 2

dx is the increment, of which H sees the part along the background's wind. xi holds the swell field's numbers,
whose prior is white. d are the innovations of each map's level and shape. `ddm_model` has the pieces that H,
H_xi, R and d are made of. The term is quadratic, and is the same whatever else is assimilated.
"""

from collections.abc import Callable
from copy import copy
from typing import Self

import numpy as np
from scipy import sparse

from ...physics.sea import STILL
from ..ddm_model.features import FEATURES
from ..ddm_model.fitted import FittedModel
from ..ddm_model.gaussian_weights import memory_weights, swell_field
from ..ddm_model.markov import MarkovCovariance, transitions
from ..ddm_model.shape_errors import SHAPE_LENGTH_KM
from ..interfaces import Quadratic
from ..nodes import distinct_nodes
from ..quality.screening import wind_speed

_SHAPE_UNRESOLVED = 0.3  # of what independent errors at its nodes would do to a shape
_SHAPE_SIGNAL = (
    3.0  # The wind gives a shape about this multiple of their variance. It affects only the speed.
)


class SuperobservationTerm:
    """An `ObservationTerm` and a `LinearTerm`, whose parameters are the swell field's numbers."""

    name = "ddm"

    def __init__(self, model: FittedModel, background: np.ndarray) -> None:
        """`background` is the wind (2, rows, columns) in m/s."""
        self.model, self.count = model, len(model.levels)
        features, sensitivity, weight = model.features, model.sensitivity, model.weight
        self._swell = (
            swell_field(*model.place).multiply(model.effects.swell[:, None] / np.sqrt(weight)).tocsr()
        )
        self.parameter_variance = np.ones(self._swell.shape[1])

        far, shares = memory_weights(model.grid, background[0], *model.memory_place)
        shares = shares * (features.elasticity * sensitivity.memory).astype(np.float32)[:, None]
        kept = shares != 0
        self.nodes, columns = distinct_nodes(np.concatenate([features.nodes, far[kept]]))
        near, shape = columns[features.positions], (self.count, len(self.nodes))
        local = features.derivatives * features.at_entries(sensitivity.local.astype(np.float32))
        rows = [sparse.csr_array((each, near, features.offsets), shape) for each in local]
        self._local = sparse.vstack(rows, format="csr")
        starts = np.append(0, np.cumsum(kept.sum(axis=1)))
        self._memory = sparse.csr_array((shares[kept], columns[len(features.nodes) :], starts), shape)
        self._transposes = self._local.T, self._memory.T, self._swell.T

        self._background = background.reshape(2, -1).take(self.nodes, axis=1)
        self._direction = self._background / np.maximum(wind_speed(self._background), STILL)
        self.innovation = model.innovation.ravel()

        self._errors, self._preconditioners = [model.own_errors], [model.innovation_errors]
        steps = [transitions(model.levels.distance, SHAPE_LENGTH_KM)]
        scattered = model.error**2 * np.add.reduceat(np.square(local[1:]), features.offsets[:-1], axis=1)
        for errors, noise, variance in zip(model.shape_errors, features.noise[1:], scattered, strict=True):
            loadings = np.full((self.count, 1), errors.persistent / np.sqrt(weight))
            white = (errors.noise_factor * noise + _SHAPE_UNRESOLVED**2 * variance) / weight
            self._errors.append(MarkovCovariance(steps, loadings, white))
            self._preconditioners.append(MarkovCovariance(steps, loadings, white + _SHAPE_SIGNAL * variance))

    def tangent(self, increment: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        change = np.einsum("in,in->n", self._direction, increment).astype(np.float32, copy=False)
        values = (self._local @ change).astype(np.float64)
        values[: self.count] += self._memory @ change + self._swell @ parameters
        return values

    def adjoint(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (local, memory, swell), single = self._transposes, values.astype(np.float32)
        change = local @ single + memory @ single[: self.count]
        return self._direction * change, swell @ values[: self.count]

    def error_product(self, values: np.ndarray) -> np.ndarray:
        return _by_feature(MarkovCovariance.multiply, self._errors, values)

    def error_solve(self, values: np.ndarray) -> np.ndarray:
        return _by_feature(MarkovCovariance.solve, self._errors, values)

    def precondition(self, values: np.ndarray) -> np.ndarray:
        return _by_feature(MarkovCovariance.solve, self._preconditioners, values)

    def linearise(self, wind: np.ndarray, parameters: np.ndarray) -> Quadratic:
        misfit = self.tangent(wind - self._background, parameters) - self.innovation
        weighted_misfit = self.error_solve(misfit)
        gradient, parameter_gradient = self.adjoint(weighted_misfit)
        return Quadratic(
            float(misfit @ weighted_misfit) / 2,
            gradient,
            lambda *step: self.adjoint(self.error_solve(self.tangent(*step))),
            parameter_gradient,
        )

    def about(self, wind: np.ndarray) -> Self:
        """The term for departures from its own analysis, which is the `wind` at its nodes."""
        term = copy(self)
        term._background, term.innovation = wind, np.zeros(len(self.innovation))
        return term

    def level_changes(self, increment: np.ndarray, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What an increment at the nodes does to each level, and what the swell field's numbers do."""
        return self.tangent(increment, 0 * parameters)[: self.count], self._swell @ parameters


def _by_feature(
    apply: Callable[[MarkovCovariance, np.ndarray], np.ndarray],
    covariances: list[MarkovCovariance],
    values: np.ndarray,
) -> np.ndarray:
    return np.concatenate(
        [apply(*each) for each in zip(covariances, values.reshape(FEATURES, -1), strict=True)]
    )
