import json
from dataclasses import replace

import netCDF4
import numpy as np
import pytest
import xarray as xr
from cf_checker import assert_cf_compliant
from granules import read_all

import ddmvar
from ddmvar.calibration.antenna.patterns import AZIMUTH, THETA, GainSamples
from ddmvar.formats.products.antenna import read_antenna
from ddmvar.physics.antenna import AntennaPatterns
from ddmvar.physics.geodesy import body_angles

MIDDLE = np.datetime64("2021-01-21T02:00")


@pytest.fixture(scope="module")
def orbit(tmp_path_factory):
    """One spacecraft for most of an orbit, its gain varying across each DDM."""
    folder = tmp_path_factory.mktemp("orbit")
    return ddmvar.simulate(
        folder, spacecraft=3, end="2021-01-21T02:20", antenna_pattern=True, noise=0, track_bias=0
    )


@pytest.fixture(scope="module")
def patterns(orbit, tmp_path_factory):
    path = tmp_path_factory.mktemp("patterns") / "antenna.nc"
    ddmvar.fit_antenna(orbit.level1, path, end=MIDDLE)
    return path


@pytest.fixture(scope="module")
def records(orbit):
    return read_all(orbit.level1)[0]


def assert_predicts(patterns, geometry, share):
    errors = (
        patterns.gain_towards(geometry.spacecraft, geometry.antenna, *body_angles(geometry))
        - geometry.rx_gain
    )
    assert np.isfinite(errors).mean() > share
    assert np.sqrt(np.nanmean(errors**2)) < 0.2


def test_unseen_tracks_are_predicted(patterns, records):
    seen = np.isin(records.geometry.prn, records.geometry.prn[records.time < MIDDLE])
    assert_predicts(read_antenna(patterns), records.geometry[~seen], 0.5)
    assert_cf_compliant(patterns)


def test_on_the_shared_scene_the_second_cycle_is_predicted_from_the_first(data, tmp_path):
    files, split = sorted((data / "scene").glob("cyg0[123]*")), np.datetime64("2021-01-21T01:20")
    ddmvar.fit_antenna(files, tmp_path / "a.nc", end=split)
    records = read_all(files)[0]
    pair = 100 * records.geometry.spacecraft + records.geometry.prn
    assert_predicts(
        read_antenna(tmp_path / "a.nc"), records.geometry[~np.isin(pair, pair[records.time < split])], 0.3
    )


def test_ripples_noise_and_wild_gains_are_coped_with(records):
    random, (theta, azimuth) = np.random.default_rng(0), body_angles(records.geometry)
    rippled = replace(
        records.geometry,
        rx_gain=records.geometry.rx_gain + 0.4 * np.sin(theta / 6) * np.cos(np.radians(2 * azimuth)),
    )
    faults = random.normal(0, 0.1, len(theta)) + 20 * (random.random(len(theta)) < 0.002)
    samples, seen = GainSamples(), rippled.prn % 5 > 0
    samples.add(replace(rippled, rx_gain=rippled.rx_gain + faults)[seen])
    gain = np.array([[samples.fit(*antenna).gain for antenna in samples.antennas]])
    assert_predicts(AntennaPatterns(np.array([3]), THETA, AZIMUTH, gain), rippled[~seen], 0.5)


def test_what_was_not_sampled_is_flat(patterns, records):
    fitted, geometry = read_antenna(patterns), records.geometry[records.time < MIDDLE]
    assert (fitted.table_numbers(geometry) >= 0).all()
    assert (fitted.table_numbers(replace(geometry, spacecraft=geometry.spacecraft + 1)) == -1).all()
    assert np.isnan(fitted.gain[0, :, THETA > 75]).all()
    assert np.isnan(fitted.gain[0, 0, THETA == 30, AZIMUTH == 270])


@pytest.mark.parametrize("operator", ["physics", "emulator"])
def test_both_operators_model_the_ddms_better_with_the_patterns(orbit, patterns, operator):
    level1 = xr.load_dataset(orbit.level1[0]).isel(sample=slice(595, 605))
    measured = level1.power_analog.values * 1e17
    bright = (measured > 0.1 * measured.max(axis=(2, 3), keepdims=True)) & (level1.ddm_snr.values > 3)[
        ..., None, None
    ]

    def misfit(antenna):
        modelled = ddmvar.forward(level1, orbit.truth, operator=operator, antenna=antenna).power_analog.values
        return np.sqrt(np.nanmean((modelled[bright] * 1e17 / measured[bright] - 1) ** 2))

    assert misfit(patterns) < 0.3 * misfit(None)


def test_the_command_needs_no_ddms(cli, scene, tmp_path):
    xr.load_dataset(scene.level1[1], decode_cf=False).drop_dims("delay").to_netcdf(tmp_path / "geometry.nc")
    done = cli("fit", "antenna", tmp_path / "geometry.nc", "-o", tmp_path / "a.nc", "--json")
    sampled = [each for each in json.loads(done.out)["patterns"] if each["samples"]]
    assert done.code == 0
    assert {each["spacecraft"] for each in sampled} == {3}
    assert all(each["fit_error"] < 0.05 for each in sampled)


def test_an_empty_period_and_overwriting_an_input_are_refused(scene):
    with pytest.raises(ddmvar.InputError, match="give more Level 1 data"):
        ddmvar.fit_antenna(scene.level1, start="2022-01-01")
    with pytest.raises(ddmvar.InputError, match="also an input"):
        ddmvar.fit_antenna(scene.level1, scene.level1[0])


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda file: file.setncattr("ddmvar_format_version", 2), "upgrade"),
        (lambda file: file.setncattr("ddmvar_format", "structure"), "give a ddmvar antenna file"),
        (lambda file: file.renameVariable("gain", "other"), "has no gain"),
        (lambda file: file["theta"].__setitem__(3, 80), "even steps"),
        (lambda file: file["gain"].__setitem__((0, 0, 0, 0), -9999), "cannot be dBi"),
    ],
)
def test_a_spoilt_file_is_refused(patterns, tmp_path, spoil, reason):
    (tmp_path / "a.nc").write_bytes(patterns.read_bytes())
    with netCDF4.Dataset(tmp_path / "a.nc", "a") as file:
        spoil(file)
    with pytest.raises(ddmvar.InputError, match=reason):
        read_antenna(tmp_path / "a.nc")
