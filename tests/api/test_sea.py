"""The analysis, `forward` and the calibration on simulated seas with swell and inertia."""

import numpy as np
import pytest
import xarray as xr
from cf_checker import assert_cf_compliant
from scenes import small_scene, speed_errors

import ddmvar
from ddmvar.formats.products.calibration import read_calibration
from ddmvar.physics.slope_law import slope_variance_katzberg2006 as raised

# All but the western Pacific, where the generated weather has a cyclone that the background has right.
OPEN_SEA = {"region": (-40, 40, 170, 130), "end": "2021-01-21T01:40"}


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


@pytest.fixture(scope="module")
def sluggish(tmp_path_factory):
    return ddmvar.simulate(tmp_path_factory.mktemp("sea"), sea="measured", realistic=True, **OPEN_SEA)


@pytest.fixture(scope="module")
def run(sluggish, tmp_path_factory):
    return ddmvar.assimilate(
        sluggish.level1, sluggish.background, tmp_path_factory.mktemp("run"), grids=False
    )


def test_the_sea_is_found_and_the_errors_are_stated_truly(sluggish, run):
    found, (before, after) = run.summary["innovations"], speed_errors(run, sluggish.truth)
    assert found["swell"] == pytest.approx(0.17, abs=0.05) and found["inertia"] == pytest.approx(
        0.5, abs=0.15
    )
    stated = run.tracks.analysis_speed_error.values[run.tracks.qc.values == 0]
    assert rms(after) < 0.7 * rms(before) and 0.85 < rms(after / stated) < 1.2
    assert not run.summary["warnings"]
    assert sum(band["superobservations"] for band in found["by_speed"]) == found["superobservations"]


def test_a_sea_that_is_held_to_its_law_does_worse_and_bends_the_innovations(sluggish, run, cli, tmp_path):
    (tmp_path / "held.toml").write_text("[sea]\nswell = 0\ninertia = 0\n")
    inputs = *sluggish.level1, "-b", sluggish.background, "--config", tmp_path / "held.toml", "--no-grids"
    printed, held = cli("assimilate", *inputs, "-o", tmp_path / "run"), ddmvar.open_run(tmp_path / "run")
    assert "background is 0 to 4 m/s" in printed.out
    assert any("O-B bends" in warning for warning in held.summary["warnings"])
    assert rms(speed_errors(held, sluggish.truth)[1]) > 1.1 * rms(speed_errors(run, sluggish.truth)[1])


def test_wave_heights_are_the_first_guess_of_the_swell(sluggish, run):
    blind = ddmvar.assimilate(sluggish.level1, sluggish.background, grids=False, sea={"wave_exponent": 0})
    assert run.summary["innovations"]["wave_exponent"] > 0.4
    assert rms(speed_errors(run, sluggish.truth)[1]) < rms(speed_errors(blind, sluggish.truth)[1])


def test_wave_heights_that_cannot_be_read_do_not_stop_a_run(scene, caplog):
    winds = xr.load_dataset(scene.background)
    winds["swh"] = xr.full_like(winds.u10, 2.5).drop_attrs().assign_attrs(units="kg")
    assert ddmvar.assimilate(scene.level1, winds, grids=False).summary["assimilated"]
    assert "no first guess from the wave heights" in caplog.text


def test_the_swell_s_share_is_largest_in_light_winds(run):
    used = run.tracks.isel(obs=run.tracks.qc.values == 0).compute()
    light, moderate, strong = (
        float(used.swell_share[np.abs(used.analysis_speed.values - speed) < 0.7].median())
        for speed in (3, 7, 11)
    )
    assert light > 1.4 * moderate > 1.4 * strong and moderate == pytest.approx(0.17, abs=0.05)
    assert np.isnan(run.tracks.mean_square_slope.values[run.tracks.qc.values != 0]).all()
    assert_cf_compliant(next(run.folder.glob("tracks_*.nc")))


