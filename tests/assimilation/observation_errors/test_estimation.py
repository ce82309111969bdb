import numpy as np
import pytest

from ddmvar.assimilation.observation_errors.along_track import TrackModel, WindProcesses
from ddmvar.assimilation.observation_errors.estimation import CAUTIOUS, estimate_sizes, shape_errors


def drawn(sizes, tracks, length=120):
    """A model of tracks under varied winds, and innovations with those sizes."""
    random, count = np.random.default_rng(0), tracks * length
    place = np.arange(count)
    model = TrackModel(
        distance=np.where(place % length, 25.0, np.inf),
        segment=place // length,
        stepped=np.zeros(count, bool),
        sensitivity=-0.13 * np.exp(0.8 * np.sin(place / 37)),
        factor=np.ones(count),
        law_error=np.zeros(count),
        noise=np.full(count, 4e-4),
        wind=WindProcesses(np.array([60.0, 200.0]), np.array([0.5, 0.6])),
    )
    levels = []
    for track in range(tracks):
        own = model.thinned(place[track * length :][:length]).innovations(sizes)
        matrix = np.array([own.multiply(unit) for unit in np.eye(length)])
        levels.append(np.linalg.cholesky(matrix) @ random.normal(size=length))
    return model, np.concatenate(levels)


@pytest.mark.parametrize(("sea_state", "calibration"), [(0.06, 0.3), (0.25, 0.14)])
def test_sizes_are_recovered(sea_state, calibration):
    sizes = estimate_sizes(*drawn(CAUTIOUS._replace(sea_state=sea_state, calibration=calibration), 60), {})
    assert sizes.sea_state == pytest.approx(sea_state, rel=0.2)
    assert sizes.calibration == pytest.approx(calibration, rel=0.3)
    assert sizes.background_scale == pytest.approx(1, abs=0.08)


def test_few_data_leave_the_cautious_sizes_and_settings_fix_them():
    model, level = drawn(CAUTIOUS._replace(sea_state=0.01), 1, length=6)
    np.testing.assert_allclose(estimate_sizes(model, level, {}), CAUTIOUS, rtol=0.2)
    assert estimate_sizes(model, level, {"sea_state": 0.3, "calibration": 0.0})[:3:2] == (0.3, 0.0)


def test_noise_and_lasting_errors_of_shape_are_told_apart():
    random, place = np.random.default_rng(0), np.arange(6000)
    values = random.normal(0, 0.02, 6000) + np.repeat(random.normal(0, 0.05, 75), 80)
    factor, lasting = shape_errors(values, np.full(6000, 1e-4), np.where(place % 80, 25.0, np.inf))
    assert factor == pytest.approx(4, rel=0.15) and lasting == pytest.approx(0.05, rel=0.25)
