import numba
import numpy as np

from ddmvar.core import simd
from ddmvar.physics.scattering import slope_density, slope_variance_katzberg2006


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
    np.testing.assert_allclose(lanewise(simd.log, np.exp(x)), x, atol=3e-6)
    x = np.append(x[1:], 0)
    np.testing.assert_allclose(lanewise(simd.sinc_squared, x), np.sinc(x) ** 2, atol=1e-6)


def test_slope_density_follows_katzberg():
    speed = np.linspace(0.1, 70, 320)
    variance = slope_variance_katzberg2006(speed)[0]
    density = lanewise(numba.njit(lambda u: slope_density(u, simd.broadcast(0.002))[0]), speed)
    np.testing.assert_allclose(density, np.exp(-0.002 / variance) / variance, rtol=1e-5)


def test_katzberg_in_each_piece():
    expected = 0.225 * (0.003 + 0.00508 * np.array([2, 6 * np.log(10) - 4, 0.411 * 50]))
    np.testing.assert_allclose(slope_variance_katzberg2006(np.array([2.0, 10, 50]))[0], expected)