def test_the_mean_square_slope_is_that_of_the_true_sea(tmp_path):
    scene = ddmvar.simulate(tmp_path, region=(-30, 30, 170, 260), track_bias=0.2, end="2021-01-21T01:20")
    run = ddmvar.assimilate(scene.level1, scene.background, grids=False)
    used = run.tracks.isel(obs=run.tracks.qc.values == 0)
    true = 2 * raised(used.background_speed.values - speed_errors(run, scene.truth)[0])
    analysed, first_guess = (
        np.log(used.mean_square_slope / true),
        np.log(2 * raised(used.background_speed) / true),
    )
    assert abs(analysed.mean()) < 0.05 and rms(analysed) < 0.5 * rms(first_guess)


def test_a_calibration_learns_the_sea_and_a_run_starts_from_it(sluggish, run, tmp_path):
    inputs = sluggish.level1, sluggish.background
    fitted = ddmvar.fit_calibration(*inputs, tmp_path / "c.nc", scatterometer=sluggish.scatterometer)
    (swell, _), (inertia, error) = fitted.sea["swell"], fitted.sea["inertia"]
    assert swell == pytest.approx(0.17, abs=0.05) and inertia == pytest.approx(0.5, abs=0.12)
    assert error < 0.7 * run.summary["innovations"]["inertia_error"] and "waves" not in fitted.kept
    assert read_calibration(fitted.path).sea == fitted.sea and "sluggish sea" in fitted.report.read_text()
    again = ddmvar.assimilate(*inputs, grids=False, calibration=fitted.path)
    assert again.summary["innovations"]["swell"] == pytest.approx(swell, abs=0.04)
    assert rms(speed_errors(again, sluggish.truth)[1]) < 1.03 * rms(speed_errors(run, sluggish.truth)[1])


def test_forward_follows_the_law_unless_a_sea_is_given(tmp_path):
    sizes = {"inertia": 0.6, "lag_km": 80.0}
    scene = small_scene(tmp_path, noise=0, track_bias=0, sea=sizes)

    def excess(**changes):
        modelled = ddmvar.forward(scene.level1[0], scene.truth, **changes)
        return rms(modelled.excess_power.values[(modelled.good * modelled.operator).values > 0])

    assert excess(sea=sizes) < 0.03 and excess() > 0.2


def test_the_jacobian_over_swell_matches_differences(scene):
    winds, options = xr.load_dataset(scene.background), {"sea": {"swell": 0.3}}
    here = ddmvar.forward(scene.level1[0], winds, jacobian=True, **options)
    speed = np.hypot(winds.u10, winds.v10)
    stronger = winds.assign(
        {name: winds[name].copy(data=winds[name] * (1 + 0.02 / speed)) for name in ("u10", "v10")}
    )
    change = (ddmvar.forward(scene.level1[0], stronger, **options).power_analog - here.power_analog) / 0.02
    sample, channel = np.argwhere((here.jacobian_count.values > 0) & (here.background_speed.values > 5))[0]
    first, count = (int(here[name][sample, channel]) for name in ("jacobian_start", "jacobian_count"))
    expected = change.values[sample, channel]
    found = here.jacobian.values[first : first + count].sum(axis=0)
    np.testing.assert_allclose(found, expected, atol=0.03 * np.abs(expected).max())


def test_a_poor_background_is_found_to_be_poor(tmp_path):
    scene = ddmvar.simulate(tmp_path, realistic=True, background_error=2.5, end="2021-01-21T01:20")
    run = ddmvar.assimilate(scene.level1, scene.background, grids=False)
    assert rms(speed_errors(run, scene.truth)[1]) <= 1.42
    assert (
        run.summary["innovations"]["background_scale"] > 2 and run.summary["innovations"]["sea_state"] < 0.12
    )


def test_the_sea_is_refused_with_the_presets():
    with pytest.raises(ddmvar.InputError, match="default preset"):
        ddmvar.Settings(preset="joint", sea={"swell": 0.1})
