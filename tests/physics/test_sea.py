import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from ddmvar.emulator.operator import EmulatorOperator
from ddmvar.physics.grid import Grid
from ddmvar.physics.lattice import KM_PER_DEGREE
from ddmvar.physics.operator import PhysicsOperator
from ddmvar.physics.sampling import random_geometry
from ddmvar.physics.sea import MEASURED_SEA, MEMORY_KM, Sea, WindSea, swell_in_waves, wind_law
from ddmvar.physics.slope_law import KATZBERG, VARIANCE_UNIT, SlopeLaw
from ddmvar.physics.slope_law import slope_variance_katzberg2006 as raised

GRID = Grid.within(-8, 8, 0, 20)
GUSTS = 8 + 2 * np.sin(GRID.longitudes * 2) * np.cos(GRID.latitudes * 1.5)[:, None]
INSIDE = np.s_[30:-30, 30:-30]


def under(speed):
    """An easterly."""
    speed = np.broadcast_to(speed, GRID.shape).astype(np.float32)
    return WindSea(KATZBERG, GRID, np.stack([-speed, 0 * speed]), speed)


def test_a_sea_without_swell_or_inertia_is_its_law():
    np.testing.assert_allclose(under(GUSTS).variance(Sea()), raised(GUSTS), rtol=1e-5)


def test_swell_roughens_a_calm_and_leaves_a_moderate_wind_alone():
    calm, moderate, strong = (
        under(speed).variance(MEASURED_SEA)[5, 5] / raised(speed) for speed in (2, 7, 20)
    )
    assert calm > 1.3 and moderate == pytest.approx(1, abs=1e-4) and 0.83 < strong < 1


def test_the_memory_is_a_gaussian_mean():
    plain = gaussian_filter(raised(GUSTS), MEMORY_KM / (GRID.step * KM_PER_DEGREE))
    np.testing.assert_allclose(under(GUSTS).memory()[INSIDE], plain[INSIDE], rtol=0.004)
    half = under(GUSTS).variance(Sea(inertia=0.5))
    np.testing.assert_allclose(half[INSIDE], (plain + raised(GUSTS))[INSIDE] / 2, rtol=0.004)


def test_a_lag_takes_the_memory_from_upwind():
    sea = under(GUSTS)
    lagged = sea.memory(6 * GRID.step * KM_PER_DEGREE)
    np.testing.assert_allclose(lagged[60:68, 30:-30], sea.memory()[60:68, 36:-24], rtol=0.002)


def test_a_missing_wind_spoils_only_its_own_node():
    speed = np.full(GRID.shape, 9.0)
    speed[30:60, 30:60] = np.nan
    variance = under(speed).variance(Sea(0.0, 0.5, 100.0))
    np.testing.assert_allclose(variance, raised(speed) + 0 * speed, rtol=1e-3)


@pytest.mark.parametrize("kind", [PhysicsOperator, EmulatorOperator])
def test_an_operator_over_slopes_gives_the_maps_of_the_wind_that_raised_them(kind):
    geometry = random_geometry(np.random.default_rng(0), 20, latitude=(-5, 5), longitude=(4, 16))
    operator = kind(slope_law=KATZBERG.with_factors(incidence=([0, 60], [1.0, 1.3])))
    expected = operator.power(geometry, GRID, GUSTS)
    found = operator.over_slopes().power(geometry, GRID, raised(GUSTS) / VARIANCE_UNIT)
    assert (np.abs(found - expected).max(axis=(1, 2)) < 0.003 * expected.max(axis=(1, 2))).all()
    np.testing.assert_array_equal(operator.power(geometry, GRID, GUSTS), expected)


def test_swell_comes_out_of_a_measured_law_again():
    measured = SlopeLaw.from_function(lambda speed: 0.8 * raised(speed) + 0.2 * raised(7.0))
    speeds = np.array([3.0, 5, 7, 15, 30])
    np.testing.assert_allclose(
        wind_law(measured, {"swell": (0.2, 0.01)}).variance(speeds)[0], raised(speeds), rtol=2e-3
    )


def test_wave_heights_show_the_swell_only_where_the_wind_sea_is_low():
    anomaly, plain = swell_in_waves(np.array([1.0, 2, 4, 4.6, np.nan, 0]), np.array([1.0, 1, 1, 15, 5, 5]))
    assert anomaly[2] - anomaly[0] == pytest.approx(np.log(4), rel=0.01) and (plain[:3] > 0.99).all()
    assert np.abs(anomaly[3:]).max() < 0.01 and plain[3:].max() < 0.01
