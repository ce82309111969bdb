from types import SimpleNamespace

import numpy as np
import pytest
from swath_files import track

from ddmvar.assimilation.settings import SolverSettings
from ddmvar.assimilation.solver import minimise
from ddmvar.assimilation.terms.winds import AmbiguousWindTerm
from ddmvar.physics.grid import Grid
from ddmvar.scatterometer.ambiguities import NO_SOLUTION, chosen, closest, penalties
from ddmvar.scatterometer.vector_filter import filter_ambiguities


def monte_carlo(speed, background_error, shape=(100, 200)):
    """The analyses of Stoffelen's Figure 5. Each trial has a node of its own, and B is diagonal."""
    grid, random = Grid(0, 0, 0.125, *shape), np.random.default_rng(0)
    truth = np.reshape([speed, 0], (2, 1, 1))
    background, seen = (truth + random.normal(0, error, (2, *shape)) for error in (background_error, 2))
    longitude, latitude = (values.ravel() for values in np.meshgrid(grid.longitudes, grid.latitudes))
    solutions = np.stack([seen, -seen], axis=-1).reshape(2, -1, 2)
    term = AmbiguousWindTerm(grid, background, latitude, longitude, solutions, 2.0)
    errors = SimpleNamespace(among=lambda nodes: lambda weights: background_error**2 * weights)
    solution = minimise(background, errors, [term], SolverSettings(step_tolerance=1e-3))
    return background.reshape(2, -1) + solution.increment


def test_the_monte_carlo_of_figure_5a():
    assert monte_carlo(3.5, 2)[0].mean() == pytest.approx(3.25, abs=0.2)


def test_only_clearly_worse_fits_are_penalised():
    residual = np.array([[1, 3, 25, np.nan], [np.nan] * 4])
    np.testing.assert_array_equal(penalties(residual), [[0, 0, 10, 0], [0, 0, 0, 0]])


def test_cells_without_solutions_or_a_reference_get_none():
    solutions = np.array([[[5, -5], [np.nan, np.nan], [5, -5]], [[0, 0], [np.nan, np.nan], [0, 0]]])
    index = closest(solutions, np.array([[-1, 1, np.nan], [0, 0, 0]]))
    assert index.tolist() == [1, NO_SOLUTION, NO_SOLUTION]
    np.testing.assert_array_equal(chosen(solutions, index)[0], [-5, np.nan, np.nan])


def filtered(latitude, longitude, background, trusted=True):
    """Solution 0 is 8 m/s eastward, and solution 1 its opposite."""
    solutions = np.broadcast_to(np.reshape([8.0, -8, 0, 0], (2, 1, 1, 2)), (*background.shape, 2))
    trusted = np.broadcast_to(trusted, latitude.shape)
    return filter_ambiguities(
        latitude, longitude, solutions, np.zeros(solutions.shape[1:]), background, trusted
    )


def test_the_filter_turns_a_patch_where_the_background_is_wrong_and_weak():
    background = np.stack([np.full((24, 18), 7.0), np.zeros((24, 18))])
    background[0, 8:15, 6:13] = -1
    assert not filtered(*track(24, 18), background).any()


def test_the_filter_hears_neither_across_the_gap_between_swaths_nor_from_rejected_cells():
    background = np.stack([np.full((12, 8), 7.0), np.zeros((12, 8))])
    background[0, :, 0] = -1
    latitude, longitude = track(12, 8)
    assert not filtered(latitude, longitude, background).any()
    assert filtered(latitude, longitude, background, trusted=np.arange(8) == 0)[:, 0].all()
    assert filtered(latitude, longitude - 7 * (np.arange(8) == 0), background)[:, 0].all()
