import numpy as np
import pytest

from ddmvar.assimilation.ddm_model.distances import RunningMean
from ddmvar.assimilation.ddm_model.gaussian_weights import memory_weights, swell_field
from ddmvar.physics.grid import Grid
from ddmvar.physics.lattice import KM_PER_DEGREE
from ddmvar.physics.sea import SWELL_KM, WindSea
from ddmvar.physics.slope_law import KATZBERG

WORLD = Grid.within(-6, 6, 0, 360)


@pytest.mark.parametrize("west", [10.0, 176.0, 356.0])
def test_the_swell_has_its_correlation_whichever_track_meets_it(west):
    east = np.array([0.0, 0.0, 2.0, 4.5, 9.0])
    field = swell_field(np.full(5, 1.0), (west + east) % 360).toarray()
    expected = np.exp(-((east * KM_PER_DEGREE / SWELL_KM) ** 2) / 2)
    np.testing.assert_allclose(field @ field[0], expected, atol=0.04)


def test_the_weights_of_the_memory_give_the_sea_s_own():
    speed = (8 + 2 * np.sin(WORLD.longitudes * 2 * np.pi / 3) * np.cos(WORLD.latitudes)[:, None]).astype("f4")
    speed[:, 1600:1620] = np.nan
    sea = WindSea(KATZBERG, WORLD, np.stack([speed, 0 * speed]), speed)
    place = np.array([0.3, -2.2, 1.0, 0.0]), np.array([0.1, 179.9, 359.8, 198.0])
    nodes, weights = memory_weights(WORLD, speed, *place)
    found = (weights * np.nan_to_num(sea.wind_variance).take(nodes)).sum(axis=1)
    np.testing.assert_allclose(found, sea.memory_at(*place), rtol=0.01)


def test_a_running_mean_stays_on_its_track():
    distance = np.where(np.arange(300) % 170, 25.0, np.inf)
    by_track = np.cumsum(np.isinf(distance)).astype(float)
    np.testing.assert_allclose(RunningMean(distance, 300)(by_track), by_track)
