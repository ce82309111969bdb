import numpy as np
import pytest
from cycles import measuring, steady, track_records

from ddmvar import Settings
from ddmvar.assimilation.cycle import superobservation_term
from ddmvar.assimilation.one_cost import least_cost
from ddmvar.assimilation.quality.screening import screen
from ddmvar.assimilation.settings import SolverSettings
from ddmvar.assimilation.solver import minimise
from ddmvar.assimilation.terms.winds import WindSpeedTerm, WindVectorTerm
from ddmvar.physics.grid import Grid
from ddmvar.pipeline.configuration import make_method

GRID = Grid.within(-4, 4, 0, 40)
BACKGROUND = steady(GRID, -6)
TRUTH = BACKGROUND * (1 + 0.25 * np.sin(GRID.longitudes * np.pi / 1.5)).astype(np.float32)


@pytest.fixture(scope="module")
def problem():
    method = make_method(Settings(operator="physics", sea={"swell": 0.2, "inertia": 0.4}), GRID)
    screened = screen(track_records(0, np.arange(3, 9, 0.055)), measuring(GRID, TRUTH), method, BACKGROUND)
    errors = screened.background_errors
    return errors, superobservation_term(method, BACKGROUND, screened, errors)


def test_the_two_solvers_in_turn_find_the_minimum_of_the_whole_cost(problem):
    (errors, ddms), tight = problem, SolverSettings(step_tolerance=1e-4)
    places, winds = (np.array([0.2, -0.3]), np.array([5.0, 7.0])), np.array([[-8.0, -4.0], [2.0, -1.0]])
    vectors = WindVectorTerm(GRID, BACKGROUND, *places, winds, 0.5)
    whole, found = (
        minimise(BACKGROUND, errors, [vectors, ddms], tight),
        least_cost(BACKGROUND, errors, [vectors], ddms, tight),
    )
    np.testing.assert_allclose(found.increment.reshape(2, -1)[:, whole.nodes], whole.increment, atol=0.01)
    np.testing.assert_allclose(found.parameters[-1], whole.parameters[-1], atol=0.01)
    assert found.outcome.initial_costs == pytest.approx(whole.outcome.initial_costs, rel=1e-4)
    assert found.outcome.final_costs == pytest.approx(whole.outcome.final_costs, rel=0.01)


def test_a_far_wind_changes_nothing_along_the_track_even_if_the_solver_stops_early(problem):
    (errors, ddms), loose = problem, SolverSettings(step_tolerance=0.3)
    far = WindSpeedTerm(GRID, BACKGROUND, np.zeros(1), np.full(1, 35.0), np.full(1, 9.0), 1.0)
    alone, both = (least_cost(BACKGROUND, errors, terms, ddms, loose).increment for terms in ([], [far]))
    assert np.abs(alone[..., :120]).max() > 0.5 and both[0, 32, 280] < -1
    np.testing.assert_allclose(both[..., :120], alone[..., :120], atol=1e-5)
