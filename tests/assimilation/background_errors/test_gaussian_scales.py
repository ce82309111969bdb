import numpy as np
import pytest

from ddmvar.assimilation.background_errors.gaussian_scales import fitted_errors, gaussian_errors
from ddmvar.assimilation.background_errors.structure_functions import (
    GaussianScale,
    StructureFunctions,
    gaussian_mixture,
    wind_correlations,
)
from ddmvar.core.exceptions import InputError
from ddmvar.physics.grid import Grid

GLOBE = Grid.within(-90, 90, 0, 360, 0.25)
PAPER = [GaussianScale(300, 0.8, 0), GaussianScale(600, 0, 0.2)]


def functions_of(scales, noise=0.0):
    distance = 25.0 * np.arange(200)
    correlations = wind_correlations(scales, distance) + np.random.default_rng(0).normal(0, noise, (2, 200))
    return StructureFunctions(distance, distance * np.nan, distance * np.nan, *correlations, 0, 0, 0)


def frames(latitude, longitude):
    phi, lam = np.broadcast_arrays(np.radians(latitude), np.radians(longitude))
    up = np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=-1)
    east = np.stack([-np.sin(lam), np.cos(lam), 0 * lam], axis=-1)
    return up, east, np.cross(up, east)


def plain_response(scales, latitude, longitude):
    """The covariance of every node's wind with u at one place, from the correlations along great circles."""
    here, pushed, _ = frames(latitude, longitude)
    there, east, north = frames(GLOBE.latitudes[:, None], GLOBE.longitudes)
    normal = np.cross(here, there)
    sine = np.linalg.norm(normal, axis=-1, keepdims=True)
    normal = np.where(sine > 1e-9, normal / np.maximum(sine, 1e-9), pushed)
    distance = 6371.0 * np.arctan2(sine[..., 0], there @ here)
    along, across = wind_correlations(scales, distance.ravel()).reshape(2, *GLOBE.shape)
    wind = (along * (np.cross(normal, here) @ pushed))[..., None] * np.cross(normal, there)
    wind += (across * (normal @ pushed))[..., None] * normal
    return np.stack([(wind * east).sum(axis=-1), (wind * north).sum(axis=-1)])


@pytest.mark.parametrize(("latitude", "longitude"), [(0, 0), (35.25, 180), (-72, 359.75), (89, 10)])
def test_one_observation_spreads_in_kilometres_anywhere(latitude, longitude):
    node = round((latitude + 90) * 4) * GLOBE.columns + round(longitude * 4)
    field = np.zeros((2, *GLOBE.shape), np.float32)
    gaussian_errors(GLOBE, 2.0, 300, 600, 0.2).spread(np.array([node]), np.array([[1.0], [0.0]]), field)
    assert np.abs(field / 4 - plain_response(PAPER, latitude, longitude)).max() < 0.03


@pytest.mark.parametrize(
    "grid", [Grid.within(60, 90, 0, 360, 0.5), Grid.within(-3, 3, 176, -177), Grid.within(0, 0.2, 0, 0.2)]
)
def test_b_is_symmetric_positive_and_the_same_among_nodes_as_spread(grid):
    random = np.random.default_rng(1)
    errors = fitted_errors(
        grid, 1.5, functions_of([GaussianScale(70, 0.1, 0.3), GaussianScale(1100, 0.4, 0.2)])
    )
    last = grid.rows * grid.columns - 1
    nodes = np.unique([0, last, *random.integers(last, size=40)])
    multiply = errors.among(nodes)
    matrix = np.stack([multiply(unit.reshape(2, -1)).ravel() for unit in np.eye(2 * len(nodes))])
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-12)
    assert np.linalg.eigvalsh(matrix).min() > -1e-10
    np.testing.assert_allclose(np.diag(matrix), 1.5**2, rtol=0.05)
    weights, field = random.normal(size=(2, len(nodes))), np.ones((2, *grid.shape), np.float32)
    errors.spread(nodes, weights, field)
    np.testing.assert_allclose(field.reshape(2, -1)[:, nodes] - 1, multiply(weights), atol=1e-4)


def test_no_nodes_change_nothing():
    errors, field = gaussian_errors(GLOBE, 1, 100, 300, 0.5), np.zeros((2, *GLOBE.shape), np.float32)
    errors.spread(np.zeros(0, np.int64), np.zeros((2, 0)), field)
    assert not field.any()
    assert errors.among(np.zeros(0, np.int64))(np.zeros((2, 0))).shape == (2, 0)


def test_the_mixture_sees_through_sampling_noise():
    distance = np.linspace(0, 2000, 50)
    mixture = gaussian_mixture(functions_of(PAPER, noise=0.02))
    assert np.abs(wind_correlations(mixture, distance) - wind_correlations(PAPER, distance)).max() < 0.03
    assert sum(scale.divergent for scale in mixture) == pytest.approx(0.2, abs=0.03)


@pytest.mark.parametrize("arguments", [(1, 300, 0.2), (300, 1e5, 0.2), (300, 300, 1.5)])
def test_impossible_functions_are_refused(arguments):
    with pytest.raises(InputError, match="choose"):
        gaussian_errors(GLOBE, 1.0, *arguments)
