import numpy as np
import pytest
from conformance import GRID, SPEED, cases, relative_error

from ddmvar import InputError
from ddmvar.physics.constants import DELAY_RESOLUTION
from ddmvar.physics.operator import PhysicsOperator
from ddmvar.physics.receiver import delay_response


@pytest.mark.parametrize("steepness", [0.94, 1.0])
def test_the_response_is_the_filtered_spectrum_of_the_code(steepness):
    lags, frequency = np.linspace(-2, 2, 41), np.linspace(-30, 30, 6001)  # chips, and MHz
    spectrum = np.sinc(frequency / 1.023 / steepness) ** 2 / np.sqrt(1 + (frequency / 1.25) ** 10)
    lobe = np.cos(2 * np.pi * frequency / 1.023 * lags[:, None]) @ spectrum / spectrum.sum()
    np.testing.assert_allclose(delay_response(lags, steepness, 2.5), lobe**2, atol=1e-6)


def test_a_narrow_front_end_correlates_neighbouring_rows_as_measured():
    rows = DELAY_RESOLUTION * np.array([1, 2])
    np.testing.assert_allclose(delay_response(rows, 1, None), [0.55, 0.24], atol=0.006)
    np.testing.assert_allclose(delay_response(rows, 1, 2.5), [0.69, 0.28], atol=0.01)


def test_it_adds_power_and_barely_changes_the_shape():
    ideal, narrow, wide = (PhysicsOperator(bandwidth=b).power(cases(), GRID, SPEED) for b in (None, 2.5, 40))
    gain = narrow.sum() / ideal.sum()
    assert 0.6 < 10 * np.log10(gain) < 0.8
    assert relative_error(narrow / gain, ideal).max() < 0.03 and relative_error(wide, ideal).max() < 0.015


@pytest.mark.parametrize("bandwidth", [0, 2.5e6, np.nan, "2.5"])
def test_other_units_are_refused(bandwidth):
    with pytest.raises(InputError, match="in MHz"):
        PhysicsOperator(bandwidth=bandwidth)
