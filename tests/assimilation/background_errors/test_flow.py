import numpy as np
import pytest

from ddmvar.assimilation.background_errors.choice import background_errors
from ddmvar.assimilation.background_errors.flow import FlowDependentErrors, rescaled_factor
from ddmvar.assimilation.background_errors.speed import speed_covariance
from ddmvar.assimilation.settings import BackgroundErrorSettings
from ddmvar.physics.grid import Grid

GRID = Grid.within(-5, 5, 100, 112)
GLOBE = Grid.within(-90, 90, 0, 360, 0.5)


def flow(wind, grid=GRID, growth=0.2):
    base = background_errors(grid, BackgroundErrorSettings())
    return FlowDependentErrors(base, np.asarray(wind, np.float32), grid, growth)


def places_km(grid=GRID):
    return 111.2 * (grid.longitudes - 106 + 1j * grid.latitudes[:, None])


def cyclone():
    place = places_km() + 1e-3
    core = (60 / abs(place)) ** 1.3
    wind = 35j * place / abs(place) * np.sqrt(core * np.exp(1 - core))
    return np.stack([wind.real, wind.imag])


def test_the_factor_follows_the_gradient_up_to_edges_and_missing_winds():
    wind = np.stack([0.03 * places_km().imag, 0.04 * places_km().real])  # G is 5 m/s in 100 km
    wind[:, 30:36, 40:44] = np.nan
    assert flow(wind).factor == pytest.approx(np.sqrt(2), rel=0.02)
    assert flow(wind, growth=0).factor == pytest.approx(1)
    assert flow(np.nan * wind).factor == pytest.approx(1)
    assert flow(wind).factor_at(np.array([0.0, 40, np.nan]), np.full(3, 101.0)) == pytest.approx(
        [np.sqrt(2), 1, 1], rel=0.02
    )


def test_the_eye_of_a_storm_has_a_large_error_that_falls_off_smoothly():
    factor = flow(cyclone()).factor
    assert factor[40, 48] > 0.9 * factor.max() > 5
    assert factor[0, 0] < 1.3
    assert np.abs(np.diff(np.log(factor), 2)).max() < 0.05


def test_wind_across_a_pole_has_no_gradient_and_the_seam_is_like_anywhere_else():
    latitude, longitude = np.radians(GLOBE.latitudes)[:, None], np.radians(GLOBE.longitudes)
    rotation = np.stack(np.broadcast_arrays(np.sin(latitude) * np.cos(longitude), -np.sin(longitude)))
    assert flow(20 * rotation, GLOBE).factor.max() < 1.01
    noise = np.random.default_rng(0).normal(size=(2, *GLOBE.shape))
    turned = flow(np.roll(noise, 90, axis=2), GLOBE).factor
    assert np.allclose(turned, np.roll(flow(noise, GLOBE).factor, 90, axis=1), rtol=1e-5)


def test_the_covariance_is_symmetric_and_spreads_as_it_multiplies():
    errors, rng = flow(cyclone()), np.random.default_rng(1)
    nodes = np.unique(rng.integers(GRID.rows * GRID.columns, size=300))
    first, second = rng.normal(size=(2, 2, len(nodes)))
    multiply, field = errors.among(nodes), np.ones((2, *GRID.shape), np.float32)
    assert np.vdot(first, multiply(second)) == pytest.approx(np.vdot(second, multiply(first)), rel=1e-4)
    errors.spread(nodes, first, field)
    assert field.reshape(2, -1)[:, nodes] - 1 == pytest.approx(multiply(first), abs=1e-3)


@pytest.mark.parametrize("growth", [0, 0.2])
def test_both_scales_together_multiply_the_standard_deviation(growth):
    assert rescaled_factor(np.array([1.0, 1.05, 15.0]), 0.5, 0.5) == pytest.approx(
        [0.5, 0.525, 7.5], rel=0.01
    )
    plain, nodes, weights = flow(cyclone(), growth=growth), np.array([3000, 3001]), np.ones((2, 2))
    halved = plain.rescaled(0.5, 0.5)
    ratio = (rescaled_factor(plain.factor, 0.5, 0.5) / plain.factor).flat[nodes]
    field = np.zeros((2, *GRID.shape), np.float32)
    halved.spread(nodes, weights, field)
    for product in (halved.among(nodes)(weights), field.reshape(2, -1)[:, nodes]):
        assert product == pytest.approx(ratio * plain.among(nodes)(ratio * weights), rel=1e-3)


def test_the_speed_covariance_of_gaussian_structure_functions():
    base = background_errors(GRID, BackgroundErrorSettings(model="gaussian", standard_deviation=1.5))
    covariance, km = speed_covariance(base, GRID), np.arange(0, 900, 30.0)
    assert covariance(km) == pytest.approx(
        2.25 * (1 - (km / 200) ** 2) * np.exp(-((km / 200) ** 2)), abs=0.06
    )
    assert covariance.distance_at(0) == pytest.approx(200, abs=10)


def test_a_background_known_only_at_cells_gives_the_same_factor():
    latitude, longitude = 0.225 * np.mgrid[-18:19, -18:19].reshape(2, -1) + [[0], [106]]
    gridded, cells = flow(cyclone()), GRID.interpolate(cyclone(), latitude, longitude)
    scattered = FlowDependentErrors.from_points(gridded.base, latitude, longitude, cells, GRID, 0.2)
    ratio = scattered.factor_at(latitude, longitude) / gridded.factor_at(latitude, longitude)
    assert ratio == pytest.approx(1, abs=0.15)
