import numpy as np
import pytest
from cycles import analysed, measuring, steady, track_records

from ddmvar import Settings
from ddmvar.assimilation.cycle import superobservation_term
from ddmvar.assimilation.dual_solver import solve_dual
from ddmvar.assimilation.quality.screening import screen, wind_speed
from ddmvar.assimilation.settings import SolverSettings
from ddmvar.assimilation.solver import minimise
from ddmvar.physics.grid import Grid
from ddmvar.pipeline.configuration import make_method

GRID, ALONG = Grid.within(-4, 4, 0, 30), np.arange(3, 27, 0.055)
BACKGROUND = steady(GRID, -6)
TRUTH = BACKGROUND * (1 + 0.25 * np.sin(GRID.longitudes * np.pi / 1.5)).astype(np.float32)


@pytest.fixture(scope="module")
def records():
    return track_records(0, ALONG)


@pytest.fixture(scope="module")
def problem(records):
    method = make_method(Settings(operator="physics"), GRID)
    errors = method.errors_of(BACKGROUND)
    screened = screen(records[:100], measuring(GRID, TRUTH), method, BACKGROUND)
    return errors, superobservation_term(method, BACKGROUND, screened, errors)


def increments(records, truth=TRUTH, gain=1.0, **settings):
    analysis = analysed(records, GRID, BACKGROUND, truth, Settings(operator="physics", **settings), gain)
    return GRID.interpolate(wind_speed(BACKGROUND + analysis.increment) - 6, 0, ALONG), analysis


def test_both_solvers_find_the_closed_form_analysis(problem):
    errors, term = problem
    covariance, units = errors.among(term.nodes), np.eye(len(term.innovation))

    def seen(values):
        weights, swell = term.adjoint(values)
        return term.tangent(covariance(weights), swell)

    matrix = np.array([seen(u) + term.error_product(u) for u in units])
    exact = covariance(term.adjoint(np.linalg.solve(matrix, term.innovation))[0])
    tight = SolverSettings(step_tolerance=1e-4)
    dual, primal = solve_dual(errors, term, tight), minimise(BACKGROUND, errors, [term], tight)
    for solution in (dual, primal):
        np.testing.assert_allclose(solution.increment, exact, atol=0.01)
    np.testing.assert_allclose(covariance(dual.weights), exact, atol=0.01)
    assert dual.outcome.final_costs == pytest.approx(primal.outcome.final_costs, rel=0.01)
    assert solve_dual(errors, term, SolverSettings(max_iterations=2)).outcome.stop == "max_iterations"


def test_the_gradient_matches_differences(problem):
    term, random = problem[1], np.random.default_rng(0)
    wind = BACKGROUND.reshape(2, -1)[:, term.nodes] + random.normal(0, 1, (2, len(term.nodes)))
    step = random.normal(0.01, 0.01, wind.shape)
    swell, swell_step = random.normal(size=(2, len(term.parameter_variance)))
    here, ahead, behind = (term.linearise(wind + s * step, swell + s * swell_step) for s in (0, 1, -1))
    predicted = np.vdot(here.wind_gradient, step) + here.parameter_gradient @ swell_step
    assert (ahead.cost - behind.cost) / 2 == pytest.approx(predicted, rel=2e-3)


def test_a_right_background_is_left_alone(records):
    assert np.abs(increments(records, BACKGROUND, gain=0.6)[0]).max() < 0.02


def test_a_free_scale_does_not_lower_the_wind(records):
    change, _ = increments(records, ddm={"calibration_error": 1.0, "sea_state_error": 0.03})
    assert change.std() > 0.8 and abs(change.mean()) < 0.15


def test_a_step_is_recorded_and_leaves_the_wind_alone(records):
    gain = np.where(np.arange(len(ALONG)) < 210, 1.2, 1.2 * 1.78).astype(np.float32)
    (plain, _), (change, analysis) = increments(records), increments(records, gain=gain[:, None, None])
    assert analysis.diagnostics["steps"] == 1 and np.std(change - plain) < 0.15
    np.testing.assert_allclose(analysis.columns["power_factor"], gain, rtol=0.15)


def test_stated_errors_fall_where_the_track_runs(records):
    calm_sea = {"ddm": {"sea_state_error": 0.03}}
    analysis = increments(records, **calm_sea)[1]
    error, before = analysis.fields["speed_error"], analysis.columns["background_speed_error"]
    assert (analysis.columns["analysis_speed_error"] < 0.8 * before).all()
    assert error[0, 0] == pytest.approx(before[0], rel=0.02) and analysis.fields["observed"][32, 120]
    silent = increments(records, stated_errors=False, **calm_sea)[1]
    assert not silent.fields and "analysis_speed_error" not in silent.columns
    np.testing.assert_array_equal(silent.increment, analysis.increment)


@pytest.mark.parametrize(
    "cautious",
    [
        {"ddm": {"weight": 0.05}},
        {"ddm": {"relative_error": 1.5}},
        {"ddm": {"sea_state_error": 0.6, "sea_state_length_km": 60.0}},
        {"background_error": {"scale": 0.15}},
        {"background_error": {"model": "gaussian", "standard_deviation": 0.1}},
        {"background_error": {"background_weight": 400.0}},
    ],
    ids=str,
)
def test_settings_that_trust_the_ddms_less_give_smaller_increments(records, cautious):
    assert increments(records, **cautious)[0].std() < 0.9 * increments(records)[0].std()


def test_the_released_settings_of_the_scale_keep_their_meaning(records):
    # Its scale is held, or maps without noise would show that this background has no error to correct.
    uncorrected = {"ddm": {"bias_correction": False}, "background_error": {"scale": 1.0}}
    change, analysis = increments(records, BACKGROUND, 1.2, **uncorrected)
    assert change.mean() < -0.2 and analysis.scales == pytest.approx([1])
    assert increments(records, gain=1.2, ddm={"track_scale_error": 0.0})[1].diagnostics["calibration"] == 0
