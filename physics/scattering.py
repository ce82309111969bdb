"""Geometric-optics scattering from a wind-roughened sea, and the receiver's ambiguity function."""

import numpy as np

from ..core import simd
from ..core.jit import inlined
from ..core.simd import Lanes

# Katzberg, Torres and Ganoe (2006): m = CALM + RISE f(U), with f in three pieces that meet at two kinks.
CALM_VARIANCE = 0.225 * 0.003
VARIANCE_RISE = 0.225 * 0.00508
LOW_KINK, HIGH_KINK = 3.49, 46.0  # m/s
STORM_SLOPE = 0.411


def slope_variance_katzberg2006(speed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The variance of sea slopes along one axis for a 10 m wind speed in m/s, and its derivative."""
    moderate = np.maximum(speed, LOW_KINK)
    pieces = [speed <= LOW_KINK, speed <= HIGH_KINK]
    effective = np.select(pieces, [speed, 6 * np.log(moderate) - 4], STORM_SLOPE * speed)
    return CALM_VARIANCE + VARIANCE_RISE * effective, VARIANCE_RISE * np.select(
        pieces, [1, 6 / moderate], STORM_SLOPE
    )


@inlined
def slope_density(speed: Lanes, half_slope_squared: Lanes) -> tuple[Lanes, Lanes]:
    """exp(-s^2 / 2m) / m for Katzberg's m, and its derivative to the wind speed, per m/s."""
    speed = simd.maximum(speed, 1e-6)
    moderate = simd.where_above(speed, LOW_KINK, 6 * simd.log(speed) - 4, speed)
    effective = simd.where_above(speed, HIGH_KINK, STORM_SLOPE * speed, moderate)
    rise = simd.where_above(speed, HIGH_KINK, STORM_SLOPE, simd.where_above(speed, LOW_KINK, 6 / speed, 1.0))
    inverse = 1 / (CALM_VARIANCE + VARIANCE_RISE * effective)
    tilt = half_slope_squared * inverse
    density = simd.exp(0 - tilt) * inverse
    return density, density * (tilt - 1) * inverse * (VARIANCE_RISE * rise)


def lobe_steepness(prn: np.ndarray) -> np.ndarray:
    """How fast a C/A code's autocorrelation falls, per chip: its main lobe is 1 - steepness |delay|."""
    return _STEEPNESS[np.clip(prn, 0, 32)]


_STEEPNESS = np.full(33, 1 + 1 / 1023)
_STEEPNESS[[7, 15, 17, 21, 24]] = 1 - 63 / 1023
_STEEPNESS[[8, 22]] = 1 + 65 / 1023
