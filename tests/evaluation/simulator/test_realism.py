from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from cf_checker import assert_cf_compliant
from granules import read_all
from scenes import small_scene

from ddmvar.api.simulate import simulate
from ddmvar.core.exceptions import InputError
from ddmvar.evaluation.simulator.cyclones import add_vortex
from ddmvar.evaluation.simulator.noise import MEASURED_NOISE, add_noise
from ddmvar.evaluation.simulator.real_errors import PassingErrors, slope_variance_measured
from ddmvar.evaluation.simulator.scenario import CYCLE, Scenario
from ddmvar.evaluation.simulator.tracking import ChannelTracks
from ddmvar.evaluation.simulator.weather import GeneratedWeather
from ddmvar.formats.level1.flags import count_flags
from ddmvar.formats.products.calibration import read_calibration
from ddmvar.formats.winds.source import open_winds
from ddmvar.physics.grid import Grid
from ddmvar.physics.operator import PhysicsOperator

START = np.datetime64("2021-01-21T01:00", "ns")
GRID = Grid.within(13, 29, 156, 174)


def test_a_realistic_scene_has_the_measured_snr_and_a_spacecraft_that_is_really_rolled(tmp_path):
    scene = simulate(tmp_path, realistic=True, end=START + CYCLE, track_fraction=0.6)
    records = read_all(scene.level1)[0]
    good = records[~records.poor_quality & (records.snr > 1) & (records.incidence < 65)]
    np.testing.assert_allclose(np.percentile(good.snr, [16, 50, 84]), [2.2, 3.6, 5.5], atol=0.7)
    rolled, flags = np.degrees(good.geometry.attitude[:, 0]) > 20, count_flags(good.flags)
    assert flags["small_sc_attitude_err"] == rolled.sum() > 0 and good.flagged[rolled].all()
    assert 0.02 < flags["neg_brcs_value_used_for_nbrcs"] / len(good) < 0.25


def test_measured_noise_is_correlated_between_bins_with_or_without_signal():
    floor, random = np.full(3000, 12000.0), np.random.default_rng(0)
    for power in (0, 1e-15):
        maps = add_noise(np.full((3000, 17, 11), power, np.float32), floor, 1, 1, random, MEASURED_NOISE)
        shared = np.corrcoef(1e17 * maps[:, [8, 9, 10, 8], [5, 5, 5, 6]].T)[0, 1:]
        np.testing.assert_allclose(shared, [0.70, 0.34, 0.41], atol=0.05)


def test_the_measured_law_follows_the_measured_nbrcs(data):
    table = np.genfromtxt(data / "measured" / "nbrcs_by_era5_wind.csv", delimiter=",", names=True)
    product = table["nbrcs_median"] * slope_variance_measured(table["era5_wind"])
    np.testing.assert_allclose(product, np.median(product), rtol=0.03)


def test_tracks_drift_and_some_step_and_rare_maps_are_bright():
    count, length, random = 600, 300, np.random.default_rng(0)
    track, seconds = np.repeat(np.arange(count), length), np.tile(np.arange(length, dtype=float), count)
    zeros = np.zeros(len(track))
    places = random.uniform(-35, 35, count)[track], random.uniform(0, 360, count)[track]
    errors = PassingErrors(Scenario(START, START + CYCLE, realistic=True))
    factor = errors.factor(1, ChannelTracks(track, *[zeros] * 5), seconds, *places).reshape(count, length)
    jumps = np.abs(np.diff(10 * np.log10(factor)))
    assert 0.04 < (np.abs(jumps - 2.5) < 0.01).any(axis=1).mean() < 0.11
    assert 15 < (factor > 8).sum() < 60
    assert np.median(jumps) * length == pytest.approx(0.2 * 0.675, rel=0.15)
    assert np.log(np.median(factor[:, :5], axis=1)).std() == pytest.approx(0.095, abs=0.015)


