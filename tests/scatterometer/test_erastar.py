import numpy as np
import pytest
from swath_files import START, swath_of, track

from ddmvar.physics.grid import Grid
from ddmvar.scatterometer.erastar import MovingMean, grid_passes
from ddmvar.scatterometer.stress import air_density, stress_equivalent

HOUR = np.timedelta64(1, "h")


def passes(grid, difference, start=START, **where):
    swath = swath_of(*track(**where), difference, start=start)
    time, latitude, longitude, u, v = (
        swath[name].values.ravel() for name in ("time", "latitude", "longitude", "u", "v")
    )
    return list(grid_passes(grid, time, latitude, longitude, np.stack([u, v]), 25.0))


@pytest.mark.parametrize(
    ("grid", "latitude", "longitude"),
    [
        (Grid.within(-10, 10, 170, -170), -4, 180),
        (Grid.within(55, 75, 0, 360, 0.25), 60, 0),
        (Grid.within(-10, 10, 140, 160, 0.5), -4, 150),
    ],
)
def test_a_pass_covers_its_own_area_without_holes(grid, latitude, longitude):
    (gridded,) = passes(grid, (1.5, -0.25), latitude=latitude, longitude=longitude)
    node_area = (111.2 * grid.step) ** 2 * np.cos(np.radians(grid.latitudes[gridded.nodes // grid.columns]))
    assert node_area.sum() == pytest.approx(40 * 12 * 25**2, rel=0.12)
    assert np.unique(gridded.differences, axis=1).tolist() == [[300], [-50]]


def test_the_window_counts_each_node_by_its_own_time_and_forgets_what_it_has_passed():
    grid = Grid.within(-6, 6, 145, 155, 0.25)
    window = MovingMean(grid)
    for hours, u in ((0, 1), (5, 2), (10, 6)):
        window.add(*passes(grid, (u, 0), START + hours * HOUR))

    def on_track(start, end):
        mean, count = window.between(start, end)
        return [(float(mean[0, row, 20]), count[row, 20]) for row in (0, 12, 40)]  # off, early and late

    assert on_track(START, START + 6 * HOUR) == [(0, 0), (1.5, 2), (1.5, 2)]
    assert on_track(START + np.timedelta64(80, "s"), START + 11 * HOUR) == [(0, 0), (4, 2), (3, 3)]
    assert on_track(START + 11 * HOUR, START + 20 * HOUR) == [(0, 0)] * 3
    assert not window._passes


def test_air_density_and_stress_equivalent_winds():
    assert air_density(101325, 288.15) == pytest.approx(1.225, abs=1e-4)
    assert air_density(101325, 303.15, 303.15) == pytest.approx(1.146, abs=1e-3)
    np.testing.assert_allclose(stress_equivalent(10.0, np.array([1.225 * 1.21, np.nan])), [11, 10])
