"""Circular orbits of the receivers and transmitters: realistic in shape, but not the real ephemerides."""

from dataclasses import dataclass

import numpy as np

from ...core.tables import Table
from ...physics.constants import EARTH_ROTATION, SEMI_MAJOR_AXIS

POORLY_KNOWN_PRNS = (1, 3, 6, 8, 9, 10, 24, 25, 26, 27, 30, 32)  # block IIF, which version 2.1 flags

_EPOCH = np.datetime64("2021-01-21", "ns")
_GRAVITY = 3.986004418e14  # GM of the Earth, m3/s2
_OBLATENESS = 1.08263e-3  # J2


def elapsed(time: np.ndarray | np.datetime64) -> np.ndarray:
    """Seconds on the simulator's clock."""
    return np.asarray((time - _EPOCH) / np.timedelta64(1, "s"))


@dataclass(frozen=True)
class Orbits(Table):
    """One row per satellite; angles in radians at the epoch."""

    radius: np.ndarray  # m
    inclination: np.ndarray
    node: np.ndarray  # longitude of the ascending node
    phase: np.ndarray  # angle along the orbit from that node

    def state(self, satellite: np.ndarray | int, seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """ECEF position (m) and velocity (m/s) along a last axis; satellites and times broadcast."""
        radius, inclination = self.radius[satellite], self.inclination[satellite]
        motion = np.sqrt(_GRAVITY / radius**3)
        regression = 1.5 * _OBLATENESS * (SEMI_MAJOR_AXIS / radius) ** 2 * motion * np.cos(inclination)
        turning = -regression - EARTH_ROTATION
        node, phase = self.node[satellite] + turning * seconds, self.phase[satellite] + motion * seconds
        cos_node, sin_node, cos_phase, sin_phase = np.cos(node), np.sin(node), np.cos(phase), np.sin(phase)

        def in_plane(towards_node: np.ndarray, ahead: np.ndarray) -> list[np.ndarray]:
            level = ahead * np.cos(inclination)
            x, y = towards_node * cos_node - level * sin_node, towards_node * sin_node + level * cos_node
            return [x, y, ahead * np.sin(inclination)]

        x, y, z = in_plane(radius * cos_phase, radius * sin_phase)
        dx, dy, dz = in_plane(-radius * motion * sin_phase, radius * motion * cos_phase)
        return np.stack([x, y, z], axis=-1), np.stack([dx - turning * y, dy + turning * x, dz], axis=-1)


def _cygnss() -> Orbits:
    """Eight spacecraft 527 km up, unevenly spread around nearly the same plane."""
    number = np.arange(8)
    return Orbits(
        radius=np.full(8, SEMI_MAJOR_AXIS + 524e3),
        inclination=np.full(8, np.radians(35.0)),
        node=np.radians(150.0 + 3.0 * (number % 3)),
        phase=np.radians(45.0 * number + 9.0 * np.sin(2.0 * number)),
    )


def _gps() -> Orbits:
    """PRN 1 to 32 in six planes."""
    plane, slot = np.arange(32) % 6, np.arange(32) // 6
    return Orbits(
        radius=np.full(32, 26559.7e3),
        inclination=np.full(32, np.radians(55.0)),
        node=np.radians(60.0 * plane),
        phase=np.radians(360.0 * slot / np.where(plane < 2, 6, 5) + 27.0 * plane),
    )


CYGNSS = _cygnss()
GPS = _gps()