def test_the_hidden_calibration_and_the_backgrounds_waves_explain_the_maps(tmp_path):
    hidden = {"slope_law": lambda speed: 0.002 + 0.001 * speed, "swell": 0.3, "offsets": 0.6}
    scene = small_scene(tmp_path, noise=0, track_bias=0, end=START + CYCLE, **hidden)
    records, power = read_all(scene.level1)
    records, power, centre = records[~records.flagged], power[~records.flagged], START + CYCLE // 2
    height = open_winds(scene.background).wave_height(centre, records.latitude, records.longitude)
    geometry, found = replace(records.geometry, wave_height=height), read_calibration(scene.calibration)
    speed = np.hypot(*open_winds(scene.truth).on_grid(centre, GRID))
    errors = [
        np.abs(operator.power(geometry, GRID, speed) - power).max() / power.max()
        for operator in (PhysicsOperator(slope_law=found.slope_law, offsets=found.offsets), PhysicsOperator())
    ]
    assert errors[0] < 0.01 < 0.05 < errors[1]
    assert_cf_compliant(scene.background)
    assert small_scene(tmp_path, end=START + CYCLE, overwrite=True).calibration is None
    assert not scene.calibration.exists()


def test_waves_are_coarser_than_winds_and_missing_near_land(tmp_path):
    scene = simulate(tmp_path, region=(-38, 38, 330, 60), end="2021-01-21T01:02", swell=0.3)
    waves = xr.load_dataset(scene.background).swh[0]
    assert abs(waves.wave_latitude.diff("wave_latitude")[0]) == 0.5 and 1.3 < waves.median() < 3
    assert waves.sel(wave_latitude=0, wave_longitude=[-20, 20]).isnull().values.tolist() == [False, True]


def test_a_cyclone_lies_under_the_tracks_and_the_background_gets_it_wrong(tmp_path):
    scene = small_scene(tmp_path, cyclones=1, background_error=0)
    (cyclone,), truth = scene.cyclones, open_winds(scene.truth)
    time = truth.times[np.abs(truth.times - cyclone.time).argmin()]
    latitude, longitude = cyclone.position(time)
    box = Grid.within(latitude - 1.5, latitude + 1.5, longitude - 1.5, longitude + 1.5)
    true, modelled = (np.hypot(*each.on_grid(time, box)) for each in (truth, open_winds(scene.background)))
    assert true.max() > cyclone.peak_speed > 35 and modelled.max() < 0.85 * true.max()
    assert true[10:14, 10:14].min() < 15 and np.abs(true - modelled).max() > 15
    records = read_all(scene.level1)[0]
    near = np.hypot(records.latitude - latitude, records.longitude - longitude) < 1.5
    assert (near & ~records.flagged).sum() > 40
    with pytest.raises(InputError, match="of the 30 cyclones fit"):
        small_scene(tmp_path / "crowded", cyclones=30)


@pytest.mark.parametrize("latitude", [-15, 15])
def test_a_vortex_turns_with_its_hemisphere(latitude):
    grid = Grid.within(-20, 20, 0, 10, 0.25)
    add_vortex(wind := np.zeros((2, *grid.shape)), grid, latitude, 5, 40, 50e3)
    u, v = grid.interpolate(wind, np.array(latitude), np.array(5.5))
    assert v * np.sign(latitude) > 30 and u < 0


@pytest.mark.parametrize("error_in", ["truth", "background"])
def test_the_error_is_in_the_wind_that_is_named(error_in):
    exact, erring = (
        GeneratedWeather(
            Scenario(START, START + CYCLE, (0, 20, 200, 230), background_error=size, error_in=error_in)
        )
        for size in (0, 1.1)
    )
    for name in ("truth", "background"):
        change = getattr(erring, name)(START) - getattr(exact, name)(START)
        assert change.std() == pytest.approx(1.1 * (name == error_in), abs=0.15)
