import numpy as np
import pytest
from conformance import cases
from scipy.spatial.transform import Rotation

from ddmvar.core.exceptions import InputError
from ddmvar.physics import geodesy
from ddmvar.physics.grid import Grid


def test_geodetic_round_trip():
    place = np.random.default_rng(0).uniform([-89, 0, -100], [89, 360, 6e5], (50, 3)).T
    latitude, longitude, height = geodesy.ecef_to_geodetic(geodesy.geodetic_to_ecef(*place))
    np.testing.assert_allclose([latitude, longitude], place[:2], atol=1e-7)
    np.testing.assert_allclose(height, place[2], atol=0.01)


def test_the_specular_point_obeys_the_law_of_reflection():
    g = cases(100)
    point = geodesy.specular_point(g.sc_pos, g.tx_pos)
    arriving, leaving = (geodesy.incidence_angle(satellite, point) for satellite in (g.tx_pos, g.sc_pos))
    np.testing.assert_allclose(arriving, leaving, atol=1e-5)
    assert np.linalg.norm(point - g.sp_pos, axis=1).max() < 400


def test_a_transmitter_behind_the_earth_has_no_specular_point():
    g = cases(5, incidence=(0, 20))
    assert np.isnan(geodesy.specular_point(g.sc_pos, -g.tx_pos)).all()


def test_attitude_is_yaw_then_roll_then_pitch():
    g, (roll, pitch, yaw) = cases(1), (0.4, -0.2, 0.7)
    orbit, body = (
        geodesy.body_axes(g.sc_pos, g.sc_vel, np.array([a]))[0] for a in ([0.0] * 3, [roll, pitch, yaw])
    )
    expected = Rotation.from_euler("ZXY", [yaw, roll, pitch]).apply(orbit @ [1, 2, 3], inverse=True)
    np.testing.assert_allclose(body @ [1, 2, 3], expected)


@pytest.mark.parametrize(
    ("west", "east", "first", "columns"), [(350, 10, -10, 21), (170, -170, 170, 21), (-180, 180, 0, 360)]
)
def test_grids_cross_any_meridian(west, east, first, columns):
    grid = Grid.within(-5, 5, west, east, 1)
    assert (grid.west, grid.columns) == (first, columns)


def test_interpolation_wraps_only_on_a_periodic_grid():
    world, region = Grid.within(0, 1, 0, 360, 1), Grid.within(0, 1, 0, 10, 1)
    assert world.interpolate(np.tile(np.arange(360.0), (2, 1)), 0.5, -0.25) == 359 / 4
    assert np.isnan(region.interpolate(np.ones(region.shape), [0.5, 1.5], [-0.25, 5])).all()


def test_empty_and_huge_grids_are_refused():
    with pytest.raises(InputError, match="no whole cell"):
        Grid.within(0, 0.1, 0, 10)
    with pytest.raises(InputError, match="limit"):
        Grid.within(-90, 90, 0, 360, 0.001)
