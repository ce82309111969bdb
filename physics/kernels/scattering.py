"""Geometric-optics scattering from a wind-roughened sea. `cubics` are those of a `SlopeLaw`."""

import numpy as np

from ...core import simd
from ...core.jit import inlined
from ...core.simd import Lanes
from ..slope_law import EDGE_SLACK, FIRST_SPEED, INTERVAL, INTERVALS


@inlined
def slope_variance(cubics: np.ndarray, speed: Lanes) -> tuple[Lanes, Lanes]:
    """The law's curve and its derivative, per m/s. A NaN speed counts as a calm."""
    position = (simd.maximum(speed, 0) - FIRST_SPEED) * (1 / INTERVAL)
    interval = simd.minimum(simd.floor(position - EDGE_SLACK), INTERVALS - 1)
    variance, rise = simd.cubic(cubics, 0, interval, position - interval)
    return variance, rise * (1 / INTERVAL)


@inlined
def slope_density(variance: Lanes, rate: Lanes, half_slope_squared: Lanes) -> tuple[Lanes, Lanes]:
    """exp(-s^2 / 2m) / m, and its derivative to the wind speed, given m and dm/dU."""
    inverse = 1 / variance
    tilt = half_slope_squared * inverse
    density = simd.exp(0 - tilt) * inverse
    return density, density * (tilt - 1) * inverse * rate
