import numpy as np
import pytest

from ddmvar.physics.grid import Grid
from ddmvar.physics.lattice import Lattice

GRIDS = [Grid.within(-20, 20, 0, 360, 0.5), Grid.within(-10, 12.5, 170, 201, 0.5)]


@pytest.mark.parametrize("smoothly", [False, True])
@pytest.mark.parametrize("grid", GRIDS)
def test_some_nodes_are_refined_as_the_whole_grid_is(grid, smoothly):
    lattice = Lattice.of(grid, 1.5)
    field = np.random.default_rng(0).normal(size=lattice.coarse.shape).astype(np.float32)
    nodes = np.arange(grid.rows * grid.columns).reshape(grid.shape)
    np.testing.assert_allclose(
        lattice.refined_at(field, nodes, smoothly=smoothly),
        lattice.refined(field, smoothly=smoothly),
        atol=1e-6,
    )


@pytest.mark.parametrize("grid", GRIDS)
def test_interpolation_is_exact_for_a_plane_and_gives_nothing_off_the_grid(grid):
    lattice = Lattice.of(grid, 1.5)
    plane = 2 * lattice.coarse.latitudes[:, None] + lattice.coarse.longitudes
    matrix = lattice.interpolation(np.array([-3.3, 7.1, 40.0]), np.array([175.2, -170.4, 180.0]))
    np.testing.assert_allclose(matrix @ plane.ravel(), [168.6, 203.8, 0], rtol=1e-6)


def test_an_absurd_longitude_gives_no_absurd_node():
    longitude = 10.0 ** np.arange(15, 38)
    nodes, _ = GRIDS[0].stencil(0 * longitude, np.append(longitude, -longitude)[::2])
    assert nodes.min() >= 0 and nodes.max() < np.prod(GRIDS[0].shape)
