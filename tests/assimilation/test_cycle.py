from dataclasses import replace

import numpy as np
import pytest
from cycles import analysed, measuring, steady, track_records

from ddmvar import Settings
from ddmvar.assimilation import sequential
from ddmvar.assimilation.observation_errors.bins import ScaleErrors
from ddmvar.assimilation.quality.screening import screen, wind_speed
from ddmvar.assimilation.terms.ddms import DdmObservations, DdmTerm
from ddmvar.physics.grid import Grid
from ddmvar.physics.observations import Records
from ddmvar.physics.operator import PhysicsOperator
from ddmvar.pipeline.configuration import make_method

WORLD, REGION = Grid.within(-8, 8, 0, 360), Grid.within(-7, 7, 0, 30)
ALONG = np.arange(8, 18, 0.055)


def settings(preset="default", operator="physics", **changes):
    return Settings(preset=preset, operator=operator, **changes)


def single_increment(longitude, preset="paper", operator="physics"):
    chosen = settings(preset, operator, ddm={"bias_correction": False})
    return analysed(
        track_records(0, longitude), WORLD, steady(WORLD, 5, 5), steady(WORLD, 6, 6), chosen
    ).increment


def bumped(grid=REGION):
    """An easterly of 8 m/s, with one patch stronger and one weaker."""
    wave = np.sin(grid.longitudes * np.pi / 2.5) * np.exp(-((grid.latitudes[:, None] / 2) ** 2))
    return steady(grid, -8) + np.stack([wave, 0 * wave]).astype(np.float32)


@pytest.mark.parametrize("operator", ["physics", "emulator"])
def test_one_ddm_moves_about_250_km_of_wind(operator):
    gain = single_increment(90, operator=operator).sum(axis=0)
    width = 2 * np.sqrt((gain > 0.1 * gain.max()).sum() / np.pi) * 0.125 * 111.2
    assert gain.max() > 0 and 200 < width < 300


@pytest.mark.parametrize("preset", ["paper", "joint", "default"])
@pytest.mark.parametrize("longitude", [0, 180])
def test_the_increment_is_the_same_across_greenwich_and_the_dateline(preset, longitude):
    expected = np.roll(single_increment(90, preset), 8 * (longitude - 90), axis=2)
    np.testing.assert_allclose(single_increment(longitude, preset), expected, atol=1e-3 * expected.max())


@pytest.mark.parametrize("operator", ["physics", "emulator"])
@pytest.mark.parametrize("preset", ["paper", "joint", "default"])
def test_a_biased_track_still_draws_the_wind_to_the_truth(preset, operator):
    records, background, truth = track_records(0, ALONG), steady(REGION, -8), bumped()
    analysis = analysed(
        records, REGION, background, truth, settings(preset, operator, sea={"swell": 0.0}), gain=1.3
    )
    before, after = (
        REGION.interpolate(wind[0] - truth[0], 0, ALONG)
        for wind in (background, background + analysis.increment)
    )
    assert np.linalg.norm(after) < 0.8 * np.linalg.norm(before)
    assert analysis.scales == pytest.approx([1.3], rel=0.02)


@pytest.mark.parametrize("preset", ["joint", "default"])
def test_two_hertz_counts_as_much_as_one(preset):
    slow, fast = (
        analysed(
            track_records(0, np.arange(8, 18, 0.055 * step), interval=step),
            REGION,
            steady(REGION, -8),
            bumped(),
            settings(preset),
        )
        for step in (1.0, 0.5)
    )
    np.testing.assert_allclose(fast.increment, slow.increment, atol=0.05 * slow.increment.max())


def test_waves_give_what_one_ddm_at_a_time_gives(monkeypatch):
    tracks = [
        track_records(north, east + np.arange(12) * 0.3, prn)
        for prn, (north, east) in enumerate([(0, 2), (1, 7), (0, 24)], 1)
    ]
    case = Records.concatenate(tracks), REGION, steady(REGION, -8), bumped(), settings("paper")
    waves, sizes = sequential.waves, []
    monkeypatch.setattr(
        sequential, "waves", lambda *given: [sizes.append(len(w)) or w for w in waves(*given)]
    )
    together = analysed(*case)
    monkeypatch.setattr(sequential, "waves", lambda *_: np.arange(36)[:, None])
    assert max(sizes) > 1
    np.testing.assert_allclose(together.increment, analysed(*case).increment, atol=1e-5)


def test_the_gradient_of_the_ddm_term_matches_differences():
    records, background, physics = track_records(0, ALONG[:20]), steady(REGION, -6, 3), PhysicsOperator()
    screened = screen(
        records, measuring(REGION, bumped()), make_method(settings("joint"), REGION), background
    )
    ddms = DdmObservations.of(screened, np.zeros(20, int), np.ones(1), settings("joint").ddm)
    term = DdmTerm(ddms, physics, ScaleErrors(0.1), REGION, wind_speed(background), np.ones(1))
    wind, scale = background.reshape(2, -1)[:, term.nodes].astype(float), np.array([0.05])
    step, scale_step = np.random.default_rng(0).normal(0.01, 0.01, wind.shape), np.array([1e-3])
    here, ahead, behind = (term.linearise(wind + s * step, scale + s * scale_step) for s in (0, 1, -1))
    predicted = np.vdot(here.wind_gradient, step) + here.parameter_gradient @ scale_step
    assert (ahead.cost - behind.cost) / 2 == pytest.approx(predicted, rel=1e-3)


@pytest.mark.parametrize("preset", ["paper", "joint", "default"])
def test_a_cycle_without_usable_ddms_changes_nothing(preset):
    records = track_records(0, ALONG[:5])
    analysis = analysed(
        replace(records, flagged=np.ones(5, bool), poor_quality=np.ones(5, bool)),
        REGION,
        steady(REGION, -8),
        bumped(),
        settings(preset),
    )
    assert not analysis.increment.any() and analysis.outcome.stop == "no_observations"
