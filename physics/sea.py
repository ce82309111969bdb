"""The sea between the wind and an operator: the variance m of its slopes along one axis.

    m = (1 - swell) ((1 - inertia) w + inertia <w>) + swell w7 S

w is what the slope law gives for the local wind, and w7 its value at 7 m/s. <w> is the sea's memory: w
averaged over a bell whose centre lies `lag_km` upwind. S is the swell over its usual size.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..core import simd
from ..core.jit import kernel
from ..core.simd import LANES
from .grid import Grid
from .kernels.scattering import slope_variance
from .lattice import KM_PER_DEGREE, Lattice
from .slope_law import SlopeLaw

MEMORY_KM = 75.0
"""The standard deviation of the bell, which so averages over about 150 km."""
SWELL_VARIATION, SWELL_KM = 0.4, 500.0
"""The standard deviation of S, and the L of its correlation exp(-r^2 / 2 L^2)."""
SWELL_IN_WAVES = 0.5
"""The share of the variance of S that the height of the swell explains."""

_MODERATE_WIND = 7.0  # m/s
_MEMORY_STEP = 0.375  # degrees
STILL = 1e-3  # m/s; below it a wind has no direction
_DEVELOPED_SEA = 0.02  # m of significant height per (m/s)^2, after Pierson and Moskowitz
_LEAST_OWN_SHARE = 0.25  # of a measured law, that is left to the wind even in a calm


@dataclass(frozen=True)
class Sea:
    """The sizes of the equation above. With the defaults, m is the slope law itself."""

    swell: float = 0.0
    inertia: float = 0.0
    lag_km: float = 0.0

    @property
    def shares(self) -> tuple[float, float]:
        """The factors on w and on <w>."""
        return (1 - self.swell) * (1 - self.inertia), (1 - self.swell) * self.inertia

    def variance(
        self, law: SlopeLaw, wind_variance: np.ndarray, memory: np.ndarray, swell: np.ndarray | float = 1.0
    ) -> np.ndarray:
        """m, from w, <w> and S."""
        local, lasting = self.shares
        return local * wind_variance + lasting * memory + self.swell * moderate_variance(law) * swell


MEASURED_SEA = Sea(swell=0.17, inertia=0.5)
"""What fits CYGNSS's cross-sections in light winds, and their changes along a track."""


def moderate_variance(law: SlopeLaw) -> float:
    """w7."""
    return float(law.variance(_MODERATE_WIND)[0])


def wind_law(law: SlopeLaw, learned: Mapping[str, tuple[float, float]]) -> SlopeLaw:
    """What the wind alone raises. A curve that was fitted beside a `learned` sea has its swell in it."""
    if not (law.has_own_curve and (swell := learned.get("swell", (0.0,))[0])):
        return law
    speeds, measured = law.tabulated()
    own = np.maximum(measured - swell * moderate_variance(law), _LEAST_OWN_SHARE * measured) / (1 - swell)
    return SlopeLaw.from_table(speeds, own, incidence=law.incidence, wave_height=law.wave_height)


def swell_in_waves(wave_height: np.ndarray, speed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """ln S as significant wave heights in m suggest it, and from 0 to 1 how visible the swell is in them.

    The swell's height is what remains beside the sea that winds of this speed in m/s raise. Slopes go as
    that height over its median. Both results are 0 where the height is NaN.
    """
    known = wave_height > 0
    anomaly, visibility = np.zeros((2, *wave_height.shape))
    if known.any():
        share = np.clip(1 - (_DEVELOPED_SEA * speed[known] ** 2 / wave_height[known]) ** 2, 0.05, 1)
        height, visibility[known] = np.log(wave_height[known] * np.sqrt(share)), share**2
        anomaly[known] = share**2 * (height - np.median(height))
    return anomaly, visibility


def wind_variance_of(law: SlopeLaw, speed: np.ndarray) -> np.ndarray:
    """w as float32, for speeds in m/s; several times faster than the law's own `variance`."""
    padded = np.append(speed.astype(np.float32, copy=False), np.zeros(LANES, np.float32))
    _apply_law(law.kernel_cubics, padded)
    return padded[: speed.size].reshape(speed.shape)


class WindSea:
    """w and <w> for one field of wind (2, rows, columns) and its speed, in m/s."""

    def __init__(self, law: SlopeLaw, grid: Grid, wind: np.ndarray, speed: np.ndarray) -> None:
        self.law, self._wind, self._lattice = law, wind, Lattice.of(grid, _MEMORY_STEP)
        self.wind_variance = wind_variance_of(law, speed)
        """w on the grid; NaN where the wind is."""
        coarse = self.wind_variance[:: self._lattice.stride, :: self._lattice.stride]
        # Bilinear interpolation smooths too, by a variance of 1/6 cells squared.
        cells = np.sqrt(max((MEMORY_KM / (self._lattice.coarse.step * KM_PER_DEGREE)) ** 2 - 1 / 6, 0.1))
        known = np.isfinite(coarse)
        total, count = (
            self._lattice.blurred(each, float(cells))
            for each in (np.where(known, coarse, 0), known.astype(np.float32))
        )
        self._memory = (total + np.float32(1e-6 * moderate_variance(law))) / (count + np.float32(1e-6))

    def upwind(
        self, latitude: np.ndarray, longitude: np.ndarray, lag_km: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The points in degrees that lie so far upwind of these, or these if that is off the grid."""
        grid = self._lattice.grid
        u, v = np.nan_to_num(grid.interpolate(self._wind, latitude, longitude))
        degrees = lag_km / KM_PER_DEGREE / np.maximum(np.hypot(u, v), STILL)
        north, east = latitude - degrees * v, longitude - degrees * u / np.cos(np.radians(latitude))
        inside = np.isfinite(grid.interpolate(self.wind_variance, north, east))
        return np.where(inside, north, latitude), np.where(inside, east, longitude)

    def memory_at(self, latitude: np.ndarray, longitude: np.ndarray, lag_km: float = 0.0) -> np.ndarray:
        """<w> at points of the grid, in degrees."""
        place = self.upwind(latitude, longitude, lag_km) if lag_km else (latitude, longitude)
        corners, shares = self._lattice.stencil(*place)
        return (shares * self._memory.take(corners)).sum(axis=0, dtype=np.float64)

    def memory(self, lag_km: float = 0.0) -> np.ndarray:
        """<w> on the grid."""
        memory, coarse = self._memory, self._lattice.coarse
        if lag_km:
            nodes = np.meshgrid(coarse.latitudes, coarse.longitudes, indexing="ij")
            memory = self.memory_at(nodes[0], nodes[1], lag_km).astype(np.float32)
        return self._lattice.refined(memory, smoothly=False)

    def variance(self, sea: Sea, swell: np.ndarray | float = 1.0) -> np.ndarray:
        """m on the grid, for an S that is a number or a field."""
        if sea.inertia:
            return sea.variance(self.law, self.wind_variance, self.memory(sea.lag_km), swell)
        variance = sea.shares[0] * self.wind_variance  # the same, in fewer passes over the grid
        variance += sea.swell * moderate_variance(self.law) * swell
        return variance


@kernel
def _apply_law(cubics: np.ndarray, values: np.ndarray) -> None:
    """Speeds become slope variances, but for a spare vector at the end. NaN stays NaN."""
    for at in range(0, len(values) - LANES, LANES):
        speed = simd.load(values, at)
        simd.store(values, at, slope_variance(cubics, speed)[0] + (speed - speed))
