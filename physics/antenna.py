"""Receiver antenna patterns. Operators use only their shape: the level is anchored to `rx_gain`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.exceptions import InputError
from .constants import PORT, STARBOARD
from .geodesy import body_angles, direction_angles
from .observations import Geometry

TABLE_SIDE = 257  # nodes over direction cosines from -1 to 1: 0.45 degrees apart at nadir


@dataclass(frozen=True, eq=False)
class AntennaPatterns:
    """Gain in the body frame, bilinear in dB between nodes. NaN marks directions that were not sampled."""

    spacecraft: np.ndarray  # (s,) spacecraft numbers
    theta: np.ndarray  # (t,) degrees off the z axis, evenly spaced and rising
    azimuth: np.ndarray  # (a,) degrees, evenly spaced around the whole circle
    gain: np.ndarray  # (s, 2, t, a) dBi, starboard then port

    def __post_init__(self) -> None:
        if self.gain.shape != (len(self.spacecraft), 2, len(self.theta), len(self.azimuth)):
            raise InputError("antenna gains must have the shape (spacecraft, 2, theta, azimuth)")
        steps = np.diff(self.theta)
        if not (len(steps) and steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-4)):
            raise InputError("an antenna pattern's theta must rise in even steps")
        if not np.allclose(np.diff(self.azimuth), 360 / len(self.azimuth), rtol=1e-4):
            raise InputError("an antenna pattern's azimuth must go round the circle in even steps")

    def gain_towards(
        self, spacecraft: np.ndarray, antenna: np.ndarray, theta: np.ndarray, azimuth: np.ndarray
    ) -> np.ndarray:
        """Gain in dBi for angles in degrees; NaN for an unknown antenna or a direction not sampled."""
        pattern = self._pattern_number(spacecraft, antenna)
        known = (pattern >= 0) & (theta >= self.theta[0]) & (theta <= self.theta[-1]) & np.isfinite(azimuth)
        gain = self._interpolate(self.gain, pattern, np.where(known, theta, 0), np.where(known, azimuth, 0))
        return np.where(known, gain, np.nan)

    def table_numbers(self, geometry: Geometry, axes: np.ndarray | None = None) -> np.ndarray:
        """Each DDM's index into `tables`, or -1 where its gain counts as flat. See `body_angles`."""
        sampled = np.isfinite(
            self.gain_towards(geometry.spacecraft, geometry.antenna, *body_angles(geometry, axes))
        )
        return np.where(sampled, self._pattern_number(geometry.spacecraft, geometry.antenna), -1)

    @cached_property
    def tables(self) -> np.ndarray:
        """Linear gain over the direction cosines to the body's x and y axes, (patterns, side, side).

        Kernels then need no inverse trigonometry. Past the sampled directions the gain stays level.
        """
        x, y = np.meshgrid(*2 * [np.linspace(-1, 1, TABLE_SIDE)], indexing="ij")
        theta, azimuth = direction_angles(np.stack([x, y, np.sqrt(np.maximum(1 - x**2 - y**2, 0))], axis=-1))
        filled = np.array([[_fill_from_nearest(pattern) for pattern in pair] for pair in self.gain])
        pattern = np.arange(2 * len(self.spacecraft))[:, None, None]
        return (10 ** (self._interpolate(filled, pattern, theta, azimuth) / 10)).astype(np.float32)

    def _pattern_number(self, spacecraft: np.ndarray, antenna: np.ndarray) -> np.ndarray:
        match = np.asarray(spacecraft)[..., None] == self.spacecraft
        known = match.any(axis=-1) & ((antenna == STARBOARD) | (antenna == PORT))
        return np.where(known, 2 * match.argmax(axis=-1) + (antenna == PORT), -1)

    def _interpolate(
        self, gain: np.ndarray, pattern: np.ndarray, theta: np.ndarray, azimuth: np.ndarray
    ) -> np.ndarray:
        rows, columns = gain.shape[2:]
        gain = gain.reshape(-1, rows, columns)
        row = np.clip((theta - self.theta[0]) / (self.theta[1] - self.theta[0]), 0, rows - 1)
        column = (azimuth - self.azimuth[0]) % 360 * (columns / 360)
        low, left = np.minimum(row.astype(int), rows - 2), column.astype(int)
        up, across = row - low, column - left
        inner, outer = (
            (1 - across) * gain[pattern, i, left % columns] + across * gain[pattern, i, (left + 1) % columns]
            for i in (low, low + 1)
        )
        return (1 - up) * inner + up * outer


def _fill_from_nearest(pattern: np.ndarray) -> np.ndarray:
    from scipy.ndimage import distance_transform_edt

    if np.isnan(pattern).all():
        return np.zeros_like(pattern)
    wrapped, columns = np.tile(pattern, 3), pattern.shape[1]
    nearest = distance_transform_edt(np.isnan(wrapped), return_distances=False, return_indices=True)
    return wrapped[tuple(nearest)][:, columns : 2 * columns]


def synthetic_patterns(seed: int = 0) -> AntennaPatterns:
    """Made-up patterns for eight spacecraft: fan beams of about 14 dBi, 28 degrees to either side."""
    random = np.random.default_rng(seed)
    theta, azimuth = np.arange(0.0, 91.0), np.arange(0.0, 360.0, 2.0)
    off_axis, around = np.radians(np.meshgrid(theta, azimuth, indexing="ij"))
    forward = np.degrees(np.arcsin(np.sin(off_axis) * np.cos(around)))
    sideways = np.degrees(np.arctan2(np.sin(off_axis) * np.sin(around), np.cos(off_axis)))

    def varied(mean: float, spread: float) -> np.ndarray:
        return random.normal(mean, spread, (8, 2, 1, 1))

    tilt = varied(28, 1) * np.array([1, -1])[:, None, None]
    beams = ((forward - varied(0, 1.5)) / varied(60, 3)) ** 2 + ((sideways - tilt) / varied(40, 2)) ** 2
    gain = 10 * np.log10(10 ** ((varied(14, 0.3) - 12 * beams) / 10) + 0.1)
    return AntennaPatterns(np.arange(1, 9), theta, azimuth, gain)
