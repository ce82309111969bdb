import numpy as np
import pytest

from ddmvar.assimilation.background_errors.constraints import ConstraintErrors
from ddmvar.assimilation.interfaces import Quadratic
from ddmvar.assimilation.settings import BackgroundErrorSettings, SolverSettings
from ddmvar.assimilation.solver import minimise
from ddmvar.physics.grid import Grid

GRID = Grid.within(0, 4, 0, 4)
ERRORS = ConstraintErrors(GRID, BackgroundErrorSettings())
CALM = np.zeros((2, *GRID.shape), np.float32)
TIGHT = SolverSettings(step_tolerance=1e-6, step_norm="max")


class Linear:
    """Observations y = H wind + offset, with unit errors and the offset as a parameter."""

    name, parameter_variance = "linear", np.array([0.25])

    def __init__(self, nodes, seed, stiffness=1.0):
        random = np.random.default_rng(seed)
        self.nodes, self.stiffness = np.array(nodes), stiffness
        self.matrix, self.values = 3 * random.normal(size=(5, 2 * len(nodes))), random.normal(size=5)

    def _back(self, misfit):
        return (self.matrix.T @ misfit).reshape(2, -1), misfit.sum(keepdims=True)

    def linearise(self, wind, parameters):
        misfit = self.matrix @ wind.ravel() + parameters - self.values
        wind_gradient, offset_gradient = self._back(misfit)

        def curvature(step, offset):
            return self._back(self.stiffness * (self.matrix @ step.ravel() + offset))

        return Quadratic(misfit @ misfit / 2, wind_gradient, curvature, offset_gradient)


def test_a_linear_problem_gives_the_best_linear_unbiased_estimate():
    terms = [Linear([40, 41, 75], 0), Linear([41, 500], 1)]
    solution = minimise(CALM, ERRORS, terms, TIGHT)
    multiply = ERRORS.among(solution.nodes)
    prior = np.diag(np.full(10, 0.25))
    prior[:8, :8] = [multiply(unit.reshape(2, 4)).ravel() for unit in np.eye(8)]
    h = np.zeros((10, 10))
    h[:5, [0, 1, 2, 4, 5, 6]], h[5:, [1, 3, 5, 7]], h[:5, 8], h[5:, 9] = (
        terms[0].matrix,
        terms[1].matrix,
        1,
        1,
    )
    y = np.concatenate([term.values for term in terms])
    weighted = np.linalg.solve(h @ prior @ h.T + np.eye(10), y)
    found = np.concatenate([solution.increment.ravel(), *solution.parameters])
    np.testing.assert_allclose(found, prior @ h.T @ weighted, atol=1e-5)
    assert sum(solution.outcome.final_costs.values()) == pytest.approx(y @ weighted / 2, rel=1e-5)
    assert solution.outcome.initial_costs == pytest.approx({"background": 0, "linear": y @ y / 2})
    assert solution.outcome.stop == "step_tolerance"


def test_a_poor_curvature_changes_the_path_but_not_the_minimum():
    exact, poor = (minimise(CALM, ERRORS, [Linear([40, 41, 75], 0, share)], TIGHT) for share in (1, 0.3))
    np.testing.assert_allclose(poor.increment, exact.increment, atol=2e-3)
    assert poor.outcome.evaluations > exact.outcome.evaluations


@pytest.mark.parametrize("limit", ["max_iterations", "max_evaluations"])
def test_limits_are_kept_and_named(limit):
    settings = SolverSettings(step_tolerance=0, **{limit: 2})
    outcome = minimise(CALM, ERRORS, [Linear([40, 41, 75], 0)], settings).outcome
    assert (outcome.stop, outcome.unconverged) == (limit, 1)
    assert getattr(outcome, limit.removeprefix("max_")) == 2


def test_no_observations_give_no_increment():
    solution = minimise(CALM, ERRORS, [])
    assert solution.increment.size == 0 and solution.outcome.stop == "no_observations"
