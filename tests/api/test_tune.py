import json

import numpy as np
import pytest
import xarray as xr
from error_coefficients import write_coefficients
from scenes import small_scene

import ddmvar

FIRST_CYCLE = {"end": "2021-01-21T01:20"}


@pytest.fixture(scope="module")
def tuned(scene, tmp_path_factory):
    output = tmp_path_factory.mktemp("tuned") / "best.toml"
    limits = {"start": "2021-01-21T01:00", "region": (10, 30, 150, 180)}
    return ddmvar.tune(
        scene.level1, scene.background, output, truth=scene.truth, weights=[1 / 64, 1, 4], **limits
    ), output


def test_the_saved_settings_give_the_best_trial_s_scores(scene, tuned):
    tuning, output = tuned
    settings = ddmvar.load_settings(output)
    assert (settings.start, settings.end, settings.region) == (None, None, None)
    assert (
        tuning.best.rmsd
        == min(result.rmsd for result in tuning.results)
        < 0.8 * tuning.background["specular"].rmsd
    )
    run = ddmvar.assimilate(scene.level1, scene.background, output.parent / "out", settings=output)
    verified = ddmvar.verify(run.folder, truth=scene.truth).scores["speed"]
    for place, score in tuning.best.scores.items():
        assert score.count == verified[place]["analysis"].count
        assert score.rmsd == pytest.approx(verified[place]["analysis"].rmsd, abs=1e-3)


def test_figures_and_a_picture_lie_beside_the_settings(tuned):
    tuning, output = tuned
    figures = json.loads(output.with_suffix(".json").read_text())
    assert figures["simulated"]
    assert figures["best"]["weight"] == tuning.settings.ddm.weight
    assert {trial["constraint_factor"] for trial in figures["trials"]} == {0.25, 1, 4}
    assert output.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


def test_stiffer_constraints_give_a_wider_and_weaker_response(tuned):
    loose, given, stiff = tuned[0].responses.values()
    assert loose.width_km < given.width_km < stiff.width_km
    assert abs(loose.peak) > abs(given.peak) > abs(stiff.peak)
    # ASCAT minus ECMWF falls to a correlation of a tenth at about 400 km on either side.
    assert 550 < given.width_km < 950


def test_the_paper_s_constraints_give_the_paper_s_width(scene):
    (response,) = ddmvar.tune(
        scene.level1, scene.background, preset="joint", **FIRST_CYCLE
    ).responses.values()
    assert 150 < response.width_km < 350


def test_the_default_s_innovations_fit_its_errors_at_a_weight_of_1(tuned):
    light, usual, heavy = tuned[0].results[:3]
    ratios = [each.innovations["innovation_ratio"] for each in (light, usual, heavy)]
    # This scene has no sea state, so the cautious errors of a weight of 1 are a little too large for it.
    assert ratios[0] < 0.5 and 0.7 < ratios[1] < ratios[2] < 1.2
    found = usual.desroziers
    assert 0.5 < found.observation_diagnosed / found.observation_assumed < 2
    assert 0.5 < found.background_diagnosed / found.background_assumed < 2


def test_the_reference_changes_no_analysis(scene, tuned):
    blind = ddmvar.tune(scene.level1, scene.background, weights=[1], region=(10, 30, 150, 180))
    assert blind.best is blind.settings is None
    assert vars(blind.results[0].desroziers) == pytest.approx(vars(tuned[0].results[1].desroziers), rel=1e-3)


def test_desroziers_diagnostics_follow_the_true_errors(tmp_path):
    def diagnosed(name, **errors):
        scene = small_scene(tmp_path / name, track_bias=0, **errors)
        return ddmvar.tune(scene.level1, scene.background, weights=[4], preset="joint").results[0].desroziers

    usual, noisy, close = diagnosed("a"), diagnosed("b", noise=2), diagnosed("c", background_error=0.55)
    assert noisy.bin_error_ratio / usual.bin_error_ratio == pytest.approx(2, rel=0.2)
    assert noisy.observation_diagnosed > usual.observation_diagnosed
    assert close.background_diagnosed / usual.background_diagnosed == pytest.approx(0.5, rel=0.25)
    # Of the simulated 1.1 m/s, the footprint hides the finest scales and the bias correction the largest.
    assert 0.55 < usual.background_diagnosed < 1.1


def test_coefficients_bring_in_the_other_error_models(cli, scene, tmp_path):
    inputs = *scene.level1, "-b", scene.background, "--truth", scene.truth, "-o", tmp_path / "tuned"
    sweep = (
        "--weights",
        "1/4,4",
        "--constraint-factors",
        "1",
        "--coefficients",
        write_coefficients(tmp_path / "c.nc"),
    )
    done = cli("tune", *inputs, *sweep)
    assert done.code == 0
    assert "at the end of those tried" in done.err
    assert "120 km swath" in done.out
    figures = json.loads((tmp_path / "tuned" / "tuning.json").read_text())
    table = {each["error_model"]: each["scores"]["specular"] for each in figures["best_by_error_model"]}
    assert list(table) == ["scale", "model-diagonal", "model"]
    assert all(score["rmsd_change"] < -0.1 for score in table.values())
    assert ddmvar.load_settings(tmp_path / "tuned" / "settings.toml").ddm.coefficients == tmp_path / "c.nc"


def test_without_a_reference_only_the_diagnostics_are_written(cli, scene, tmp_path):
    done = cli("tune", *scene.level1, "-b", scene.background, "-o", tmp_path / "best.toml", "--json")
    (trial,) = json.loads(done.out)["trials"]
    assert trial["desroziers"]["ddms"] > 1000
    assert "was not written" in done.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["best.json", "best.png"]


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"weights": [1, -1]}, "above 0"),
        ({"weights": []}, "nothing to try"),
        ({"error_models": ["model"]}, "needs `coefficients`"),
        ({"error_models": ["other"]}, "should be 'scale'"),
        ({"constraint_factors": [2], "background_error": {"model": "gaussian"}}, "leave them out"),
        ({"constraint_factors": [1e6]}, "lower them"),
        ({"qc": {"min_snr": 90}}, "no DDM passed"),
    ],
)
def test_a_sweep_that_cannot_be_made_is_refused(scene, options, reason):
    with pytest.raises(ddmvar.InputError, match=reason):
        ddmvar.tune(scene.level1, scene.background, **options)


def test_a_reference_of_another_day_is_refused(scene):
    truth = xr.load_dataset(scene.truth)
    with pytest.raises(ddmvar.InputError, match="has no wind when and where"):
        ddmvar.tune(
            scene.level1,
            scene.background,
            truth=truth.assign_coords(time=truth.time + np.timedelta64(3, "D")),
        )


def test_the_settings_that_were_read_are_not_overwritten(scene, tmp_path):
    (config := tmp_path / "run.toml").write_text('preset = "paper"')
    with pytest.raises(ddmvar.InputError, match="also an input"):
        ddmvar.tune(scene.level1, scene.background, config, truth=scene.truth, settings=config)


def test_on_the_shared_scene_the_paper_s_preset_prefers_the_paper_s_weight(data):
    scene, weights = data / "scene", [1 / 64, 1 / 4, 4]
    tuning = ddmvar.tune(
        scene / "cyg01*",
        scene / "background.nc",
        truth=scene / "truth.nc",
        preset="paper",
        weights=weights,
        constraint_factors=[],
        **FIRST_CYCLE,
    )
    assert tuning.settings.ddm.weight == 1 / 4
