"""CMOD5.N (Hersbach 2010): C-band VV backscatter from the neutral wind at 10 m.

sigma0 = B0 (1 + B1 cos(phi) + B2 cos(2 phi))^1.6, for 0.5 to 50 m/s and incidences of 16 to 66 degrees.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..core.jit import inlined, kernel

Z_EXPONENT = 0.625  # In z = sigma0^0.625 the model is a plain sum of harmonics.

# fmt: off
_C = (
    np.nan,  # The coefficients are numbered from 1.
    -0.6878, -0.7957, 0.3380, -0.1728, 0.0000, 0.0040, 0.1103, 0.0159, 6.7329, 2.7713,
    -2.2885, 0.4971, -0.7250, 0.0450, 0.0066, 0.3222, 0.0120, 22.7000, 2.0813, 3.0000,
    8.3659, -3.3428, 1.3236, 6.2437, 2.3893, 0.3249, 4.1590, 1.6930,
)
# fmt: on


def sigma0_cmod5n(speed: ArrayLike, direction: ArrayLike, incidence: ArrayLike) -> np.ndarray:
    """Linear sigma0 for speeds in m/s and angles in degrees; direction 0 blows towards the radar."""
    speed, direction, incidence = np.broadcast_arrays(speed, direction, incidence)
    mean, first, second = _harmonics_of(speed.astype(float).ravel(), incidence.astype(float).ravel())
    phi = np.radians(direction).ravel()
    return ((mean + first * np.cos(phi) + second * np.cos(2 * phi)) ** (1 / Z_EXPONENT)).reshape(speed.shape)


@kernel
def _harmonics_of(speed: np.ndarray, incidence: np.ndarray) -> np.ndarray:
    result = np.empty((3, len(speed)))
    for index in range(len(speed)):
        result[0, index], result[1, index], result[2, index] = z_harmonics(speed[index], incidence[index])
    return result


@inlined
def z_harmonics(speed: float, incidence: float) -> tuple[float, float, float]:
    """The mean of z over directions, and its amplitudes in cos(phi) and cos(2 phi)."""
    x = (incidence - 40) / 25
    mean = np.exp(Z_EXPONENT * _log_isotropic(speed, x))
    return mean, mean * _upwind(speed, x), mean * _crosswind(speed, x)


@inlined
def _log_isotropic(speed: float, x: float) -> float:
    """ln B0."""
    s, s0 = (_C[7] + _C[8] * x) * speed, _C[12] + _C[13] * x
    logistic = 1 / (1 + np.exp(-max(s, s0)))
    log_f = np.log(logistic) + (s0 * (1 - logistic) * np.log(s / s0) if s < s0 else 0.0)
    decades = _C[1] + x * (_C[2] + x * (_C[3] + x * _C[4])) + (_C[5] + _C[6] * x) * speed
    return np.log(10.0) * decades + (_C[9] + x * (_C[10] + x * _C[11])) * log_f


@inlined
def _upwind(speed: float, x: float) -> float:
    """B1."""
    bend = 0.5 + x - np.tanh(4 * (x + _C[16] + _C[17] * speed))
    return (_C[14] * (1 + x) - _C[15] * speed * bend) / (1 + np.exp(0.34 * (speed - _C[18])))


@inlined
def _crosswind(speed: float, x: float) -> float:
    """B2."""
    y = 1 + speed / (_C[21] + x * (_C[22] + x * _C[23]))
    if y < _C[19]:
        y = _C[19] + (_C[19] - 1) / _C[20] * (((y - 1) / (_C[19] - 1)) ** _C[20] - 1)
    return ((_C[27] + _C[28] * x) * y - (_C[24] + x * (_C[25] + x * _C[26]))) * np.exp(-y)
