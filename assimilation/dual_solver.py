"""The analysis of one linear term, worked out among its observations:

    (H B H' + R) u = d,    dx = B H' u

The term's own parameters count as part of the increment, with their variances as part of B.

Each iteration adds one direction for u, from the preconditioned residual, and then takes the combination of
all the directions that has the least cost. A term that knows roughly what H B H' + R is, as superobservations
do along their tracks, needs about 15 products with B where `solver.minimise` needs 100.
"""

from typing import Protocol

import numpy as np

from .background_errors.constraints import PAPER_UNIT
from .interfaces import BackgroundError
from .settings import SolverSettings
from .solver import CONVERGED, Outcome, Solution, step_size

_QUIET_STEPS = 2  # One small step can be followed by a larger one.
_MOST_DIRECTIONS = 200  # All are held, and far fewer reach the limit of float32.


class LinearTerm(Protocol):
    """Vectors of observations are flat, and winds are (2, nodes) in m/s."""

    name: str
    nodes: np.ndarray
    innovation: np.ndarray
    parameter_variance: np.ndarray

    def tangent(self, increment: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """H times an increment and parameters."""
        ...

    def adjoint(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """H' times the values: for the winds, and for the parameters."""
        ...

    def error_product(self, values: np.ndarray) -> np.ndarray:
        """R times the values."""
        ...

    def error_solve(self, values: np.ndarray) -> np.ndarray:
        """R^-1 times the values."""
        ...

    def precondition(self, values: np.ndarray) -> np.ndarray:
        """A symmetric positive definite stand-in for (H B H' + R)^-1, times the values."""
        ...


def solve_dual(errors: BackgroundError, term: LinearTerm, settings: SolverSettings) -> Solution:
    if not np.isfinite(term.innovation).all():
        raise FloatingPointError("the innovations are not finite")
    covariance, most = errors.among(term.nodes), min(settings.max_iterations, _MOST_DIRECTIONS)
    # For each direction p: itself, H B H' p, and B H' p. Pages that are never written cost nothing.
    directions, projected = np.empty((2, most, len(term.innovation)))
    increments = np.empty((most, 2 * len(term.nodes)), np.float32)
    background_cost, hessian, right_side = np.zeros((most, most)), np.zeros((most, most)), np.zeros(most)
    amounts, residual, quiet = np.zeros(0), term.innovation, 0
    while not (stop := _stop(term, residual, len(amounts), most, quiet, settings)):
        new, known = len(amounts), slice(len(amounts) + 1)
        directions[new] = term.precondition(residual)
        weights, parameters = term.adjoint(directions[new])
        increment = covariance(weights)
        increments[new] = increment.ravel()
        projected[new] = term.tangent(increment, term.parameter_variance * parameters)
        weighted = term.error_solve(projected[new])
        background_cost[new, known] = background_cost[known, new] = directions[known] @ projected[new]
        hessian[new, known] = hessian[known, new] = background_cost[new, known] + projected[known] @ weighted
        right_side[new] = term.innovation @ weighted
        previous, amounts = np.append(amounts, 0), _least_cost(hessian[known, known], right_side[known])
        step = (amounts - previous).astype(np.float32) @ increments[known]
        quiet = quiet + 1 if step_size(step, settings) <= settings.step_tolerance else 0
        residual = (
            term.innovation - amounts @ projected[known] - term.error_product(amounts @ directions[known])
        )

    known = slice(len(amounts))
    before = float(term.innovation @ term.error_solve(term.innovation)) / 2
    own = float(amounts @ background_cost[known, known] @ amounts) / 2
    after = before - float(amounts @ right_side[known]) / 2 - own
    costs = {"background": 0.0, term.name: before}, {"background": own, term.name: after}
    outcome = Outcome(*costs, len(amounts), len(amounts) + 1, stop, int(stop not in CONVERGED))
    increment = (amounts.astype(np.float32) @ increments[known]).reshape(2, -1)
    weights, parameters = term.adjoint(amounts @ directions[known])
    return Solution(term.nodes, weights, increment, [term.parameter_variance * parameters], outcome)


def _least_cost(hessian: np.ndarray, right_side: np.ndarray) -> np.ndarray:
    """Near the minimum the directions repeat one another, to within the rounding of float32."""
    scale = np.maximum(np.abs(np.diag(hessian)), 1e-300) ** -0.5
    return scale * np.linalg.lstsq(hessian * np.outer(scale, scale), scale * right_side, rcond=1e-7)[0]


def _stop(
    term: LinearTerm, residual: np.ndarray, iterations: int, most: int, quiet: int, settings: SolverSettings
) -> str:
    """Why to stop; empty to go on."""
    if settings.gradient_tolerance:
        gradient = term.adjoint(term.error_solve(residual))[0]
        if np.abs(gradient).max() * 2 / PAPER_UNIT <= settings.gradient_tolerance:
            return "gradient_tolerance"
    if quiet >= _QUIET_STEPS:
        return "step_tolerance"
    if iterations >= most:
        return "max_iterations"
    return "max_evaluations" if iterations + 1 >= settings.max_evaluations else ""
