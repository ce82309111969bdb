import json
import shutil

import netCDF4
import numpy as np
import pytest
from cf_checker import assert_cf_compliant
from error_coefficients import add_model_noise, made_up_coefficients, write_coefficients
from scenes import small_scene, speed_errors

import ddmvar
from ddmvar.assimilation.observation_errors.empirical import ErrorCoefficients
from ddmvar.formats.products.covariance import read_coefficients

KNOWN = made_up_coefficients()


@pytest.fixture(scope="module")
def noisy(tmp_path_factory):
    """A scene with noise from known coefficients, and the clean power of its DDMs."""
    scene = ddmvar.simulate(tmp_path_factory.mktemp("noisy"), noise=0)
    return scene, add_model_noise(scene, KNOWN)


def fitted(level1, scene, folder, **options):
    ddmvar.fit_covariance(level1, scene.background, folder / "c.nc", **options)
    return ErrorCoefficients(**read_coefficients(folder / "c.nc"))


def deviation_errors(found, power):
    """Relative, (n, 84), masked outside the informative bins."""
    errors = found.standard_deviation(power) / KNOWN.standard_deviation(power) - 1
    return np.ma.masked_where(~(power > 0.1 * np.nanmax(power, axis=1, keepdims=True)), errors)


def test_known_coefficients_are_recovered(noisy, tmp_path):
    scene, power = noisy
    found = fitted(scene.level1, scene, tmp_path)
    errors = deviation_errors(found, power)
    assert np.sqrt((errors**2).mean()) < 0.05
    assert np.sqrt((errors**2).mean(axis=0))[errors.count(axis=0) > len(errors) / 10].max() < 0.1
    assert found.thermal_variance / KNOWN.thermal_variance == pytest.approx(1, abs=0.03)
    central = np.ix_(*2 * [[12 * column + row for column in (2, 3, 4) for row in range(9)]])
    for speed in (5, 10):
        assert np.std((found.correlation(speed) - KNOWN.correlation(speed))[central]) < 0.04
    assert (found.correlation(5) - found.correlation(10))[central].mean() == pytest.approx(
        (KNOWN.correlation(5) - KNOWN.correlation(10))[central].mean(), rel=0.4
    )
    assert_cf_compliant(tmp_path / "c.nc")


def test_without_detrending_the_signal_s_drift_counts_as_noise(noisy, tmp_path):
    scene, power = noisy
    assert deviation_errors(fitted(scene.level1[:2], scene, tmp_path, detrend=False), power).mean() > 0.15


def test_interference_does_not_raise_the_errors(noisy, tmp_path):
    scene, power = noisy
    copies = [shutil.copy(path, tmp_path) for path in scene.level1[:3]]
    for path in copies:
        with netCDF4.Dataset(path, "a") as file:
            file["power_analog"][::150] += 2e-17
    assert abs(deviation_errors(fitted(copies, scene, tmp_path), power).mean()) < 0.05


def test_noise_at_2_hz_gives_the_same_errors_for_one_second(tmp_path):
    variances = []
    for rate in (1, 2):
        scene = small_scene(tmp_path / str(rate), rate=rate, region=(5, 35, 145, 180))
        found = fitted(scene.level1, scene, tmp_path)
        assert found.interval == 1 / rate
        variances.append(found.thermal_variance * found.interval)
    assert variances[1] / variances[0] == pytest.approx(1, abs=0.15)


def test_the_command_reports_a_bad_file_and_fits_the_rest(cli, noisy, tmp_path):
    scene, _ = noisy
    (tmp_path / "cyg09.nc").write_text("<html>Sign in</html>")
    done = cli(
        "fit",
        "covariance",
        *scene.level1[:2],
        tmp_path / "cyg09.nc",
        "-b",
        scene.background,
        "-o",
        tmp_path / "c.nc",
        "--json",
    )
    figures = json.loads(done.out)
    assert done.code == 1
    assert "cyg09.nc" in figures["problems"][0]
    np.testing.assert_array_equal(figures["q"], read_coefficients(tmp_path / "c.nc")["q"])


def test_too_little_data_and_overwriting_an_input_are_refused(scene, tmp_path):
    with pytest.raises(ddmvar.InputError, match="give more Level 1 data"):
        ddmvar.fit_covariance(scene.level1, scene.background, tmp_path / "c.nc", end="2021-01-21T01:00:20")
    assert not (tmp_path / "c.nc").exists()
    with pytest.raises(ddmvar.InputError, match="also an input"):
        ddmvar.fit_covariance(scene.level1, scene.background, scene.background)


@pytest.mark.parametrize("model", ["model-diagonal", "model"])
def test_the_empirical_models_improve_on_the_background(scene, tmp_path, model):
    errors = {"error_model": model, "coefficients": write_coefficients(tmp_path / "c.nc")}
    run = ddmvar.assimilate(scene.level1, scene.background, ddm=errors, grids=False)
    before, after = (np.sqrt(np.mean(each**2)) for each in speed_errors(run, scene.truth))
    assert after < 0.9 * before
