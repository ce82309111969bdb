"""The simulator's sea, over a real weather model's errors, against two statistics of measured CYGNSS data."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import map_coordinates

from ddmvar import InputError
from ddmvar.evaluation.simulator.scenario import Scenario
from ddmvar.evaluation.simulator.sea_surface import SeaSurface, parse_sea
from ddmvar.evaluation.simulator.waves import Waves
from ddmvar.evaluation.simulator.weather import GivenWeather
from ddmvar.formats.winds.source import open_winds
from ddmvar.physics.lattice import KM_PER_DEGREE
from ddmvar.physics.sea import MEASURED_SEA, Sea
from ddmvar.physics.slope_law import KATZBERG

TIME = np.datetime64("2021-01-21T01:10", "ns")
# Half the mean squared change of O-B in (m/s)^2 by distance in km, without white noise, from the winds that
# CyGNSSnet retrieved along real tracks; and its variance.
MEASURED_CHANGE = {25: 0.05, 65: 0.16, 105: 0.24, 205: 0.49, 310: 0.70, 410: 0.83}
MEASURED_VARIANCE = 1.45
# The bulk of that sample, in m/s. In lighter winds the law's kink decides how power is turned into wind.
MEASURED_WINDS = 4, 10
HEADINGS = np.radians([-34, -25, -9, 9, 25, 34])  # north of east, as an orbit of 35 degrees has them


@pytest.fixture(scope="module")
def seen(data, tmp_path_factory):
    """The cross-section but for a factor, the background's speed, and the km between rows and columns."""
    folder = tmp_path_factory.mktemp("winds")
    subprocess.run([sys.executable, data / "real_winds.py", folder], check=True)
    scenario = Scenario(TIME, TIME + np.timedelta64(1, "m"), region=(-36, 36, 0, 360))
    grid, weather = scenario.truth_grid, GivenWeather(scenario, open_winds(folder / "true.nc"))
    slopes = SeaSurface(scenario, MEASURED_SEA, KATZBERG, Waves(scenario, weather)).slopes(
        TIME, weather.truth(TIME)
    )
    background = np.hypot(*open_winds(folder / "background.nc").on_grid(TIME, grid))
    km = grid.step * KM_PER_DEGREE * np.array([1, np.cos(np.radians(grid.latitudes)).mean()])
    return 1 / slopes, background, km


def test_the_cross_section_follows_the_background_as_measured(data, seen):
    section, background, _ = seen
    measured = pd.read_csv(data / "measured/nbrcs_by_era5_wind.csv", index_col="era5_wind").nbrcs_median
    speeds = [7, 3, 4, 5, 10, 13]
    medians = np.array([np.median(section[np.abs(background - speed) < 0.5]) for speed in speeds])
    np.testing.assert_allclose(medians / medians[0], measured[speeds] / measured[7], rtol=0.2)


def test_innovations_change_along_a_track_as_measured(seen):
    section, background, km = seen
    kept = (background > MEASURED_WINDS[0]) & (background < MEASURED_WINDS[1])
    # As the network did: a wind is regressed on the background, and O-B is taken over that wind's slope.
    level, some = np.log(section / np.nanmedian(section)), np.flatnonzero(kept)[::17]
    retrieved = np.polyval(np.polyfit(level.flat[some], background.flat[some], 4), level)
    line = np.polyfit(background.flat[some], retrieved.flat[some], 1)
    innovation = np.where(kept, (retrieved - np.polyval(line, background)) / line[0], np.nan)
    start = np.mgrid[20.3 : len(section) - 20 : 3.1, 0.3 : section.shape[1] - 40 : 3.1]

    def change(distance, heading):
        step = distance * np.array([np.sin(heading), np.cos(heading)]) / km
        ends = (map_coordinates(innovation, start + share * step[:, None, None], order=1) for share in (0, 1))
        return np.nanmean(np.square(np.subtract(*ends))) / 2

    found = [np.mean([change(distance, heading) for heading in HEADINGS]) for distance in MEASURED_CHANGE]
    np.testing.assert_allclose(found, list(MEASURED_CHANGE.values()), rtol=0.2, atol=0.005)  # their rounding
    assert np.nanvar(innovation) == pytest.approx(MEASURED_VARIANCE, rel=0.2)


def test_a_sea_is_named_or_given_by_its_sizes():
    assert parse_sea(None) is None and parse_sea("measured") == MEASURED_SEA
    assert parse_sea("swell=0.1, lag_km=50") == parse_sea({"swell": 0.1, "lag_km": 50}) == Sea(0.1, 0.0, 50.0)


@pytest.mark.parametrize(
    "sea", ["rough", "", "swell", "swell=much", "waves=1", "swell=2", "inertia=nan", {}, 3]
)
def test_a_faulty_sea_is_refused(sea):
    with pytest.raises(InputError, match="sea"):
        parse_sea(sea)
