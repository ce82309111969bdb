"""The minimum of a cycle's cost, by whichever of the two solvers suits each part of it.

The background and the superobservations make a quadratic, whose minimum the dual solver finds quickly.
About that minimum they are the same quadratic without its linear part. So the other terms are minimised
beside it from there, and what they add is zero out of their reach.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .dual_solver import solve_dual
from .interfaces import BackgroundError, ObservationTerm
from .settings import SolverSettings
from .solver import Outcome, Solution, minimise
from .terms.superobservations import SuperobservationTerm


class Minimum(NamedTuple):
    increment: np.ndarray  # (2, rows, columns), float32, m/s
    parameters: list[np.ndarray]  # of each term that has nodes, those of the superobservations last
    outcome: Outcome


def least_cost(
    background: np.ndarray,
    errors: BackgroundError,
    terms: Sequence[ObservationTerm],
    quadratic: SuperobservationTerm | None,
    settings: SolverSettings,
) -> Minimum:
    """For a background wind (2, rows, columns) in m/s."""
    terms, increment = [term for term in terms if len(term.nodes)], np.zeros(background.shape, np.float32)
    first = (
        solve_dual(errors, quadratic, settings)
        if quadratic
        else minimise(background, errors, terms, settings)
    )
    if len(first.nodes):
        errors.spread(first.nodes, first.weights, increment)
    if not (quadratic and terms):
        return Minimum(increment, first.parameters, first.outcome)

    wind = background + increment
    second = minimise(wind, errors, [*terms, quadratic.about(_at(wind, quadratic.nodes))], settings)
    errors.spread(second.nodes, second.weights, increment)
    parameters = [*second.parameters[:-1], first.parameters[0] + second.parameters[-1]]
    outcome = _whole_outcome(background, increment, [*terms, quadratic], parameters, first, second)
    return Minimum(increment, parameters, outcome)


def _at(wind: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    return wind.reshape(2, -1).take(nodes, axis=1)


def _whole_outcome(
    background: np.ndarray,
    increment: np.ndarray,
    terms: Sequence[ObservationTerm],
    parameters: Sequence[np.ndarray],
    first: Solution,
    second: Solution,
) -> Outcome:
    """The costs of the whole increment, and the work of both solvers."""
    initial = {"background": 0.0}
    final = {
        "background": sum(
            float(np.vdot(each.weights, _at(increment, each.nodes))) for each in (first, second)
        )
        / 2
    }
    for term, own in zip(terms, parameters, strict=True):
        wind = _at(background, term.nodes).astype(np.float64)
        initial[term.name] = initial.get(term.name, 0.0) + term.linearise(wind, 0 * own).cost
        final[term.name] = (
            final.get(term.name, 0.0) + term.linearise(wind + _at(increment, term.nodes), own).cost
        )
        final["background"] += float(own @ (own / term.parameter_variance)) / 2
    one, two = first.outcome, second.outcome
    return replace(
        one if one.unconverged else two,
        initial_costs=initial,
        final_costs=final,
        iterations=one.iterations + two.iterations,
        evaluations=one.evaluations + two.evaluations,
    )
