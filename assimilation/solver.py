"""Gauss-Newton minimisation over the observed nodes, by conjugate gradients preconditioned with B.

The increment is B times `weights`, and both are carried along, so B is never inverted:
the background cost is half their product.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .background_errors.constraints import PAPER_UNIT
from .interfaces import BackgroundError, ObservationTerm, Quadratic
from .nodes import distinct_nodes
from .settings import SolverSettings

# Each step is solved only roughly, since the next linearisation changes the problem by about as much.
_INNER_REDUCTION = 0.1
# The wind can mimic a parameter, so only about this share of its curvature is its own. Affects speed only.
_UNSHARED = 1 / 8
_MAX_INNER_ITERATIONS = 200
_COST_NOISE = 1e-5  # relative: operators work in float32

CONVERGED = ("no_observations", "gradient_tolerance", "step_tolerance")


@dataclass(frozen=True)
class Outcome:
    """How a minimisation went. Costs are by term, with `background` for the increment's own."""

    initial_costs: dict[str, float]
    final_costs: dict[str, float]
    iterations: int
    evaluations: int
    stop: str  # one of CONVERGED, or max_iterations, max_evaluations, no_descent
    unconverged: int = 0  # minimisations that stopped short of a tolerance; the sequential scheme has many


def combined_outcome(outcomes: Sequence[Outcome]) -> Outcome:
    """Summed costs, the largest counts, and the most common stop."""
    initial, final = Counter[str](), Counter[str]()
    for outcome in outcomes:
        initial.update(outcome.initial_costs)
        final.update(outcome.final_costs)
    stop = Counter(outcome.stop for outcome in outcomes).most_common(1)[0][0]
    unconverged = sum(outcome.unconverged for outcome in outcomes)
    iterations, evaluations = np.max(
        [(outcome.iterations, outcome.evaluations) for outcome in outcomes], axis=0
    )
    return Outcome(dict(initial), dict(final), int(iterations), int(evaluations), stop, unconverged)


@dataclass(frozen=True)
class Solution:
    """The minimum. `background_error.spread(nodes, weights, field)` adds its increment to a whole grid."""

    nodes: np.ndarray
    weights: np.ndarray  # (2, nodes)
    increment: np.ndarray  # (2, nodes), m/s
    parameters: list[np.ndarray]  # of each term
    outcome: Outcome


class _Point(NamedTuple):
    """The increments and then the parameters in one vector, and the prior's inverse times that vector."""

    control: np.ndarray
    dual: np.ndarray

    def moved(self, step: "_Point", length: float) -> "_Point":
        return _Point(self.control + length * step.control, self.dual + length * step.dual)


