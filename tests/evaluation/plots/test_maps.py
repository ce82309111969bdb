import numpy as np
import pytest

from ddmvar.evaluation.plots.basemap import View
from ddmvar.evaluation.plots.maps import map_figure
from ddmvar.formats.products.gridded import Fields
from ddmvar.formats.products.tracks import Points
from ddmvar.physics.grid import Grid


def drawn(longitude, view=None, strength=2):
    """A global easterly of 6 m/s, stronger around one DDM at 20 S."""
    grid = Grid.within(-50, 50, 0, 360, 0.5)
    east = (grid.longitudes - longitude + 180) % 360 - 180
    bump = strength * np.exp(-(east**2 + (grid.latitudes[:, None] + 20) ** 2) / 4)
    winds = {
        name: np.stack([-6 - size * bump, 0 * bump]) for name, size in (("background", 0), ("analysis", 1))
    }
    place = np.array([-20.0])
    points = Points(place, place, np.array([longitude % 360]), *[place] * 3)
    return map_figure(Fields(grid, winds), points, view, "", simulated=False)


def panel(figure, title):
    return next(axes for axes in figure.axes if axes.get_title("left") == title)


@pytest.mark.parametrize(
    ("longitude", "labels"), [(0, ["5°W", "0°", "5°E"]), (180, ["175°E", "180°", "175°W"])]
)
def test_a_map_is_seamless_across_greenwich_and_the_dateline(longitude, labels):
    axes = panel(drawn(longitude, View(-30, -10, longitude - 10, longitude + 10)), "Increment")
    increment = np.asarray(axes.images[0].get_array())
    np.testing.assert_allclose(increment, increment[:, ::-1], atol=1e-6)
    assert increment.max() == pytest.approx(2, abs=0.1) and axes.lines[0].get_xdata() == [longitude]
    assert [axes.xaxis.get_major_formatter()(longitude + step) for step in (-5, 0, 5)] == labels


@pytest.mark.parametrize("longitude", [0, 180, 250])
def test_the_close_up_of_a_global_map_finds_the_increment(longitude):
    axes = panel(drawn(longitude), "Increment")
    assert (np.mean(axes.get_xlim()) - longitude + 180) % 360 == pytest.approx(180, abs=1)
    assert np.mean(axes.get_ylim()) == pytest.approx(-20, abs=1)


def test_land_is_where_it_belongs_and_a_cycle_without_increments_can_be_drawn():
    figure = drawn(0, View(-30, -20, 0, 25), strength=0)
    land = ~panel(figure, "Background").images[1].get_array().mask
    assert not land[:, : land.shape[1] // 2].any() and land[:, -1].all()  # the Atlantic, then Namibia
    figure.draw_without_rendering()
