import numpy as np
import pytest
from scipy import sparse

from ddmvar.assimilation.terms.tangent import FeatureTangent
from ddmvar.assimilation.track_distances import RunningMean

COUNT = 300
DISTANCE = np.where(np.arange(COUNT) % 170, 25.0, np.inf)  # two tracks, and windows that end on a value
LEVEL = -0.15 * (1 + 0.3 * np.sin(np.arange(COUNT)))


def tangent(factor):
    shape = 0.01 * (np.eye(COUNT, k=1) * 1.2 - np.eye(COUNT, k=-1))
    rows = [sparse.csr_array(each.astype(np.float32)) for each in (np.diag(LEVEL), shape)]
    return FeatureTangent(rows, np.full(COUNT, -0.15), DISTANCE, np.full(COUNT, factor))


def test_a_running_mean_stays_on_its_track():
    by_track = np.cumsum(np.isinf(DISTANCE)).astype(float)
    np.testing.assert_allclose(RunningMean(DISTANCE, 300)(by_track), by_track)


def test_the_transpose_is_the_adjoint():
    random, operator = np.random.default_rng(0), tangent(3.0)
    change, values = random.normal(1, 1, COUNT), random.normal(size=2 * COUNT)
    assert operator(change) @ values == pytest.approx(change @ operator.transposed(values), rel=1e-4)


@pytest.mark.parametrize(("factor", "common"), [(1.0, np.full(COUNT, -0.15)), (100.0, LEVEL)])
def test_only_a_common_change_outside_storms_is_smoothed(factor, common):
    operator, ripple = tangent(factor), np.cos(np.arange(COUNT) * 1.7)
    np.testing.assert_allclose(operator(np.ones(COUNT))[:COUNT], common, rtol=1e-5)
    np.testing.assert_allclose(operator(ripple)[:COUNT], LEVEL * ripple, atol=1e-3)
    np.testing.assert_allclose(operator.of_level(ripple), operator(ripple)[:COUNT], atol=1e-6)
