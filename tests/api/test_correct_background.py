import json

import numpy as np
import pytest
import xarray as xr
from cf_checker import assert_cf_compliant
from scipy.ndimage import gaussian_filter
from swath_files import START, steady_winds, swath_of, track, write_knmi

from ddmvar.api.correct_background import correct_background
from ddmvar.core.exceptions import InputError
from ddmvar.formats.winds.source import open_winds
from ddmvar.scatterometer.swath_background import model_at_cells, pair

HOUR = np.timedelta64(1, "h")
TIMES = START + 3 * HOUR * np.arange(-1, 2)
SWATH = swath_of(*track(), wind=(-5, 2.5), model=(-7, 2))
ON_TRACK, OFF_TRACK = {"latitude": 0, "longitude": 150}, {"latitude": 0, "longitude": 158}


def bias(latitude, longitude):
    return np.stack([np.sin(np.radians(30 * longitude)), 0.5 + np.cos(np.radians(40 * latitude))])


def simulated_pass(hour, model):
    """The model, the persistent bias, 1 m/s of passing weather and 0.5 m/s of noise in each component."""
    random = np.random.default_rng(hour)
    places = track(90, 60, -10, random.uniform(146, 154), heading=random.uniform(-10, 10))
    swath = swath_of(*places, (0, 0), start=START + hour * HOUR)
    weather = gaussian_filter(random.normal(size=(2, 90, 60)), (0, 3, 3), mode="wrap")
    wind = (
        model_at_cells(swath, model)
        + bias(*places)
        + weather / weather.std()
        + random.normal(0, 0.5, weather.shape)
    )
    return swath_of(*places, wind, start=START + hour * HOUR)


def persistent_bias_experiment(folder):
    """Vector RMS of the bias and of its estimate's error, then of the model and ERA* at a third sensor."""
    times = START + 3 * HOUR * np.arange(33)
    background = steady_winds(times, u=-6 + 2 * np.sin(np.arange(33) / 3))
    model = open_winds(background)
    for hour in [*range(2, 94, 12), *range(5, 94, 12)]:
        write_knmi(folder / f"sensor_{hour}.nc", simulated_pass(hour, model))
    result = correct_background(folder / "sensor_*", background, output=folder / "out", grid_step=0.25)
    middle = (
        xr.load_dataset(result.files[2]).isel(time=0).sel(latitude=slice(-8, 8), longitude=slice(146, 154))
    )
    known = bias(*np.meshgrid(middle.latitude, middle.longitude, indexing="ij"))
    differences = [known, np.stack([middle.u10_correction, middle.v10_correction]) - known]
    withheld = [simulated_pass(hour, model) for hour in (34, 46, 58)]
    for winds in (model, open_winds(folder / "out")):
        differences.append(
            np.stack([pair(swath) - model_at_cells(swath, winds) for swath in withheld], axis=1)
        )
    return [np.sqrt(np.square(difference).sum(axis=0).mean()) for difference in differences]


def test_a_persistent_bias_is_recovered_and_a_withheld_sensor_agrees(tmp_path):
    size, error, before, after = persistent_bias_experiment(tmp_path)
    assert error < 0.45 * size  # Twelve passes leave 1.5 / sqrt(12) m/s of weather.
    assert after < 0.88 * before  # Without any bias it would be 0.79.


def corrected(tmp_path, background, swaths=SWATH, **options):
    result = correct_background(swaths, background, output=tmp_path / "out.nc", grid_step=0.5, **options)
    return result, xr.load_dataset(tmp_path / "out.nc")


def test_gaps_stay_uncorrected_and_repeated_files_count_once(tmp_path):
    files = [write_knmi(tmp_path / name, SWATH) for name in ("a.nc", "copy.nc")]
    result, winds = corrected(tmp_path, steady_winds(TIMES), files, days=0.2)
    assert result.cells == 480 and "neither neutral winds" in result.caveat
    assert winds["count"].sel(ON_TRACK).values.tolist() == [0, 1, 0]
    np.testing.assert_allclose(winds.u10.sel(ON_TRACK), [-6, -5, -6], atol=0.01)
    np.testing.assert_allclose(winds.u10.sel(OFF_TRACK), -6, atol=1e-5)
    assert_cf_compliant(tmp_path / "out.nc")


@pytest.mark.parametrize(
    ("fields", "expected", "caveat"),
    [
        ({"u10n": -8, "v10n": 2, "air_density": 1.225 * 1.21}, -8.8, ""),
        ({"u10n": -8, "v10n": 2, "sp": 101325 * 0.81, "t2m": 288.15}, -7.2, ""),
        ({"u10n": -8, "v10n": 2}, -8, "no air density"),
        ({"air_density": 1.225 * 1.21}, -6.6, "no neutral winds"),
    ],
)
def test_winds_are_made_as_stress_equivalent_as_the_input_allows(tmp_path, fields, expected, caveat):
    result, winds = corrected(tmp_path, steady_winds(TIMES, **fields))
    np.testing.assert_allclose(winds.u10.sel(OFF_TRACK), expected, atol=1e-3)
    np.testing.assert_allclose(winds.u10.sel(ON_TRACK), -5, atol=0.01)
    assert caveat in result.caveat and bool(caveat) == bool(result.caveat)


def test_the_files_own_model_can_be_the_reference(tmp_path):
    _, winds = corrected(tmp_path, steady_winds(TIMES + 12 * HOUR), own_model=True, end=START + 12 * HOUR)
    np.testing.assert_allclose(winds.u10.sel(ON_TRACK), [-4], atol=0.01)


@pytest.mark.parametrize(
    ("hours", "options", "reason"),
    [
        (12, {}, "--own-model"),
        (500, {}, "check the period and the region"),
        (0, {"region": "-10,10,139,142"}, "check the period and the region"),
        (0, {"start": "2022-01-01"}, "no time between"),
        (0, {"days": 0}, "window"),
    ],
)
def test_nothing_to_correct_leaves_earlier_output_alone(tmp_path, hours, options, reason):
    (tmp_path / "out.nc").write_text("earlier")
    with pytest.raises(InputError, match=reason):
        corrected(tmp_path, steady_winds(TIMES + hours * HOUR), **options)
    assert (tmp_path / "out.nc").read_text() == "earlier"


def test_the_command_runs_on_real_orbits(cli, data, tmp_path):
    orbits = data / "scatterometer" / "*_4514[56]_*"
    result = cli("scat", "erastar", orbits, "-o", tmp_path, "--grid-step", 0.5, "--json")
    figures = json.loads(result.out)
    assert figures["cells"] == 38478 + 41554 and 1.5 < figures["vector_rms"] < 2.06
    assert "only the correction" in result.err
    assert_cf_compliant(tmp_path / "erastar_20150702.nc")