class _Problem:
    """The terms, joined over the union of their nodes."""

    def __init__(
        self, background: np.ndarray, errors: BackgroundError, terms: Sequence[ObservationTerm]
    ) -> None:
        self.terms = terms
        self.nodes, positions = distinct_nodes(np.concatenate([term.nodes for term in terms]))
        self.winds = 2 * len(self.nodes)
        self.background = background.reshape(2, -1).take(self.nodes, axis=1).astype(np.float64).ravel()
        self.covariance = errors.among(self.nodes)
        self.variance = np.concatenate([term.parameter_variance for term in terms])
        node_ends = np.cumsum([len(term.nodes) for term in terms])
        ends = self.winds + np.cumsum([len(term.parameter_variance) for term in terms])
        self.wind_entries = [
            np.concatenate([own, own + len(self.nodes)]) if len(own) < len(self.nodes) else slice(self.winds)
            for own in np.split(positions, node_ends[:-1])
        ]
        self.parameter_entries = list(map(slice, [self.winds, *ends], ends))
        self.size = self.winds + len(self.variance)

    def split(self, vector: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        entries = zip(self.wind_entries, self.parameter_entries, strict=True)
        return [(vector[wind].reshape(2, -1), vector[parameters]) for wind, parameters in entries]

    def join(self, parts: Sequence[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        vector = np.zeros(self.size)
        for wind, parameters, part in zip(self.wind_entries, self.parameter_entries, parts, strict=True):
            vector[wind] += part[0].ravel()
            vector[parameters] = part[1]
        return vector

    def linearise(self, point: _Point) -> list[Quadratic]:
        state = point.control.copy()
        state[: self.winds] += self.background
        return [term.linearise(*part) for term, part in zip(self.terms, self.split(state), strict=True)]

    def curvature(self, local: Sequence[Quadratic], step: np.ndarray) -> np.ndarray:
        return self.join([term.curvature(*part) for term, part in zip(local, self.split(step), strict=True)])

    def costs(self, point: _Point, term_costs: Sequence[float]) -> dict[str, float]:
        costs = {"background": float(point.control @ point.dual) / 2}
        for term, cost in zip(self.terms, term_costs, strict=True):
            costs[term.name] = costs.get(term.name, 0.0) + float(cost)
        return costs

    def total(self, point: _Point, local: Sequence[Quadratic]) -> float:
        return float(point.control @ point.dual) / 2 + sum(term.cost for term in local)

    def costs_after(self, local: Sequence[Quadratic], step: np.ndarray) -> list[float]:
        """Each term's cost after a small step, from its quadratic model."""
        costs = []
        for term, (wind, parameters) in zip(local, self.split(step), strict=True):
            wind_bend, parameter_bend = term.curvature(wind, parameters)
            change = np.vdot(wind, term.wind_gradient + wind_bend / 2)
            costs.append(term.cost + change + parameters @ (term.parameter_gradient + parameter_bend / 2))
        return costs


def minimise(
    background: np.ndarray,
    errors: BackgroundError,
    terms: Sequence[ObservationTerm],
    settings: SolverSettings | None = None,
) -> Solution:
    """Find the increment to a background wind (2, rows, columns), in m/s, with the least total cost."""
    settings = settings or SolverSettings()
    if not any(len(term.nodes) for term in terms):
        outcome = Outcome({"background": 0.0}, {"background": 0.0}, 0, 0, "no_observations")
        unchanged = [np.zeros(len(term.parameter_variance)) for term in terms]
        return Solution(np.zeros(0, np.int64), np.zeros((2, 0)), np.zeros((2, 0)), unchanged, outcome)
    problem = _Problem(background, errors, terms)
    point, outcome = _iterate(problem, settings)
    weights, increment = (vector[: problem.winds].reshape(2, -1) for vector in (point.dual, point.control))
    parameters = [point.control[entries] for entries in problem.parameter_entries]
    return Solution(problem.nodes, weights, increment, parameters, outcome)


def _iterate(problem: _Problem, settings: SolverSettings) -> tuple[_Point, Outcome]:
    point = _Point(np.zeros(problem.size), np.zeros(problem.size))
    local = problem.linearise(point)
    term_costs = [term.cost for term in local]
    initial_costs = problem.costs(point, term_costs)
    if not np.isfinite(term_costs).all():
        raise FloatingPointError(f"the costs at the background are not finite: {initial_costs}")
    iterations, evaluations, stop = 0, 1, ""
    while not stop:
        gradient = point.dual + problem.join(
            [(term.wind_gradient, term.parameter_gradient) for term in local]
        )
        if np.abs(gradient).max() * 2 / PAPER_UNIT <= settings.gradient_tolerance:
            stop = "gradient_tolerance"
            break
        step = _newton_step(problem, local, gradient)
        iterations += 1
        size = step_size(step.control[: problem.winds], settings)
        if size <= settings.step_tolerance:
            point, term_costs = point.moved(step, 1.0), problem.costs_after(local, step.control)
            stop = "step_tolerance"
            break
        budget = settings.max_evaluations - evaluations
        point, local, length, used = _line_search(
            problem, point, local, step, float(gradient @ step.control), budget
        )
        term_costs, evaluations = [term.cost for term in local], evaluations + used
        if length and length * size <= settings.step_tolerance:
            stop = "step_tolerance"
        elif evaluations >= settings.max_evaluations:
            stop = "max_evaluations"
        elif not length:
            stop = "no_descent"
        elif iterations >= settings.max_iterations:
            stop = "max_iterations"
    final_costs = problem.costs(point, term_costs)
    return point, Outcome(
        initial_costs, final_costs, iterations, evaluations, stop, int(stop not in CONVERGED)
    )


def step_size(step: np.ndarray, settings: SolverSettings) -> float:
    """In m/s, of a step in both components of the wind at some nodes."""
    return float(np.abs(step).max() if settings.step_norm == "max" else np.sqrt(2 * np.mean(step * step)))


def _newton_step(problem: _Problem, local: Sequence[Quadratic], gradient: np.ndarray) -> _Point:
    """Solve (prior^-1 + curvature) step = -gradient."""
    winds = problem.winds
    # Parameters are known far better from the data than from their prior, and the preconditioner says so.
    posterior = problem.variance
    if len(posterior):
        each = np.concatenate([np.zeros(winds), np.ones(len(posterior))])
        posterior = 1 / (1 / posterior + np.maximum(problem.curvature(local, each)[winds:], 0) * _UNSHARED)

    def precondition(residual: np.ndarray) -> _Point:
        parameters = posterior * residual[winds:]
        wind = problem.covariance(residual[:winds].reshape(2, -1)).ravel()
        dual = np.concatenate([residual[:winds], parameters / problem.variance])
        return _Point(np.concatenate([wind, parameters]), dual)

    step, residual = _Point(np.zeros(problem.size), np.zeros(problem.size)), -gradient
    direction = precondition(residual)
    norm = first_norm = float(residual @ direction.control)
    for _ in range(_MAX_INNER_ITERATIONS):
        if norm <= _INNER_REDUCTION**2 * first_norm or norm <= 0:
            break
        bend = direction.dual + problem.curvature(local, direction.control)
        length = norm / float(direction.control @ bend)
        step, residual = step.moved(direction, length), residual - length * bend
        preconditioned = precondition(residual)
        previous, norm = norm, float(residual @ preconditioned.control)
        direction = preconditioned.moved(direction, norm / previous)
    return step


def _line_search(
    problem: _Problem, point: _Point, local: list[Quadratic], step: _Point, slope: float, budget: int
) -> tuple[_Point, list[Quadratic], float, int]:
    """Shorten the step until the cost falls. Also gives the length taken, 0 if none, and the evaluations."""
    cost, length, used = problem.total(point, local), 1.0, 0
    while used < budget and length > 1e-3:
        trial = point.moved(step, length)
        trial_local, used = problem.linearise(trial), used + 1
        rise = problem.total(trial, trial_local) - cost
        if rise <= 0.1 * slope * length + _COST_NOISE * abs(cost):
            return trial, trial_local, length, used
        parabola = -slope * length / (2 * (rise - slope * length)) if np.isfinite(rise) else 0.0
        length *= min(max(parabola, 0.1), 0.6)
    return point, local, 0.0, used
