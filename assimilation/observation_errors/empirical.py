"""R-model and R-model-diagonal: the empirical DDM errors of Huang et al. (2021), equations 11 to 14.

    variance = (P power^Q)^2 + thermal variance,    correlation = A + B / wind + C / wind^2

on a window of 12 delays by 7 Dopplers about the specular bin. Bins outside it get no weight.
"""

from dataclasses import dataclass

import numpy as np

from ...physics.constants import BINS, DELAYS, DOPPLERS
from ...physics.observations import Geometry
from .bins import POWER_UNIT, Precision
from .reconditioning import factorise, reconditioned, solve

WINDOW_DELAYS = np.arange(-1, 11)
WINDOW_DOPPLERS = np.arange(-3, 4)
CONDITION_NUMBER = 100.0


@dataclass(frozen=True, eq=False)
class ErrorCoefficients:
    """Along an axis of 84 bins, delay varies fastest."""

    p: np.ndarray  # (12, 7), for power and standard deviation in W
    q: np.ndarray  # (12, 7)
    a: np.ndarray  # (84, 84)
    b: np.ndarray  # (84, 84), m/s
    c: np.ndarray  # (84, 84), (m/s)^2
    thermal_variance: float  # W^2
    wind_range: tuple[float, float] = (3.0, np.inf)  # m/s, of the data behind the fit
    interval: float = 1.0  # s, between the DDMs behind the fit

    def standard_deviation(self, power: np.ndarray) -> np.ndarray:
        """In watts, for the power (..., 84) of the window's bins in watts."""
        speckle = self.p.T.ravel() * np.maximum(power, 0, dtype=np.float64) ** self.q.T.ravel()
        return np.sqrt(speckle**2 + self.thermal_variance)

    def correlation(self, speed: float) -> np.ndarray:
        """(84, 84) at a wind speed in m/s. Entries are fitted one by one, so it may be indefinite."""
        speed = np.clip(speed, *self.wind_range)
        return np.clip(self.a + self.b / speed + self.c / speed**2, -1, 1)


def window_bins(geometry: Geometry) -> np.ndarray:
    """Where the window's bins lie among each DDM's 187, (n, 84); -1 for those off the map."""
    doppler, delay = np.reshape(np.meshgrid(WINDOW_DOPPLERS, WINDOW_DELAYS, indexing="ij"), (2, -1))
    row, column = (
        np.floor(geometry.sp_row[:, None] + 0.5) + delay,
        np.floor(geometry.sp_col[:, None] + 0.5) + doppler,
    )
    on_map = (row >= 0) & (row < DELAYS) & (column >= 0) & (column < DOPPLERS)
    return np.where(on_map, row * DOPPLERS + column, -1).astype(np.int16)


@dataclass(frozen=True)
class ModelErrors:
    """See `ddm_errors.DdmErrors`. With correlations, a ridge brings R's condition number down to 100."""

    coefficients: ErrorCoefficients
    correlated: bool

    def precision(
        self,
        level: np.ndarray,
        bins: np.ndarray,
        geometry: Geometry,
        speed: np.ndarray,
        thermal: np.ndarray | None = None,
    ) -> Precision:
        places, deviation = self._window(level, bins, geometry)
        if not self.correlated:
            inverse, used = np.zeros(level.shape, np.float32), places >= 0
            inverse[np.nonzero(used)[0], places[used]] = deviation[used] ** -2
            return lambda maps: maps * inverse[:, None]
        c = self.coefficients
        factors = factorise(
            places, deviation, np.stack([c.a, c.b, c.c]), np.clip(speed, *c.wind_range), CONDITION_NUMBER
        )
        return lambda maps: solve(places, factors, maps)

    def covariance(
        self, power: np.ndarray, bins: np.ndarray, geometry: Geometry, speed: float, *, ridge: bool = True
    ) -> np.ndarray:
        """One DDM's R in W^2, (187, 187) with Doppler varying fastest, and zero for bins without weight.

        `power` (W) and the informative `bins` are its maps, and `geometry` has its one row.
        """
        level = np.reshape(power, (1, BINS)) / POWER_UNIT
        (places,), (deviation,) = self._window(level, np.reshape(bins, (1, BINS)), geometry)
        used = places >= 0
        correlation = self.coefficients.correlation(speed) if self.correlated else np.eye(len(used))
        within = (correlation * np.outer(deviation, deviation))[np.ix_(used, used)]
        if self.correlated and ridge and used.any():
            within = reconditioned(within, CONDITION_NUMBER)
        whole = np.zeros((BINS, BINS))
        whole[np.ix_(places[used], places[used])] = within * POWER_UNIT**2
        return whole

    def _window(
        self, level: np.ndarray, bins: np.ndarray, geometry: Geometry
    ) -> tuple[np.ndarray, np.ndarray]:
        """The places (n, 84) of the informative bins, else -1, and their errors in POWER_UNIT."""
        places = window_bins(geometry)
        places[~np.take_along_axis(bins, places, axis=1)] = -1
        power = np.take_along_axis(level, places, axis=1).astype(np.float64) * POWER_UNIT
        # The observation weight follows the sampling rate, so R is always that of one second's integration.
        to_unit = np.sqrt(self.coefficients.interval) / POWER_UNIT
        return places, self.coefficients.standard_deviation(power) * to_unit
