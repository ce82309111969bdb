import numpy as np

from ddmvar.assimilation.ceiling import limit_rises
from ddmvar.physics.grid import Grid

GRID = Grid.within(10, 20, 100, 110)


def limited(rise):
    """The speeds along a row whose background is 10 m/s, but for an eyewall of 30 in column 40."""
    background, increment = np.zeros((2, 2, *GRID.shape), np.float32)
    background[0], background[0, 30, 40], background[:, 31, 41] = -10, -30, np.nan
    increment[0, 30] = -rise
    limit_rises(background, increment, GRID)
    assert np.isfinite(increment).all() and not increment[1].any()
    return np.hypot(*(background + increment))[30]


def test_no_wind_rises_far_above_the_strongest_background_nearby():
    speed = limited(40.0)
    assert 44 < speed[40] <= 45 and 40 < speed[43] < 45 and 19 < speed[70] <= 20


def test_ordinary_increments_and_falls_are_left_alone():
    np.testing.assert_array_equal(limited(4.9)[[43, 70]], np.float32(14.9))
    assert limited(15.0)[43] == 25 and limited(-9.0)[70] == 1
