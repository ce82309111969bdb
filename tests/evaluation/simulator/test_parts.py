import numpy as np
import pytest

from ddmvar.evaluation.simulator.noise import INSTRUMENT_GAIN, add_noise
from ddmvar.evaluation.simulator.orbits import CYGNSS, GPS
from ddmvar.evaluation.simulator.random_fields import RandomWind
from ddmvar.evaluation.simulator.reflections import Reflections, sea_reflectivity
from ddmvar.evaluation.simulator.scenario import CYCLE, Scenario
from ddmvar.evaluation.simulator.tracking import Tracker
from ddmvar.evaluation.simulator.weather import MODEL_ERROR, GeneratedWeather
from ddmvar.physics.antenna import synthetic_patterns
from ddmvar.physics.geodesy import ecef_to_geodetic
from ddmvar.physics.grid import Grid

START = np.datetime64("2021-01-21T01:00", "ns")
PATTERNS = synthetic_patterns(0)


def scenario(**settings):
    return Scenario(START, START + CYCLE, **settings)


@pytest.mark.parametrize("orbits", [CYGNSS, GPS])
def test_velocity_is_the_rate_of_position(orbits):
    satellites = np.arange(len(orbits))
    before, now, after = (orbits.state(satellites, np.array(3e6 + shift)) for shift in (-0.5, 0, 0.5))
    np.testing.assert_allclose(now[1], after[0] - before[0], atol=0.01)


def test_the_receivers_fly_as_cygnss_does():
    latitude, _, height = ecef_to_geodetic(CYGNSS.state(0, np.arange(0, 6000.0, 10))[0])
    assert latitude.max() == pytest.approx(35.2, abs=0.1)
    assert height.mean() == pytest.approx(527e3, abs=1e3)


def test_reflectivity_is_that_of_level_1_and_falls_with_incidence():
    np.testing.assert_allclose(sea_reflectivity(np.array([5.0, 40.0, 55.0])), [0.68, 0.67, 0.65], atol=0.015)


def test_channels_hold_the_best_reflections_in_long_tracks():
    seconds = np.arange(0.5, 6000)
    sample, channel, tracks = Tracker(scenario(), 2, PATTERNS).follow(seconds)
    assert len(sample) == 4 * len(seconds)
    for number in np.unique(tracks.number):
        own = tracks.number == number
        assert len(set(channel[own])) == len(set(tracks.prn[own])) == 1 and (np.diff(sample[own]) == 1).all()
    assert 200 < len(sample) / tracks.number.max() < 600
    for moment in (0, 1500, 4000):
        everything = Reflections.of(2, np.arange(1, 33), np.full(32, float(moment)), PATTERNS)
        merit, chosen = everything.range_corrected_gain(), tracks.prn[sample == moment] - 1
        assert len(set(chosen)) == 4 and merit[chosen].min() > np.nanmax(np.delete(merit, chosen)) - 3


def test_tracks_go_on_from_one_stretch_of_time_to_the_next():
    seconds = np.arange(0.5, 1200)
    whole = Tracker(scenario(), 1, PATTERNS).follow(seconds)[2]
    tracker = Tracker(scenario(), 1, PATTERNS)
    parts = [tracker.follow(part)[2] for part in np.split(seconds, [433])]
    np.testing.assert_array_equal(np.concatenate([part.bias for part in parts]), whole.bias)


@pytest.mark.parametrize("integration", [1, 0.5])
def test_speckle_is_shared_by_neighbouring_bins_and_thermal_noise_is_not(integration):
    floor, random = np.full(2000, 7200.0), np.random.default_rng(0)
    strong = add_noise(np.full((2000, 17, 11), 1e-15, np.float32), floor, integration, 1, random) / 1e-15
    absent = add_noise(np.zeros((2000, 17, 11), np.float32), floor, integration, 1, random) * INSTRUMENT_GAIN
    assert strong.mean() == pytest.approx(1, abs=0.002)
    assert strong.std() == pytest.approx(0.05 / np.sqrt(integration), rel=0.03)
    assert absent.std() == pytest.approx(7200 / np.sqrt(1000 * integration), rel=0.03)

    def shared(maps, rows, columns):
        return np.corrcoef(maps[:, 8, 5], maps[:, 8 + rows, 5 + columns])[0, 1]

    found = [shared(strong, 1, 0), shared(strong, 0, 1), shared(strong, 4, 0), shared(absent, 1, 0)]
    np.testing.assert_allclose(found, [0.555, 0.405, 0, 0], atol=0.06)


def test_model_errors_have_unit_variance_and_the_correlation_seen_by_ascat():
    field = RandomWind(Grid.within(-20, 20, 0, 360, 0.225), MODEL_ERROR, np.random.default_rng)
    wind = field.at(1e4)
    np.testing.assert_allclose(wind.std(axis=(1, 2)), 1, atol=0.04)
    northward = [(wind[:, :-cells] * wind[:, cells:]).mean() / wind.var() for cells in (1, 4, 8, 16)]
    np.testing.assert_allclose(northward, [0.90, 0.51, 0.30, 0.12], atol=0.04)
    np.testing.assert_allclose(field.at(6 * 3600 - 1), field.at(6 * 3600 + 1), atol=0.002)


def test_generated_winds_have_trades_westerlies_and_a_cyclone():
    settings = scenario()
    grid, wind = settings.truth_grid, GeneratedWeather(settings).truth(START)
    zonal = dict(zip(grid.latitudes, wind[0].mean(axis=1), strict=True))
    assert zonal[-15] < -5 and zonal[15] < -5 and zonal[43] > 5
    assert 6 < np.hypot(*wind).mean() < 8.5
    east, west = grid.interpolate(wind[1], np.array([15, 15]), np.array([150.5, 149.5]))
    assert east > 25 and west < -25
