"""How the logarithm of the slope variance follows a wind speed that is not exactly known."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from ...physics.slope_law import SlopeLaw

_POINTS, _WEIGHTS = hermegauss(5)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
_LEAST_SLOPE = 1e-3  # per m/s; a fitted law can be level
_SPEEDS = np.arange(0, 100, 0.25)  # m/s


class Response(NamedTuple):
    """The straight line that fits ln m best over a Gaussian of speeds."""

    mean: np.ndarray
    slope: np.ndarray  # per m/s
    residual: np.ndarray  # the variance that the line leaves


def response(
    law: SlopeLaw,
    speed: np.ndarray,
    spread: np.ndarray | float,
    share: float = 1.0,
    rest: np.ndarray | float = 0.0,
    across: np.ndarray | float = 0.0,
) -> Response:
    """For m = share w + rest, and speeds with that mean and spread in m/s. `across` is a wind at right
    angles to them."""
    along = np.maximum(speed + _POINTS[:, None] * spread, 0)
    values = np.log(share * law.variance(np.sqrt(along * along + across * across))[0] + rest)
    mean, rise = _WEIGHTS @ values, (_WEIGHTS * _POINTS) @ values
    residual = np.maximum(_WEIGHTS @ np.square(values - mean) - rise**2, 0)
    return Response(mean, np.maximum(rise / spread, _LEAST_SLOPE), residual)


def speed_for(law: SlopeLaw, wind_variance: np.ndarray) -> np.ndarray:
    """The speed in m/s at which the law gives these slope variances, or the nearest that it can."""
    return np.interp(wind_variance, np.maximum.accumulate(law.variance(_SPEEDS)[0]), _SPEEDS)
