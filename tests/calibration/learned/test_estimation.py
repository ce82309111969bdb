"""The statistics of the fit, on made-up tracks whose power is the inverse of the slope variance."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from ddmvar.calibration.learned.likelihood import fit_of
from ddmvar.calibration.learned.samples import TYPICAL_VARIANCE, Samples
from ddmvar.calibration.learned.scales import Smoother, possible_errors
from ddmvar.calibration.learned.tracks import FOLDS, join_tracks
from ddmvar.calibration.learned.training import estimate
from ddmvar.calibration.learned.unknowns import SPEEDS, Unknowns
from ddmvar.evaluation.simulator.random_fields import RandomWind, Spectrum
from ddmvar.evaluation.simulator.weather import MODEL_ERROR
from ddmvar.physics.geodesy import geodetic_to_ecef
from ddmvar.physics.grid import Grid
from ddmvar.physics.slope_law import slope_variance_katzberg2006

GRID = Grid.within(-25, 5, 205, 270, 0.25)  # the empty Pacific
WEATHER = Spectrum((350e3, 900e3), (0.3, 0.7), lifetime=1, divergent=0.05)
LENGTH = 30  # samples in a track
TRACKS_IN_FIELD = 20


def hidden_law(speed):
    return slope_variance_katzberg2006(speed) * ((speed + 1) / 8) ** 0.25


def made_up(fields, error_in, *, scatterometer=False):
    random, smoother, parts = np.random.default_rng(1), Smoother(GRID), []
    weather, errors = (RandomWind(GRID, each, lambda _: random) for each in (WEATHER, MODEL_ERROR))
    for field in range(fields):
        smooth = 3 * weather.at(2 * field) + np.float32([-7, 0])[:, None, None]
        rough = smooth + 1.1 * errors.at(2 * field * MODEL_ERROR.lifetime)
        truth, background = (rough, smooth) if error_in == "truth" else (smooth, rough)
        track = np.repeat(np.arange(TRACKS_IN_FIELD), LENGTH)
        along, count = np.tile(np.arange(LENGTH), TRACKS_IN_FIELD), len(track)
        latitude = random.uniform(-23, -3, TRACKS_IN_FIELD)[track] + 0.2 * along
        longitude = random.uniform(207, 255, TRACKS_IN_FIELD)[track] + 0.4 * along
        wind = GRID.interpolate(truth, latitude, longitude)
        noise = random.normal(0, 0.12, TRACKS_IN_FIELD)[track] + random.normal(0, 0.01, count)
        response = np.zeros((count, 5))
        response[:, 0], response[:, 1] = np.log(hidden_law(np.hypot(*wind)) / TYPICAL_VARIANCE) - noise, -1
        same = {"spacecraft": 1, "antenna": 2, "vehicle": 0, "incidence": 30.0, "wave_height": np.nan}
        same |= {"after_step": False, "seconds": 8.0, "thermal_noise": 0.005, "error_factor": 1.0}
        parts.append(
            Samples(
                time=np.datetime64("2021-01-21", "s") + 3600 * field + 8 * along,
                position=geodetic_to_ecef(latitude, longitude) / 1e3,
                longitude=longitude,
                prn=track + 1,
                response=response,
                smoothed=smoother.at(background, latitude, longitude),
                scatterometer=wind.T + random.normal(0, 0.3, (count, 2)) + (0 if scatterometer else np.nan),
                **{name: np.full(count, value) for name, value in same.items()},
            )
        )
    return Samples.concatenate(parts)


def fitted(samples):
    tracks = join_tracks(samples)
    unknowns, batches = Unknowns(tracks), [batch for fold in tracks.folds for batch in fold]
    found = estimate(unknowns, ["level", "law"], batches, torch.zeros(unknowns.size).double())
    assert found.converged
    return {name: values.numpy() for name, values in unknowns(found.numbers).items()}


def departure(values, law, low, high):
    """The largest, after the best common factor."""
    return np.ptp((values["law"] - np.log(law(SPEEDS)))[(low <= SPEEDS) & (high >= SPEEDS)]) / 2


@pytest.fixture(scope="module")
def few():
    return made_up(2, "truth", scatterometer=True)


@pytest.mark.parametrize("error_in", ["truth", "background"])
def test_the_law_is_not_flattened_whichever_wind_has_the_error(error_in):
    values = fitted(made_up(48, error_in))  # about as many samples as four hours give
    # Under 4 % of these winds exceed 12 m/s, so there the law is meant to lean on Katzberg's.
    assert departure(values, hidden_law, 4, 12) < 0.03 < departure(values, slope_variance_katzberg2006, 4, 12)
    assert values["band_errors"][:3].mean() == pytest.approx(float(error_in == "background"), abs=0.35)
    assert (np.diff(values["law"]) >= 0).all()
    assert departure(values, slope_variance_katzberg2006, 35, 45) < 0.01


def test_scatterometer_winds_stand_in_for_the_background_and_a_few_wild_tracks_do_no_harm(few):
    response = few.response.copy()
    response[:LENGTH, 0] += np.random.default_rng(0).normal(0, 0.3, LENGTH)
    response[LENGTH : 4 * LENGTH, 0] -= 0.58
    values = fitted(replace(few, response=response))
    assert values["trust"] > 1.5 and departure(values, hidden_law, 4, 11) < 0.03
    assert np.exp(values["track_error"]) == pytest.approx(0.12, abs=0.04)


def test_the_gradient_is_that_of_the_cost(few):
    tracks = join_tracks(few[np.arange(len(few)) % 47 > 3])  # Stretches of several lengths need padding.
    unknowns, stretches = Unknowns(tracks), tracks.folds[0][0]
    numbers = 0.3 * torch.from_numpy(np.random.default_rng(0).standard_normal(unknowns.size))

    def cost(numbers):
        return fit_of(unknowns(numbers.expand(len(stretches.rows), -1)), stretches).cost

    assert not stretches.real.all()
    assert torch.autograd.gradcheck(cost, numbers.requires_grad_(), eps=1e-7, atol=1e-4, fast_mode=True)


def test_folds_hold_whole_tracks_and_stretches_end_at_steps(few):
    tracks = join_tracks(replace(few, after_step=np.arange(len(few)) % LENGTH == 10))
    pieces = [
        (fold, rows[real])
        for fold in range(FOLDS)
        for batch in tracks.folds[fold]
        for rows, real in zip(batch.rows, batch.real.numpy(), strict=True)
    ]
    assert sorted(np.concatenate([rows for _, rows in pieces])) == list(range(len(few)))
    assert {len(rows) for _, rows in pieces} == {10, LENGTH - 10}
    assert (
        len({(fold, tracks.track[rows[0]]) for fold, rows in pieces}) == tracks.count == 2 * TRACKS_IN_FIELD
    )


def test_a_uniform_wind_with_gaps_is_the_same_at_every_scale():
    wind = np.float32([6, -2])[:, None, None] * np.ones(GRID.shape, np.float32)
    wind[:, 40:60, 100:140] = np.nan
    smoothed = Smoother(GRID).at(wind, np.array([-25, -15.3]), np.array([205, 235.0]))
    np.testing.assert_allclose(smoothed, np.broadcast_to([6, -2], smoothed.shape), atol=1e-3)


def test_faint_ripples_may_all_be_error_and_a_front_may_not():
    distance, smoothed = np.append(np.inf, np.full(199, 50.0)), np.zeros((200, 6, 2))
    smoothed[:, 0, 0] = 0.2 * np.sin(np.arange(200))
    smoothed[150:153, 0, 0] = 6
    error = possible_errors(smoothed, distance)[:, 0, 0]
    np.testing.assert_allclose(error[:100], smoothed[:100, 0, 0])
    assert 0 < error[151] < 0.5
