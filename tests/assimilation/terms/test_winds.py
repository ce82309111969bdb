import numpy as np
import pytest

from ddmvar.assimilation.terms.winds import AmbiguousWindTerm, WindSpeedTerm, WindVectorTerm
from ddmvar.physics.grid import Grid

GRID = Grid.within(-1, 1, 179, -179, 0.5)
CALM = np.zeros((2, *GRID.shape), np.float32)
NONE = np.zeros(0)
SHAPES = {WindSpeedTerm: (6,), WindVectorTerm: (2, 6), AmbiguousWindTerm: (2, 6, 3)}
LATITUDE = np.array([-0.9, 0.1, 0.3, 0.8, 0.2, -0.2])
LONGITUDE = np.array([179.1, 179.9, -179.8, 180.7, 180.0, 179.6])


def term_of(kind, background=CALM, latitude=LATITUDE, missing=()):
    values = np.random.default_rng(0).uniform(1, 8, SHAPES[kind])
    values[(slice(None),) * (values.ndim > 1) + (list(missing),)] = np.nan
    return kind(GRID, background, latitude, LONGITUDE, values, np.linspace(1, 2, 6), 0.5)


def ambiguous_cost(wind, solutions, **options):
    term = AmbiguousWindTerm(GRID, CALM, [0.0], [180.0], np.array(solutions).T[:, None], 2.0, **options)
    return term.linearise(np.repeat(np.array(wind, float)[:, None], 4, axis=1), NONE).cost


@pytest.mark.parametrize("kind", SHAPES)
def test_the_gradient_is_exact_and_the_curvature_symmetric_and_positive(kind):
    term = term_of(kind)
    wind, step, other = np.random.default_rng(1).normal(0, 4, (3, 2, len(term.nodes)))
    here = term.linearise(wind, NONE)
    ahead, behind = (term.linearise(wind + size * step, NONE).cost for size in (1e-6, -1e-6))
    assert (ahead - behind) / 2e-6 == pytest.approx((here.wind_gradient * step).sum(), rel=1e-6)
    bent = here.curvature(step, NONE)[0]
    assert (bent * other).sum() == pytest.approx((here.curvature(other, NONE)[0] * step).sum())
    assert (bent * step).sum() > 0


@pytest.mark.parametrize("kind", SHAPES)
def test_unusable_observations_are_dropped_and_calm_stays_finite(kind):
    background = CALM.copy()
    background[1, 0, 0] = np.nan
    term = term_of(kind, background, np.array([-0.9, 5, np.nan, 0.8, 0.2, -0.2]), missing=[3])
    assert term.used.tolist() == [False, False, False, False, True, True]
    calm = term.linearise(np.zeros((2, len(term.nodes))), NONE)
    assert np.isfinite([calm.wind_gradient, calm.curvature(calm.wind_gradient + 1, NONE)[0]]).all()


@pytest.mark.parametrize("kind", SHAPES)
def test_a_term_may_be_left_empty(kind):
    term = term_of(kind, latitude=LATITUDE + 50)
    assert term.count == 0 and term.linearise(np.zeros((2, 0)), NONE).cost == 0


def test_costs_are_half_the_weighted_squared_misfit():
    wind = np.repeat([[3.0], [4.0]], 4, axis=1)
    speed = WindSpeedTerm(GRID, CALM, [0.1], [180.1], np.array([9.0]), 2.0, weight=0.25)
    vector = WindVectorTerm(GRID, CALM, [0.1], [180.1], np.array([[3.0], [0.0]]), 2.0, weight=0.25)
    assert [term.linearise(wind, NONE).cost for term in (speed, vector)] == pytest.approx([0.5, 0.5])


def test_two_solutions_cost_what_the_paper_says():
    near, far = (0.5 * ((1 - u) ** 2 + 2**2) / 4 for u in (3, -3))
    expected = (near**4 * far**4 / (near**4 + far**4)) ** 0.25
    assert ambiguous_cost((1, 2), [(3, 0), (-3, 0), (np.nan, np.nan)]) == pytest.approx(expected)


def test_every_solution_is_a_minimum_as_deep_as_its_penalty():
    solutions = [(9, 0), (-9, 0), (0, 9), (0, -9)]
    assert [ambiguous_cost(wind, solutions) for wind in solutions] == pytest.approx([0] * 4)
    penalty = np.array([[0, 0.5, 1, 2]])
    costs = [ambiguous_cost(wind, solutions, penalty=penalty) for wind in solutions]
    assert costs == pytest.approx(penalty[0], rel=1e-3)
