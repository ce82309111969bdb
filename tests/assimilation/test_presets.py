import json

import numpy as np
import pytest

import ddmvar
from ddmvar import InputError, Settings
from ddmvar.assimilation.diagnostics.innovations import by_speed, innovation_warnings, summarise_innovations


def test_a_copy_honours_its_update_and_checks_it():
    copied = Settings(qc={"min_snr": 4}).model_copy(update={"operator": "physics", "preset": "paper"})
    for settings in (copied, ddmvar.load_settings(copied)):
        assert (settings.operator, settings.qc.min_snr, settings.solver.scheme) == (
            "physics",
            4,
            "sequential",
        )
    nested = Settings().model_copy(update={"ddm": Settings().ddm.model_copy(update={"weight": 0.5})})
    assert ddmvar.load_settings(nested).ddm.weight == 0.5
    with pytest.raises(InputError, match="nearest is 'operator'"):
        Settings().model_copy(update={"operater": "physics"})


@pytest.mark.parametrize(("folder", "preset"), [("run", "joint"), ("run_paper", "paper")])
def test_the_presets_hold_every_value_of_release_0_1(data, folder, preset):
    stored = json.loads((data / "released/6dcf37b" / folder / "run.json").read_text())["settings"]
    own = (
        {"qc": {"min_snr": 4.0}, "ddm": {"weight": 0.5, "track_scale_error": 0.02}} if folder == "run" else {}
    )
    expected = Settings(
        preset=preset, operator=stored["operator"], grids=stored["grids"], end=stored["end"], **own
    )
    assert Settings(**stored).model_dump() == expected.model_dump()


def test_a_few_settings_of_format_1_follow_the_new_default():
    assert Settings(format_version=1, preset="default", ddm={"weight": 0.5}).ddm.along_track


def test_the_sequential_scheme_brings_what_it_needs():
    assert not Settings(solver={"scheme": "sequential"}).ddm.along_track
    with pytest.raises(InputError, match="along_track"):
        Settings(solver={"scheme": "sequential"}, ddm={"along_track": True})


HEALTHY = {
    "superobservations": 500,
    "tracks": 9,
    "steps": 1,
    "offset_db": 0.6,
    "innovation_ratio": 0.9,
    "sea_state": 0.11,
    "background_scale": 1.0,
    "misfit": 0.7,
}


@pytest.mark.parametrize(
    ("fault", "remedy"),
    [
        ({"offset_db": -3.0}, "fit calibration"),
        ({"sea_state": 0.3}, "background's time"),
        ({"background_scale": 2.0}, "verify"),
        ({"by_speed": by_speed(np.repeat([3.0, 9.0], 250), np.repeat([-0.6, 0.1], 250))}, "bends"),
        ({"steps": 30}, "interference"),
        ({"innovation_ratio": 2.0}, "ddm.weight"),
        ({"misfit": 3.0}, "fit antenna"),
    ],
)
def test_innovations_that_do_not_fit_say_what_to_try(fault, remedy):
    assert not innovation_warnings(HEALTHY, {"assimilated": 2000})
    (warning,) = innovation_warnings(summarise_innovations([{}, HEALTHY | fault]), {"assimilated": 2000})
    assert remedy in warning


def test_many_rejected_maps_are_reported():
    (warning,) = innovation_warnings({}, {"assimilated": 10, "low_correlation": 90})
    assert warning.startswith("90%")
