from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from error_coefficients import made_up_coefficients

from ddmvar.assimilation.observation_errors.bins import POWER_UNIT
from ddmvar.assimilation.observation_errors.empirical import ErrorCoefficients, ModelErrors
from ddmvar.formats.products.covariance import read_coefficients

ROW, COLUMN = np.indices((17, 11))
POWER = (2e-17 * np.exp(-(((ROW - 8) / 5) ** 2) - ((COLUMN - 5) / 3) ** 2)).ravel()
BRIGHT = 0.1 * POWER.max() < POWER


def specular(rows, columns=5.0):
    rows, columns = np.broadcast_arrays(np.atleast_1d(rows), columns)
    return SimpleNamespace(sp_row=rows, sp_col=columns)


def used_part(covariance):
    used = np.diag(covariance) > 0
    return covariance[np.ix_(used, used)] / POWER_UNIT**2


def test_entries_follow_the_paper_s_equations():
    c = made_up_coefficients()
    covariance = ModelErrors(c, True).covariance(POWER, BRIGHT, specular(5.6, 4.4), 8.0, ridge=False)
    first, second = 6 * 11 + 4, 8 * 11 + 5  # the specular bin, and two delays and one Doppler on
    one = np.sqrt((c.p[1, 3] * POWER[first] ** c.q[1, 3]) ** 2 + c.thermal_variance)
    other = np.sqrt((c.p[3, 4] * POWER[second] ** c.q[3, 4]) ** 2 + c.thermal_variance)
    pair = 3 * 12 + 1, 4 * 12 + 3
    np.testing.assert_allclose(
        covariance[first, [first, second]], [one**2, one * other * (c.a + c.b / 8)[pair]]
    )


@pytest.mark.parametrize("correlated", [False, True])
def test_the_precision_inverts_the_covariance(correlated):
    random, errors = np.random.default_rng(0), ModelErrors(made_up_coefficients(), correlated)
    rows, columns, speed = np.array([[4.2, 6.5, 8.4, 5.0, 0.2], [5, 4.4, 9.6, 5, 0.1], [2, 7, 30, 9, 5]])
    bins = BRIGHT & (random.random((5, 187)) < np.array([1, 0.7, 1, 0, 1])[:, None])
    level = np.tile(POWER / POWER_UNIT, (5, 1)).astype(np.float32)
    maps = random.standard_normal((5, 3, 187), np.float32)
    weighted = errors.precision(level, bins, specular(rows, columns), speed)(maps)
    assert weighted.dtype == np.float32
    for k in range(5):
        covariance = errors.covariance(POWER, bins[k], specular(rows[k], columns[k]), speed[k])
        expected = maps[k] @ np.linalg.pinv(covariance / POWER_UNIT**2, hermitian=True)
        np.testing.assert_allclose(weighted[k], expected, atol=1e-4 * np.abs(expected).max())


def test_bins_outside_the_window_have_no_weight():
    everywhere = np.ones(187, bool)
    covariance = ModelErrors(made_up_coefficients(), True).covariance(POWER, everywhere, specular(4.0), 7.0)
    inside = (ROW >= 3) & (ROW <= 14) & (np.abs(COLUMN - 5) <= 3)
    np.testing.assert_array_equal(np.diag(covariance) > 0, inside.ravel())


def test_the_ridge_only_raises_the_diagonal_to_a_condition_number_of_100():
    errors = ModelErrors(made_up_coefficients(), True)
    plain, ridged = (
        used_part(errors.covariance(POWER, BRIGHT, specular(6.0), 4.0, ridge=on)) for on in (False, True)
    )
    assert np.linalg.cond(plain) > 150
    assert np.linalg.cond(ridged) == pytest.approx(100)
    np.testing.assert_allclose(ridged - plain, (ridged - plain)[0, 0] * np.eye(len(plain)), atol=1e-12)


def test_a_well_conditioned_matrix_is_left_alone():
    errors = ModelErrors(replace(made_up_coefficients(), a=np.eye(84), b=np.zeros((84, 84))), True)
    where = POWER, BRIGHT, specular(6.0), 7.0
    np.testing.assert_array_equal(errors.covariance(*where), errors.covariance(*where, ridge=False))


def test_coefficients_fitted_at_2_hz_are_brought_to_one_second():
    slow = made_up_coefficients()
    one, half = (
        ModelErrors(c, False).covariance(POWER, BRIGHT, specular(6.0), 7.0)
        for c in (slow, replace(slow, interval=0.5))
    )
    np.testing.assert_allclose(half, one / 2)


@pytest.mark.parametrize("speed", [0.0, 2.0, 3.5, 7.0, 35.0])
def test_the_published_model_is_made_positive_definite_at_any_wind(data, speed):
    published = ErrorCoefficients(**read_coefficients(data / "cygnss" / "Covariance_parameter_ERA5.mat"))
    assert np.linalg.eigvalsh(published.correlation(speed))[0] < 0
    values = np.linalg.eigvalsh(
        used_part(ModelErrors(published, True).covariance(POWER, BRIGHT, specular(6.0), speed))
    )
    assert values[-1] / values[0] == pytest.approx(100)
