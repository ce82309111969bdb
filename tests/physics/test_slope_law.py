import math
from dataclasses import replace

import numpy as np
import pytest
from conformance import cases

from ddmvar import InputError
from ddmvar.physics.slope_law import KATZBERG, SlopeLaw, slope_variance_katzberg2006

SPEEDS = np.append(np.linspace(0, 130, 5000), [3.49, 46])


def test_the_default_is_katzbergs_law_in_each_piece():
    variance, rate = KATZBERG.variance([2, 10, 50])
    np.testing.assert_allclose(variance, 0.225 * (0.003 + 0.00508 * np.array([2, 6 * np.log(10) - 4, 20.55])))
    np.testing.assert_allclose(rate, 0.225 * 0.00508 * np.array([1, 0.6, 0.411]), rtol=1e-5)
    np.testing.assert_allclose(KATZBERG.variance(SPEEDS)[0], slope_variance_katzberg2006(SPEEDS), rtol=2e-7)
    assert KATZBERG.kinks.tolist() == [46] and np.isnan(KATZBERG.variance(np.nan)).all()


def test_a_table_is_met_and_goes_on_in_proportion_to_katzberg():
    law = SlopeLaw.from_table([12, 3, 7], [0.012, 0.005, 0.009])
    np.testing.assert_allclose(law.variance([3, 7, 12])[0], [0.005, 0.009, 0.012], rtol=2e-3)
    ratio = law.variance([0, 2, 3, 12, 20, 120])[0] / KATZBERG.variance([0, 2, 3, 12, 20, 120])[0]
    np.testing.assert_allclose(ratio, np.repeat(ratio[[0, -1]], 3), rtol=2e-3)
    assert (law.variance(SPEEDS)[1] > 0).all()


@pytest.mark.parametrize("log", [np.log, math.log], ids=["arrays", "scalars"])
def test_a_function_need_not_hold_in_a_calm(log):
    law, speeds = SlopeLaw.from_function(lambda u: 0.004 * log(u)), np.linspace(2, 70, 300)
    variance, rate = law.variance(speeds)
    np.testing.assert_allclose(variance, 0.004 * np.log(speeds), rtol=3e-4)
    np.testing.assert_allclose(rate, 0.004 / speeds, rtol=0.01)
    assert law.variance(0)[0] > 0


def test_factors_multiply_and_an_unknown_wave_height_has_none():
    law = KATZBERG.with_factors(incidence=([20, 40], [1, 2]), wave_height=([1, 3], [0.8, 1.2]))
    geometry = replace(cases(3, incidence=(30, 30)), wave_height=np.array([np.nan, 1.5, 9]))
    np.testing.assert_allclose(law.factor(geometry), [1.5, 1.35, 1.8], rtol=1e-5)
    assert law.digest != KATZBERG.digest


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        (([5], [0.01]), "one point"),
        (([5, 6], [0.01]), "equally long"),
        (([5, 5], [0.01, 0.02]), "5 twice"),
        (([5, 6], [0.01, np.nan]), r"point \(6, nan\)"),
        (([-1, 6], [0.01, 0.02]), "from 0 up"),
        (([5, 6], [40, 50]), "about 0.01 at 7 m/s"),
        (([5, 6], [0.02, 0.01]), "falls to 0.01 at 6"),
    ],
)
def test_a_faulty_table_is_refused(table, reason):
    with pytest.raises(InputError, match=reason):
        SlopeLaw.from_table(*table)


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda u, incidence: u, "speed alone"),
        (lambda u: (u, u), "one slope variance for each"),
        (lambda u: np.where(u > 30, np.nan, 0.01), r"point \(31, nan\)"),
    ],
)
def test_a_faulty_function_is_refused(function, reason):
    with pytest.raises(InputError, match=reason):
        SlopeLaw.from_function(function)


def test_averaging_keeps_a_straight_law_and_its_factors_and_lowers_a_concave_one():
    speeds = np.array([0.0, 1, 5, 20])
    straight = SlopeLaw.from_function(lambda speed: 0.002 + 0.001 * speed)
    averaged = straight.with_factors(incidence=([0, 60], [1, 1.2])).averaged(2.0)
    np.testing.assert_allclose(averaged.variance(speeds)[0], 0.002 + 0.001 * speeds, rtol=1e-3)
    assert averaged.factor_at(np.array([60.0]), np.array([np.nan])) == pytest.approx(1.2)
    assert KATZBERG.averaged(2.0).variance(6.0)[0] < KATZBERG.variance(6.0)[0]
    assert averaged.has_own_curve and not KATZBERG.with_factors(incidence=([0], [2])).has_own_curve
