import numba
import numpy as np

from ddmvar.core import simd


def lanewise(function, values):
    @numba.njit
    def run(array):
        for start in range(0, len(array), simd.LANES):
            simd.store(array, start, function(simd.load(array, start)))

    array = values.astype(np.float32)
    run(array)
    return array


def test_elementary_functions():
    x = np.linspace(-20, 20, 1600)
    np.testing.assert_allclose(lanewise(simd.exp, x), np.exp(x), rtol=3e-6)
    x = np.append(x[1:], 0)
    np.testing.assert_allclose(lanewise(simd.sinc_squared, x), np.sinc(x) ** 2, atol=1e-6)


def test_gathers_take_each_lane_from_its_own_place():
    @numba.njit
    def run(table, positions, result):
        fours = simd.gather_four(table, 3, simd.load(positions, 0))
        corners = simd.gather_corners(table, 3, simd.load(positions, 0), 10)
        for n in range(4):
            simd.store(result, n * simd.LANES, fours[n])
            simd.store(result, (4 + n) * simd.LANES, corners[n])

    positions = np.random.default_rng(0).permutation(50)[:16].astype(np.float32)
    result = np.empty((8, 16), np.float32)
    run(np.arange(100, dtype=np.float32), positions, result)
    np.testing.assert_array_equal(result, 3 + positions + np.array([0, 1, 2, 3, 0, 1, 10, 11])[:, None])
