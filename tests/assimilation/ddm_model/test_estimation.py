"""Sizes from levels that a plain model of tracks gives: a moving average for the memory, and no filter."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from ddmvar import Settings
from ddmvar.assimilation.ddm_model.estimation import estimate_sizes, spaced
from ddmvar.assimilation.ddm_model.levels import Levels
from ddmvar.assimilation.ddm_model.likelihood import Likelihood
from ddmvar.assimilation.ddm_model.shape_errors import shape_errors
from ddmvar.assimilation.ddm_model.sizes import Prior, Sizes
from ddmvar.assimilation.ddm_model.track_errors import wind_processes
from ddmvar.calibration.learned.sea import levels_to_fit
from ddmvar.physics.grid import Grid
from ddmvar.physics.slope_law import KATZBERG
from ddmvar.physics.slope_law import slope_variance_katzberg2006 as raised
from ddmvar.pipeline.configuration import make_method

WIND = wind_processes(make_method(Settings(operator="physics"), Grid.within(-9, 9, 0, 30)).speed_covariance)
STEP_KM, LENGTH = 25.0, 120


def drawn(tracks=120, swell=0.0, inertia=0.0, scale=1.0, sea_state=0.05, calibration=0.15, detail=0.0):
    """Levels, and the true speeds. The background has real detail of that size in m/s."""
    random, along = np.random.default_rng(0), STEP_KM * np.arange(LENGTH)

    def process(km):
        x = np.sqrt(3) * np.abs(along[:, None] - along) / km
        return random.normal(size=(tracks, LENGTH)) @ np.linalg.cholesky((1 + x) * np.exp(-x)).T

    def memory(speed):
        return gaussian_filter1d(raised(speed), 110 / STEP_KM)  # as strong as 75 km over a surface

    background = np.maximum(7 + 2 * process(900) + detail * process(60), 2.5)
    along_wind, across = (
        scale * sum(size * process(km) for km, size in zip(*WIND[:2], strict=True)) for _ in range(2)
    )
    true = np.hypot(background + along_wind, across)
    variance = (1 - swell) * ((1 - inertia) * raised(true) + inertia * memory(true))
    variance += swell * raised(7.0) * np.exp(0.4 * process(550) - 0.08)
    level = 0.3 - np.log(variance) + sea_state * process(300) + random.normal(0, calibration, (tracks, 1))
    track, zeros = np.repeat(np.arange(tracks), LENGTH), np.zeros(level.size)
    levels = Levels(
        place=np.tile(along, tracks),
        track=track,
        segment=track,
        stepped=zeros > 0,
        level=level.ravel() + random.normal(0, 0.02, level.size),
        elasticity=zeros - 1,
        noise=zeros + 4e-4,
        speed=background.ravel(),
        speed_around=background.ravel(),
        wind_variance=raised(background).ravel(),
        memory=memory(background).ravel(),
        upwind=zeros,
        swing=(memory(background) - gaussian_filter1d(memory(background), 8)).ravel(),
        factor=zeros + 1,
        wave_anomaly=zeros,
        swell_visibility=zeros,
        scatterometer=zeros + np.nan,
    )
    return levels, true.ravel() + random.normal(0, 0.3, level.size)


def estimated(levels, learned=(), **settings):
    prior = Prior.of(Settings(**settings), dict(learned), wave_factor=False)
    thinned = levels if np.isfinite(levels.scatterometer).any() else levels[spaced(levels)]
    return estimate_sizes(Likelihood(thinned, KATZBERG, WIND), prior)


@pytest.mark.parametrize(("sea_state", "calibration"), [(0.06, 0.3), (0.25, 0.14)])
def test_errors_in_power_are_recovered(sea_state, calibration):
    found = estimated(drawn(sea_state=sea_state, calibration=calibration, detail=0.8)[0])
    assert found.sizes.sea_state == pytest.approx(sea_state, rel=0.2)
    assert found.sizes.calibration == pytest.approx(calibration, rel=0.3)
    assert found.sizes.offset == pytest.approx(0.3, abs=0.05)
    assert found.scale == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(("swell", "inertia"), [(0.0, 0.0), (0.17, 0.5), (0.3, 0.4)])
def test_the_sea_is_recovered(swell, inertia):
    sizes = estimated(drawn(swell=swell, inertia=inertia, detail=0.8)[0]).sizes
    assert sizes.swell == pytest.approx(swell, abs=0.04) and sizes.inertia == pytest.approx(inertia, abs=0.13)


def test_a_poor_background_is_not_blamed_on_the_sea():
    found = estimated(drawn(scale=2.2)[0])
    assert found.scale == pytest.approx(2.2, rel=0.2) and found.sizes.sea_state < 0.09


def test_a_scatterometer_tells_a_sluggish_sea_from_a_good_background():
    cases = drawn(inertia=0.55), drawn(scale=0.5)
    alone = [estimated(levels) for levels, _ in cases]
    assert all(each.errors["inertia"] > 0.07 and each.scale_error > 0.07 for each in alone)
    sluggish, good = (estimated(levels_to_fit(*case)) for case in cases)
    assert sluggish.sizes.inertia == pytest.approx(0.55, abs=0.1) and sluggish.errors["inertia"] < 0.05
    assert good.sizes.inertia < 0.12 and good.scale == pytest.approx(0.5, rel=0.2)


def test_few_data_leave_the_first_guess_and_settings_fix_it():
    few = drawn(1)[0][:6]
    np.testing.assert_allclose(estimated(few).sizes[1:], Sizes()[1:], rtol=0.2)
    fixed = {"ddm": {"sea_state_error": 0.3}, "sea": {"inertia": 0.2}, "background_error": {"scale": 1.7}}
    found = estimated(drawn(10)[0], **fixed)
    assert (found.sizes.sea_state, found.sizes.inertia, found.scale, found.scale_error) == (0.3, 0.2, 1.7, 0)


def test_a_calibration_gives_the_first_guess_and_data_still_move_it():
    learned = {"swell": (0.3, 0.01), "inertia": (0.2, 0.02)}
    sizes = estimated(drawn(1)[0][:6], learned).sizes
    assert (sizes.swell, sizes.inertia) == pytest.approx((0.3, 0.2), abs=0.01)
    assert estimated(drawn()[0], learned).sizes.swell < 0.1


def test_levels_of_several_cycles_keep_their_tracks_apart():
    one = drawn(1)[0]
    assert np.isinf(Levels.concatenate([one, replace(one)]).distance).sum() == 2


def test_noise_and_lasting_errors_of_shape_are_told_apart():
    random, place = np.random.default_rng(0), np.arange(6000)
    values = random.normal(0, 0.02, 6000) + np.repeat(random.normal(0, 0.05, 75), 80)
    factor, lasting = shape_errors(values, np.full(6000, 1e-4), np.where(place % 80, 25.0, np.inf))
    assert factor == pytest.approx(4, rel=0.15) and lasting == pytest.approx(0.05, rel=0.25)
