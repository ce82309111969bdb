import numpy as np
import pytest
from cycles import steady

from ddmvar.assimilation.storms.finding import Cyclone, find_cyclones
from ddmvar.evaluation.simulator.cyclones import add_vortex
from ddmvar.formats.winds.source import open_winds
from ddmvar.physics.grid import Grid

GLOBE = Grid.within(-45, 45, 0, 360, 0.25)


@pytest.mark.parametrize("place", [(18.3, 140.1), (-14.6, 80.0), (25.0, 359.9), (-20.0, 180.05)])
@pytest.mark.parametrize("regional", [False, True])
def test_a_cyclone_is_found_in_either_hemisphere_and_across_any_meridian(place, regional):
    grid = Grid.within(place[0] - 3, place[0] + 9, place[1] - 9, place[1] + 3) if regional else GLOBE
    wind = steady(grid, -6.0, 2.0)
    add_vortex(wind, grid, *place, 30.0, 60e3)
    (found,) = find_cyclones(grid, wind)
    assert found.distance_km(Cyclone(*place)) < 6 and found.core_km == pytest.approx(60, rel=0.2)
    assert not find_cyclones(grid, -wind)


def test_a_masked_coast_does_not_hide_a_cyclone():
    wind = steady(GLOBE, -6.0)
    add_vortex(wind, GLOBE, 20, 120, 30.0, 50e3)
    wind[:, :, GLOBE.longitudes < 118.8] = np.nan
    assert find_cyclones(GLOBE, wind)[0].distance_km(Cyclone(20, 120)) < 6


def test_fronts_jets_and_wakes_are_no_cyclones():
    north, east = GLOBE.latitudes[:, None] - 15, GLOBE.longitudes - 260
    front = -20 * np.tanh(north / 0.3) + 0 * east
    gap = 30 * np.exp(-((east / 0.5) ** 2) - (north / 2) ** 2)
    wake = 18 * np.exp(-((east / 1.0) ** 2) - (north / 0.4) ** 2) - 18
    for wind in ((front, 0 * front), (0 * gap, -gap), (wake, 0 * wake)):
        assert not find_cyclones(GLOBE, np.array(wind, np.float32))


@pytest.mark.parametrize(
    ("name", "cyclones"),
    [
        # Two lows off Australia, and one west of Madagascar.
        ("gfs.20210121.t00z.pgrb2.0p25.f005", [(-12.6, 97.4), (-16.0, 119.7), (-16.8, 42.9)]),
        # Two cyclones, and a closed low in the Coral Sea.
        ("ifs_opendata_0p25_20250204_06z_step24.grib2", [(-15.5, 106.9), (-19.0, 85.8), (-20.8, 160.8)]),
    ],
)
def test_real_forecasts_give_their_closed_tropical_lows_and_nothing_else(name, cyclones, data):
    winds, grid = open_winds(data / "nwp" / name), Grid.within(-60, 60, 0, 360)
    found = find_cyclones(grid, winds.on_grid(winds.times[0], grid))
    assert len(found) == len(cyclones)
    assert all(min(each.distance_km(Cyclone(*place)) for each in found) < 30 for place in cyclones)
